"""What cameras and phones put in a photo is corrected, or named."""

import dataclasses
import io
import struct

import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from PIL.ExifTags import IFD, Base

from fastsr.io.metadata import rule, xmp
from fastsr.io.metadata.record import Metadata
from fastsr.io.metadata.zoom import Zoom
from samples.files import described, png_chunk, saved, scene, warnings_of

NOTE_AT, WORDS = 200, b"a lens of 50 mm\0"


def test_the_rule_has_a_name_for_every_field():
    assert {field.name for field in dataclasses.fields(Metadata)} - rule.NAMES.keys() == {"lost", "resolution_unit"}


def from_a_camera(order, orientation):
    """EXIF with a subject, a thumbnail, and a maker note that finds its words by their offset in the whole record."""

    def table(entries, following=0):
        rows = (struct.pack(f"{order}HHI{'H2x' if row[1:3] == (3, 1) else 'I'}", *row) for row in entries)
        return struct.pack(f"{order}H", len(entries)) + b"".join(rows) + struct.pack(f"{order}I", following)

    Image.fromarray(scene(12, 16)).save(thumbnail := io.BytesIO(), "JPEG")
    parts = {
        0: struct.pack(f"{order}2sHI", b"II" if order == "<" else b"MM", 42, 8),
        8: table([(Base.Orientation, 3, 1, orientation), (IFD.Exif, 4, 1, 60)], following=140),
        60: table([(0x9214, 3, 4, 120), (Base.MakerNote, 7, 18 + len(WORDS), NOTE_AT)]),
        120: struct.pack(f"{order}4H", 10, 5, 8, 4),
        140: table([(Base.JpegIFOffset, 4, 1, 300), (Base.JpegIFByteCount, 4, 1, thumbnail.tell())]),
        NOTE_AT: table([(1, 2, len(WORDS), NOTE_AT + 18)]) + WORDS,
        300: thumbnail.getvalue(),
    }
    record = b""
    for offset, part in parts.items():
        record = record.ljust(offset, b"\0") + part
    return b"Exif\0\0" + record


@pytest.mark.parametrize(("order", "suffix"), [("<", "jpg"), (">", "jpg"), (">", "png"), ("<", "webp"), (">", "avif")])
def test_a_maker_note_still_finds_its_words(tmp_path, order, suffix):
    output, said = warnings_of(saved(tmp_path / "in.jpg", scene(), exif=from_a_camera(order, 6)), f"out.{suffix}")
    info, tags = described(output)
    (offset,) = struct.unpack_from(f"{order}I", tags[Base.MakerNote], 10)
    assert (said, info["exif"].removeprefix(b"Exif\0\0")[offset:][: len(WORDS)]) == ("", WORDS)


@pytest.mark.parametrize(
    ("orientation", "area", "size"), [(1, (31, 16, 24, 12), (16, 12)), (6, (91, 31, 12, 24), (12, 16))]
)
def test_the_subject_and_the_thumbnail_follow_the_picture(tmp_path, orientation, area, size):
    output, _ = warnings_of(saved(tmp_path / "in.jpg", scene(), exif=from_a_camera("<", orientation)), "out.jpg", 3)
    with Image.open(output) as image:
        exif = image.getexif()
        start = 6 + exif.get_ifd(IFD.IFD1)[Base.JpegIFOffset]
        assert (exif.get_ifd(IFD.Exif)[0x9214], Image.open(io.BytesIO(image.info["exif"][start:])).size) == (area, size)


def test_tiff_names_the_maker_note_that_it_cannot_hold(tmp_path):
    output, said = warnings_of(saved(tmp_path / "in.jpg", scene(), exif=from_a_camera("<", 1)))
    assert said == "as TIFF, it loses its maker note, EXIF thumbnail"
    assert Base.MakerNote not in described(output)[1]


@pytest.mark.parametrize(
    ("before", "after", "lost"),
    [
        (
            "<d exif:PixelXDimension=\"44\" tiff:ImageLength = '36'/>",
            "<d exif:PixelXDimension=\"66\" tiff:ImageLength = '72'/>",
            [],
        ),
        ('<d GPano:CroppedAreaTopPixels="7"/>', '<d GPano:CroppedAreaTopPixels="14"/>', []),
        ("<tiff:XResolution>300/1</tiff:XResolution>", "<tiff:XResolution>450/1</tiff:XResolution>", []),
        (
            '<d xmlns:p="http://ns.google.com/photos/1.0/panorama/" p:FullPanoWidthPixels="90"/>',
            '<d xmlns:p="http://ns.google.com/photos/1.0/panorama/" p:FullPanoWidthPixels="135"/>',
            [],
        ),
        (
            '<mwg-rs:AppliedToDimensions stDim:w="44" stDim:h="36"/><page stDim:w="8"/>',
            '<mwg-rs:AppliedToDimensions stDim:w="66" stDim:h="72"/><page stDim:w="8"/>',
            [],
        ),
        (
            '<d hdrgm:Version="1.0" GCamera:MotionPhoto="1" a="b"><Container:Directory><i/></Container:Directory></d>',
            '<d a="b"></d>',
            ["HDR gain map", "motion photo video", "XMP list of attached images"],
        ),
    ],
)
def test_xmp_states_the_new_sizes_and_nothing_that_is_gone(before, after, lost):
    assert xmp.enlarged(before.encode(), Zoom(72, 66, 2, 1.5)) == (after.encode(), lost)


@pytest.mark.parametrize(("packet", "name"), [(b"", "second and further images"), (b"hdr-gain-map", "HDR gain map")])
def test_the_second_image_of_a_jpeg_is_named(tmp_path, packet, name):
    second = Image.fromarray(scene(18, 22))
    second.encoderinfo = {"xmp": packet}
    Image.fromarray(scene()).save(tmp_path / "in.jpg", "MPO", save_all=True, append_images=[second])
    assert name in warnings_of(tmp_path / "in.jpg", "out.jpg")[1]


def test_an_unknown_segment_is_named(tmp_path):
    source = saved(tmp_path / "in.jpg", scene(), extra=b"\xff\xe5\0\x0cRMETA\0\xff\xd9..")
    assert warnings_of(source, "out.jpg")[1] == "its APP5 segment (RMETA) can't be carried over"


def test_png_chunks_are_corrected_or_named(tmp_path):
    data = saved(tmp_path / "in.png", scene()).read_bytes()
    given = {b"sCAL": b"\x010.3\x000.06", b"oFFs": struct.pack(">iiB", -4, 9, 0), b"sBIT": b"\5", b"vpAg": bytes(9)}
    (tmp_path / "in.png").write_bytes(data[:33] + b"".join(png_chunk(*chunk) for chunk in given.items()) + data[33:])
    output, said = warnings_of(tmp_path / "in.png", "out.png", 3)
    wanted = {b"sCAL": b"\x010.1\x000.02", b"oFFs": struct.pack(">iiB", -12, 27, 0), b"sBIT": b"\5"}
    assert [png_chunk(*chunk) in output.read_bytes() for chunk in wanted.items()] == [True] * 3
    assert said == "its vpAg chunk can't be carried over"
    for name in ("out.tif", "out.jpg", "out.zarr"):
        assert "(sBIT chunk), pixel size (sCAL chunk), position (oFFs chunk)" in warnings_of(output, name)[1]


@pytest.mark.parametrize(("red", "named"), [(64_000, False), (70_800, True)])
def test_primaries_are_named_unless_they_are_srgbs(tmp_path, red, named):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cHRM", np.array([31270, 32900, red, 33000, 30000, 60000, 15000, 6000], ">u4").tobytes())
    assert ("cHRM" in warnings_of(saved(tmp_path / "in.png", scene(), pnginfo=chunks), "out.webp")[1]) == named
