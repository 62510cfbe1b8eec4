"""Readers pass on what a file says of how its values relate to light."""

import imagecodecs
import pytest
from PIL import PngImagePlugin

from fastsr.io.reading import open_source
from samples.files import PROFILE, saved, scene

LINEAR = imagecodecs.cms_profile("gray", whitepoint=(0.3127, 0.329, 1), gamma=1.0)


def chunk(name, body):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(name, body)
    return {"pnginfo": chunks}


@pytest.mark.parametrize(
    ("name", "options", "tone"),
    [
        ("in.png", {}, None),
        ("in.png", chunk(b"gAMA", (100_000).to_bytes(4)), "linear"),
        ("in.png", chunk(b"gAMA", (45_455).to_bytes(4)), "srgb"),
        ("in.png", chunk(b"sRGB", b"\0"), "srgb"),
        ("in.png", chunk(b"cICP", bytes([1, 8, 0, 1])), "linear"),
        ("in.jpg", {}, "srgb"),
        ("in.jpg", {"icc_profile": LINEAR}, "linear"),
        ("in.tif", {}, None),
        ("in.tif", {"iccprofile": PROFILE}, "srgb"),
        ("in.tif", {"imagej": True}, "linear"),
        ("in.tif", {"ome": True}, "linear"),
    ],
)
def test_the_tone_is_what_the_file_says(tmp_path, name, options, tone):
    assert open_source(saved(tmp_path / name, scene(), **options)).layout.tone == tone
