"""All that it takes to restore any block of one channel of one volume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.errors import warn
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.volumes import Block, binned, enlarged
from fastsr.pipeline.output import Output
from fastsr.pipeline.volume.sample import filled_volume
from fastsr.pixels.levels import Levels, dtype_range, working_dtype
from fastsr.pixels.planes import absent
from fastsr.pixels.raster import Layout
from fastsr.solvers.exposure import Exposure
from fastsr.solvers.volume.pyramid import VolumeSolver
from fastsr.solvers.weighted import Observation
from fastsr_kernels.pixels import find_spikes

MOST_UNEXPLAINED = 0.15  # a real lens differs from its model by less, and a widefield from a confocal by far more
HOT, HOT_FLATNESS = 4.0, 0.25  # read noises by which a hot pixel stands out of its neighbours; their range over that


@dataclass(frozen=True, eq=False)
class VolumeRecipe:
    """`doubt` is the PSF's error, as a share of the light. `focus` is the piece of the volume with the most detail."""

    degradation: Degradation
    layout: Layout
    output: Output
    exposure: Exposure
    doubt: float
    solver: VolumeSolver
    focus: Block

    @property
    def levels(self) -> Levels:
        return self.output.levels[0]

    def restore(self, window: np.ndarray, core: Block) -> np.ndarray:
        """The `core` of a window of stored values, restored. Missing voxels stay missing."""
        gaps = absent(window, self.layout)
        observation, floor = observe(self.levels.load(window), gaps, self.exposure, self.doubt)
        light, unexplained = self.solver(observation, core)
        if unexplained > MOST_UNEXPLAINED:
            warn(
                "no specimen would look like this volume under this PSF, so the result is probably wrong:"
                " check the PSF, the spacing and the kind of microscope"
            )
        restored = self._stored(light * self.exposure.unit + floor[core])
        if (missing := gaps[core]).any():
            restored[missing] = self.output.unsolved(window[core][missing], self.layout)
        return restored

    def _stored(self, intensities: np.ndarray) -> np.ndarray:
        """A restored point is far brighter than it was, so only the dtype limits the range."""
        dtype, levels = self.output.dtype, self.levels
        if levels.offset + levels.span * float(intensities.max()) > dtype_range(dtype)[1] + 0.5:
            warn(f"restored values pass the range of {dtype.name}, and are clipped: a dtype of float32 keeps them")
        out = np.empty((len(intensities), intensities[0].size, 1), working_dtype(dtype))
        levels.store(out, 0, intensities.reshape(len(out), -1), clip=False)
        if out.dtype != dtype:
            out = out.clip(*dtype_range(dtype)).astype(dtype)
        return out.reshape(intensities.shape)


def observe(values: np.ndarray, gaps: np.ndarray, exposure: Exposure, doubt: float) -> tuple[Observation, np.ndarray]:
    """The observation of a window of intensities, and its floor: the black level, or any part that is well below."""
    values = filled_volume(values, gaps)
    hot = np.empty(values.shape[1:], np.float32)
    find_spikes(hot, values.mean(0), HOT * float(exposure.unit), HOT_FLATNESS)
    if hot.any():  # it is the same in every plane, which nothing that came through the lens is
        values, gaps = values - hot, gaps | (hot != 0)
    black = np.float32(exposure.noise.offset)
    local = np.minimum(binned(binned(values)) + exposure.unit, black)
    floor = enlarged(local, values.shape, 4) if local.min() < black else np.broadcast_to(black, values.shape)
    return exposure.observe(values, gaps, floor, doubt), floor
