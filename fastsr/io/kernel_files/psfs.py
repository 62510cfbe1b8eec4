"""The PSFs of volumes in files."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from fastsr.checks import check_psf_shape
from fastsr.errors import FileError, decoding
from fastsr.imaging import archive
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.optics import Spacing
from fastsr.storage.atomic import staged

MOST_VOXELS = 1 << 28  # in a stack of beads
SUFFIXES = (".npz", ".npy", ".tif", ".tiff")


def read_psf(path: str | os.PathLike[str]) -> tuple[np.ndarray | Degradation, Spacing | None]:
    """A degradation, or (planes, rows, cols) as stored, for all channels or for each; and their spacing."""
    path = Path(path)
    try:
        if archive.is_archive_name(path):
            return Degradation.load(path), None
        if path.suffix.lower() == ".npy":
            with decoding(path, ".npy file"):
                taps = np.load(path, "r", allow_pickle=False)
            _check_size(taps.size)
            return np.array(check_psf_shape(taps)), None
        return _read_stack(path)
    except FileError:
        raise
    except (TypeError, ValueError) as error:
        raise FileError(path, str(error)) from None


def _read_stack(path: Path) -> tuple[np.ndarray, Spacing | None]:
    from fastsr.io.metadata.microscope import spacing_of
    from fastsr.io.reading import open_source
    from fastsr.io.volumes import columns

    source = open_source(path)
    rows, cols, within = source.planes[0].shape
    _check_size(len(source.planes) * rows * cols * within)
    found = columns(source)
    if len({column.channels for column in found}) < len(found):
        raise ValueError("it holds several volumes of one channel, and a PSF is one")
    volumes = [column.volume[slice(0, len(column.planes)), slice(0, rows), slice(0, cols)] for column in found]
    psfs = np.concatenate([np.moveaxis(volume, -1, 0) for volume in volumes])
    return psfs[0] if len(psfs) == 1 else psfs, spacing_of(source.metadata)


def _check_size(voxels: int) -> None:
    if voxels > MOST_VOXELS:
        raise ValueError(f"{voxels} voxels are past a PSF's limit of {MOST_VOXELS}: crop it to a few beads")


def check_psf_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise FileError(path, "a volume's PSF is saved as .npz, .npy or .tif")


def write_psf(path: str | os.PathLike[str], found: Degradation, *, overwrite: bool) -> None:
    """A .npz holds all of it. A TIFF is an ImageJ hyperstack, with the spacing if that is known."""
    import tifffile

    check_psf_name(path)
    if archive.is_archive_name(path):
        found.save(path, overwrite=overwrite)
        return
    with staged(path, overwrite=overwrite) as partial, partial.open("wb") as file:
        if Path(path).suffix.lower() == ".npy":
            np.save(file, found.kernel)
            return
        stack = np.moveaxis(found.kernel.reshape(-1, *found.kernel.shape[-3:]), 0, 1)
        deep, down, across = found.spacing or (1, 1, 1)
        metadata = {"axes": "ZCYX"} | ({"spacing": deep, "unit": "um"} if found.spacing else {})
        tifffile.imwrite(file, stack, imagej=True, resolution=(1 / across, 1 / down), metadata=metadata)
