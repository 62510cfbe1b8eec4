"""The training's own arithmetic, and its command. They need the `networks` extra."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

torch = pytest.importorskip("torch")

from fastsr import networks  # noqa: E402
from fastsr.data import training_photos  # noqa: E402
from fastsr.imaging.operators import Spectra  # noqa: E402
from fastsr.learning.exact_step import ExactStep  # noqa: E402
from fastsr.learning.patches import Patches  # noqa: E402
from fastsr.learning.training_set import TrainingSet  # noqa: E402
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


def test_the_command_trains_networks_that_fastsr_can_run(tmp_path):
    train = "-m", "fastsr.learning", "--minutes", "0.01", "--updates", "2", "--folder", tmp_path
    subprocess.run([sys.executable, *train], check=True, capture_output=True)
    for shipped in networks.FOLDER.glob("*.npz"):
        old, new = np.load(shipped), np.load(tmp_path / shipped.name)
        assert {name: new[name].shape for name in new} == {name: old[name].shape for name in old}
        assert all(np.isfinite(array).all() for array in new.values())
        assert any((new[name] != old[name]).any() for name in old)
