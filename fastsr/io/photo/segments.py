"""What a JPEG holds besides the records that Pillow reads: in its other segments, and after its end."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from typing import Any

from fastsr.io.metadata.record import Metadata
from fastsr.io.photo.decoded import trailing

_IPTC = 0x404
_REPEATED = (0x3ED, 0x406, 0x425)  # Photoshop's copy of the resolution, its JPEG quality, and its digest of the IPTC
_READ = (b"JFIF\0", b"Exif\0", b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0", b"Adobe")
_NAMES = {
    b"MPF\0": "",  # the images that it lists are named instead
    b"http://ns.adobe.com/xmp/extension/": "extended XMP",
    b"urn:iso:std:iso:ts:21496": "HDR gain map",
    b"JP": "content credentials",
    b"JFXX": "JFIF thumbnail",
    b"FLIR": "FLIR thermal data",
}
_GAIN_MAP = re.compile(rb"hdr-gain-map|hdrgainmap|iso:ts:21496", re.IGNORECASE)
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # of the end, or of a segment with a length


def read_into(metadata: Metadata, image: Any, data: bytes) -> Metadata:
    """`metadata` with the file's IPTC and all its comments, and with the names of what can't be carried over."""
    resources, rest = image.info.get("photoshop", {}), data[image_end(data) or len(data) :]
    comments = [body.decode(errors="replace").strip("\0") for marker, body in image.applist if marker == "COM"]
    lost = [_name(marker, body) for marker, body in image.applist if marker != "COM" and not body.startswith(_READ)]
    if resources.keys() - {_IPTC, *_REPEATED}:
        lost.append("Photoshop resources (such as paths and guides)")
    if "mp" in image.info and rest:
        lost.append("HDR gain map" if _GAIN_MAP.search(rest) else "second and further images (MPO)")
    else:
        lost += trailing(rest)
    return replace(metadata, iptc=resources.get(_IPTC), description="\n".join(comments)).losing(lost)


def _name(marker: str, body: bytes) -> str:
    label = re.match(rb"[ -~]{3,24}", body)
    unknown = f"{marker} segment" + (f" ({label[0].decode()})" if label else "")
    return next((name for start, name in _NAMES.items() if body.startswith(start)), unknown)


def image_end(data: bytes) -> int | None:
    """Where the first image ends, if it does. Segments are stepped over, since one may hold a whole thumbnail."""
    position = 2
    while found := _MARKER.search(data, position):
        if found[0] == b"\xff\xd9":
            return found.end()
        position = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
    return None


def photoshop_segment(iptc: bytes) -> bytes:
    """JPEG keeps IPTC as one of Photoshop's resources."""
    heading = struct.pack(">14s4sHHI", b"Photoshop 3.0", b"8BIM", _IPTC, 0, len(iptc))
    body = heading + iptc + bytes(len(iptc) % 2)
    return b"\xff\xed" + struct.pack(">H", 2 + len(body)) + body
