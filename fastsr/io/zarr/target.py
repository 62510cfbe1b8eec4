"""The form of a Zarr output: its dimensions, its levels and its metadata."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from fastsr.errors import FileError
from fastsr.io.metadata import rule, sizes
from fastsr.io.metadata.record import Metadata
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.source import Source
from fastsr.io.target import is_named_ome
from fastsr.io.zarr import attributes as attrs
from fastsr.io.zarr.chunks import BIT_SHUFFLE, BLOSC, Chunks
from fastsr.io.zarr.image import find_image
from fastsr.io.zarr.ome import RGB_LABELS, Multiscale, group_attributes, new_multiscale

COARSEST_SIDE = 1024  # an OME-Zarr image gets levels until one is no longer than this
_IN_MULTISCALE = ("channel_names", "channel_colours", "overviews", "ome_zarr")


@dataclass(frozen=True)
class ZarrTarget:
    """`source` enlarged. Each of `dimensions` is an axis of its stack, or one of Y, X and S."""

    source: Source
    zoom: Zoom
    dtype: np.dtype
    dimensions: tuple[int | str, ...]
    names: tuple[str | None, ...] | None
    multiscale: Multiscale | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    zarr_format: int = 3
    notes: Sequence[str] = ()  # warnings that name what the store can't hold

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
                fill_value=self._fill_value,
                zarr_format=self.zarr_format,
                attributes=dict(self.attributes),
                **self._encoding(),
            )
        return {name: buffer.to_bytes() for name, buffer in files.items()}

    @property
    def _dtype(self) -> np.dtype:
        return self.dtype.newbyteorder("<")

    @property
    def _fill_value(self) -> float | None:
        """In Zarr 2, xarray takes this value for missing, so it can't be one that the image may have."""
        if (nodata := _nodata(self.source, self.dtype)) is not None:
            return self._dtype.type(nodata).item()
        if self.zarr_format == 2 and attrs.DIMENSIONS in self.attributes:
            return math.nan if self._dtype.kind == "f" else None
        return 0

    def _encoding(self) -> dict[str, Any]:
        if self.zarr_format == 2:
            blosc = {"id": "blosc", "shuffle": BIT_SHUFFLE, **BLOSC}
            return {"compressors": blosc, "order": "C", "chunk_key_encoding": {"name": "v2", "separator": "/"}}
        settings = {"shuffle": "bitshuffle", "typesize": self._dtype.itemsize, **BLOSC}
        return {"compressors": {"name": "blosc", "configuration": settings}, "dimension_names": self.names}


def choose_target(
    path: Path, source: Source, size: tuple[int, int], windows: Sequence[tuple[float, float]], dtype: np.dtype
) -> ZarrTarget:
    """A Zarr input keeps its form. Any input becomes OME-Zarr if it has pixel sizes, or if `path` ends in .ome.zarr.

    `size` is the output's rows and columns. `windows` has the darkest and brightest value to show in each channel.
    """
    zoom, named = Zoom.between(source.planes[0].shape, size), is_named_ome(path)
    target = _like_input(source, zoom, dtype) if source.kind == "Zarr" else _plain(source, zoom, dtype)
    given = sizes.with_spacing(source.metadata) if named else source.metadata
    held = ["attributes", *(("spacing", "origin", *_IN_MULTISCALE) if target.multiscale else ())]
    if not target.multiscale and (named or given.spacing):
        if axes := _ome_axes(source):
            target, more = _as_ome(target, axes, given, windows)
            held += more
        elif named:
            extra = "stage positions or other series" if "R" in source.axes else "the other axes of this image"
            raise FileError(
                path, f"OME-Zarr has axes for time, channels and depth, and none for {extra}: leave .ome out"
            )
    metadata = rule.enlarged(given, zoom)
    if target.multiscale:
        others, lost = attrs.enlarged(target.multiscale.others, zoom)
        target, metadata = replace(target, multiscale=replace(target.multiscale, others=others)), metadata.losing(lost)
    metadata, notes = rule.fit(metadata, "Zarr", held, ["marking as CMYK"] if source.cmyk else [])
    if source.bottom_up:
        notes.append("as Zarr, its rows stay in their order from the bottom up, so viewers will show it upside down")
    if source.mask_is_alpha:
        notes.append("as Zarr, its mask becomes its last channel")
    for_xarray = target.zarr_format == 3 and bool(target.names) and not target.multiscale
    marks = attrs.marking(target.attributes, _nodata(source, dtype), dtype, for_xarray=for_xarray)
    return replace(target, attributes={**target.attributes, **metadata.attributes, **marks}, notes=notes)


def _nodata(source: Source, dtype: np.dtype) -> float | None:
    nodata = source.layout.nodata
    return nodata if nodata is not None and attrs.holds(dtype, nodata) else None


def _like_input(source: Source, zoom: Zoom, dtype: np.dtype) -> ZarrTarget:
    """With only those of its attributes that say how it is stored."""
    image, stack_axes = find_image(source.path), iter(range(len(source.stack)))
    dimensions = tuple(letter if letter in "YXS" else next(stack_axes) for letter in image.letters)
    storage = {name: value for name, value in image.array.attrs.items() if name in (attrs.DIMENSIONS, *attrs.MARKS)}
    if dtype.name != image.array.dtype.name:
        storage.pop(attrs.FILL, None)  # it is spelled for its type, and is made anew
    return ZarrTarget(
        source, zoom, dtype, dimensions, image.names, image.multiscale, storage, image.array.metadata.zarr_format
    )


def _plain(source: Source, zoom: Zoom, dtype: np.dtype) -> ZarrTarget:
    """The axes in the file's own order."""
    channels, layout = source.planes[0].shape[2], source.layout
    plane = "YX" if channels == 1 else "SYX" if source.planar else "YXS"
    names = {"Y": "y", "X": "x", "S": "channel" if layout.alpha and channels == 2 else "band"}
    if layout.channels == "rgb" and channels == 3 + layout.alpha:
        names["S"] = "rgba"[:channels]
    stacked = (letter.lower() if letter in "TCZ" else f"dim_{axis}" for axis, letter in enumerate(source.axes))
    return ZarrTarget(source, zoom, dtype, (*range(len(source.stack)), *plane), (*stacked, *map(names.get, plane)))


def _as_ome(
    target: ZarrTarget, axes: dict[str, int | str], given: Metadata, windows: Sequence[tuple[float, float]]
) -> tuple[ZarrTarget, list[str]]:
    """`target` as OME-Zarr, and the fields of `given` that it then holds."""
    layout, labels = target.source.layout, given.channel_names
    if layout.channels == "rgb" and len(windows) == 3 + layout.alpha:
        labels, given = RGB_LABELS[: len(windows)], replace(given, channel_colours=())
    multiscale, held = new_multiscale("".join(axes), given, labels, windows)
    kept = {name: value for name, value in target.attributes.items() if name != attrs.DIMENSIONS}
    target = replace(target, dimensions=tuple(axes.values()), names=multiscale.names, multiscale=multiscale)
    return replace(target, attributes=kept), [*held, *_IN_MULTISCALE]


def _ome_axes(source: Source) -> dict[str, int | str] | None:
    """What goes along each of OME's axes, in its order, or None if they are too few."""
    wanted: list[tuple[str, int | str]] = [(letter, axis) for axis, letter in enumerate(source.axes)]
    if source.planes[0].shape[2] > 1:
        wanted.append(("C", "S"))
    axes: dict[str, int | str] = {"Y": "Y", "X": "X"}
    wanted.reverse()  # the innermost of the unnamed axes is depth
    for letter, entry in sorted(wanted, key=lambda pair: pair[0] not in "TCZ"):
        free = [axis for axis in (letter if letter in "TCZ" else "ZT" if letter in "QI" else "") if axis not in axes]
        if free:
            axes[free[0]] = entry
        elif isinstance(entry, str) or source.stack[entry] > 1:
            return None
    return {letter: axes[letter] for letter in "TCZYX" if letter in axes}
