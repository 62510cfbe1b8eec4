"""What each command does with its arguments."""

from __future__ import annotations

import math
from argparse import Namespace
from pathlib import Path

from fastsr.cli import listing
from fastsr.cli.console import Console
from fastsr.cli.outcomes import FAILED, Outcome, routed_warnings
from fastsr.guides.storage import read_model
from fastsr.io.atomic import check_distinct
from fastsr.io.errors import FileError
from fastsr.io.kernels import convert_kernel, read_kernel
from fastsr.io.source import Source
from fastsr.job.file import Job, Outputs
from fastsr.job.report import check_report_destination, write_report
from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Plan
from fastsr.options import Options, check_scale, check_threads
from fastsr.options.sizing import Sizing
from fastsr.pixels.arrays import view
from fastsr_kernels import runtime

MISUSED = 2
DEMO_SCALE = 2


def run(arguments: Namespace, console: Console) -> int:
    """Carry out the command, and return its exit status."""
    command = {"upscale": _upscale, "estimate": _estimate, "demo": _demo, "train": _train}[arguments.command]

    def compiling() -> None:
        console.remark("compiling for this machine; later runs start at once")

    try:
        with routed_warnings(console), runtime.on_compile(compiling):
            return command(arguments, console)
    except ValueError as error:  # before any image: the arguments, or a file that serves them all
        console.error(str(error))
        console.result({"input": None, "output": None, "status": "failed", "error": str(error), "warnings": []}, None)
        return FAILED if isinstance(error, FileError) else MISUSED
    finally:
        console.end_bar()


def _upscale(arguments: Namespace, console: Console) -> int:
    job, output = _job(arguments), Path(arguments.output)
    patterns = {"--save-kernel": arguments.save_kernel, "--report": arguments.report}
    helpers = [Path(name) for name in (arguments.kernel, arguments.model) if name is not None]

    def outputs_of(source: Path, image: Path) -> Outputs:
        outputs = Outputs(image, *(listing.named_for(source, pattern) for pattern in patterns.values()))
        check_distinct(outputs.paths, helpers)
        return outputs

    if not listing.wants_folder(arguments.inputs, arguments.output):
        source = Path(arguments.inputs[0])
        if arguments.format is not None and source.exists():
            raise ValueError(f"--format is for an output folder; end its name with a slash, as in {output}/")
        return _one(job, source, outputs_of(source, output), console)
    from fastsr.cli.batch import run_batch

    sources = listing.list_inputs(arguments.inputs)
    for flag, pattern in patterns.items():
        if pattern is not None and len(sources) > 1 and "{name}" not in pattern:
            raise ValueError(f"with several images, {flag} needs {{name}} in its path, to give each its own")
    listing.make_folder(output)
    failures = run_batch(
        job, sources, lambda source: outputs_of(source, output / listing.output_name(source, arguments.format)), console
    )
    if failures and len(sources) > 1:
        console.remark(f"{failures} of {len(sources)} files failed")
    return FAILED if failures else 0


def _estimate(arguments: Namespace, console: Console) -> int:
    source = Path(arguments.input)
    outputs = Outputs(kernel=Path(arguments.output), report=listing.named_for(source, arguments.report))
    return _one(_job(arguments), source, outputs, console)


def _demo(arguments: Namespace, console: Console) -> int:
    from fastsr.data import demo_photo

    photo, output = view(demo_photo(), None, None, None), Path(arguments.output or "fastsr-demo.png")
    overwrite = arguments.overwrite or arguments.output is None  # the default name is the demo's own
    with runtime.threads(check_threads(arguments.threads)), Outcome(console, "the demo's photo", output) as outcome:
        check_report_destination(output, overwrite=overwrite)
        source, grid = Source(output, [photo.raster], photo.layout), Grid.of(photo.raster.shape, Sizing(DEMO_SCALE))
        write_report(output, Plan.settle(source, Options(grid.scale), grid, console.progress), overwrite=overwrite)
        outcome.done("bicubic, the result and the kernel, side by side")
    return outcome.status


def _train(arguments: Namespace, console: Console) -> int:
    from fastsr.guides.training import train_model

    folder, scale, threads = Path(arguments.folder), check_scale(arguments.scale), check_threads(arguments.threads)
    output = Path(arguments.output or f"{arguments.guide}-x{scale}.npz")
    settings = {"guide": arguments.guide, "seed": arguments.seed, "overwrite": arguments.overwrite}
    with Outcome(console, folder, output) as outcome:
        count = train_model(folder, output, scale, **settings, threads=threads, progress=console.progress)
        outcome.done(f"a model for --guide {arguments.guide} at scale {scale}, from {count} images", images=count)
    return outcome.status


def _job(arguments: Namespace) -> Job:
    """The job, with the files that serve every image read once."""
    given, scale = dict(vars(arguments)), Sizing(arguments.scale, arguments.size).whole_scale
    if scale is None and arguments.kernel_convention != "fastsr":
        raise ValueError(f"--kernel-convention {arguments.kernel_convention} needs a --scale that is a whole number")
    if given.get("kernel") is not None:
        given["kernel"] = convert_kernel(read_kernel(arguments.kernel), scale or 1, source=arguments.kernel_convention)
    if arguments.model is not None and arguments.scale is not None:
        read_model(arguments.model, math.ceil(arguments.scale))
    return Job.among(given)


def _one(job: Job, source: Path, outputs: Outputs, console: Console) -> int:
    with Outcome(console, source, outputs.paths[0]) as outcome:
        outcome.found(job.run(source, outputs, console.progress), outputs)
    return outcome.status
