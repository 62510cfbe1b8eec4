"""Small scenes and stores, and the local result that every other way of running a job must equal."""

import numpy as np
import zarr
from scipy import ndimage

import fastsr

KERNEL = np.outer([1, 3, 3, 1], [1, 3, 3, 1]) / 64
FAST = {"kernel": KERNEL, "method": "tv"}


def scene(shape, dtype=np.uint16, seed=0):
    """Blurred patches with a little noise, along every axis of `shape`."""
    rng = np.random.default_rng(seed)
    patches = ndimage.gaussian_filter(rng.standard_normal(shape), 2) > 0
    values = 0.2 + 0.6 * ndimage.gaussian_filter(patches.astype(float), 0.7) + rng.normal(0, 0.01, shape)
    return (values * (1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max)).astype(dtype)


def local(image, scale=2, tile=32, **options):
    return fastsr.super_resolve(image, scale, tile=tile, **FAST | options).image


def upscale(source, destination, scale=2, tile=32, **options):
    return fastsr.upscale_file(source, destination, scale, tile=tile, **FAST | options)


def save(path, pixels, **options):
    zarr.create_array(path, data=pixels, **options)
    return path


def save_ome(path, pixels, axes, version="0.5", moves=None, **more):
    """An image of two levels. `more` goes beside "multiscales"."""
    kinds = {"t": {"type": "time", "unit": "second"}, "c": {"type": "channel"}}
    listed = [{"name": name, **kinds.get(name, {"type": "space", "unit": "micrometer"})} for name in axes]
    moves = moves or [{"type": "scale", "scale": [1.0] * len(axes)}]
    datasets = [{"path": name, "coordinateTransformations": moves} for name in ("s0", "s1")]
    entry = {"name": "cells", "axes": listed, "datasets": datasets}
    if version == "0.5":
        attributes = {"ome": {"version": version, "multiscales": [entry], **more}}
    else:
        attributes = {"multiscales": [{"version": version, **entry}], **more}
    group = zarr.create_group(path, zarr_format=3 if version == "0.5" else 2, attributes=attributes)
    group.create_array("s0", data=pixels)
    group.create_array("s1", data=pixels[..., ::2, ::2])
    return path


def stop_at(count):
    """A progress callback that cancels after so many tiles."""
    return lambda stage, done, total: stage != "tiles" or done < count
