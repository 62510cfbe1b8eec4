"""Kernel files: read as people have them, and written so that they come back unchanged."""

from fastsr.io.kernel_files.conventions import CONVENTIONS, convert_kernel
from fastsr.io.kernel_files.reading import read_kernel
from fastsr.io.kernel_files.writing import check_kernel_destination, holds_field, write_kernel

__all__ = ["CONVENTIONS", "check_kernel_destination", "convert_kernel", "holds_field", "read_kernel", "write_kernel"]
