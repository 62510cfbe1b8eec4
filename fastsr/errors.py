"""The warning and the exception that callers may want to tell from others."""


class FastsrWarning(UserWarning):
    """The job went on, but its result deserves a look."""


class Cancelled(Exception):
    """A progress callback returned False."""
