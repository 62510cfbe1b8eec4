"""A JPEG that is written in strips, or decoded in one call, has the pixels that Pillow gives."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from fastsr.io.photo import jpeg_writer
from fastsr.io.reading import open_source
from samples.files import enlarge, saved, scene, twin


@pytest.mark.parametrize("quality", [None, 1, 100])
@pytest.mark.parametrize(("mode", "bands"), [("L", ()), ("RGB", (3,)), ("CMYK", (4,))])
def test_strips_join_to_the_pixels_of_one_encoding(tmp_path, monkeypatch, mode, bands, quality):
    monkeypatch.setattr(jpeg_writer, "STRIP_BLOCKS", 24)  # twelve strips, so the restart markers wrap round
    pixels, inks = scene(93, 43, *bands), mode == "CMYK"
    source = saved(tmp_path / "in.tif", pixels, photometric="separated" if inks else None)
    output = enlarge(source, "out.jpg", quality=quality, tile=32, threads=2)
    large, whole = twin(pixels, tile=32, channels="bands" if inks else None), io.BytesIO()
    Image.frombytes(mode, (86, 186), large.tobytes()).save(whole, "JPEG", quality=quality or 95, subsampling=0)
    assert output.read_bytes().count(b"\xff\xd0") == 2
    with Image.open(output) as ours, Image.open(whole) as theirs:
        assert (ours.mode, ours.quantization) == (mode, theirs.quantization)
        assert_array_equal(np.asarray(ours), np.asarray(theirs))


@pytest.mark.parametrize(
    "options", [{}, {"subsampling": 1}, {"progressive": True}, {"keep_rgb": True}, {"restart_marker_rows": 1}]
)
@pytest.mark.parametrize("bands", [(), (3,)])
def test_a_jpeg_is_decoded_as_pillow_does(tmp_path, bands, options):
    source = saved(tmp_path / "in.jpg", scene(37, 43, *bands), **options)
    with Image.open(source) as image:
        assert_array_equal(open_source(source).planes[0][:, :], np.atleast_3d(image), strict=True)
