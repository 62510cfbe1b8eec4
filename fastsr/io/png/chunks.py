"""PNG's lesser chunks: which are understood, what each is called, and what enlarging does to them."""

from __future__ import annotations

import re
import struct
from collections.abc import Mapping

from fastsr.io.metadata.zoom import Zoom

XMP_KEYWORD = "XML:com.adobe.xmp"
COLOUR = (b"cHRM", b"gAMA", b"sRGB")
OF_SAMPLES = (b"sBIT", b"bKGD", b"pCAL")  # true only while the depth and the channels stay
OTHERS = (b"sCAL", b"oFFs", b"tIME", b"cLLI", b"mDCV")
_MEANINGS = {
    b"sBIT": "significant bits",
    b"bKGD": "background colour",
    b"pCAL": "calibration",
    b"sCAL": "pixel size",
    b"oFFs": "position",
    b"tIME": "time",
    b"cLLI": "HDR light levels",
    b"mDCV": "HDR mastering display",
    b"hIST": "histogram",
    b"sPLT": "suggested palette",
    b"sTER": "stereo layout",
    b"caBX": "content credentials",
    b"gmAP": "HDR gain map",
}
_COPIED_SIZES = re.compile(r"(exif|tiff):.*(Dimension|Width|Length|Height|Resolution|Orientation|Subject(Area|Loc))")


def name_of(chunk: bytes) -> str:
    """What a warning calls a chunk."""
    name = f"{chunk.decode('latin-1')} chunk"
    return f"{_MEANINGS[chunk]} ({name})" if chunk in _MEANINGS else name


def enlarged(chunks: Mapping[bytes, bytes], zoom: Zoom) -> tuple[dict[bytes, bytes], list[str]]:
    """The chunks for the output, and the names of those that are damaged."""
    kept, lost = dict(chunks), []
    for name, correct in ((b"sCAL", _pixel_size), (b"oFFs", _offset)):
        if name in kept:
            try:
                kept[name] = correct(kept.pop(name), zoom)
            except (ValueError, struct.error):
                lost.append(name_of(name))
    return kept, lost


def _pixel_size(body: bytes, zoom: Zoom) -> bytes:
    sides = zip(body[1:].split(b"\0"), zoom.xy, strict=True)
    return body[:1] + b"\0".join(b"%.15g" % (float(side) / factor) for side, factor in sides)


def _offset(body: bytes, zoom: Zoom) -> bytes:
    across, down, in_microns = struct.unpack(">iiB", body)
    return body if in_microns else struct.pack(">iiB", round(across * zoom.across), round(down * zoom.down), 0)


def sideways(chunks: Mapping[bytes, bytes]) -> tuple[dict[bytes, bytes], list[str]]:
    """The chunks once rows have become columns, and the names of those that had to go."""
    kept = {name: body for name, body in chunks.items() if name != b"oFFs"}
    if size := kept.get(b"sCAL"):
        kept[b"sCAL"] = size[:1] + b"\0".join(size[1:].split(b"\0")[::-1])
    return kept, [name_of(name) for name in chunks if name not in kept]


def retyped(chunks: Mapping[bytes, bytes]) -> tuple[dict[bytes, bytes], list[str]]:
    """The chunks that stay true when the samples are stored otherwise, and the names of the others."""
    kept = {name: body for name, body in chunks.items() if name not in OF_SAMPLES}
    return kept, [name_of(name) for name in chunks if name not in kept]


def enlarged_text(text: Mapping[str, str], zoom: Zoom) -> tuple[dict[str, str], list[str]]:
    """The text less the sizes that ImageMagick copies into it from EXIF, and their names."""
    kept = {keyword: words for keyword, words in text.items() if not _COPIED_SIZES.match(keyword)}
    return kept, [f"text {keyword}" for keyword in text if keyword not in kept]
