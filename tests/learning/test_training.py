"""The training's own arithmetic, and its command. They need the `networks` extra."""

import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose

torch = pytest.importorskip("torch")

from fastsr import networks  # noqa: E402
from fastsr.data import training_photos  # noqa: E402
from fastsr.imaging.operators import Spectra  # noqa: E402
from fastsr.learning.exact_step import ExactStep  # noqa: E402
from fastsr.learning.night import Night  # noqa: E402
from fastsr.learning.night_patches import NightPatches  # noqa: E402
from fastsr.learning.patches import Patches  # noqa: E402
from fastsr.learning.training_set import TrainingSet, read_radiance  # noqa: E402
from fastsr.learning.unrolled import deep_for_known_blur  # noqa: E402
from fastsr.solvers.unrolled import Weights  # noqa: E402
from fastsr.solvers.weighted import DataTerm  # noqa: E402
from fastsr_kernels.fourier import borrow  # noqa: E402

FACTORS = [[0.4, 1.5]]  # logarithms, of the penalty and of the doubt


@pytest.fixture(scope="module")
def patches():
    return Patches(TrainingSet(training_photos()[:2], np.random.default_rng(0)), blurs=1)


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_its_exact_step_is_the_solvers(patches, scale, rng):
    patch = patches.draw(scale, light=False, blind=True)
    problem, image = patch.problem, rng.random(patch.truth.shape, np.float32)
    penalty, doubt = np.exp(FACTORS[0]) * (problem.penalty, problem.doubt)
    solve = Spectra(problem.kernel, scale, (len(image) // scale,) * 2).step(float(penalty), float(doubt))
    with borrow(image.shape) as fft:
        solve(spectrum := fft.analyse(image), patch.observed)
        found = ExactStep.apply(torch.from_numpy(image[None]), torch.tensor(FACTORS), [patch])
        assert_allclose(found[0], fft.synthesise(spectrum), atol=1e-3)


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_its_backward_pass_matches_finite_differences(patches, scale, rng):
    patch = patches.draw(scale, light=False, blind=True)
    image, direction = (torch.from_numpy(rng.random((1, *patch.truth.shape), np.float32)) for _ in range(2))
    factors = torch.tensor(FACTORS)

    def loss(image, factors):
        return (ExactStep.apply(image, factors, [patch]) - torch.from_numpy(patch.truth)).double().square().sum()

    by_image, by_factor = torch.autograd.grad(loss(image.requires_grad_(), factors.requires_grad_()), (image, factors))
    with torch.no_grad():
        slope = (loss(image + 0.1 * direction, factors) - loss(image - 0.1 * direction, factors)) / 0.2
        assert float((by_image * direction).sum()) == pytest.approx(float(slope), rel=2e-3)
        for index, step in enumerate(0.05 * torch.eye(2)):
            slope = (loss(image, factors + step) - loss(image, factors - step)) / 0.1
            assert float(by_factor[0, index]) == pytest.approx(float(slope), rel=0.02)


def test_the_night_solver_runs_what_was_trained(monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setattr("fastsr.learning.night.FAST", torch.float32)
    monkeypatch.setattr("fastsr.learning.unrolled.FAST", torch.float32)
    network, patch = Night(), NightPatches(TrainingSet(training_photos()[:2], np.random.default_rng(1)), blurs=1).draw()
    with torch.no_grad():
        untaught = network.refined([patch])[0].numpy()
        for value in network.parameters():
            value += 0.03 * torch.randn_like(value)
        wanted = network.refined([patch])[0].numpy()
    monkeypatch.setattr("fastsr.solvers.night.weights", lambda name: Weights.named(name, network.arrays(name)))
    observation, _ = patch.solver.observe(patch.first, None)  # the stages use only the data term's blur
    with borrow(wanted.shape) as fft, borrow(wanted.shape) as other:
        found = patch.solver.refined(DataTerm(observation, patch.solver.blur, fft, other), patch.first, patch.measured)
    assert np.abs(found - wanted).mean() < 0.02 * np.abs(untaught - wanted).mean()


def test_the_copy_for_a_known_blur_starts_from_the_shipped_weights():
    shipped = networks.shipped("unrolled")
    for name, array in deep_for_known_blur().arrays("unrolled").items():
        assert_allclose(array, shipped[name], rtol=0)


def test_radiance_is_read_in_medians_and_keeps_its_lamps(tmp_path, rng):
    light = np.full((60, 80, 3), 0.02, np.float32)
    light[20:30, 20:30] = 40
    (tmp_path / "lamp.hdr").write_bytes(imagecodecs.rgbe_encode(light, header=True))
    for scene in read_radiance(tmp_path, rng):
        assert (np.median(scene), scene.max()) == pytest.approx((1, 2000), rel=0.02)
    (tmp_path / "text.hdr").write_text("no picture")
    with pytest.raises(ValueError, match=r"text\.hdr is not a Radiance file"):
        read_radiance(tmp_path, rng)


def test_the_command_trains_networks_that_fastsr_can_run(tmp_path):
    train = "-m", "fastsr.learning", "--minutes", "0.01", "--updates", "2", "--folder", tmp_path
    subprocess.run([sys.executable, *train], check=True, capture_output=True)
    for shipped in networks.FOLDER.glob("*.npz"):
        old, new = np.load(shipped), np.load(tmp_path / shipped.name)
        assert {name: new[name].shape for name in new} == {name: old[name].shape for name in old}
        assert all(np.isfinite(array).all() for array in new.values())
        assert any((new[name] != old[name]).any() for name in old)
