"""The form of a Zarr output: its dimensions, its levels and its metadata."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from fastsr.io.errors import FileError
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.source import Source
from fastsr.io.zarr.chunks import BIT_SHUFFLE, BLOSC, Chunks
from fastsr.io.zarr.image import find_image
from fastsr.io.zarr.ome import RGB_LABELS, Multiscale, group_attributes, new_multiscale

COARSEST_SIDE = 1024  # an OME-Zarr image gets levels until one is no longer than this
_GEOMETRY = re.compile(r"^scale$|^offset$|resolution|spacing|pixel|voxel|transform|translat|origin$|shape", re.I)


@dataclass(frozen=True)
class ZarrTarget:
    """`source` enlarged. Each of `dimensions` is an axis of its stack, or one of Y, X and S."""

    source: Source
    zoom: Zoom
    dimensions: tuple[int | str, ...]
    names: tuple[str | None, ...] | None
    multiscale: Multiscale | None
    attributes: Mapping[str, Any]
    dropped: Sequence[str]
    zarr_format: int = 3

    @property
    def frames(self) -> list[tuple[int, int, int]]:
        """The rows, columns and channels of a plane at each level."""
        channels = self.source.planes[0].shape[2]
        frames = [(self.zoom.rows, self.zoom.cols, channels)]
        while self.multiscale and max(frames[-1][:2]) > COARSEST_SIDE and min(frames[-1][:2]) > 1:
            frames.append((frames[-1][0] // 2, frames[-1][1] // 2, channels))
        return frames

    def chunks(self, store: Path, scratch: Path, side: int, level: int, plane: int) -> Chunks:
        """Where one plane of one level goes, in chunks of `side` output pixels."""
        position = np.unravel_index(plane, self.source.stack)
        place = tuple(entry if isinstance(entry, str) else int(position[entry]) for entry in self.dimensions)
        folder = store.joinpath(str(level) if self.multiscale else "", "c" if self.zarr_format == 3 else "")
        return Chunks(folder, scratch, place, self.frames[level], side, self._dtype)

    def documents(self, side: int) -> dict[str, bytes]:
        """The metadata files, by their paths in the store. Until they are there, the store does not open."""
        files: dict[str, Any] = {}
        store, frames = zarr.storage.MemoryStore(files), self.frames
        if self.multiscale:
            attributes = group_attributes(self.multiscale, self.zoom, len(frames), self.zarr_format)
            zarr.create_group(store, zarr_format=self.zarr_format, attributes=attributes)
        for level, (rows, cols, channels) in enumerate(frames):
            size = {"Y": rows, "X": cols, "S": channels} | dict(enumerate(self.source.stack))
            chunk = {"Y": min(side, rows), "X": min(side, cols), "S": channels}
            zarr.create_array(
                store,
                name=str(level) if self.multiscale else None,
                shape=[size[entry] for entry in self.dimensions],
                chunks=tuple(chunk[entry] if isinstance(entry, str) else 1 for entry in self.dimensions),
                dtype=self._dtype,
                fill_value=0,
                zarr_format=self.zarr_format,
                attributes=dict(self.attributes),
                **self._encoding(),
            )
        return {name: buffer.to_bytes() for name, buffer in files.items()}

    @property
    def _dtype(self) -> np.dtype:
        return np.dtype(self.source.planes[0].dtype).newbyteorder("<")

    def _encoding(self) -> dict[str, Any]:
        if self.zarr_format == 2:
            blosc = {"id": "blosc", "shuffle": BIT_SHUFFLE, **BLOSC}
            return {"compressors": blosc, "order": "C", "chunk_key_encoding": {"name": "v2", "separator": "/"}}
        settings = {"shuffle": "bitshuffle", "typesize": self._dtype.itemsize, **BLOSC}
        return {"compressors": {"name": "blosc", "configuration": settings}, "dimension_names": self.names}


def choose_target(
    path: Path, source: Source, size: tuple[int, int], windows: Sequence[tuple[float, float]]
) -> ZarrTarget:
    """A Zarr input keeps its form. Any input becomes OME-Zarr if it has pixel sizes, or if `path` ends in .ome.zarr.

    `size` is the output's rows and columns. `windows` has the darkest and brightest value to show in each channel.
    """
    zoom = Zoom.between(source.planes[0].shape, size)
    target = _like_input(source, zoom) if source.path.is_dir() else _plain(source, zoom)
    if source.layout.nodata is not None and "_FillValue" not in target.attributes and np.isfinite(source.layout.nodata):
        target = replace(target, attributes={**target.attributes, "nodata": source.layout.nodata})
    named, spacing = path.name.lower().endswith(".ome.zarr"), source.metadata.spacing
    if target.multiscale or not (named or spacing):
        return target
    axes = _ome_axes(source)
    if axes is None and named:
        raise FileError(path, "OME-Zarr has one axis each for time, channels and depth: leave .ome out of the name")
    if axes is None:
        return replace(target, dropped=[*target.dropped, "pixel size"])
    labels = source.metadata.channel_names
    if source.layout.channels == "rgb" and len(windows) == 3 + source.layout.alpha:
        labels = RGB_LABELS[: len(windows)]
    multiscale = new_multiscale("".join(axes), spacing, labels, windows)
    attributes = {name: value for name, value in target.attributes.items() if name != "_ARRAY_DIMENSIONS"}
    dropped = [name for name in target.dropped if name != "channel names"]
    return ZarrTarget(
        source, zoom, tuple(axes.values()), multiscale.names, multiscale, attributes, dropped, target.zarr_format
    )


def _like_input(source: Source, zoom: Zoom) -> ZarrTarget:
    image, stack_axes = find_image(source.path), iter(range(len(source.stack)))
    dimensions = tuple(letter if letter in "YXS" else next(stack_axes) for letter in image.letters)
    kept = {name: value for name, value in image.array.attrs.items() if not _GEOMETRY.search(name)}
    dropped = [f"attribute {name}" for name in image.array.attrs if name not in kept]
    zarr_format = image.array.metadata.zarr_format
    return ZarrTarget(source, zoom, dimensions, image.names, image.multiscale, kept, dropped, zarr_format)


def _plain(source: Source, zoom: Zoom) -> ZarrTarget:
    """The axes in the file's own order."""
    channels, layout, given = source.planes[0].shape[2], source.layout, source.metadata
    plane = "YX" if channels == 1 else "SYX" if source.planar else "YXS"
    names = {"Y": "y", "X": "x", "S": "channel" if layout.alpha and channels == 2 else "band"}
    if layout.channels == "rgb" and channels == 3 + layout.alpha:
        names["S"] = "rgba"[:channels]
    stacked = (letter.lower() if letter in "TCZ" else f"dim_{axis}" for axis, letter in enumerate(source.axes))
    lost = {
        "ICC profile": given.icc,
        "EXIF": given.exif,
        "XMP": given.xmp,
        "text": given.text,
        "resolution": given.resolution_unit and not given.spacing,
        "georeferencing": given.geo,
        "channel names": given.channel_names,
        "other OME metadata": given.ome,
        "other ImageJ metadata": given.imagej,
        "colour table": given.colour_table is not None,
        "marking as CMYK": source.cmyk,
    }
    dimensions, dropped = (*range(len(source.stack)), *plane), [name for name, had in lost.items() if had]
    return ZarrTarget(source, zoom, dimensions, (*stacked, *map(names.get, plane)), None, {}, dropped)


def _ome_axes(source: Source) -> dict[str, int | str] | None:
    """What goes along each of OME's axes, in its order, or None if they are too few."""
    wanted: list[tuple[str, int | str]] = [(letter, axis) for axis, letter in enumerate(source.axes)]
    if source.planes[0].shape[2] > 1:
        wanted.append(("C", "S"))
    axes: dict[str, int | str] = {"Y": "Y", "X": "X"}
    wanted.reverse()  # the innermost of the unnamed axes is depth
    for letter, entry in sorted(wanted, key=lambda pair: pair[0] not in "TCZ"):
        free = [axis for axis in (letter if letter in "TCZ" else "ZT") if axis not in axes]
        if free:
            axes[free[0]] = entry
        elif isinstance(entry, str) or source.stack[entry] > 1:
            return None
    return {letter: axes[letter] for letter in "TCZYX" if letter in axes}
