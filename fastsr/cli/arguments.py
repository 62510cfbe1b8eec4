"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Container, Sequence
from typing import Any, NoReturn

from fastsr import __version__
from fastsr.checks import MAX_SCALE
from fastsr.imaging.optics import KINDS
from fastsr.io.kernel_files import CONVENTIONS
from fastsr.io.target import FORMATS
from fastsr.options import DECLARATIONS, DEFAULTS, GUIDES, Step
from fastsr.options.sizing import parse_size

_FORMATS = sorted({kind: suffix[1:] for suffix, kind in reversed(FORMATS.items())}.values())  # the first suffix of each
_GROUPS = {Step.SOLVE: "the result", Step.ESTIMATE: "finding the kernel", Step.BOTH: "the input"}
_FUSING = ("prior", "noise", "strength", "tone", "channels", "nodata", "dtype", "tile")  # the options of `fuse`


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(allow_abbrev=False, **keywords)  # an abbreviation would break when a flag is added
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # -3.4e38 is a no-data value, not a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastsr: error: {message} (see {self.prog} --help)\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments, or an exit with one line on what is wrong with them."""
    parser = _Parser(prog="fastsr", description="Find an image's blur, and make it larger and sharp.")
    parser.add_argument("--version", action="version", version=f"fastsr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        description = f"{summary.capitalize()}."
        return commands.add_parser(name, help=summary, description=description, epilog=f"example: fastsr {example}")

    upscale = command("upscale", "enlarge one image or many", "upscale photo.jpg sharp.png --scale 2")
    upscale.add_argument("inputs", nargs="+", metavar="IN", help="images, folders of them, or - for standard input")
    upscale.add_argument("output", metavar="OUT", help="an image, whose suffix sets its format, a folder, or -")
    _add_sizing(upscale)
    _add_options(upscale, Step.ALL)
    _add_volume(upscale)
    _add_files(upscale, image=True)
    _add_running(upscale, memory=True)

    estimate = command("estimate", "find an image's blur kernel", "estimate photo.jpg camera.npz --scale 2")
    estimate.add_argument("input", metavar="IN", help="an image, or - for standard input")
    estimate.add_argument(
        "output",
        metavar="KERNEL_FILE",
        help=".npz for all that is found; else .npy, .txt, .csv, .tif or .mat",
    )
    _add_sizing(estimate)
    _add_options(estimate, Step.ESTIMATE | Step.BLIND)
    _add_volume(estimate)
    _add_files(estimate, image=False)
    _add_running(estimate, memory=True)

    _add_fuse(command("fuse", "make one sharp image of several frames", "fuse burst/ sharp.png --scale 2"))

    demo = command("demo", "enlarge a bundled photo, and draw bicubic, the result and the kernel", "demo")
    demo.add_argument("output", nargs="?", metavar="OUT", help="the picture to write (default: fastsr-demo.png)")
    _add_running(demo, memory=False)

    train = command("train", "learn a model from a folder of sharp images", "train photos/ mine.npz --scale 2")
    train.add_argument("folder", metavar="FOLDER", help="sharp images of the kind that you will enlarge")
    train.add_argument("output", nargs="?", metavar="MODEL", help="the file to write (default: GUIDE-xSCALE.npz)")
    train.add_argument("-s", "--scale", type=int, default=2, metavar="N", help="the scale to learn (default: 2)")
    learned = [guide for guide in GUIDES if guide != "interpolate"]
    train.add_argument("--guide", choices=learned, default="anr", help="the kind of model (default: anr)")
    train.add_argument("--seed", type=int, default=0, metavar="N", help="for the choice of patches (default: 0)")
    _add_running(train, memory=False)
    arguments = parser.parse_args(argv)
    if "" in (*vars(arguments).values(), *getattr(arguments, "inputs", ())):  # as a path, it would mean this folder
        parser.error("an argument is empty")
    if "volume" in arguments:
        _check_volume(commands.choices[arguments.command], arguments)
    return arguments


def _add_fuse(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="FRAMES", help="images, folders, stacks or animations of a scene")
    parser.add_argument("output", metavar="OUT", help="an image, whose suffix sets its format")
    _add_sizing(parser, required=True)
    parser.add_argument(
        "--reference",
        type=int,
        default=0,
        metavar="N",
        help="the frame whose grid the result has (default: 0, the first)",
    )
    _add_options(parser, Step.ALL, _FUSING)
    add = parser.add_argument_group("files").add_argument
    _add_quality(add)
    add("--report", metavar="FILE.png", help="draw bicubic, the result, and each frame's kernel, motion and weight")
    _add_running(parser, memory=True)


def _add_sizing(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    add = parser.add_mutually_exclusive_group(required=required).add_argument
    add("-s", "--scale", type=float, metavar="X", help=f"how many times larger, from 1 (deblur) to {MAX_SCALE}")
    add("--size", type=_explained(parse_size), metavar="WxH", help="or the size wanted: 300x200, 300x or x200")


def _add_options(parser: argparse.ArgumentParser, steps: Step, names: Container[str] = DECLARATIONS) -> None:
    """A flag for each of these options that bears on these steps."""
    groups = {step: parser.add_argument_group(title) for step, title in _GROUPS.items()}
    groups[Step.BLIND] = groups[Step.ESTIMATE]
    for name, declared in DECLARATIONS.items():
        if declared.step & steps and name in names:
            groups[declared.step].add_argument(
                f"--{name.replace('_', '-')}",
                default=DEFAULTS[name],
                type=declared.parse if isinstance(declared.parse, type) else _explained(declared.parse),
                choices=declared.choices,
                metavar=declared.metavar or ("N" if declared.parse is int else None if declared.choices else "X"),
                help=declared.summary,
            )


def _add_volume(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "volumes", "optics that are not given are read from the file, or fitted"
    ).add_argument
    add("--volume", action="store_true", help="deconvolve a z-stack in three dimensions, at scale 1")
    add("--aperture", type=float, metavar="NA", help="the objective's numerical aperture")
    add("--wavelength", type=_explained(_numbers), metavar="UM[,UM...]", help="emitted, in micrometres, by channel")
    add("--spacing", type=_explained(_numbers), metavar="Z,Y,X", help="from voxel to voxel, in micrometres")
    add("--immersion", type=float, metavar="INDEX", help="1 for air, 1.333 for water, 1.515 for oil")
    add("--microscope", choices=KINDS, help="its kind")


def _check_volume(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    if arguments.volume:
        return
    for name in ("aperture", "wavelength", "spacing", "immersion", "microscope"):
        if getattr(arguments, name) is not None:
            parser.error(f"--{name} needs --volume")
    if arguments.scale is None and arguments.size is None:
        parser.error("one of the arguments -s/--scale --size is required")


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ValueError(f"must be numbers with commas between them, not {text!r}") from None


def _add_files(parser: argparse.ArgumentParser, *, image: bool) -> None:
    add = parser.add_argument_group("files").add_argument
    if image:
        add("-r", "--recursive", action="store_true", help="enter subfolders, and mirror them in the output folder")
        add("--format", choices=_FORMATS, help="of what is written to a folder or to - (default: that of each input)")
        _add_quality(add)
        add(
            "--save-kernel",
            metavar="FILE",
            help="write the kernel, or to .npz all that is found; {name} is the input's name",
        )
        add("--scheduler", metavar="ADDRESS", help="solve the tiles on a Dask cluster; the output must be Zarr")
    add("--kernel-convention", choices=CONVENTIONS, default="fastsr", help="of the kernel files read and written")
    add("--report", metavar="FILE.png", help="draw bicubic, the result and the kernel; {name} is the input's name")


def _add_quality(add: Callable[..., Any]) -> None:
    add("--quality", type=int, metavar="N", help="1 to 100 (default: JPEG 95, HEIC and AVIF 90, else lossless)")


def _add_running(parser: argparse.ArgumentParser, *, memory: bool) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=int, metavar="N", help="default: every core that affinity and a container's quota allow")
    if memory:
        add("--max-memory", metavar="SIZE", help="the most resident memory, such as 512M or 2G")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--json", action="store_true", help="print one JSON record for each file")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _explained(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """`parse`, with its own words for bad text, which argparse would replace."""

    def parsed(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parsed
