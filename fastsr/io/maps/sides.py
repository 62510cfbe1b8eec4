"""The files that lie beside an image and speak for it: finding them, reading them, and correcting them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastsr.errors import decoding
from fastsr.io.formats import reader_of
from fastsr.io.maps import geotiff, pam
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.source import Source

WORLD, PROJECTION, AUXILIARY, MASK, OVERVIEWS = "world file", ".prj", ".aux.xml", ".msk", ".ovr"
GEOMETRY, REMARKS = "geometry", "remarks"  # others, which are not read: of the pixels, and of the picture
_LONGEST = 64 << 20


def places(image: Path) -> dict[str, list[Path]]:
    """Where each kind of side file would be. Readers believe the first that exists."""
    suffix = image.suffix.lower()
    worlds = [f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w"] if len(suffix) > 2 else []
    after_stem_and_name = {
        WORLD: ([*worlds, ".wld"], []),
        PROJECTION: ([".prj"], []),
        AUXILIARY: ([], [".aux.xml"]),
        MASK: ([], [".msk"]),
        OVERVIEWS: ([".rrd"], [".ovr", ".msk.ovr", ".ovr.msk", ".ovr.aux.xml"]),
        GEOMETRY: ([".rpb", "_rpc.txt", ".tab", ".aux"], [".aux", ".vat.dbf"]),
        REMARKS: ([".xmp", ".imd"], [".xmp", ".xml", ".points"]),
    }
    return {
        kind: [
            image.with_name(start + spelling)
            for start, endings in zip((image.stem, image.name), both, strict=True)
            for ending in endings
            for spelling in (ending, ending.upper())
        ]
        for kind, both in after_stem_and_name.items()
    }


def side_files(image: Path) -> dict[Path, str]:
    """Those that exist, with the kind of each."""
    found: dict[tuple[int, int] | Path, tuple[Path, str]] = {}
    for kind, paths in places(image).items():
        for path in filter(os.path.isfile, paths):
            status = path.stat()  # where letter case does not count, two names are one file
            found.setdefault((status.st_dev, status.st_ino) if status.st_ino else path, (path, kind))
    return dict(found.values())


def read_into(source: Source, max_memory: int) -> Source:
    """`source` with what its side files say."""
    found: dict[str, bytes | None] = {}
    lost: list[str] = []
    for path, kind in side_files(source.path).items():
        if kind == MASK:
            source = _with_mask(source, path, max_memory)
        elif kind == OVERVIEWS:
            source = replace(source, metadata=replace(source.metadata, overviews=True))
        elif kind in (GEOMETRY, REMARKS):
            lost.append(f"side file {path.name}")
        elif kind not in found:
            found[kind], names = _read(path, kind)
            lost += names
    sides = {kind: content for kind, content in found.items() if content}
    if AUXILIARY in sides:
        marker = geotiff.parse_nodata(pam.nodata(sides[AUXILIARY]), source.planes[0].dtype)
        source = source if marker is None else replace(source, layout=replace(source.layout, nodata=marker))
    return replace(source, metadata=replace(source.metadata, sides=sides).losing(lost))


def _read(path: Path, kind: str) -> tuple[bytes | None, list[str]]:
    """What can be carried over of a file, and the names of the rest."""
    with decoding(path, kind), path.open("rb") as file:
        content: bytes | None = file.read(_LONGEST)
    lost: list[str] = []
    try:
        if content and kind == AUXILIARY:
            content, lost = pam.sound_part(content)
        if content:
            enlarged({kind: content}, Zoom(1, 1, 1, 1))  # to find any damage now
    except (ValueError, SyntaxError):
        return None, [f"damaged side file {path.name}"]
    return content, lost


def _with_mask(source: Source, path: Path, max_memory: int) -> Source:
    with decoding(path, "mask"):
        mask = reader_of("TIFF").read(path, "TIFF", max_memory).planes[0]
    if mask.shape[:2] != source.planes[0].shape[:2]:
        return replace(source, metadata=source.metadata.losing([f"mask {path.name}, which is of another size,"]))
    merged = ["masks of single bands, which are merged into one,"] if mask.shape[2] > 1 else []
    return replace(source, mask=source.mask or mask, metadata=source.metadata.losing(merged))


def enlarged(sides: Mapping[str, bytes], zoom: Zoom) -> tuple[dict[str, bytes], list[str]]:
    """The side files of the output."""
    result = dict(sides)
    if WORLD in sides:
        result[WORLD] = _enlarged_world(sides[WORLD], zoom)
    if AUXILIARY in sides:
        result[AUXILIARY] = pam.enlarged(sides[AUXILIARY], zoom)
    return result, []


def _enlarged_world(content: bytes, zoom: Zoom) -> bytes:
    """Its lines are the ground's step for a column and for a row, and then the place of the first pixel's centre."""
    words = content.decode("utf-8-sig", "replace").replace(",", ".").split()[:6]
    *steps, centre = np.array(list(map(float, words))).reshape(3, 2)
    finer = [step / factor for step, factor in zip(steps, zoom.xy, strict=True)]
    terms = np.concatenate([*finer, centre + (sum(finer) - sum(steps)) / 2])
    return "".join(f"{np.format_float_positional(term, trim='0')}\n" for term in terms).encode()
