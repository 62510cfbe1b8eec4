"""How large a file may be, judged from its header, and how much memory a job may take."""

from __future__ import annotations

import math
import numbers
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from fastsr.errors import FileError
from fastsr.io.errors import OverBudget
from fastsr_kernels.cgroups import memory_limit

MAX_PIXELS = 200_000_000_000  # in one plane; the largest slides and scenes have a few tens of gigapixels
MAX_LOADED_PIXELS = 2_000_000_000  # in a file that can only be decoded whole
MAX_PLANES = 1_000_000
MAX_CHANNELS = 4096
PROGRAM_BYTES = 224 << 20  # Python, the libraries and the compiled loops, before any pixel is read


def check_size(path: Path, rows: int, cols: int, channels: int = 1, planes: int = 1) -> None:
    """Refuse what a header claims if it is empty or past a limit."""
    if min(rows, cols, channels, planes) < 1:
        raise FileError(path, "the image has no pixels")
    if rows * cols > MAX_PIXELS:
        raise FileError(path, f"{cols} × {rows} pixels is past the limit of {MAX_PIXELS // 10**9} gigapixels")
    if channels > MAX_CHANNELS:
        raise FileError(path, f"{channels} channels is past the limit of {MAX_CHANNELS}")
    if planes > MAX_PLANES:
        raise FileError(path, f"{planes} planes is past the limit of {MAX_PLANES}")


def check_loadable(path: Path, kind: str, rows: int, cols: int, peak_bytes: int, max_memory: int) -> None:
    """Refuse to decode a file whole if that would pass the limit on pixels or on memory."""
    reason = f"{kind} can only be read whole"
    if rows * cols > MAX_LOADED_PIXELS:
        limit = f"the limit of {MAX_LOADED_PIXELS // 10**9} gigapixels"
        raise FileError(path, f"{reason}, and {cols} × {rows} pixels is past {limit}; a tiled TIFF would stream")
    check_size(path, rows, cols)
    if PROGRAM_BYTES + peak_bytes > max_memory:
        need = shortfall(PROGRAM_BYTES + peak_bytes, max_memory)
        raise OverBudget(path, f"{reason}, which {need}; a tiled TIFF would stream")


def shortfall(needed: int, max_memory: int) -> str:
    """The words for a job that does not fit, in the units of --max-memory."""
    return f"needs {math.ceil(needed / 2**20)}M of memory where the limit is {max_memory >> 20}M (--max-memory)"


def allowed_memory(size: int | str | None) -> int:
    """Bytes, from a number or from text such as "512M" or "1.5 GiB" (powers of 1024). None is all there is."""
    if size is None:
        return _machine_memory()
    if isinstance(size, bool) or not isinstance(size, numbers.Real | str):
        raise TypeError(f"max_memory must be a number of bytes or text such as '1G', not {size!r}")
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])i?)?b?", str(size).strip().lower())
    if match is None or float(match[1]) == 0:
        raise ValueError(f"max_memory must be a size such as 512M or 2G, not {size!r}")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def _machine_memory() -> int:
    """The physical memory, or a container's limit if that is less."""
    sizes = [memory_limit() or 1 << 62]
    if sys.platform == "win32":
        import psutil

        sizes.append(psutil.virtual_memory().total)
    else:
        with suppress(ValueError, OSError):
            sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(sizes)
