"""What Pillow does not tell of a JPEG: its other segments, what follows its end, and whether its data is whole."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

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
_SCAN, _END, _HUFFMAN_FRAMES = b"\xff\xda", b"\xff\xd9", {b"\xff\xc0", b"\xff\xc1", b"\xff\xc2"}
_FILLER = b"".join(b"\xaa" * 32 + bytes([0xFF, restart]) for restart in range(0xD0, 0xD8)) + b"\xaa" * 32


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
    """Where the first image ends, if it does."""
    return next((start + len(_END) for marker, start in _markers(data) if marker == _END), None)


def check_scan(data: bytes, pixels: np.ndarray, decode: Callable[[bytes], np.ndarray]) -> None:
    """Raise if the coded data ran out before the `pixels` did: libjpeg makes the rest mid-grey, and says nothing.

    A picture may truly end in that grey. But then bytes that are added to its first scan are not read.
    """
    corner = pixels[..., -1, -1, :]
    if corner.min() < 127 or corner.max() > 128:
        return
    markers = list(_markers(data))
    names = [marker for marker, _ in markers]
    if _SCAN not in names or not _HUFFMAN_FRAMES.intersection(names):
        return
    end = next((start for _, start in markers[names.index(_SCAN) + 1 :]), len(data))
    if zlib.crc32(decode(data).data) != zlib.crc32(decode(data[:end] + _FILLER + data[end:]).data):
        raise ValueError("its data ends before its pixels do")


def _markers(data: bytes) -> Iterator[tuple[bytes, int]]:
    """Each of the first image's, and where it starts. Segments are stepped over: one may hold a whole thumbnail."""
    position = 2
    while found := _MARKER.search(data, position):
        yield found[0], found.start()
        if found[0] == _END:
            return
        position = found.end() + int.from_bytes(data[found.end() : found.end() + 2])


def photoshop_segment(iptc: bytes) -> bytes:
    """JPEG keeps IPTC as one of Photoshop's resources."""
    heading = struct.pack(">14s4sHHI", b"Photoshop 3.0", b"8BIM", _IPTC, 0, len(iptc))
    body = heading + iptc + bytes(len(iptc) % 2)
    return b"\xff\xed" + struct.pack(">H", 2 + len(body)) + body
