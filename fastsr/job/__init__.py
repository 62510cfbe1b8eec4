"""One file from start to end: its planes, its tiles, and what is written beside it."""

from fastsr.job.summary import Summary

__all__ = ["Summary"]  # pickles of release 0.1 look for it here
