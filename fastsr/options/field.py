"""Where pickles of release 0.1 look for `KernelField`."""

from fastsr.imaging.field import KernelField

__all__ = ["KernelField"]
