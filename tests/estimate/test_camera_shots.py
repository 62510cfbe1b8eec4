"""The default, blind, on what the tests' own camera stores."""

import numpy as np
import pytest

import fastsr
from naive.camera import shot

LEAST_GAINS = {"shake": 3, "long": 2, "night": 1, "text": 4, "still": -0.1, "sharpened": -0.1}
LEAST_GAINS |= {"resting": 4, "web": 0.3, "print": 2, "soft ground": -0.1}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", LEAST_GAINS)
def test_a_shot_is_restored_with_one_kernel_and_no_warning(kind):
    taken = shot(kind)
    result = fastsr.super_resolve(taken.stored, taken.scale)
    assert taken.gain(result.image) > LEAST_GAINS[kind]
    assert result.field is None


def test_the_result_is_the_same_on_any_number_of_threads():
    stored = shot("night").stored[:320, :320]
    alone, together = (fastsr.super_resolve(stored, 1, threads=count) for count in (1, 5))
    np.testing.assert_array_equal(alone.image, together.image)
