"""A FITS header for the enlarged image, which covers the same sky. FITS counts pixel centres from 1."""

from __future__ import annotations

import math
import re
from typing import Any

from astropy.io import fits

from fastsr.io.metadata.record import listed
from fastsr.io.metadata.zoom import Zoom

_AXES = {"1": "X", "2": "Y"}
_PIXEL_SIZES = {
    "X": "XPIXSZ|XPIXELSZ|PIXSIZE1|PIXSCAL1|SECPIX1|CCDXPIXE|XBINNING|CCDXBIN",
    "Y": "YPIXSZ|YPIXELSZ|PIXSIZE2|PIXSCAL2|SECPIX2|CCDYPIXE|YBINNING|CCDYBIN",
    "both": "PIXSCALE|PIXSCAL|SECPIX|PIXSIZE|SCALE",
}
_LENGTHS = {"X": "IMAGEW|XORGSUBF", "Y": "IMAGEH|YORGSUBF"}
# Values keep their level, so that a star sums to more: what turns a sum into a flux must shrink to match.
_PER_PIXEL = "PIXAR_SR|PIXAR_A2|PHOTFLAM|PHOTFNU"
_ZERO_POINTS = "MAGZP|MAGZERO|MAGZPT|ZEROPT|ZEROPNT|PHOTZP|ZP"
_UNTRUE = (
    r"DATA(MIN|MAX|MEAN)|CHECKSUM|DATASUM|FWHM|CCDSUM|(CCD|DET|AMP|BIAS)SEC"
    r"|C[PQ](DIS|ERR)\d\w?|D[PQ]\d\w?(\..*)?|D2IM.*|AMD[XY]\d+|AMDRE[XY]\d+|CNPIX\d|PPO\d"  # distortions and plate fits
)


def enlarged(headers: tuple[str, ...], zoom: Zoom) -> tuple[tuple[str, ...], list[str]]:
    """The headers for the output, and the names of the cards that had to go."""
    results, dropped = [], []
    for text in headers:
        header = fits.Header.fromstring(text)
        _state_defaults(header)
        for index in reversed(range(len(header))):
            name, old = header.cards[index].keyword, header[index]
            new = None if re.fullmatch(_UNTRUE, name) else _corrected(name, old, zoom)
            if new is None and old is not None:
                dropped.append(name)
                del header[index]
            elif new != old:
                header[index] = new
        results.append(header.tostring())
    return tuple(results), [listed("FITS cards", dropped[::-1])]


def _state_defaults(header: Any) -> None:
    """Write out the values that a WCS has by default, since they will change."""
    found = (re.fullmatch(r"(?:CTYPE|CRPIX|CRVAL|CDELT)[12]([A-Z]?)", name) for name in header)
    for system in dict.fromkeys(match[1] for match in found if match):
        has_matrix = any(re.fullmatch(rf"CD\d_\d{system}", name) for name in header)
        for axis in _AXES:
            header.setdefault(f"CRPIX{axis}{system}", 0.0)
            if not has_matrix:
                header.setdefault(f"CDELT{axis}{system}", 1.0)
    if any(name.startswith(("LTV", "LTM")) for name in header):
        for axis in _AXES:
            header.setdefault(f"LTV{axis}", 0.0)
            header.setdefault(f"LTM{axis}_{axis}", 1.0)


def _corrected(name: str, value: Any, zoom: Zoom) -> Any:
    """The card's value for the output, or None if there is no true one."""
    if name in ("DATASEC", "TRIMSEC"):
        return _section(str(value), zoom)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if found := re.fullmatch(r"(?:CRPIX|LTV)([12])[A-Z]?", name):
        return zoom.centre(_AXES[found[1]], value, first=1)
    if re.fullmatch(_ZERO_POINTS, name):
        return value + 2.5 * math.log10(zoom.across * zoom.down)
    if re.fullmatch(_PIXEL_SIZES["both"], name):
        return value / zoom.across if math.isclose(*zoom.xy, rel_tol=0.01) else None
    if re.fullmatch(f"{_LENGTHS['X']}|{_LENGTHS['Y']}", name):
        return round(value * (zoom.across if re.fullmatch(_LENGTHS["X"], name) else zoom.down))
    factor = _factor(name, zoom)
    return value if factor == 1 else value * factor


def _factor(name: str, zoom: Zoom) -> float:
    def along(axis: str) -> float:
        return zoom.along(_AXES.get(str(int(axis)), ""))

    if found := re.fullmatch(r"(?:CDELT|CD\d_|CD00\d00)(\d)[A-Z]?", name):
        return 1 / along(found[1])
    if found := re.fullmatch(r"PC(\d)_(\d)[A-Z]?", name) or re.fullmatch(r"PC(\d{3})(\d{3})", name):
        return along(found[1]) / along(found[2])
    if found := re.fullmatch(r"LTM(\d)_\d", name):
        return along(found[1])
    if found := re.fullmatch(r"([AB])P?_(?:(\d+)_(\d+)|DMAX)", name):  # SIP's polynomials give pixels from pixels
        powers = zoom.across ** int(found[2] or 0) * zoom.down ** int(found[3] or 0)
        return (zoom.across if found[1] == "A" else zoom.down) / powers
    if re.fullmatch(_PER_PIXEL, name):
        return 1 / (zoom.across * zoom.down)
    return next((1 / zoom.along(axis) for axis in "XY" if re.fullmatch(_PIXEL_SIZES[axis], name)), 1)


def _section(text: str, zoom: Zoom) -> str | None:
    """IRAF's [x1:x2,y1:y2], which includes both ends."""
    found = re.fullmatch(r"\[(\d+):(\d+),(\d+):(\d+)\]", text.replace(" ", ""))
    if found is None:
        return None
    left, right, bottom, top = map(int, found.groups())
    spans = ((left, right, zoom.across), (bottom, top, zoom.down))
    return "[{},{}]".format(*(f"{round((first - 1) * by) + 1}:{round(last * by)}" for first, last, by in spans))
