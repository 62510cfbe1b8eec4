"""Telling the caller how far a job has come, and letting the caller stop it."""

from collections.abc import Callable

from fastsr.errors import Cancelled

Progress = Callable[[str, int, int], object]
"""Called as `progress(stage, done, total)` on the calling thread. Return False to cancel."""


def check_progress(progress: Progress | None) -> Progress | None:
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable, not {progress!r}")
    return progress


def report(progress: Progress | None, stage: str, done: int, total: int) -> None:
    """Call `progress`, if there is one, and raise `Cancelled` if it returns False."""
    if progress is not None:
        answer = progress(stage, done, total)
        if answer is not None and not answer:
            raise Cancelled(f"cancelled at {stage} {done} of {total}")
