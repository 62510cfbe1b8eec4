"""The result keeps its profile, its EXIF and its physical size, or says what is dropped."""

import itertools
import struct

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, IptcImagePlugin, PngImagePlugin
from PIL.ExifTags import GPS, IFD, Base

from fastsr import FastsrWarning
from fastsr.io.metadata import exif_record, rule
from fastsr.io.metadata.record import Metadata
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.tiff import writer
from samples.files import PROFILE, described, enlarge, saved, scene

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
SUFFIXES = ["png", "jpg", "tif", "webp"]
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description tiff:Orientation="%d" xmp:Rating="5"/></x:xmpmeta>'
AREA, POINT = 1, 2


def camera_exif():
    exif = Image.Exif()
    exif.update({Base.Make: "Optic", Base.Model: "X1"})
    exif[IFD.Exif] = {Base.ExposureTime: 0.004, Base.DateTimeOriginal: "2020:01:02 03:04:05", Base.ExifImageWidth: 44}
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: (48.0, 51.0, 29.5)}
    return exif.tobytes()


def assert_from_the_camera(tags):
    assert (tags[Base.Make], tags[Base.Model], tags[Base.DateTimeOriginal]) == ("Optic", "X1", "2020:01:02 03:04:05")
    assert (float(tags[Base.ExposureTime]), tags[Base.ExifImageWidth]) == (0.004, 88)
    assert tags["gps"][GPS.GPSLatitude] == (48, 51, 29.5)


@pytest.mark.parametrize(("first", "second"), list(itertools.product(SUFFIXES, SUFFIXES)))
def test_profile_and_exif_cross_every_pair_of_formats(tmp_path, first, second):
    source = tmp_path / f"in.{first}"
    Image.fromarray(scene(36, 44, 3)).save(source, icc_profile=PROFILE, exif=camera_exif())
    info, tags = described(enlarge(source, f"out.{second}"))
    assert info["icc_profile"] == PROFILE
    assert_from_the_camera(tags)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_exif_text_keeps_its_accents(tmp_path, suffix):
    source = saved(tmp_path / "in.tif", scene(36, 44, 3), extratags=[(Base.Copyright, "s", 0, "© Île".encode())])
    assert described(enlarge(source, f"out.{suffix}"))[1][Base.Copyright].encode("latin-1").decode() == "© Île"


def test_an_iptc_caption_crosses_between_tiff_and_jpeg(tmp_path):
    record = b"\x1c\x02\x78\0\4dusk"
    source = saved(tmp_path / "in.tif", scene(), extratags=[(Base.IPTCNAA, 7, len(record), record)])
    for name in ("a.jpg", "b.tif"):
        with Image.open(source := enlarge(source, name)) as image:
            assert IptcImagePlugin.getiptcinfo(image) == {(2, 120): b"dusk"}
    with pytest.warns(FastsrWarning, match="loses its IPTC"):
        enlarge(source, "c.png", scale=1)


def test_exif_entries_keep_their_types_and_a_bad_one_is_lost_alone(tmp_path):
    comment = b"UNICODE\0" + "hé!".encode("utf-16-be")
    entries = [(Base.Make, 2, 99, 10**6), (Base.BrightnessValue, 10, 1, 68), (Base.UserComment, 7, len(comment), 76)]
    first = struct.pack(">2sHIHHHIII", b"MM", 42, 8, 1, IFD.Exif, 4, 1, 26, 0)
    second = b"\0\3" + b"".join(struct.pack(">HHII", *entry) for entry in entries) + bytes(4)
    record = b"Exif\0\0" + first + second + struct.pack(">ii", 7, 2) + comment
    source = tmp_path / "in.png"
    info, tags = described(enlarge(saved(source, scene(), exif=record), "out.jpg"))
    assert (tags[Base.BrightnessValue], tags[Base.UserComment][8:].decode("utf-16-le")) == (3.5, "hé!")
    assert struct.pack("<HHI", Base.BrightnessValue, 10, 1) in info["exif"]
    assert Base.Make not in tags


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.integers(6, len(camera_exif()) - 1), st.integers(0, 255), max_size=6), st.integers(0, 400))
def test_whatever_is_read_of_damaged_exif_can_be_written(changes, length):
    record = bytes(changes.get(index, byte) for index, byte in enumerate(camera_exif()))[:length]
    metadata = rule.enlarged(exif_record.read_into(Metadata(), record), Zoom(72, 88, 2, 2))
    assert exif_record.read_into(Metadata(), exif_record.write(metadata)).exif == metadata.exif


def test_exif_in_a_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "CLASSIC_BYTES", 0)
    assert_from_the_camera(described(enlarge(saved(tmp_path / "in.jpg", scene(), exif=camera_exif())))[1])


@pytest.mark.parametrize(("first", "second"), list(itertools.product(["png", "jpg", "tif", "bmp"], repeat=2)))
def test_dpi_grows_with_the_scale(tmp_path, first, second):
    Image.fromarray(scene()).save(tmp_path / f"in.{first}", dpi=(300, 150))
    info, _ = described(enlarge(tmp_path / f"in.{first}", f"out.{second}", scale=3))
    assert tuple(map(float, info["dpi"])) == pytest.approx((900, 450), rel=1e-3)


@pytest.mark.parametrize("suffix", ["webp", "jpg"])
def test_a_resolution_with_no_other_place_goes_in_exif(tmp_path, suffix):
    source = saved(tmp_path / "in.tif", scene(36, 44, 3), resolution=(40_000, 40_000), resolutionunit="centimeter")
    _, tags = described(enlarge(source, f"out.{suffix}"))
    assert (tags[Base.XResolution], tags[Base.ResolutionUnit]) == (80_000, 3)


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_no_resolution_is_made_up(tmp_path, suffix):
    assert "dpi" not in described(enlarge(saved(tmp_path / "in.tif", scene()), f"out.{suffix}"))[0]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_turning_upright_turns_the_resolution_and_the_xmp(tmp_path, suffix):
    exif = Image.Exif()
    exif[Base.Orientation] = 6
    source = saved(tmp_path / "in.jpg", scene(36, 44, 3), exif=exif, xmp=XMP % 6, dpi=(100, 200))
    info, tags = described(enlarge(source, f"out.{suffix}"))
    assert info["xmp"] == XMP % 1
    assert tuple(map(float, info.get("dpi") or (tags[282], tags[283]))) == pytest.approx((400, 200), rel=1e-3)


def test_png_keeps_its_text_and_gamma_and_jpeg_says_that_it_cannot(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Title", "Fjörd 湾")
    chunks.add_text("Description", "a bay", zip=True)
    chunks.add(b"gAMA", (100_000).to_bytes(4))
    source = saved(tmp_path / "in.png", scene(), pnginfo=chunks)
    assert described(enlarge(source, "out.png"))[0] == {"Title": "Fjörd 湾", "Description": "a bay", "gamma": 1}
    with pytest.warns(FastsrWarning, match=r"as JPEG, it loses its text \(Title\), gamma and colour primaries"):
        assert described(enlarge(source, "out.jpg"))[0]["comment"] == b"a bay"


def test_bmp_says_what_it_drops(tmp_path):
    source = saved(tmp_path / "in.jpg", scene(36, 44, 3), icc_profile=PROFILE, exif=camera_exif())
    with pytest.warns(FastsrWarning, match="as BMP, it loses its ICC profile, EXIF"):
        enlarge(source, "out.bmp")


def test_damaged_exif_does_not_cost_the_picture(tmp_path):
    source = saved(tmp_path / "in.jpg", scene(), exif=b"Exif\0\0" + b"nonsense" * 9)
    with pytest.warns(FastsrWarning, match="its damaged EXIF can't be carried"):
        assert enlarge(source).exists()


def geotiff(path, raster_type, placing):
    keys = (1, 1, 0, 3, 1025, 0, 1, raster_type, 1026, 34737, 7, 0, 3072, 0, 1, 32633)
    tags = [(34735, "H", len(keys), keys), (34737, "s", 0, "UTM 33|")]
    return saved(path, scene(), extratags=tags + [(code, "d", len(value), value) for code, value in placing.items()])


def corners(path):
    """The ground under the outer corners of the frame, by the GeoTIFF specification."""
    with tifffile.TiffFile(path) as tiff:
        page, tags = tiff.pages[0], tiff.geotiff_metadata
        points = np.array([(0, 0), page.shape[::-1]]) - (0.5 if tags["GTRasterTypeGeoKey"] == POINT else 0)
    assert (tags["ProjectedCSTypeGeoKey"], tags["GTCitationGeoKey"]) == (32633, "UTM 33")
    if "ModelTransformation" in tags:
        matrix = np.array(tags["ModelTransformation"])
        return points @ matrix[:2, :2].T + matrix[:2, 3]
    tie = np.array(tags["ModelTiepoint"])
    return tie[3:5] + (points - tie[:2]) * np.multiply(tags["ModelPixelScale"][:2], (1, -1))


@pytest.mark.parametrize("raster_type", [AREA, POINT])
@pytest.mark.parametrize(
    "placing",
    [
        {33550: (30, 20, 0), 33922: (0, 0, 0, 500_000, 4_100_000, 0)},
        {33550: (30, 20, 0), 33922: (7, 11, 0, 500_000, 4_100_000, 0)},
        {34264: (28, 5, 0, 500_000, 6, -29, 0, 4_100_000, 0, 0, 0, 0, 0, 0, 0, 1)},
    ],
)
def test_a_geotiff_covers_the_same_ground(tmp_path, raster_type, placing):
    source = geotiff(tmp_path / "in.tif", raster_type, placing)
    np.testing.assert_allclose(corners(enlarge(source, scale=3)), corners(source), rtol=0, atol=1e-6)


def test_png_says_that_it_drops_georeferencing(tmp_path):
    with pytest.warns(FastsrWarning, match="loses its georeferencing"):
        enlarge(geotiff(tmp_path / "in.tif", AREA, {33550: (1, 1, 0), 33922: (0,) * 6}), "out.png")
