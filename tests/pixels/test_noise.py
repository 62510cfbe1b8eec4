"""The noise that is measured, against the noise that was added."""

import numpy as np
import pytest
from skimage import data

from fastsr.pixels.noise import measure
from naive.scenes import gaussian, photographed, through_jpeg

PHOTO = data.camera()[40:340, 100:400] / 255
OVAL = gaussian(14, (2.0, 1.3), 0.6)


@pytest.mark.parametrize("levels", [1, 4, 15])
@pytest.mark.parametrize("dead", [0, 0.02])
def test_white_noise_is_measured(levels, dead, rng):
    small = photographed(PHOTO, OVAL, 2, levels / 255)[0]
    small[rng.random(small.shape) < dead] = np.nan
    assert measure([small], 0).noise == pytest.approx(levels / 255, rel=0.25)


def test_jpeg_error_counts_as_noise_even_after_a_crop():
    clean = photographed(data.camera() / 255, OVAL, 2)[0]
    packed = through_jpeg(clean, 60)
    assert measure([packed[3:, 5:]], 1 / 255).noise == pytest.approx((packed - clean).std(), rel=0.4)
    assert measure([np.rint(255 * clean) / 255], 1 / 255).blocks == 0


def test_a_regular_pattern_is_not_taken_for_jpeg():
    y, x = np.indices((200, 200))
    weave = np.rint(128 + 12 * np.sin(x / 1.7) + 12 * np.sin(y / 1.9)) / 255
    assert measure([weave], 1 / 255).blocks == 0
