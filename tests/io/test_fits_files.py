"""FITS as astropy sees it: true values, the same cards, and the same sky."""

import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

import fastsr
from fastsr import FileError, read_kernel
from fastsr.io.reading import open_source
from naive.emitters import counted, stars
from samples.files import KERNEL, decoded, enlarge, pixels_of, saved, scene, stack, twin, warnings_of

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning", "ignore::astropy.wcs.FITSFixedWarning")
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.6, "CRVAL2": -5.4, "CRPIX1": 7.25, "CRPIX2": -3.0}
STEPS = {"CDELT1": -2e-3, "CDELT2": 3e-3}
MATRIX = {"CD1_1": -2e-3, "CD1_2": 4e-4, "CD2_1": 3e-4, "CD2_2": 2e-3}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 1e-3, "B_1_1": -2e-3}


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.fits"


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "f4"])
def test_values_come_back_in_their_own_type(source, dtype):
    fits.writeto(source, scene(dtype=dtype))
    result = fits.getdata(enlarge(source, "out.fits", tile=32))
    assert result.dtype.str[1:] == dtype
    assert_array_equal(result, twin(scene(dtype=dtype), tile=32))


@pytest.mark.parametrize(("scale", "zero"), [(0.5, 100), (1, 32768)])
def test_scaled_values_are_made_true_and_blanks_stay_missing(source, scale, zero):
    stored = scene(dtype="i2")
    stored[4:9, 5:20] = -32768
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=scale, BZERO=zero, BLANK=-32768)
    unit.writeto(source)
    true = np.where(stored == -32768, np.nan, stored * float(scale) + zero)
    result = fits.getdata(enlarge(source, "out.fits"), uint=False)
    assert_array_equal(np.isnan(result), np.isnan(true).repeat(2, 0).repeat(2, 1))
    assert np.nanmean(result) == pytest.approx(np.nanmean(true), abs=100)


@pytest.mark.parametrize(
    "cards", [STEPS, STEPS | {"CROTA2": 25.0}, STEPS | {"PC1_2": 0.3, "PC2_1": -0.2}, MATRIX, MATRIX | SIP, {}]
)
def test_the_image_covers_the_same_sky(source, cards):
    fits.writeto(source, scene(dtype="f4"), fits.Header(SKY | cards))
    before, after = (WCS(fits.getheader(path)) for path in (source, enlarge(source, "out.fits", None, size=(54, 88))))
    shares = np.array([(0, 0), (1, 0), (0.3, 0.6), (1, 1)])
    places = (wcs.all_pix2world(shares * wcs.pixel_shape - 0.5, 0) for wcs in (before, after))
    assert_allclose(*places, rtol=0, atol=1e-9)


def test_cards_are_kept_corrected_or_named(source):
    cards = {
        "OBJECT": "M42",
        "XPIXSZ": 3.8,
        "MAGZERO": 20.0,
        "DATASEC": "[3:44,1:36]",
        "DATAMAX": 1.0,
        "HISTORY": "flat",
    }
    image = fits.CompImageHDU(scene(dtype="u2"), fits.Header(cards), name="SCI")
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"TELESCOP": "Lick"})), image, fits.ImageHDU(name="DQ")]).writeto(
        source
    )
    output, said = warnings_of(source, "out.fits")
    assert said == "its other HDUs (DQ), FITS cards (DATAMAX) can't be carried over"
    with fits.open(output) as units:
        units.verify("exception")
        header = units["SCI"].header
        assert (units[0].header["TELESCOP"], header["OBJECT"], header["HISTORY"][0]) == ("Lick", "M42", "flat")
        assert all(line.startswith("fastsr: ") for line in list(header["HISTORY"])[1:])
        assert (header["XPIXSZ"], header["DATASEC"], header["MAGZERO"]) == (
            1.9,
            "[5:88,1:72]",
            pytest.approx(21.505, 1e-4),
        )
        assert_array_equal(units["SCI"].data, twin(scene(dtype="u2")))
    assert "FITS header and WCS" in warnings_of(source)[1]


def test_cubes_and_colour(source):
    fits.writeto(source, stack(1, 2))
    assert_array_equal(fits.getdata(enlarge(source, "cube.fits")), decoded(enlarge(source)).reshape(1, 2, 72, 88))
    photo = enlarge(saved(source.with_suffix(".png"), scene(36, 44, 3)), "photo.fits")
    assert_array_equal(fits.getdata(photo), twin(scene(36, 44, 3)).transpose(2, 0, 1))


def test_a_kernel_may_be_fits(source):
    fits.writeto(source, KERNEL[:, 1:])
    assert_allclose(read_kernel(source), KERNEL[:, 1:] / KERNEL[:, 1:].sum(), atol=1e-8)


def test_what_cannot_be_read_says_why(source, monkeypatch):
    for pixels, cards, length, cause in [
        (np.ones(9), {}, None, "holds no image"),
        (scene(), {"BAYERPAT": "RGGB"}, None, "debayer it first"),
        (scene(), {}, 4000, "ends early"),
    ]:
        fits.writeto(source, pixels, fits.Header(cards), overwrite=True)
        source.write_bytes(source.read_bytes()[:length])
        with pytest.raises(FileError, match=cause):
            open_source(source)
    monkeypatch.setitem(sys.modules, "astropy", None)
    with pytest.raises(FileError, match=r"\[fits\] extra: pip install astropy"):
        open_source(source)


def test_the_header_says_what_was_done(source, command, tmp_path):
    fits.writeto(source, counted(stars()[0]))
    fits.writeto(tmp_path / "várj.fits", np.full((200, 200), 400.0))
    flags = "--scale", 2, "--method", "richardson-lucy", "--iterations", 7, "--variance", tmp_path / "várj.fits"
    assert command("upscale", source, tmp_path / "named.fits", *flags).status == 0
    assert command("upscale", source, tmp_path / "auto.fits", "--scale", 1, "--noise", "2,200,3").status == 0
    named, auto = (list(fits.getheader(tmp_path / name)["HISTORY"]) for name in ("named.fits", "auto.fits"))
    assert named[0] == f"fastsr: version {fastsr.__version__}, deconvolved and enlarged 2 times"
    assert named[1] == "fastsr: method richardson-lucy, 7 accelerated iterations"
    assert named[2].startswith("fastsr: PSF estimated")
    assert float(named[2].split()[-3]) == pytest.approx(2 * 2.355 * 1.6, rel=0.05)
    assert "fastsr: --variance given" in named
    assert auto[1] == "fastsr: method robust, prior points"
    assert auto[3].startswith("fastsr: noise: gain 2,")


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.jxl"])
def test_rows_that_run_upward_are_turned_for_other_formats(source, name):
    fits.writeto(source, scene(70, 44), fits.Header({"ROWORDER": "BOTTOM-UP"}))
    output, _ = warnings_of(source, name, tile=32)
    assert_array_equal(pixels_of(output)[..., 0], twin(scene(70, 44), tile=32)[::-1])


def test_rows_that_run_upward_stay_so_in_fits_and_zarr(source):
    fits.writeto(source, scene(), fits.Header({"ROWORDER": "BOTTOM-UP"}))
    pixels, header = fits.getdata(enlarge(source, "out.fits"), header=True)
    assert header["ROWORDER"] == "BOTTOM-UP"
    assert_array_equal(pixels, twin(scene()))
    assert "upside down" in warnings_of(source, "out.zarr")[1]


def test_three_planes_are_colour_unless_they_are_named_otherwise(source):
    colour = scene(36, 44, 3)
    photo = enlarge(saved(source.with_suffix(".png"), colour), "photo.fits")
    assert (open_source(photo).layout.channels, fits.getheader(photo)["CTYPE3"]) == ("rgb", "RGB")
    fits.writeto(source, colour.transpose(2, 0, 1), fits.Header({"BAYERPAT": "RGGB"}))  # since debayered
    output, said = warnings_of(source, "out.png")
    assert "three bands are marked as RGB" in said
    assert_array_equal(decoded(output), twin(colour, channels="bands"))
    fits.setval(source, "CTYPE3", value="FREQ")
    fits.setval(source, "BAYERPAT", value="NONE")
    assert open_source(source).stack == (3,)


@pytest.mark.parametrize(("planes", "cards"), [(1, {"BAYERPAT": "RGGB"}), (2, {"COLORTYP": "GBRG"})])
def test_a_cube_of_mosaics_is_refused(source, planes, cards):
    fits.writeto(source, stack(planes), fits.Header(cards))
    with pytest.raises(FileError, match="debayer it first"):
        open_source(source)


@pytest.mark.parametrize("card", [b"OBSERVER= 'a\tb'", b"OBSERVER= 'Jos\xe9'", b"OBSERVER= 'open", b"OBS*RVER= 1.2.3"])
def test_a_bad_card_costs_that_card_at_most(source, card):
    fits.writeto(source, scene(), fits.Header({"OBSERVER": "x", "OBJECT": "M42"}))
    data = source.read_bytes()
    at = data.index(b"OBSERVER")
    source.write_bytes(data[:at] + card.ljust(80) + data[at + 80 :])
    output, said = warnings_of(source, "out.fits")
    with fits.open(output) as units:
        units.verify("exception")
        assert units[0].header["OBJECT"] == "M42"
        assert "OBSERVER" in units[0].header or "damaged FITS cards (OBS" in said
