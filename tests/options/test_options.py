"""An option is declared once, and reaches the functions, the command, the report and a resumed job."""

import inspect
import json

import numpy as np
import pytest

import fastsr
from fastsr.cli import arguments
from fastsr.job.report import captions
from fastsr.options import CHANNELS, DECLARATIONS, DEFAULTS, Options, Step
from fastsr.pixels.arrays import LAYOUTS
from samples.zarr import save, scene, stop_at, upscale

STEPS = {
    "super_resolve": Step.ALL,
    "prepare": Step.ALL,
    "upscale_file": Step.ALL,
    "estimate_kernel": Step.ESTIMATE,
    "reconstruct": Step.SOLVE,
}
NOT_OPTIONS = {
    *("image", "source", "destination", "scale", "size", "axes", "channel_axis", "out", "threads", "progress"),
    *("quality", "max_memory", "save_kernel", "report", "scheduler", "overwrite", "volume", "optics"),
}


def bearing_on(steps):
    return {name: DEFAULTS[name] for name, declared in DECLARATIONS.items() if declared.step & steps}


@pytest.mark.parametrize("function", STEPS)
def test_each_signature_has_the_declared_options_with_their_defaults_and_types(function):
    parameters = inspect.signature(getattr(fastsr, function)).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items() if name not in NOT_OPTIONS}
    own = {"kernel": inspect.Parameter.empty, "method": "robust"} if function == "reconstruct" else {}
    assert defaults == bearing_on(STEPS[function]) | own
    for name in defaults.keys() - {"kernel", *own}:
        assert parameters[name].annotation == Options.__annotations__[name]


@pytest.mark.parametrize(("command", "steps"), [("upscale", Step.ALL), ("estimate", Step.ESTIMATE | Step.BLIND)])
def test_each_command_has_their_flags(command, steps):
    flags = vars(arguments.parse([command, "a", "b", "--scale", "2"]))
    assert {name: value for name, value in flags.items() if name in DECLARATIONS} == bearing_on(steps)


def test_a_given_kernel_is_uniform():
    with pytest.raises(ValueError, match="blur='varying' cannot be used with a given kernel"):
        fastsr.super_resolve(np.zeros((8, 8)), 2, kernel=[[1]], blur="varying")


def test_every_kind_of_channels_has_a_layout():
    assert tuple(LAYOUTS) == CHANNELS


def test_the_report_lists_what_was_chosen():
    options = Options(2, np.ones((3, 3)), strength=2.5, region=(0, 4, 16, 32), method="tv", nodata=0)
    chosen = ["--kernel given", "--method tv", "--strength 2.5", "--region 0,4,16,32", "--nodata 0"]
    assert captions(fastsr.Degradation([[1]], 2, noise=1.5), options) == ["noise 1.5", "confidence 1.00", *chosen]


def test_an_unfinished_job_records_them_all(tmp_path):
    with pytest.raises(fastsr.Cancelled):
        upscale(save(tmp_path / "in.zarr", scene((32, 64))), tmp_path / "out.zarr", threads=1, progress=stop_at(1))
    record = json.loads(next(tmp_path.glob(".*/job.json")).read_text())
    assert {*record, *record["settings"]} >= DECLARATIONS.keys()
