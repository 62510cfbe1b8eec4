"""The PSF of a volume, from whatever is known of its optics and from the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastsr.errors import warn
from fastsr.estimate.volume.aberration import fit_spherical
from fastsr.estimate.volume.cutoffs import Fit, fit_cutoffs
from fastsr.estimate.volume.spectrum import RingSpectrum
from fastsr.imaging.optics import KINDS, Optics
from fastsr.imaging.pupil import Pupil
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.volume_fourier import volume_fourier

SINE = 0.88  # usual among the lenses that volumes are taken with; the PSF's shape hardly depends on it
USUAL = {"widefield": (0.25, 0.42), "confocal": (0.19, 0.32)}  # the lateral and axial cut-offs of usual sampling
KNOWN, UNKNOWN = 0.03, 0.4  # the spread of a cut-off's logarithm
COARSEST = 2.0  # times Nyquist's spacing; short of that, what folds back is mostly under the noise
SIZES = {"aperture", "wavelength", "spacing"}  # these give the lateral cut-off


def fit_lens(piece: np.ndarray, stated: Mapping[str, Any]) -> Fit:
    """`stated` has those members of `Optics` that are known. `piece` has no gaps, and an even width."""
    starts = [_start(stated, kind) for kind in ([stated["kind"]] if "kind" in stated else KINDS)]
    spreads = KNOWN if stated.keys() >= SIZES else UNKNOWN, KNOWN if stated.keys() >= {*SIZES, "immersion"} else UNKNOWN
    with volume_fourier(piece.shape) as fft:
        spectrum = RingSpectrum(fft, piece, starts[0].stretch)
        spherical = fit_spherical(spectrum, starts[0]).spherical
    if spectrum.has_missing_cone():
        starts = starts[:1]
    fits = parallel_map(lambda start: fit_cutoffs(spectrum, replace(start, spherical=spherical), spreads), starts)
    best = min(fits, key=lambda fit: fit.cost)
    _warn_of_sampling(starts[0] if spreads == (KNOWN, KNOWN) else best.pupil)
    return best


def _start(stated: Mapping[str, Any], kind: str) -> Pupil:
    if stated.keys() >= SIZES:
        return Pupil.of(Optics(**{"immersion": min(max(stated["aperture"] / SINE, 1), 2), **stated, "kind": kind}))
    _, down, across = stated.get("spacing", (1, 1, 1))
    return Pupil(*USUAL[kind], SINE, kind == "confocal", stretch=down / across)


def _warn_of_sampling(pupil: Pupil) -> None:
    for name, cutoff in (("pixels", 2 * pupil.lateral * max(pupil.stretch, 1)), ("planes", pupil.axial)):
        if (times := 2 * cutoff) > COARSEST:
            warn(
                f"the sampling is too coarse for the optics: the {name} lie {times:.1f} times as far apart as Nyquist's"
                " rate asks, so haze is removed, but fine detail may be false"
            )
