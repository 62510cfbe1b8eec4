"""Small images for the tests of files, and the result that each should give."""

import struct
import subprocess
import sys
import warnings
import zlib

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageCms
from scipy import ndimage

import fastsr
from fastsr.io.reading import open_source

KERNEL = np.outer(*[[1.0, 4, 6, 6, 4, 1]] * 2)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def scene(*shape, dtype=np.uint8, seed=0):
    """Soft-edged blobs over most of the dtype's range, or of [0, 1]. Rows and columns are the first two axes."""
    shape, rng = shape or (36, 44), np.random.default_rng(seed)
    widths = np.array([1, 1, 0][: len(shape)])
    blobs = ndimage.gaussian_filter(rng.normal(size=shape), 3 * widths) > 0
    values = 0.1 + 0.8 * ndimage.gaussian_filter(blobs.astype(float), 0.8 * widths) + rng.normal(0, 0.005, shape)
    if np.dtype(dtype).kind == "f":
        return values.astype(dtype)
    low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
    return (low + values * (high - low)).astype(dtype)


def stack(*leading, dtype=np.uint16):
    """A different scene for each position along the leading axes."""
    planes = [scene(dtype=dtype, seed=seed) for seed in range(np.prod(leading))]
    return np.reshape(planes, (*leading, *planes[0].shape))


def twin(pixels, scale=2, **options):
    """What these pixels give as an array."""
    options.setdefault("channels", {(2,): "grey-alpha", (4,): "rgba"}.get(pixels.shape[2:]))
    return fastsr.reconstruct(pixels, KERNEL, scale, threads=1, **options)


def enlarge(source, name="out.tif", scale=2, **options):
    """Enlarge a file into its own folder, and return the output's path."""
    destination = source.with_name(name)
    fastsr.upscale_file(source, destination, scale, **{"kernel": KERNEL, "threads": 1} | options)
    return destination


def saved(path, pixels, **options):
    """Write with tifffile or Pillow, by the suffix."""
    if path.suffix == ".tif":
        tifffile.imwrite(path, pixels, **options)
    else:
        (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(path, **options)
    return path


def decoded(path):
    """The stored pixels, by readers that share no code with fastsr's writers."""
    if path.suffix == ".tif":
        return tifffile.imread(path)
    if path.suffix == ".png":
        return imagecodecs.png_decode(path.read_bytes())
    with Image.open(path) as image:
        return np.asarray(image)


def described(path):
    """Pillow's `info`, and the EXIF with its directories loaded."""
    with Image.open(path) as image:
        exif = image.getexif()
        return image.info, {**exif, **exif.get_ifd(0x8769), "gps": dict(exif.get_ifd(0x8825))}


def png_chunk(name, body):
    return struct.pack(">I4s", len(body), name) + body + struct.pack(">I", zlib.crc32(name + body))


def start(*arguments, **options):
    """The command in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "fastsr", *map(str, arguments)], **pipes | options)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def warnings_of(source, name="out.tif", scale=2, **options):
    """Enlarge a file, and return the output's path and all that the job warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        output = enlarge(source, name, scale, **options)
    return output, "; ".join(str(each.message) for each in caught if each.category is fastsr.FastsrWarning)


def written(path, data):
    path.write_bytes(data)
    return path


def pixels_of(path):
    """The first plane, as fastsr reads it."""
    return open_source(path).planes[0][:, :]
