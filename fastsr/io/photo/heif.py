"""HEIC and AVIF, which are two codecs in one container. libheif reads the container of both."""

from __future__ import annotations

import io
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pillow_heif

from fastsr.errors import FileError
from fastsr.io.limits import check_loadable
from fastsr.io.metadata import exif, exif_record, rule
from fastsr.io.metadata.colour import has_own_cicp
from fastsr.io.metadata.record import Metadata
from fastsr.io.narrowing import is_thin_for_heic
from fastsr.io.photo import boxes, heif_properties, pillow
from fastsr.io.photo.decoded import photo_source, widened
from fastsr.io.source import Source
from fastsr.io.views import straightened
from fastsr_kernels.runtime import thread_count

_DECODER_COPIES = 4  # of the decoded image, held at once
_DEEP_FRAME_BYTES = 20  # for each pixel: Pillow's frame, the deep one, and that widened
_USUAL_QUALITY = 90
_OTHERS = {"depth_images": "depth map", "thumbnails": "thumbnail"}
_HDR_PROPERTIES = {b"clli": "HDR light levels", b"mdcv": "HDR mastering display"}


def count_pixels(path: Path, kind: str) -> int:
    return pillow.count_pixels(path, kind) if kind == "AVIF" and _has_track(path) else math.prod(_opened(path).size)


def read(path: Path, kind: str, max_memory: int) -> Source:
    """Decode the whole of the primary image, if its header says that it fits."""
    if kind == "AVIF":
        return _read_animation(path, max_memory) if _count_frames(path) > 1 else _read_avif(path, max_memory)
    if _has_track(path):
        raise FileError(path, "an animation in HEIC is not supported: save its frames as a TIFF stack")
    if boxes.is_cut_short(boxes.mapped(path), b"mdat"):  # libheif would paint the absent tiles of a grid green
        raise ValueError("the file ends early")
    container = _opened(path)
    image, metadata = container[container.primary_index], _metadata(path, container)
    _check_loadable(path, kind, container, max_memory)
    pixels = np.array(np.asarray(image)[:, : image.size[0]])
    if (bits := image.info["bit_depth"]) > 8:
        pixels = widened(pixels >> 16 - bits, bits)
    if image.premultiplied_alpha:
        pixels = straightened(np.iinfo(pixels.dtype).max, pixels)
    orientation = exif.orientation(metadata.exif)  # only a record of the turn that libheif has made
    stored = pixels.shape[1::-1] if orientation > 4 else pixels.shape
    return photo_source(path, [pixels], rule.turned(metadata, orientation, stored), tone="srgb")


def _read_avif(path: Path, max_memory: int) -> Source:
    container, properties = _opened(path), heif_properties.of_primary(boxes.mapped(path))
    metadata = _metadata(path, container)
    _check_loadable(path, "AVIF", container, max_memory)
    if (orientation := heif_properties.orientation(properties)) != exif.orientation(metadata.exif):
        metadata = replace(metadata, exif=exif.with_orientation(metadata.exif, orientation))  # the container overrules
    pixels = imagecodecs.avif_decode(path.read_bytes(), 0, numthreads=thread_count())
    metadata = metadata.losing(["cropping"] if sorted(pixels.shape[:2]) != sorted(container.size) else [])
    return photo_source(path, [widened(pixels, container.info["bit_depth"])], metadata, tone="srgb")


def _count_frames(path: Path) -> int:
    """Pillow is asked only where there is a track, since it refuses stills that lack a box which no decoder needs."""
    if not _has_track(path):
        return 1
    with path.open("rb") as file, pillow.opened(file, "AVIF") as image:
        return getattr(image, "n_frames", 1)


def _has_track(path: Path) -> bool:
    return b"moov" in dict(boxes.boxes(boxes.mapped(path)))


def _read_animation(path: Path, max_memory: int) -> Source:
    with path.open("rb") as file, pillow.opened(file, "AVIF") as image:
        (cols, rows), info = image.size, image.info
    properties = heif_properties.of_track(boxes.mapped(path))
    metadata = exif_record.read_into(Metadata(icc=info.get("icc_profile"), xmp=info.get("xmp")), info.get("exif"))
    shallow = pillow.read_animation(path, "AVIF", _with_colour(metadata, properties), max_memory)
    if (bits := heif_properties.av1_bits(properties)) == 8:
        return shallow
    check_loadable(path, "AVIF", rows, cols, rows * cols * len(shallow.planes) * _DEEP_FRAME_BYTES, max_memory)
    frames = imagecodecs.avif_decode(path.read_bytes(), numthreads=thread_count())  # Pillow gave only their timing
    return photo_source(path, [widened(frame, bits) for frame in frames], shallow.metadata, tone="srgb")


def _opened(path: Path) -> Any:
    return pillow_heif.open_heif(path, convert_hdr_to_8bit=False)


def _check_loadable(path: Path, kind: str, container: Any, max_memory: int) -> None:
    (cols, rows), sample_bytes = container.size, 1 + (container.info["bit_depth"] > 8)
    pixel_bytes = len(container.mode.partition(";")[0]) * sample_bytes
    check_loadable(path, kind, rows, cols, rows * cols * pixel_bytes * _DECODER_COPIES, max_memory)


def _metadata(path: Path, container: Any) -> Metadata:
    info, top = container.info, dict(boxes.boxes(boxes.mapped(path)))
    lost = [name for key, name in _OTHERS.items() if info.get(key)]
    lost += ["HDR gain map" if "gainmap" in urn else f"auxiliary image ({urn})" for urn in info.get("aux", ())]
    lost += ["HDR gain map"] if b"tmap" in bytes(top[b"ftyp"]) else []
    lost += [f"{len(container) - 1} other images"] if len(container) > 1 else []
    lost += [f"{block['type'].strip()} metadata" for block in info.get("metadata", ())]
    lost += [boxes.name_of(name) for name in top if name not in (b"ftyp", b"meta", b"mdat", b"moov", b"free", b"skip")]
    metadata = Metadata(icc=info.get("icc_profile") or None, xmp=info.get("xmp") or None, lost=tuple(lost))
    if codes := info.get("nclx_profile"):  # libheif also finds them on the tiles of a grid, but not beside a profile
        metadata = replace(metadata, cicp=(codes["color_primaries"], codes["transfer_characteristics"]))
    metadata = _with_colour(metadata, heif_properties.of_primary(boxes.mapped(path)))
    metadata = exif_record.read_into(metadata, info.get("exif"))
    across, down = info.get("pixel_aspect_ratio", (1, 1))
    return replace(metadata, resolution=(down, across)) if across != down and not metadata.resolution else metadata


def _with_colour(metadata: Metadata, properties: heif_properties.Properties) -> Metadata:
    """`metadata` with code points only if they say something, and with the names of what else describes HDR."""
    coded = replace(metadata, cicp=heif_properties.code_points(properties) or metadata.cicp)
    lost = [name for key, name in _HDR_PROPERTIES.items() if key in properties]
    return (coded if has_own_cicp(coded) else replace(metadata, cicp=None)).losing(lost)


def encode_heic(pixels: np.ndarray, metadata: Metadata, quality: int | None) -> bytes:
    """A HEIC of 8 bits, or of 10 from deeper pixels."""
    mode = ("L", "LA", "RGB", "RGBA")[pixels.shape[2] - 1] + (";16" if pixels.itemsize > 1 else "")
    record, encoded = exif_record.write(metadata), io.BytesIO()
    fields: dict[str, Any] = {"icc_profile": metadata.icc, "exif": record and exif_record.PREFIX + record}
    fields |= {"xmp": metadata.xmp, "quality": quality or _USUAL_QUALITY}
    fields |= zip(("color_primaries", "transfer_characteristics"), metadata.cicp or (), strict=False)
    if is_thin_for_heic(*pixels.shape[:2]):
        fields["enc_params"] = {"x265:ctu": "32"}
    given = {name: value for name, value in fields.items() if value}
    pillow_heif.encode(mode, (pixels.shape[1], pixels.shape[0]), pixels.tobytes(), encoded, **given)
    return encoded.getvalue()
