"""Write `files/a232c31/` with the release of that commit, which must be the fastsr that Python imports.

python tests/release/write_a232c31.py
"""

import argparse
import contextlib
import inspect
import json
import pickle
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

import fastsr
from fastsr.cli import arguments, main

FILES = Path(__file__).with_name("files") / "a232c31"
KERNEL = np.outer([1, 4, 2, 1], [1, 3, 3, 1]) / 64
STACK = np.stack([KERNEL, KERNEL.T])
KERNEL_SUFFIXES = ("npy", "txt", "csv", "tif", "mat")
PRESETS = fastsr.RobustPreset(alternations=2, crops=1), fastsr.PaperPreset(image_l2=0, levels=3, matrix_free=True)
JOB = {"kernel": KERNEL, "method": "tv", "tile": 16, "threads": 1}


def drawing(side):
    """Soft discs and bars."""
    y, x = np.mgrid[:side, :side]
    shapes = 50.0 + 90 * (np.hypot(y % 30 - 14, x % 34 - 16) < 9) + 60 * ((x + y // 2) % 24 < 7)
    return ndimage.gaussian_filter(shapes, 0.8).round().astype(np.uint8)


def write_pickles(scratch):
    image = drawing(32)
    Image.fromarray(image).save(scratch / "in.png")
    result = fastsr.super_resolve(image, 2, kernel_size=7)
    summary = fastsr.upscale_file(scratch / "in.png", scratch / "out.png", 2, kernel=KERNEL, noise=1.5)
    estimate = fastsr.estimate_kernel(image, 2, kernel_size=7)
    error = fastsr.FileError("scan.tif", "the file is empty")
    values = {"result": result, "summary": summary, "estimate": estimate, "presets": PRESETS, "error": error}
    for name, value in values.items():
        (FILES / f"{name}.pickle").write_bytes(pickle.dumps(value))
    np.savez_compressed(FILES / "result.npz", estimate=estimate, **vars(result))


def write_guide(scratch):
    (scratch / "sharp").mkdir()
    Image.open(Path(fastsr.__file__).with_name("data") / "photos/brick.png").save(scratch / "sharp/brick.png")
    assert main(["train", str(scratch / "sharp"), str(FILES / "guide.npz"), "--guide", "jsc", "--threads", "1"]) == 0
    from fastsr.guides import make_guide

    np.save(FILES / "guided.npy", make_guide(drawing(24) / np.float32(255), 2, "jsc", FILES / "guide.npz"))


def write_unfinished_job():
    source = FILES / "job/in.tif"
    source.parent.mkdir()
    tifffile.imwrite(source, drawing(32))
    with contextlib.suppress(fastsr.Cancelled):
        fastsr.upscale_file(source, source.with_name("out.zarr"), 2, progress=lambda _, done, total: done < 2, **JOB)


def write_interface(folder):
    """Each public name with its parameters, and each command's flags with their choices."""
    names = {}
    for name in fastsr.__all__:
        member = getattr(fastsr, name)
        described = inspect.isfunction(member) or inspect.isfunction(member.__init__)
        parameters = inspect.signature(member).parameters.values() if described else ()
        names[name] = [f"{each.name} {each.kind.name} {each.default!r}" for each in parameters]
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in {**names, **command_flags()}.items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def command_flags():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=InterruptedError) as parse:
        with contextlib.suppress(InterruptedError):
            arguments.parse([])
        parser = parse.call_args.args[0]
    commands = {"": parser, **parser._subparsers._group_actions[0].choices}
    return {
        f"fastsr {name}".strip(): {
            flag: list(action.choices or ()) for action in command._actions for flag in action.option_strings
        }
        for name, command in commands.items()
    }


if __name__ == "__main__":
    assert not hasattr(fastsr.Result, "field"), "this is a later fastsr"
    shutil.rmtree(FILES, ignore_errors=True)
    FILES.mkdir()
    for suffix in KERNEL_SUFFIXES:
        fastsr.write_kernel(FILES / f"kernel.{suffix}", KERNEL)
        fastsr.write_kernel(FILES / f"stack.{suffix}", STACK)
    with tempfile.TemporaryDirectory() as folder:
        write_pickles(Path(folder))
        write_guide(Path(folder))
    write_unfinished_job()
    write_interface(FILES)
