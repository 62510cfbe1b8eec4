"""Finding the image in a Zarr store, and what each of its dimensions is."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zarr

from fastsr.errors import FileError, decoding
from fastsr.io.metadata.record import listed
from fastsr.io.zarr.attributes import DIMENSIONS
from fastsr.io.zarr.ome import Multiscale, read_multiscale
from fastsr.io.zarr.paths import has_zarr_metadata
from fastsr.pixels.axes import MOST_LIKELY_BANDS, named_letters


@dataclass(frozen=True)
class ZarrImage:
    """An array at full resolution.

    `letters` has one for each dimension: Y and X, S for the channels of a plane, and T, C, Z or Q for a stack's axes.
    """

    array: Any
    names: tuple[str | None, ...] | None
    letters: str
    multiscale: Multiscale | None
    lost: tuple[str, ...]  # the names of what else the store holds


def find_image(path: Path) -> ZarrImage:
    """The array at `path`, the finest level of its OME-Zarr image, or the only image in its group."""
    if not has_zarr_metadata(path):
        raise FileError(path, "not a Zarr store, or one that was never finished: it has no metadata")
    with decoding(path, "Zarr"):
        node, multiscale, lost = zarr.open(path.resolve(), mode="r"), None, []
        while isinstance(node, zarr.Group):
            multiscale = read_multiscale(path, dict(node.attrs))
            name = multiscale.finest if multiscale else _only_member(path, node)
            if multiscale:
                lost += [*multiscale.lost, *(["labels"] if "labels" in node else [])]
            else:
                lost.append(listed("other arrays and coordinates", sorted(set(node.keys()) - {name})))
                lost.append(listed("group attributes", sorted(set(node.attrs) - {"bioformats2raw.layout"})))
            if name not in node:
                raise FileError(path, f"its image lists the level {name}, which is missing")
            node = node[name]
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get(DIMENSIONS)
        names = multiscale.names if multiscale else names and tuple(names)
    if node.ndim < 2 or (names and len(names) != node.ndim):
        raise FileError(path, f"an array of shape {node.shape} with axes {names or 'unnamed'} is not an image")
    if node.dtype.kind not in "buif":
        raise FileError(path, f"an image holds real numbers, not {node.dtype}")
    letters = multiscale.letters if multiscale else _plain_letters(node.shape, names)
    channels = node.shape[letters.find("C")] if "C" in letters else 0
    if multiscale and channels == len(multiscale.labels) and multiscale.is_colour(node.dtype == "u1"):
        letters = letters.replace("C", "S", 1)
    return ZarrImage(node, names, letters, multiscale, tuple(lost))


def _only_member(path: Path, group: Any) -> str:
    """The one member that could be an image. Coordinates have one dimension, and a group "OME" holds only XML."""
    members = sorted(name for name, member in group.members() if name != "OME" and getattr(member, "ndim", 2) > 1)
    if not members:
        raise FileError(path, "the group holds no image")
    if len(members) > 1:
        shown = ", ".join(members[:8])
        raise FileError(path, f"the group has several members ({shown}): give the path of one, as {path / members[0]}")
    return members[0]


def _plain_letters(shape: tuple[int, ...], names: tuple[str | None, ...] | None) -> str:
    """By name where the names say which are rows and columns. Otherwise a short last axis is channels."""
    if letters := named_letters(names or ()):
        trailing = letters[-1] in "CQ" and "S" not in letters and shape[-1] <= MOST_LIKELY_BANDS
        return letters[:-1] + "S" if trailing else letters
    channels_last = len(shape) > 2 and (shape[-1] <= 4 or shape[-1] <= min(MOST_LIKELY_BANDS, shape[-3] - 1))
    return ("YXS" if channels_last else "YX").rjust(len(shape), "Q")
