"""Many files in one process. Small ones run side by side, and large ones in turn on every thread."""

from __future__ import annotations

import itertools
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from fastsr.cli.console import Console
from fastsr.cli.ledger import Ledger
from fastsr.cli.listing import Listing
from fastsr.cli.outcomes import FAILED, Outcome
from fastsr.errors import FileError
from fastsr.io.errors import OverBudget
from fastsr.io.limits import PROGRAM_BYTES
from fastsr.io.measuring import estimate_pixels
from fastsr.io.reading import recognise
from fastsr.job.file import Job, Outputs
from fastsr.progress import Progress
from fastsr_kernels import runtime

SMALL_PIXELS = 64_000_000  # of output; a file past this has tiles for many threads, and takes long enough to want a bar
SHARE_BYTES = 192 << 20  # files run side by side only if each has this much, so that their tiles need not shrink


@dataclass(frozen=True, slots=True)
class _Item:
    source: Path
    outputs: Outputs
    pixels: float
    overwrite: bool


def run_batch(job: Job, listing: Listing, outputs_of: Callable[[Path], Outputs], console: Console) -> int:
    """Enlarge every source that is not yet done, say what became of them all, and return the exit status."""
    ledger = Ledger(job)
    items, ends = _sorted_out(job, listing, outputs_of, ledger, console)
    # A file is small only if it would not be left running on one thread long after the others.
    most = min(SMALL_PIXELS, 1.5 * sum(item.pixels for item in items if item.pixels <= SMALL_PIXELS) / job.threads)
    small = sorted((item for item in items if item.pixels <= most), key=lambda item: -item.pixels)
    workers = min(job.threads, len(small), (job.max_memory - PROGRAM_BYTES) // SHARE_BYTES)
    if workers < 2 or job.scheduler is not None:
        small = []
    all_memory, count = job.max_memory, itertools.count(1)

    def run(item: _Item, job: Job, progress: Progress | None) -> None:
        with Outcome(console, item.source, item.outputs.image) as outcome:
            job, record = replace(job, overwrite=item.overwrite), ledger.recorder(item.source, item.outputs)
            try:
                outcome.found(job.run(item.source, item.outputs, progress, record), item.outputs)
            except OverBudget:
                if job.max_memory < all_memory:
                    return  # it is tried again, alone
                raise
        ends[item.source] = outcome.end

    def run_small(item: _Item) -> None:
        memory = PROGRAM_BYTES + (job.max_memory - PROGRAM_BYTES) // workers
        run(item, replace(job, threads=job.threads // workers, max_memory=memory), None)
        console.progress("files", next(count), len(small))

    if small:
        console.progress("files", 0, len(small))
        with runtime.threads(workers):
            runtime.parallel_map(run_small, small)
    for item in items:
        if item.source not in ends:
            run(item, job, console.progress)
    tally = Counter(ends.values())
    if len(ends) + listing.passed_over > 1:
        made = f"{tally['done']} done, {tally['skipped']} already done, {tally['failed']} failed"
        console.remark(f"{made}, {listing.passed_over} passed over")
    return FAILED if tally["failed"] else 0


def _sorted_out(
    job: Job, listing: Listing, outputs_of: Callable[[Path], Outputs], ledger: Ledger, console: Console
) -> tuple[list[_Item], dict[Path, str]]:
    """Without decoding any: the files to do, and how each of the others ended."""
    items, ends = [], {}
    for error in listing.unreadable:
        with Outcome(console, error.path) as outcome:
            raise error
        ends[Path(error.path)] = outcome.end
    taken = {os.path.realpath(source): "an input" for source in listing.sources}
    for source in listing.sources:
        with Outcome(console, source) as outcome:
            if not source.is_dir():
                recognise(source)
            outputs = outputs_of(source)
            outcome.output = outputs.image
            for path in outputs.paths:
                if (real := os.path.realpath(path)) in taken:
                    raise FileError(source, f"its output {path} is the same file as {taken[real]}")
                taken[real] = f"that of {source}"
            if job.overwrite or not ledger.is_done(source, outputs):
                overwrite = job.overwrite or any(path.exists() for path in outputs.paths)
                items.append(_Item(source, outputs, _output_pixels(source, job), overwrite))
                continue
            outcome.skipped()
        ends[source] = outcome.end
    return items, ends


def _output_pixels(source: Path, job: Job) -> float:
    """Roughly, to choose what runs side by side."""
    longest = max(side or 0 for side in job.sizing.size or (0,))
    return max(estimate_pixels(source) * (job.sizing.scale or 1) ** 2, longest**2)
