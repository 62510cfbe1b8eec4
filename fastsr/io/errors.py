"""The error that only images raise. Pickles of release 0.1 look for `FileError` here too."""

from fastsr.errors import FileError


class OverBudget(FileError):
    """The file is sound, but its job does not fit in the memory allowed."""
