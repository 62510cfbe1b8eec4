"""Volumes from the model microscope, made once, and as files."""

import functools

import numpy as np
import tifffile

from naive import volumes

LENS = volumes.psf(reach=(8, 16))
OME_SIZES = {"PhysicalSizeZ": 0.25, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}


@functools.cache
def shot(shape=(24, 80, 80), seed=0):
    """Counts and their truth, both read-only."""
    pair = volumes.capture(shape, LENS, seed=seed)
    for each in pair:
        each.flags.writeable = False
    return pair


def small(seed=0):
    return shot((12, 40, 48), seed)[0].copy()


def hyperstack():
    """Two time points of two channels, as TZCYX."""
    return np.array([[small(2 * time + channel) for channel in (0, 1)] for time in (0, 1)]).swapaxes(1, 2)


def save_imagej(path, stack, axes="ZYX", deep=0.25, info=None):
    metadata = {"axes": axes, "spacing": deep, "unit": "um"} | ({"Info": info} if info else {})
    tifffile.imwrite(path, stack, imagej=True, resolution=(10, 10), metadata=metadata)
    return path


def save_ome(path, stack, axes, wavelengths, objective='LensNA="1.3" Immersion="Oil"', mode="WideField"):
    channels = {"EmissionWavelength": wavelengths, "AcquisitionMode": [mode] * len(wavelengths)}
    tifffile.imwrite(
        path, stack, ome=True, photometric="minisblack", metadata={"axes": axes, "Channel": channels, **OME_SIZES}
    )
    instrument = f'<Instrument ID="Instrument:0"><Objective ID="Objective:0" {objective}/></Instrument><Image'
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace("<Image", instrument, 1))
    return path
