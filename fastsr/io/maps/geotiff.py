"""GeoTIFF and GDAL tags: the enlarged image covers exactly the same ground."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsr.io.metadata.zoom import Zoom
from fastsr.io.tiff.directory import DOUBLE, SHORT, TEXT, Entry, entry, stored_bytes

PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, KEYS, NUMBERS, NAMES = 33550, 33922, 34264, 34735, 34736, 34737
GDAL_METADATA, GDAL_NODATA, CAMERA_MODEL = 42112, 42113, 50844
_PLACING = (TIE_POINTS, TRANSFORMATION, CAMERA_MODEL)
_TYPES = {KEYS: SHORT, NAMES: TEXT, GDAL_METADATA: TEXT} | dict.fromkeys((PIXEL_SCALE, NUMBERS, *_PLACING), DOUBLE)
TAGS = (*_TYPES, GDAL_NODATA)
_UNTRUE = {"statistics": b'name="STATISTICS_', "geolocation arrays": b'domain="GEOLOCATION"'}
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2


def read(page: Any) -> dict[int, Any]:
    """The page's tags: text as bytes, which the keys index by position, and numbers as flat tuples."""
    tags: dict[int, Any] = {}
    for code, kind in _TYPES.items():
        if (tag := page.tags.get(code)) is not None:
            tags[code] = stored_bytes(page, code) if kind == TEXT else tuple(np.ravel(tag.value).tolist())
    return tags


def is_placed(tags: Mapping[int, Any]) -> bool:
    return any(code in tags for code in _PLACING)


def nodata(page: Any) -> float | None:
    """The value that marks the page's missing pixels."""
    return parse_nodata(page.tags.valueof(GDAL_NODATA), page.dtype)


def parse_nodata(text: Any, dtype: Any) -> float | None:
    """The number in GDAL's text, if there is one and the samples can hold it."""
    try:
        value = float(text.replace(",", "."))
    except (ValueError, AttributeError):
        return None
    if dtype is None or dtype.kind not in "uif":
        return None
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        if abs(abs(value) / largest - 1) < 1e-5:  # the extreme value, printed with too few digits
            return largest if value > 0 else -largest
        return None if largest < abs(value) < np.inf else float(dtype.type(value))
    return int(value) if value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max else None


def enlarged(tags: Mapping[int, Any], zoom: Zoom) -> tuple[dict[int, Any], list[str]]:
    """The tags for the output, and the names of what had to go."""
    result, keys = dict(tags), tags.get(KEYS, ())
    # Raster coordinates count from the first pixel's corner, which stays put, or from its centre, which moves.
    from_centre = dict(zip(keys[4::4], keys[7::4], strict=False)).get(_RASTER_TYPE) == _PIXEL_IS_POINT
    factors = np.array(zoom.xy)
    shift = (factors - 1) / 2 * from_centre
    if PIXEL_SCALE in tags:
        across, down, *height = tags[PIXEL_SCALE]
        result[PIXEL_SCALE] = (across / zoom.across, down / zoom.down, *height)
    if TIE_POINTS in tags:
        points = np.array(tags[TIE_POINTS], float).reshape(-1, 6)
        points[:, :2] *= factors
        if PIXEL_SCALE in tags:  # move the ground point, since many readers assume that the pixel is (0, 0)
            points[:, 3:5] += np.multiply(result[PIXEL_SCALE][:2], shift * (-1, 1))
        else:
            points[:, :2] += shift
        result[TIE_POINTS] = tuple(points.ravel().tolist())
    if TRANSFORMATION in tags:
        matrix = np.array(tags[TRANSFORMATION], float).reshape(4, 4)
        matrix[:, :2] /= factors
        matrix[:, 3] -= matrix[:, :2] @ shift
        result[TRANSFORMATION] = tuple(matrix.ravel().tolist())
    if CAMERA_MODEL in tags:  # rational polynomials: the offsets of line and sample, then their scales
        model = np.array(tags[CAMERA_MODEL], float)
        model[2:4] = zoom.centre("Y", model[2]), zoom.centre("X", model[3])
        model[7:9] *= factors[::-1]
        result[CAMERA_MODEL] = tuple(model.tolist())
    lost = []
    for name, untrue in _UNTRUE.items() if GDAL_METADATA in tags else ():
        result[GDAL_METADATA], count = re.subn(rb"\s*<Item [^>]*%b[^<]*</Item>" % untrue, b"", result[GDAL_METADATA])
        lost += [name] if count else []
    return result, lost


def as_tiff(tags: Mapping[int, Any]) -> bytes:
    """A TIFF of one pixel with these tags, which is how JPEG 2000 holds them."""
    import tifffile

    file, listed = io.BytesIO(), [(code, *written) for code, written in entries(tags, None).items()]
    tifffile.imwrite(file, np.zeros((1, 1), np.uint8), byteorder="<", metadata=None, extratags=listed)
    return file.getvalue()


def entries(tags: Mapping[int, Any], missing: float | None) -> dict[int, Entry]:
    """The tags and the no-data value, ready to be written."""
    written = {code: entry(_TYPES[code], value) for code, value in tags.items()}
    return written if missing is None else written | {GDAL_NODATA: entry(TEXT, f"{missing:.17g}")}
