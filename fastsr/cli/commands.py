"""What each command does with its arguments."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace
from os.path import lexists
from pathlib import Path

import numpy as np

from fastsr.checks import check_scale, check_threads
from fastsr.cli import listing
from fastsr.cli.batch import run_batch
from fastsr.cli.console import Console
from fastsr.cli.first_run import compiling
from fastsr.cli.outcomes import FAILED, Outcome, frame_record, routed_warnings
from fastsr.cli.pipes import PIPE, piped_in, piped_out, send
from fastsr.errors import FileError
from fastsr.guides.storage import read_model
from fastsr.imaging.archive import is_archive_name
from fastsr.io.kernel_files import convert_kernel, read_given
from fastsr.io.reading import read_plane
from fastsr.io.source import Source
from fastsr.io.target import FORMATS
from fastsr.job.file import Job, Outputs
from fastsr.job.report import check_report_destination, draw_report, write_picture
from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Plan
from fastsr.options import Options
from fastsr.options.sizing import Sizing
from fastsr.options.volume import StatedOptics
from fastsr.pixels.arrays import view
from fastsr.storage.atomic import check_distinct
from fastsr_kernels import runtime

MISUSED = 2
DEMO_SCALE = 2


def run(arguments: Namespace, console: Console) -> int:
    """Carry out the command, and return its exit status."""
    commands = {"upscale": _upscale, "estimate": _estimate, "fuse": _fuse, "demo": _demo, "train": _train}
    try:
        with routed_warnings(console), compiling(console, arguments.threads, vars(arguments).get("max_memory")):
            return commands[arguments.command](arguments, console)
    except ValueError as error:  # before any image: the arguments, or a file that serves them all
        console.error(str(error))
        console.result({"input": None, "output": None, "status": "failed", "error": str(error), "warnings": []}, None)
        return FAILED if isinstance(error, FileError) else MISUSED
    finally:
        console.end_bar()


def _upscale(arguments: Namespace, console: Console) -> int:
    console.piping = arguments.output == PIPE
    job, name, form = _job(arguments), arguments.inputs[0], arguments.format
    if listing.wants_folder(arguments.inputs, arguments.output):
        return _upscale_many(job, arguments, console)
    suffix = Path(arguments.output).suffix.lower()
    if form and not console.piping and FORMATS[f".{form}"] != FORMATS.get(suffix) and (name == PIPE or lexists(name)):
        raise ValueError(f"--format is for - or an output folder; end its name with a slash, as in {arguments.output}/")
    with piped_in(name, console) as source, piped_out(arguments.output, source, form, console) as image:
        outputs = _outputs(arguments, source, image)
        with Outcome(console, source, image) as outcome:
            summary = job.run(source, outputs, console.progress)
            if console.piping:
                send(image)
            outcome.found(summary, outputs)
    return outcome.status


def _upscale_many(job: Job, arguments: Namespace, console: Console) -> int:
    if PIPE in (*arguments.inputs, arguments.output):
        raise ValueError("- stands for one image, and cannot be used with a folder or with several images")
    folder = Path(arguments.output)
    found = listing.Listing(arguments.inputs, folder, console, recursive=arguments.recursive)
    for flag, pattern in {"--save-kernel": arguments.save_kernel, "--report": arguments.report}.items():
        if pattern is not None and len(found.sources) > 1 and "{name}" not in pattern:
            raise ValueError(f"with several images, {flag} needs {{name}} in its path, to give each its own")
    listing.check_output_folder(folder)
    listing.make_folder(folder)

    def outputs_of(source: Path) -> Outputs:
        inside = found.sources[source]
        outputs = _outputs(arguments, source, folder / inside / listing.output_name(source, arguments.format), inside)
        for path in outputs.paths if inside.parts else ():
            listing.make_folder(path.parent)
        return outputs

    return run_batch(job, found, outputs_of, console)


def _outputs(arguments: Namespace, source: Path, image: Path, inside: Path = Path()) -> Outputs:
    beside = (listing.named_for(source, pattern, inside) for pattern in (arguments.save_kernel, arguments.report))
    outputs = Outputs(image, *beside)
    read = (arguments.kernel, arguments.model, arguments.variance)
    check_distinct(outputs.paths, [Path(name) for name in read if name is not None])
    return outputs


def _estimate(arguments: Namespace, console: Console) -> int:
    if arguments.blur == "auto" and not arguments.volume and not is_archive_name(arguments.output):
        arguments.blur = "uniform"
    job, output = _job(arguments), Path(arguments.output)
    with piped_in(arguments.input, console) as source, Outcome(console, source, output) as outcome:
        outputs = Outputs(kernel=output, report=listing.named_for(source, arguments.report))
        outcome.found(job.run(source, outputs, console.progress), outputs)
    return outcome.status


def _fuse(arguments: Namespace, console: Console) -> int:
    from fastsr.io.frames import frame_files
    from fastsr.job.frames.file import FusedSummary, FuseJob

    if PIPE in (*arguments.inputs, arguments.output):
        raise ValueError("fuse reads and writes files, and cannot use -")
    files = frame_files(map(Path, arguments.inputs))
    job = replace(FuseJob.among(vars(arguments)), files=files, reference=arguments.reference)
    outputs = Outputs(Path(arguments.output), report=arguments.report and Path(arguments.report))
    with Outcome(console, Path(arguments.inputs[0]), outputs.image) as outcome:
        summary = job.run(files[0], outputs, console.progress)
        assert isinstance(summary, FusedSummary)
        records = list(map(frame_record, summary.files, summary.frames))
        used = f"from {sum(frame.weight > 0 for frame in summary.frames)} of {len(records)} frames"
        outcome.found(summary, outputs, used, reference=summary.reference, frames=records)
    return outcome.status


def _demo(arguments: Namespace, console: Console) -> int:
    from fastsr.data import demo_photo

    photo, output = view(demo_photo()), Path(arguments.output or "fastsr-demo.png")
    overwrite = arguments.overwrite or arguments.output is None  # the default name is the demo's own
    with runtime.threads(check_threads(arguments.threads)), Outcome(console, "the demo's photo", output) as outcome:
        check_report_destination(output, overwrite=overwrite)
        source, grid = Source(output, photo.planes, photo.layout), Grid.of(photo.planes[0].shape, Sizing(DEMO_SCALE))
        plan = Plan.settle(source, Options(grid.scale), grid, console.progress)
        write_picture(output, draw_report(plan), overwrite=overwrite)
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
    if arguments.volume:
        return _volume_job(arguments)
    given, scale = dict(vars(arguments)), Sizing(arguments.scale, arguments.size).whole_scale
    if scale is None and arguments.kernel_convention != "fastsr":
        raise ValueError(f"--kernel-convention {arguments.kernel_convention} needs a --scale that is a whole number")
    if given.get("kernel") is not None:
        given["kernel"] = blur = read_given(arguments.kernel)
        if isinstance(blur, np.ndarray):  # a field or a degradation is only ever saved in fastsr's convention
            given["kernel"] = convert_kernel(blur, scale or 1, source=arguments.kernel_convention)
    if given.get("variance") is not None:
        given["variance"] = read_plane(arguments.variance)
    if arguments.model is not None and arguments.scale is not None:
        read_model(arguments.model, math.ceil(arguments.scale))
    return Job.among(given, kernel_was_read=True)


def _volume_job(arguments: Namespace) -> Job:
    from fastsr.job.volume.file import VolumeJob

    members = {name: getattr(arguments, name) for name in ("aperture", "spacing", "immersion")}
    return VolumeJob.of(
        vars(arguments), StatedOptics.of_flags(arguments.wavelength, kind=arguments.microscope, **members)
    )
