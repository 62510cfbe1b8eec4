"""Blind single-image super-resolution for the CPU.

The names in `__all__` are the public interface. Each loads on first use, so importing fastsr imports no Numba.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from fastsr.version import VERSION

if TYPE_CHECKING:
    from fastsr.api.arrays import Result, estimate_kernel, reconstruct, super_resolve
    from fastsr.api.files import Summary, upscale_file
    from fastsr.api.frames import fuse
    from fastsr.api.prepared import prepare
    from fastsr.api.volumes import restore_volume
    from fastsr.errors import Cancelled, FastsrWarning, FileError
    from fastsr.imaging.degradation import Degradation
    from fastsr.imaging.field import KernelField
    from fastsr.imaging.frames import Frame
    from fastsr.imaging.noise import NoiseModel
    from fastsr.imaging.optics import Optics
    from fastsr.io.kernel_files import convert_kernel, read_kernel, write_kernel
    from fastsr.presets import PaperPreset, RobustPreset

__version__ = VERSION
__all__ = [
    "Cancelled",
    "Degradation",
    "FastsrWarning",
    "FileError",
    "Frame",
    "KernelField",
    "NoiseModel",
    "Optics",
    "PaperPreset",
    "Result",
    "RobustPreset",
    "Summary",
    "convert_kernel",
    "estimate_kernel",
    "fuse",
    "prepare",
    "read_kernel",
    "reconstruct",
    "restore_volume",
    "super_resolve",
    "upscale_file",
    "write_kernel",
]
_HOMES = {
    "api.arrays": ("Result", "estimate_kernel", "reconstruct", "super_resolve"),
    "api.frames": ("fuse",),
    "api.prepared": ("prepare",),
    "api.volumes": ("restore_volume",),
    "errors": ("Cancelled", "FastsrWarning", "FileError"),
    "api.files": ("Summary", "upscale_file"),
    "io.kernel_files": ("convert_kernel", "read_kernel", "write_kernel"),
    "imaging.degradation": ("Degradation",),
    "imaging.field": ("KernelField",),
    "imaging.frames": ("Frame",),
    "imaging.noise": ("NoiseModel",),
    "imaging.optics": ("Optics",),
    "presets": ("PaperPreset", "RobustPreset"),
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
