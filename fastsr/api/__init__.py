"""The public calls: on arrays, and on files."""

from fastsr.api.arrays import Result

__all__ = ["Result"]  # pickles of release 0.1 look for it here
