"""Releases with other pixels have other versions, so that no cluster and no resumed job mixes the two."""

import importlib.metadata

import numpy as np
import pytest
from write_pixels import CASES, RECORD, have_changed, pixels, refusal

import fastsr
from fastsr import version
from fastsr.solvers import problem

RECORDED = dict(np.load(RECORD))


@pytest.mark.parametrize("name", CASES)
def test_the_pixels_are_those_of_this_version(name):
    assert RECORDED["pixels_version"] == version.PIXELS_VERSION, "run tests/release/write_pixels.py"
    assert not have_changed(name, RECORDED[name], pixels(name)), "raise the versions, and run write_pixels.py"


def test_a_slight_change_is_seen_and_is_recorded_only_under_new_versions(monkeypatch):
    penalty = problem.Problem.penalty.fget
    monkeypatch.setattr(problem.Problem, "penalty", property(lambda self: 1.05 * penalty(self)))
    changed = {"scale 2": pixels("scale 2")}
    monkeypatch.setattr(version, "VERSION", str(RECORDED["version"]))
    assert refusal(RECORDED, changed)
    monkeypatch.setattr(version, "PIXELS_VERSION", version.PIXELS_VERSION + 1)
    assert refusal(RECORDED, changed)
    monkeypatch.setattr(version, "VERSION", "99.0")
    assert refusal(RECORDED, changed) is None


def test_the_package_and_the_command_state_one_version(command):
    assert importlib.metadata.version("fastsr") == fastsr.__version__
    assert command("--version").out == [f"fastsr {fastsr.__version__}"]
