"""Many files in one process. Small ones run side by side, and large ones in turn on every thread."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fastsr.cli.console import Console
from fastsr.cli.outcomes import Outcome
from fastsr.io.errors import FileError, OverBudget
from fastsr.io.limits import PROGRAM_BYTES
from fastsr.io.measuring import count_pixels
from fastsr.job.file import Job, Outputs
from fastsr.progress import Progress
from fastsr_kernels import runtime

SMALL_PIXELS = 64_000_000  # of output; a file past this has tiles for many threads, and takes long enough to want a bar
SHARE_BYTES = 192 << 20  # files run side by side only if each has this much, so that their tiles need not shrink


@dataclass(frozen=True)
class _Item:
    source: Path
    outputs: Outputs
    pixels: int


def run_batch(job: Job, sources: Sequence[Path], outputs_of: Callable[[Path], Outputs], console: Console) -> int:
    """Enlarge every source that is not yet done, and return how many failed."""
    items, statuses = _sorted_out(job, sources, outputs_of, console)
    # A file is small only if it would not be left running on one thread long after the others.
    most = min(SMALL_PIXELS, 1.5 * sum(item.pixels for item in items if item.pixels <= SMALL_PIXELS) / job.threads)
    small = sorted((item for item in items if item.pixels <= most), key=lambda item: -item.pixels)
    workers = min(job.threads, len(small), (job.max_memory - PROGRAM_BYTES) // SHARE_BYTES)
    if workers < 2 or job.scheduler is not None:
        small = []
    all_memory, count = job.max_memory, itertools.count(1)

    def run(item: _Item, job: Job, progress: Progress | None) -> None:
        with Outcome(console, item.source, item.outputs.image) as outcome:
            try:
                outcome.found(job.run(item.source, item.outputs, progress), item.outputs)
            except OverBudget:
                if job.max_memory < all_memory:
                    return  # it is tried again, alone
                raise
        statuses[item.source] = outcome.status

    def run_small(item: _Item) -> None:
        memory = PROGRAM_BYTES + (job.max_memory - PROGRAM_BYTES) // workers
        run(item, replace(job, threads=job.threads // workers, max_memory=memory), None)
        console.progress("files", next(count), len(small))

    if small:
        console.progress("files", 0, len(small))
        with runtime.threads(workers):
            runtime.parallel_map(run_small, small)
    for item in items:
        if item.source not in statuses:
            run(item, job, console.progress)
    return sum(map(bool, statuses.values()))


def _sorted_out(
    job: Job, sources: Sequence[Path], outputs_of: Callable[[Path], Outputs], console: Console
) -> tuple[list[_Item], dict[Path, int]]:
    """From the headers alone: the files to do, and the exit status of each of the others."""
    items, statuses = [], {}
    taken = {os.path.realpath(source): "an input" for source in sources}
    for source in sources:
        with Outcome(console, source) as outcome:
            outputs = outputs_of(source)
            outcome.output, pixels = outputs.image, count_pixels(source) * round((job.sizing.scale or 1) ** 2)
            for path in outputs.paths:
                if (real := os.path.realpath(path)) in taken:
                    raise FileError(source, f"its output {path} is the same file as {taken[real]}")
                taken[real] = f"that of {source}"
            if job.overwrite or not _is_done(outputs, pixels):
                items.append(_Item(source, outputs, pixels))
                continue
            outcome.skipped()
        statuses[source] = outcome.status
    return items, statuses


def _is_done(outputs: Outputs, pixels: int) -> bool:
    """An output only ever appears whole, so one of the right size is finished."""
    if outputs.image is None or not outputs.image.exists():
        return False
    try:
        if count_pixels(outputs.image) == pixels:
            return all(path.exists() for path in outputs.paths)
    except FileError:
        pass
    raise FileError(outputs.image, "already exists, and is not of this job's size (--overwrite replaces it)")
