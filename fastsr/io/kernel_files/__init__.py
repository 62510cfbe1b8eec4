"""Kernel files: read as people have them, and written so that they come back unchanged."""

from fastsr.io.kernel_files.conventions import CONVENTIONS, convert_kernel
from fastsr.io.kernel_files.reading import read_given, read_kernel
from fastsr.io.kernel_files.writing import check_kernel_destination, write_kernel

__all__ = ["CONVENTIONS", "check_kernel_destination", "convert_kernel", "read_given", "read_kernel", "write_kernel"]
