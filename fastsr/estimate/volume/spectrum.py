"""The spectrum of a piece of a volume, averaged over rings about the axis."""

from __future__ import annotations

import numpy as np

from fastsr.pixels.spectrum import taper
from fastsr_kernels.volume_fourier import VolumeFourier

RINGS = 48  # up to half a cycle per column
HAZY_RINGS = 2  # the innermost, which hold the haze of whatever lies outside
CONE, CONE_CONTRAST = (0.08, 0.17), 2  # cycles per plane, past the fading's own lobe; a ratio of powers
QUIETEST = 1e-8  # of the highest power; the fading leaks as much
TAPER = 0.35, 0.15, 0.15  # the share of each side over which the piece fades out, at each end


class RingSpectrum:
    """`power` and `count` are (frequencies along the depth from 0 up, rings). White noise has its variance as power.

    `stretch` is a pixel's height over its width. `rings` has the ring of each row of `fft`'s coefficients, or `RINGS`.
    """

    def __init__(self, fft: VolumeFourier, piece: np.ndarray, stretch: float) -> None:
        self.fft, self.planes = fft, len(piece)
        deep, down, across = (
            taper(side, share).astype(np.float32) for side, share in zip(piece.shape, TAPER, strict=True)
        )
        window = deep[:, None, None] * np.outer(down, across)
        faded = (piece - piece.mean((1, 2), keepdims=True)) * window / np.sqrt(np.square(window).sum())
        self.spectra, self._window = fft.spectra(faded), deep
        axial, rows, cols = fft.frequencies()
        radii = np.hypot(rows / stretch, cols)
        self.axial, self.lateral = np.abs(axial[: self.planes // 2 + 1]), (np.arange(RINGS) + 0.5) / (2 * RINGS)
        self.folded = np.rint(np.abs(axial) * self.planes).astype(np.intp)
        self.rings = np.where(radii > 0, np.minimum(radii * 2 * RINGS, RINGS), RINGS).astype(np.intp)
        cells = (self.folded * (RINGS + 1) + self.rings[:, None]).ravel()
        squares = np.square(np.abs(fft.coefficients(faded))).ravel()
        shape = len(self.axial), RINGS + 1
        count, total = (np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in (None, squares))
        self.count, self.power = count[:, :-1], total[:, :-1] / np.maximum(count[:, :-1], 1)
        # The corners lie beyond what any well sampled lens passes.
        corners = np.s_[len(total) // 2 :, -1]
        self.noise = max(float(total[corners].sum() / count[corners].sum()), QUIETEST * float(self.power.max()), 1e-30)

    def has_missing_cone(self) -> bool:
        """Whether, among changes in depth, those near the axis are clearly weaker than those further out.

        Only a widefield does that. But flicker and leakage fill the cone in, so its absence says nothing.
        """
        band = (self.axial > CONE[0]) & (self.axial < CONE[1])
        total, count = (
            each[band].sum(0).reshape(-1, HAZY_RINGS).sum(1) for each in (self.power * self.count, self.count)
        )
        means = total / np.maximum(count, 1)
        return bool(count[0] and means[1:].max() > CONE_CONTRAST * max(means[0], self.noise))

    def leakage(self) -> np.ndarray:
        """The matrix that takes a power at 2 × `planes` frequencies along the depth to what the fading makes of it."""
        length = 2 * self.planes
        lobe = np.square(np.abs(np.fft.fft(self._window, length)))
        return lobe[(2 * np.arange(len(self.axial))[:, None] - np.arange(length)) % length] / lobe.sum()
