"""HEIC, AVIF, JPEG XL, JPEG 2000, GIF and animations give what their pixels give, and come back in their own format."""

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence
from PIL.ExifTags import Base

from fastsr import FileError
from fastsr.io.measuring import estimate_pixels
from fastsr.io.photo.boxes import box
from fastsr.io.reading import open_source
from samples.files import PROFILE, decoded, enlarge, pixels_of, saved, scene, twin, warnings_of, written

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
DECODERS = {
    "heic": lambda data: np.asarray(pillow_heif.open_heif(data)),
    "avif": imagecodecs.avif_decode,
    "jxl": imagecodecs.jpegxl_decode,
    "jp2": imagecodecs.jpeg2k_decode,
    "j2k": imagecodecs.jpeg2k_decode,
}


def exif_of(**tags):
    exif = Image.Exif()
    exif.update({Base[name]: value for name, value in tags.items()})
    return exif.tobytes()


@pytest.mark.parametrize("shape", [(35, 43), (35, 43, 3), (35, 43, 4)])
@pytest.mark.parametrize(("suffix", "loss"), [("heic", 7), ("avif", 3), ("jxl", 0), ("jp2", 0), ("j2k", 0)])
def test_each_format_is_written_and_read(tmp_path, suffix, loss, shape):
    output = enlarge(saved(tmp_path / "in.png", scene(*shape)), f"out.{suffix}")
    stored = DECODERS[suffix](output.read_bytes())
    assert np.abs(stored.squeeze().astype(float) - twin(scene(*shape))).mean() <= loss
    assert_array_equal(pixels_of(output), np.atleast_3d(stored), strict=True)
    assert (open_source(output).layout.alpha, estimate_pixels(output)) == (shape[2:] == (4,), 70 * 86)


@pytest.mark.parametrize("quality", [None, 80])
@pytest.mark.parametrize("suffix", ["avif", "jxl", "jp2"])
def test_a_codecs_threads_change_no_byte(tmp_path, suffix, quality):
    source = enlarge(saved(tmp_path / "in.png", scene(150, 290, 3)), f"small.{suffix}", 1, quality=quality)
    one, three = (enlarge(source, f"{count}.{suffix}", threads=count, quality=quality) for count in (1, 3))
    assert one.read_bytes() == three.read_bytes()


@pytest.mark.parametrize("suffix", ["heic", "avif", "jxl", "jp2"])
def test_metadata_goes_in_and_comes_out(tmp_path, suffix):
    packet = b'<x:xmpmeta><rdf:Description tiff:ImageWidth="%d"/></x:xmpmeta>'
    given = {"exif": exif_of(Make="Optic"), "xmp": packet % 44, "icc_profile": PROFILE, "dpi": (300, 150)}
    middle, said = warnings_of(saved(tmp_path / "in.jpg", scene(36, 44, 3), **given), f"out.{suffix}")
    assert said == ("as JPEG XL, it loses its ICC profile" if suffix == "jxl" else "")
    with Image.open(enlarge(middle, "again.jpg", scale=1)) as image:
        assert (image.getexif()[Base.Make], image.info["xmp"], image.info["dpi"]) == ("Optic", packet % 88, (600, 300))
        assert image.info.get("icc_profile") == (None if suffix == "jxl" else PROFILE)


@pytest.mark.parametrize("suffix", ["heic", "avif", "jxl", "jp2"])
def test_a_lower_quality_makes_a_smaller_file(tmp_path, suffix):
    source = saved(tmp_path / "in.png", scene(36, 44, 3))
    low, high = (enlarge(source, f"{quality}.{suffix}", quality=quality).stat().st_size for quality in (30, 95))
    assert low < 0.7 * high


@pytest.mark.parametrize("suffix", ["heic", "avif"])
def test_a_phones_portrait_is_turned_once(tmp_path, suffix):
    pixels, source = scene(36, 44, 3), tmp_path / f"in.{suffix}"
    if suffix == "heic":
        pillow_heif.encode("RGB", (44, 36), pixels.tobytes(), source, exif=exif_of(Orientation=6), quality=95)
    else:
        saved(source, pixels, exif=exif_of(Orientation=6), quality=95)
    assert np.abs(pixels_of(source) - np.rot90(pixels, -1).astype(float)).mean() < 12
    with Image.open(enlarge(source, "out.jpg")) as image:
        assert (image.size, image.getexif().get(Base.Orientation, 1)) == ((72, 88), 1)


def test_ten_bits_fill_sixteen_and_hdr_is_kept_or_named(tmp_path):
    deep = scene(36, 44, 3, dtype=np.uint16)
    avif = imagecodecs.avif_encode(deep >> 6, bitspersample=10, primaries=9, transfer=16, speed=10)
    jxl = imagecodecs.jpegxl_encode(deep >> 6, bitspersample=10, lossless=True)
    heic, said = warnings_of(written(tmp_path / "in.avif", avif), "out.heic", scale=1)
    assert (said, open_source(heic).metadata.cicp) == ("as HEIC, its values are rounded to 10 bits", (9, 16))
    assert abs(pixels_of(heic).mean() - deep.mean()) < 500
    for source in (tmp_path / "in.avif", written(tmp_path / "in.jxl", jxl)):
        np.testing.assert_allclose(pixels_of(source), deep, atol=64)
    assert open_source(tmp_path / "in.jxl").layout.tone == "linear"
    assert b"cICP\x09\x10\0\1" in enlarge(heic, "out.png").read_bytes()
    assert "transfer curve (cICP)" in warnings_of(heic, "out.tif")[1]


def test_the_other_images_of_a_heic_are_named(tmp_path):
    container = pillow_heif.from_pillow(Image.fromarray(scene(36, 44, 3)))
    container.add_from_pillow(Image.fromarray(scene(20, 24, 3)))
    container.save(tmp_path / "in.heic", primary_index=1)
    output, said = warnings_of(tmp_path / "in.heic")
    assert (decoded(output).shape, said) == ((40, 48, 3), "its 1 other images can't be carried over")


def test_jpeg_xl_boxes_may_be_compressed(tmp_path):
    record = imagecodecs.brotli_encode(bytes(4) + exif_of(Make="Optic", Orientation=6).removeprefix(b"Exif\0\0"))
    data = imagecodecs.jpegxl_encode(scene(), usecontainer=True) + box(b"brob", b"Exif" + record) + box(b"jhgm", b"..")
    output, said = warnings_of(written(tmp_path / "in.jxl", data), "out.png")
    with Image.open(output) as image:  # the codestream's orientation overrules the EXIF's
        assert (image.size, dict(image.getexif())) == ((88, 72), {Base.Make: "Optic", Base.Orientation: 1})
    assert said == "its HDR gain map can't be carried over"


@pytest.mark.parametrize(("pixels", "bits"), [(scene(36, 44, 5, dtype="u2") >> 4, 12), (scene(dtype="i2"), 16)])
def test_jpeg_2000_keeps_measured_values(tmp_path, pixels, bits):
    source = written(
        tmp_path / "in.jp2",
        imagecodecs.jpeg2k_encode(pixels, bitspersample=bits, colorspace=imagecodecs.JPEG2K.CLRSPC.GRAY),
    )
    assert_array_equal(imagecodecs.jpeg2k_decode(enlarge(source, "out.jp2").read_bytes()), twin(pixels), strict=True)


@pytest.mark.parametrize("suffix", ["heic", "jxl"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    whole = enlarge(saved(tmp_path / "in.png", scene(36, 44, 3)), f"whole.{suffix}").read_bytes()
    with pytest.raises(FileError, match="truncated or damaged"):
        open_source(written(tmp_path / f"cut.{suffix}", whole[: len(whole) * 3 // 4]))


def test_a_heic_that_lacks_tiles_is_refused(tmp_path):
    pillow_heif.encode("L", (128, 64), scene(64, 128).tobytes(), source := tmp_path / "in.heic", tile_size=64)
    with pytest.raises(FileError, match="the file ends early"):
        open_source(written(source, source.read_bytes()[:-100]))


def test_a_still_gif_keeps_its_greys_and_its_clear_pixels(tmp_path):
    with Image.open(enlarge(saved(tmp_path / "grey.gif", scene()), "out.gif")) as image:
        assert_array_equal(np.asarray(image.convert("L")), twin(scene()))
    pixels = np.dstack([scene(36, 44, 3), np.full((36, 44), 255, np.uint8)])
    pixels[:10, :, 3] = 0
    output, said = warnings_of(saved(tmp_path / "in.gif", pixels), "clear.gif")
    assert "reduced to 256" in said
    assert_array_equal(pixels_of(output)[..., 3], pixels[..., 3].repeat(2, 0).repeat(2, 1))


@pytest.mark.parametrize(
    ("first", "second", "loop"),
    [("gif", "png", 3), ("png", "webp", 2), ("webp", "gif", 1), ("avif", "png", 0), ("png", "avif", None)],
)
def test_an_animation_is_enlarged_frame_by_frame(tmp_path, first, second, loop):
    frames = [Image.fromarray(scene(seed=seed)).convert("RGB") for seed in range(3)]
    playing = {"save_all": True, "append_images": frames[1:], "duration": [40, 200, 70], "loop": 2, "lossless": True}
    playing["quality"] = 100
    output, said = warnings_of(saved(tmp_path / f"in.{first}", frames[0], **playing), f"out.{second}")
    with Image.open(output) as image:
        shown = [(np.asarray(frame.convert("L")), frame.info["duration"]) for frame in ImageSequence.Iterator(image)]
        assert (image.info.get("loop"), "loop count" in said) == (loop, loop is None)
    assert [duration for _, duration in shown] == [40, 200, 70]
    for seed, (frame, _) in enumerate(shown):
        assert np.abs(frame - twin(scene(seed=seed)).astype(float)).mean() < 4


def test_an_animation_is_a_stack_in_tiff_and_is_refused_where_it_has_no_room(tmp_path):
    frames = [scene(seed=seed) for seed in range(2)]
    source = saved(tmp_path / "in.gif", frames[0], save_all=True, append_images=[Image.fromarray(frames[1])])
    output, said = warnings_of(source)
    assert said == "as TIFF, it loses its frame timing"
    assert_array_equal(decoded(output), list(map(twin, frames)))
    with pytest.raises(FileError, match="JPEG can't hold an animation of 2 frames"):
        enlarge(source, "out.jpg")
    with pytest.raises(FileError, match="an animation in JPEG XL is not supported"):
        open_source(written(tmp_path / "in.jxl", imagecodecs.jpegxl_encode(np.stack([scene(36, 44, 3)] * 2))))
