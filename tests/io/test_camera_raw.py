"""DNGs made from a known scene through a known camera come out as that scene, in sRGB."""

import io
import struct
import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps
from PIL.ExifTags import IFD, Base
from scipy import ndimage

import fastsr
from fastsr import FileError
from fastsr.io.measuring import estimate_pixels
from fastsr.io.metadata import exif
from fastsr.io.photo.boxes import box
from fastsr.io.raw.tags import read_metadata
from fastsr.io.reading import open_source, recognise
from fastsr.io.tiff.directory import LONG, OPAQUE, RATIONAL, TEXT, entry, header
from samples.files import KERNEL, decoded, described, enlarge, pixels_of, saved, scene, twin, warnings_of, written

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
CFA, LINEAR_RAW, BLACK, WHITE = 32803, 34892, 512, 16383
SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
SRGB_TO_CAMERA = np.array([[0.7, 0.25, 0.05], [0.1, 0.75, 0.15], [0.05, 0.25, 0.7]])
DAYLIGHT, AS_SHOT = np.array([0.5, 1, 0.7]), np.array([0.8, 1, 0.4])  # what the sensor makes of white
PATCHES = np.array([[(200, 60, 50), (60, 170, 80), (50, 70, 190)], [(128, 128, 128), (240, 230, 90), (70, 75, 80)]])
CHART = PATCHES.repeat(20, 0).repeat(20, 1)
SHOT = {Base.ExposureTime: entry(RATIONAL, 0.004), Base.LensModel: entry(TEXT, "50 mm"), 0xA302: entry(OPAQUE, b"RGGB")}


def rationals(values):
    return [part for value in np.ravel(values) for part in (round(value * 10_000), 10_000)]


def dng(path, photometric=CFA, picture=CHART, first=(), sensors=(), matrix=True, blur=0):
    """A thumbnail, and under it what the sensor saw. `first` and `sensors` are more tags for each."""
    light = np.where(picture > 10.31, ((picture / 255 + 0.055) / 1.055) ** 2.4, picture / 255 / 12.92)
    light = ndimage.gaussian_filter(light, blur, axes=(0, 1))
    seen = light @ SRGB_TO_CAMERA.T * AS_SHOT if picture.ndim == 3 else light
    black = BLACK if photometric == CFA else 0
    counts = np.rint(black + (WHITE - black) * seen).astype(np.uint16)
    samples = 3 if picture.ndim == 3 and photometric != CFA else 1
    sensors = [
        *sensors,
        (Base.BlackLevel, "H", samples, [black] * samples),
        (Base.WhiteLevel, "H", samples, [WHITE] * samples),
    ]
    first = [*first, (Base.DNGVersion, "B", 4, (1, 4, 0, 0)), (Base.Make, "s", 0, "Optic"), (Base.Model, "s", 0, "One")]
    if photometric == CFA:
        rows, cols = np.indices(picture.shape[:2])
        counts = counts[rows, cols, rows % 2 + cols % 2]
        sensors += [(Base.CFARepeatPatternDim, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    if matrix and picture.ndim == 3:
        from_xyz = DAYLIGHT[:, None] * SRGB_TO_CAMERA @ np.linalg.inv(SRGB_TO_XYZ)
        first += [(Base.ColorMatrix1, "2i", 9, rationals(from_xyz)), (Base.AsShotNeutral, "2I", 3, rationals(AS_SHOT))]
    with tifffile.TiffWriter(path) as tiff:
        stand_in = (IFD.Exif + 1, "I", 1, 0)  # tifffile writes no EXIF
        tiff.write(scene(24, 32, 3), subfiletype=1, subifds=1, extratags=[*first, stand_in], metadata=None)
        tiff.write(counts, photometric="rgb" if samples == 3 else "minisblack", extratags=sensors, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].pages[0].tags["PhotometricInterpretation"].overwrite(photometric)
    data = path.read_bytes()
    pointers = (struct.pack("<HHII", code, LONG, 1, at) for code, at in ((IFD.Exif + 1, 0), (IFD.Exif, len(data))))
    return written(path, data.replace(*pointers, 1) + exif.tree(SHOT, len(data), bigtiff=False))


@pytest.mark.parametrize("name", ["out.tif", "out.png", "out.jpg"])
@pytest.mark.parametrize("photometric", [CFA, LINEAR_RAW])
def test_a_dng_has_its_size_its_colours_and_its_exif(tmp_path, photometric, name):
    source = dng(tmp_path / "in.dng", photometric, blur=0.7)
    assert_allclose(pixels_of(source)[10::20, 10::20] / 257, PATCHES, atol=1)
    output, said = warnings_of(source, name)
    assert said == ("as JPEG, its uint16 values are rescaled to 8 bits" if name == "out.jpg" else "")
    pixels = decoded(output)
    assert (pixels.shape, pixels.dtype) == ((80, 120, 3), "u1" if name == "out.jpg" else "u2")
    assert_allclose(pixels[20::40, 20::40] / np.iinfo(pixels.dtype).max * 255, PATCHES, atol=3)
    info, tags = described(output)
    assert "sRGB" in ImageCms.getProfileDescription(io.BytesIO(info["icc_profile"]))
    wanted = {Base.Make: "Optic", Base.LensModel: "50 mm", Base.ExposureTime: 0.004, Base.ColorSpace: 1, 0xA302: None}
    assert {code: tags.get(code) for code in wanted} == wanted


@pytest.mark.parametrize("shape", [(36, 44, 3), (36, 44)])
def test_the_blur_is_undone_in_linear_light(tmp_path, shape):
    source = dng(tmp_path / "in.dng", LINEAR_RAW, scene(*shape))
    developed = pixels_of(source).squeeze()
    assert_allclose(developed / 257, scene(*shape), atol=1)
    summary = fastsr.upscale_file(source, tmp_path / "out.tif", 2, kernel=KERNEL, threads=1)
    assert (summary.degradation.tone, estimate_pixels(source)) == ("srgb", 36 * 44)
    assert np.abs(decoded(tmp_path / "out.tif") - twin(developed, tone="srgb", prior="photo").astype(int)).mean() < 1


def test_daylight_stands_in_for_an_absent_white_balance(tmp_path):
    source = dng(tmp_path / "in.dng", LINEAR_RAW, np.full((40, 60, 3), 128))
    data = source.read_bytes().replace(struct.pack("<HH", Base.AsShotNeutral, RATIONAL), bytes(4), 1)
    developed = open_source(written(source, data))
    assert developed.notes == ("it states no white balance, so that of daylight is used",)
    red, green, blue = developed.planes[0][20, 30].tolist()
    assert red > 1.2 * green > 1.4 * blue  # the lamp was warmer than daylight


def test_the_profile_does_not_depend_on_the_time(tmp_path):
    assert open_source(dng(tmp_path / "in.dng")).metadata.icc[24:36] == struct.pack(">6H", 2000, 1, 1, 0, 0, 0)


def test_a_dark_frame_stays_dark(tmp_path):
    output, _ = warnings_of(dng(tmp_path / "in.dng", picture=np.full((40, 60, 3), 12)), "out.jpg")
    assert_allclose(decoded(output), 12, atol=1)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_is_cropped_and_turned_as_the_camera_says(tmp_path, orientation):
    frame = [(Base.ActiveArea, "I", 4, (2, 4, 40, 60)), (Base.DefaultCropOrigin, "I", 2, (2, 4))]
    frame += [(Base.DefaultCropSize, "I", 2, (50, 30))]
    source = dng(tmp_path / "in.dng", LINEAR_RAW, first=[(Base.Orientation, "H", 1, orientation)], sensors=frame)
    wanted = Image.fromarray(CHART[6:36, 6:56].astype(np.uint8))
    wanted.getexif()[Base.Orientation] = orientation
    assert_allclose(pixels_of(source) / 257, ImageOps.exif_transpose(wanted), atol=1.5)
    assert exif.orientation(open_source(source).metadata.exif) == 1


def test_corrections_that_are_not_made_are_named(tmp_path):
    source = dng(tmp_path / "in.dng", sensors=[(Base.OpcodeList3, "B", 20, struct.pack(">5I", 1, 99, 0, 1, 0))])
    assert open_source(source).metadata.lost == ("lens corrections (DNG opcodes)",)


def test_a_folders_raw_file_becomes_a_tiff(tmp_path, command, known):
    assert command("upscale", dng(tmp_path / "in.dng"), f"{tmp_path}/out/", *known).status == 0
    assert decoded(tmp_path / "out" / "in.dng.tif").shape == (80, 120, 3)


@pytest.mark.parametrize(
    "start",
    [
        *(
            b"II*\0\x10\0\0\0CR\2\0",
            b"II\x1a\0\0\0HEAPCCDR",
            b"\0\0\0\x18ftypcrx \0\0\0\1crx isom",
            b"FUJIFILMCCD-RAW ",
        ),
        *(b"IIRO\x08\0\0\0", b"IIU\0\x18\0\0\0", b"\0MRM\0\0", b"FOVb", b"II*\0\0\1\0\0IIIICwaR"),
    ],
)
def test_each_makers_file_is_known_by_its_start(tmp_path, start):
    with pytest.raises(FileError, match="this raw file is damaged, or of a kind that LibRaw does not know"):
        open_source(written(tmp_path / "in", start.ljust(512, b"\0")))


@pytest.mark.parametrize(("tag", "value"), [("PhotometricInterpretation", CFA), ("Compression", 34713), (None, None)])
def test_a_preview_is_never_taken_for_the_picture(tmp_path, tag, value):
    with tifffile.TiffWriter(path := tmp_path / "in.tif") as tiff:
        tiff.write(scene(36, 44, 3), subifds=1, metadata=None)
        tiff.write(scene(dtype="u2"), metadata=None)
    assert recognise(path) == "TIFF"
    if tag:
        with tifffile.TiffFile(path, mode="r+") as tiff:
            tiff.pages[0].pages[0].tags[tag].overwrite(value)
    assert recognise(path if tag else path.rename(tmp_path / "in.MOS")) == "camera raw"


def test_a_tiff_with_a_raw_files_tags_is_still_a_tiff(tmp_path):
    copied = [(Base.DNGVersion, "B", 4, (1, 4, 0, 0)), (Base.CFARepeatPatternDim, "H", 2, (2, 2))]
    assert_array_equal(pixels_of(saved(tmp_path / "in.tif", scene(36, 44, 3), extratags=copied)), scene(36, 44, 3))


def test_exif_is_found_in_canons_boxes_and_in_a_preview(tmp_path):
    import rawpy

    class Raw:
        def extract_thumb(self):
            return rawpy.Thumbnail(rawpy.ThumbFormat.JPEG, preview)

    maker, shot = (
        header(8, bigtiff=False) + exif.tree(tags, 8, bigtiff=False)
        for tags in ({Base.Make: entry(TEXT, "Optic")}, SHOT)
    )
    parts = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48") + box(b"CMT1", maker) + box(b"CMT2", shot)
    preview = b""
    tags = read_metadata(
        written(tmp_path / "in.cr3", box(b"ftyp", b"crx ") + box(b"moov", box(b"uuid", parts))), Raw()
    ).exif
    assert (tags[Base.Make][2], tags[IFD.Exif][Base.LensModel][2]) == (b"Optic\0", b"50 mm\0")
    raf = written(tmp_path / "in.raf", b"FUJIFILMCCD-RAW ")
    assert read_metadata(raf, Raw()).lost == ("EXIF",)
    preview = saved(tmp_path / "in.jpg", scene(), exif=b"Exif\0\0" + maker).read_bytes()
    assert read_metadata(raf, Raw()).exif[Base.Make][2] == b"Optic\0"


def test_what_cannot_be_developed_says_why(tmp_path, monkeypatch):
    with pytest.raises(FileError, match="lacks the ColorMatrix"):
        open_source(dng(tmp_path / "in.dng", matrix=False))
    source = dng(tmp_path / "in.dng")
    with pytest.raises(FileError, match="this raw file is damaged"):
        open_source(written(tmp_path / "cut.dng", source.read_bytes()[:-2000]))
    with pytest.raises(FileError, match="camera raw can only be read whole"):
        open_source(source, 1 << 20)
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(FileError, match=r"\[raw\] extra: pip install rawpy"):
        enlarge(source)
