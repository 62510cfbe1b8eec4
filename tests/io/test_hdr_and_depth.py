"""AVIF, HEIC and JPEG XL keep their depth, their curve and their brightness, or a warning names what goes."""

import base64
import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from PIL.ExifTags import Base

from fastsr import FileError
from fastsr.io.metadata.record import Metadata
from fastsr.io.photo import jpegxl
from fastsr.io.photo.heif import encode_heic
from fastsr.io.reading import open_source
from samples.files import PROFILE, decoded, enlarge, pixels_of, png_chunk, saved, scene, twin, warnings_of, written

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
PQ = (9, 16)
RAMP = np.dstack([np.arange(8, 200, 8).repeat(16).reshape(24, 16), np.full((24, 16), 100)])  # grey and alpha
RAMP_WITH_PROFILE = (  # by cjxl -d 0.5, with a table of sRGB's curve: imagecodecs can't write a profile
    "/woFAtjGK6KAAQMAwMQBICDATDAVQNoUVMDSG5N53Zper/CG9+BLpwPRifCRQ5Nc/xqHYN00tFFPbBMb/MC0oxkA8ixxz+JZIFybXRMAJAmWkZZZ"
    "AJIkdb3W/2RJ2rdaRVnlkV12SSLQ36U/qu8e8YvLJKvMnMiE5AGI1KSw0GmkuL+XZ0cHyozDG8DIC0yOTMoJCh0WQM1MGYCJTEkJSy5Dgw36t5Xe"
    "/wh875r3PwKl+mquC9/NxFlSH909+POciyvr8YbxvF9//lO8FhxAaCC59pr7AxImMQJjNcst66KxMoLNJV3vjGhPjR6y7IFoDNoAUAAwmf1k7SUx"
    "q9gFAAAaAADSpaKodVKFRoPmtr9vcsXVHfTM69b7wDIQBw3A9fbTWloCI186328RPQvN4a0gxz0nfiFZXSg7HaLbfLlPGaf0INZzmcG3xyou6C3E"
    "OD9PttgubC8KWSBK3r0yVUr7N0lNA5zP4zo0xSsDFmJBYrzh4RrS/v7AKgIk4w6cuCHbmz1COnF+Lvf2++LWi40b0ej62lTGi8lkqSWnMLIjR6ap"
    "qtyaW80s7yDalUewGhVdLca8yJQaMhZMBgBIgAgAhAK/yigBAFChMsq4wcu5ni8/dFhM27jO0FbbFpYkioxjk1SXChwZgEONkIICKxgvxniRMTgv"
    "BouLMcaL8W7pAHjy/48AgBD6/0cIIYQQQgghhBD6wUcIIYQQQgghhBAC3kcIIYQQQgghBAAAeDABAbzOEFAVeVBjYxwFEQbPwEQZABwDgYVUkkjN"
    "YNf2MAwYbnUJsAFAAQAkAAAE+RPAAAAIAA=="
)


def code_points(path):
    """What each colour box states."""
    return {struct.unpack_from(">2H", part) for part in path.read_bytes().split(b"colrnclx")[1:]}


def with_chunks(path, data, **chunks):
    added = b"".join(png_chunk(name.encode(), body) for name, body in chunks.items())
    return written(path, data[:33] + added + data[33:])


@pytest.mark.parametrize("shape", [(36, 44), (36, 44, 3), (36, 44, 4)])
def test_a_deep_avif_keeps_its_curve_and_its_metadata(tmp_path, shape):
    deep, exif, packet = scene(*shape, dtype="u2"), Image.Exif(), b"<x:xmpmeta/>"
    exif[Base.Make] = "Optic"
    chunks = {
        "cICP": bytes([*PQ, 0, 1]),
        "iCCP": b"p\0\0" + imagecodecs.zlib_encode(PROFILE),
        "eXIf": exif.tobytes()[6:],
    }
    source = with_chunks(
        tmp_path / "in.png", imagecodecs.png_encode(deep), **chunks, iTXt=b"XML:com.adobe.xmp" + bytes(5) + packet
    )
    output, said = warnings_of(source, "out.avif", quality=100)
    assert (said, code_points(output)) == ("as AVIF, its values are rounded to 10 bits", {PQ})
    assert_allclose(imagecodecs.avif_decode(output.read_bytes()), twin(deep) / 65535 * 1023, atol=1)
    with Image.open(output) as image:
        assert (image.info["icc_profile"], image.info["xmp"], image.getexif()[Base.Make]) == (PROFILE, packet, "Optic")
    again = open_source(output).metadata
    assert (again.cicp, again.icc, again.xmp) == (PQ, PROFILE, packet)


def test_heic_keeps_an_hdr_curve_before_a_profile(tmp_path):
    chunks = {"cICP": bytes([*PQ, 0, 1]), "iCCP": b"p\0\0" + imagecodecs.zlib_encode(PROFILE)}
    output, said = warnings_of(
        with_chunks(tmp_path / "in.png", imagecodecs.png_encode(scene(36, 44, 3)), **chunks), "out.heic"
    )
    assert (said, code_points(output)) == ("as HEIC, it loses its ICC profile", {PQ})


@pytest.mark.parametrize("suffix", ["avif", "heic"])
def test_code_points_that_mean_nothing_are_named(tmp_path, suffix):
    source = with_chunks(tmp_path / "in.png", imagecodecs.png_encode(scene()), cICP=bytes([200, 3, 0, 1]))
    assert "transfer curve (cICP)" in warnings_of(source, f"out.{suffix}")[1]


def test_a_deep_animation_keeps_its_depth_and_its_curve(tmp_path):
    frames = np.stack([scene(36, 44, 3, dtype="u2", seed=seed) for seed in range(2)])
    data = imagecodecs.avif_encode(frames >> 6, bitspersample=10, primaries=9, transfer=16, speed=10)
    source = open_source(written(tmp_path / "in.avif", data))
    assert_allclose(np.stack(source.planes), frames, atol=64)
    assert (source.metadata.cicp, len(source.metadata.timing.milliseconds)) == (PQ, 2)
    output, said = warnings_of(source.path, "out.avif", scale=1)
    assert (said, code_points(output)) == ("as AVIF, its uint16 values are rescaled to 8 bits", {PQ})
    assert abs(imagecodecs.avif_decode(output.read_bytes()).mean() - frames.mean() / 257) < 2


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_avif_is_turned_as_pillow_turns_it(tmp_path, orientation):
    exif = Image.Exif()
    exif[Base.Orientation] = orientation
    source = saved(tmp_path / "in.avif", scene(8, 12), exif=exif, speed=10)
    with Image.open(source) as image:
        assert_array_equal(pixels_of(source)[..., 0], ImageOps.exif_transpose(image).convert("L"))


def test_an_avif_whose_alpha_states_no_size_is_read(tmp_path):
    whole = saved(tmp_path / "whole.avif", scene(8, 12, 4), speed=10)
    data = bytearray(whole.read_bytes())
    colours = data.index(b"ipma") + 14  # the count of the first item's properties
    data[colours + data[colours] + 4] = 0
    assert_array_equal(pixels_of(written(tmp_path / "in.avif", data)), pixels_of(whole))


def test_a_thin_heic_is_written_unless_it_has_alpha(tmp_path):
    ramp = np.linspace(20, 230, 4218).astype(np.uint8)[None, :, None].repeat(8, 0)
    assert_allclose(np.asarray(pillow_heif.open_heif(encode_heic(ramp, Metadata(), None)), int), ramp[..., 0], atol=3)
    with pytest.raises(FileError, match="HEIC can't hold alpha on a strip as thin as 4218 × 16 pixels"):
        enlarge(saved(tmp_path / "in.png", np.dstack([ramp, ramp])[:, ::2]), "out.heic")


@pytest.mark.parametrize("shape", [(36, 44, 2), (2, 2, 2), (4, 2)])
def test_grey_is_one_picture_in_jpeg_xl(tmp_path, shape):
    data = jpegxl.encode_jpegxl(np.atleast_3d(scene(*shape)), Metadata(), None)
    assert_array_equal(pixels_of(written(tmp_path / "out.jxl", data)), np.atleast_3d(scene(*shape)))


def test_a_lossy_jpeg_xl_with_a_profile_is_as_bright_as_its_picture(tmp_path):
    source = written(tmp_path / "in.jxl", base64.b64decode(RAMP_WITH_PROFILE))
    assert_allclose(pixels_of(source), RAMP, atol=3)
    output, said = warnings_of(source, "out.png")
    assert said == "its ICC profile can't be carried over"
    assert_allclose(decoded(output).mean((0, 1)), RAMP.mean((0, 1)), atol=3)
