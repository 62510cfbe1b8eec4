"""What each channel's scene is taken to be made of: by the caller's word, by its file's, or by its looks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.estimate.emitters.night import is_lamplit, is_night
from fastsr.estimate.emitters.prior import choose_prior
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import rescaled
from fastsr.options import Options
from fastsr.pipeline.sample import Sample
from fastsr.pixels.noise import Statistics, without_spikes
from fastsr.pixels.photons import ceiling
from fastsr.pixels.planes import luma
from fastsr.solvers.outliers import SMALLEST_AREA

SAMPLES = 3  # of the probes


def choose_priors(sample: Sample, options: Options, statistics: Sequence[Statistics]) -> list[str]:
    """One for each of the sample's `estimated_groups`, whose `statistics` come first."""

    def one(group: slice, measured: Statistics) -> str:
        if options.prior != "auto":
            return options.prior
        if options.kernel is not None and not options.is_learned:  # neither the blur nor the solver depends on it
            return "photo"
        # Microscopes write 8 bits too, but in grey, and with no word of a display.
        is_shown = sample.is_for_display(group) and (group.stop - group.start == 3 or sample.layout.tone == "srgb")
        if is_shown or measured.blocks:
            return "photo"
        planes = [without_spikes(luma(sample.estimated_from(planes, group))) for planes in sample.planes[:SAMPLES]]
        return choose_prior(planes, ceiling(planes, sample.levels[group.start].white))

    return list(map(one, sample.estimated_groups, statistics))


def prior_under(found: Degradation, looks: str, sample: Sample, group: slice, options: Options) -> str:
    """The prior to solve with, once the blur is known. A field, a display's curve and sharpening are a camera's.

    A narrow blur leaves a lamp no ripples, so only a wide one makes a photo one of the night.
    """
    is_camera = looks == "photo" or found.field or found.tone == "srgb" or found.sharpening
    if options.prior != "auto" or not is_camera:
        return looks
    kernels = found.field.kernels if found.field else found.kernel
    is_wide = SMALLEST_AREA * options.scale**2 * np.square(kernels).sum((-2, -1)).min() < 1
    if not (is_wide and found.tone == "srgb"):
        return "photo"
    greys = [luma(sample.estimated_from(planes, group)) for planes in sample.planes]
    return "night" if is_night(greys) or is_lamplit(greys, rescaled(found.kernel, 1 / options.scale)) else "photo"
