"""A map's mask, which says which pixels are valid. The solvers see the others as missing, and it stays a mask."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastsr.imaging.tiles import Box
from fastsr.io.source import Source
from fastsr.io.target import Target
from fastsr.pixels.raster import Raster

_SIDE_FILE_TILE = (256, 256)
_GDAL_METADATA, _PER_DATASET = 42112, 2


def masked(source: Source) -> Source:
    """`source` with its invalid pixels as NaN, as no-data, or failing those as clear in an alpha channel."""
    if source.mask is None:
        return source
    layout, floats = source.layout, source.planes[0].dtype.kind == "f"
    marker = 0 if layout.alpha else layout.nodata if layout.nodata is not None else np.nan if floats else None
    planes = [_Masked(plane, source.mask, marker) for plane in source.planes]
    if marker is not None:
        return replace(source, planes=planes)
    return replace(source, planes=planes, layout=replace(layout, alpha=True), mask_is_alpha=True, doubtful_alpha=False)


class _Masked:
    def __init__(self, stored: Raster, mask: Raster, marker: float | None) -> None:
        self._stored, self._mask, self._marker = stored, mask, marker
        self.shape, self.dtype = (*stored.shape[:2], stored.shape[2] + (marker is None)), np.dtype(stored.dtype)

    def __getitem__(self, window: Box, /) -> np.ndarray:
        pixels, valid = self._stored[window], self._mask[window].all(axis=2, keepdims=True)
        if self._marker is not None:
            return np.where(valid, pixels, self.dtype.type(self._marker))
        return np.concatenate([pixels, valid * self.dtype.type(np.iinfo(self.dtype).max)], axis=2)


def blocks(target: Target, block: tuple[int, int]) -> Iterator[np.ndarray]:
    """The output's mask, row by row of blocks. A pixel is valid if the input pixel under its centre is."""
    mask, size = target.source.mask, (target.rows, target.cols)
    assert mask is not None
    parents = [
        (2 * np.arange(large) + 1) * small // (2 * large) for small, large in zip(mask.shape, size, strict=False)
    ]
    runs = [np.split(under, range(side, len(under), side)) for under, side in zip(parents, block, strict=True)]
    for rows, cols in itertools.product(*runs):
        window = mask[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1].all(axis=2)
        yield window[np.ix_(rows - rows[0], cols - cols[0])]


def write_side_file(path: Path, target: Target) -> None:
    """The mask as GDAL keeps it beside a format that has no room for one."""
    import tifffile

    flags = "".join(
        f'<Item name="INTERNAL_MASK_FLAGS_{band}">{_PER_DATASET}</Item>' for band in range(1, target.channels + 1)
    )
    tifffile.imwrite(
        path,
        (valid * np.uint8(255) for valid in blocks(target, _SIDE_FILE_TILE)),
        shape=(target.rows, target.cols),
        dtype=np.uint8,
        tile=_SIDE_FILE_TILE,
        compression="zlib",
        metadata=None,
        maxworkers=1,
        extratags=[(_GDAL_METADATA, "s", 0, f"<GDALMetadata>{flags}</GDALMetadata>", True)],
    )
