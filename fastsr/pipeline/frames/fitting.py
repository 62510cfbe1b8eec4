"""How each frame was taken, from the most informative crop of one image that was restored blind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastsr.errors import held_warnings
from fastsr.estimate.frames.alternation import Alternation, Fit, State
from fastsr.estimate.frames.windows import Shot, Window, rough_exposure
from fastsr.estimate.shaping import centred, gaussian, regridded
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.frames import Frame
from fastsr.imaging.geometry import centroid
from fastsr.imaging.motion import mapped, translation
from fastsr.imaging.tiles import Box, Tile
from fastsr.options import Options
from fastsr.pipeline.frames.burst import Burst
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.restorer import Restorer
from fastsr.pipeline.sample import Sample
from fastsr.pipeline.survey import survey
from fastsr.pixels.planes import channel_planes, filled, read, unknown
from fastsr.pixels.raster import Raster
from fastsr.progress import Progress
from fastsr.solvers.frames.joint import Prior
from fastsr.solvers.frames.model import FINEST_SCALE
from fastsr_kernels.runtime import parallel_map

PIXEL = 0.3  # the deviation of the Gaussian that blurs as much as a square pixel does
OVERSHOOT = 0.12  # as a sharpening; a picture for display that was blurred in its stored values has met a resize
LEAST_NOISE = 1e-4  # as an intensity


def coarse(options: Options) -> Options:
    """For the blind restoration that the frames are fitted to."""
    return replace(options, scale=min(options.scale, FINEST_SCALE), blur="uniform", dtype="float32")


@dataclass(frozen=True, eq=False)
class Start:
    """One image's `blind` recipe and its `warnings`, and the `state` of the frames when first fitted to its result."""

    blind: Recipe
    warnings: list[str]
    alternation: Alternation
    state: State


@dataclass(frozen=True, eq=False)
class Registered:
    """The frames that take part, by their homographies. The reference frame's is the first, and `sample` is its."""

    burst: Burst
    sample: Sample
    motions: Mapping[int, np.ndarray]

    @cached_property
    def reference(self) -> int:
        return next(iter(self.motions))

    def windows(self, anchor: int, box: Box) -> dict[int, Window]:
        """Of each frame that has one, the part that shows a box of the frame that is the `anchor`."""
        group = self.sample.groups[0]
        windows = parallel_map(lambda at: self.burst.window(at, group, box, self._to(anchor, at)), list(self.motions))
        return {index: window for index, window in zip(self.motions, windows, strict=True) if window}

    def guessed(self, anchor: int, windows: Mapping[int, Window], kernel: np.ndarray) -> dict[int, Shot]:
        return {at: Shot(self._to(anchor, at), kernel, *rough_exposure(windows[at], windows[anchor])) for at in windows}

    def start(self, anchor: int, image: Raster, focus: Box, options: Options, progress: Progress | None) -> Start:
        """The frames, fitted once to the `focus` of an `image` on the grid of the frame that is the `anchor`."""
        with held_warnings() as warnings:
            blind = survey(image, self.burst.layout, coarse(options), progress)
        found, scale, windows = blind.degradations[0], blind.scale, self.windows(anchor, focus)
        tones = self.sample.tones(self.sample.groups[0], options)
        sharpenings = dict.fromkeys([*tones, found.tone], found.sharpening)
        if len(tones) > 1:
            sharpenings["linear"] = max(found.sharpening, OVERSHOOT)
        restorer = blind.restorers[0]
        assert isinstance(restorer, Restorer)  # since the blur is uniform
        prior = Prior(restorer.problem.sharpness * blind.levels[0].span / self.sample.levels[0].span, options.strength)
        noise = max(blind.noise / self.sample.levels[0].span, LEAST_NOISE)
        alternation = Alternation(windows, anchor, focus, scale, noise, prior, sharpenings)
        kernel = found.kernel if found.kernel.size > 1 or scale == 1 else gaussian(PIXEL * scale, 2 * scale + 1)
        shots = self.guessed(anchor, windows, kernel)
        return Start(
            blind, warnings, alternation, alternation.begun(self._restored(blind, image, focus), found.tone, shots)
        )

    def shots(self, fit: Fit) -> dict[int, Shot]:
        """The fit's, with their kernels centred, and their motions and exposures counted from the reference frame's.

        A homography that was fitted to a crop strays outside it. So in a larger frame, the whole frame's is moved to
        agree there.
        """
        scale, first = fit.canvas.scale, fit.shots[self.reference]
        fitted = {at: translation(-centroid(shot.kernel) / scale) @ shot.motion for at, shot in fit.shots.items()}
        centre = np.mean([[span.start, span.stop - 1] for span in fit.canvas.box], 1)
        is_cropped = self.sample.probes[0].box != self.sample.content

        def shot(index: int) -> Shot:
            own, wanted = (mapped(np.linalg.inv(fitted[at]), *centre) for at in (index, self.reference))
            whole = self.motions[index] if is_cropped else np.linalg.inv(fitted[self.reference]) @ fitted[index]
            given = fit.shots[index]
            motion, gain = translation(wanted - mapped(whole, *own)) @ whole, given.gain / first.gain
            return Shot(motion, centred(given.kernel, len(given.kernel) + 2), gain, given.offset - gain * first.offset)

        return {index: shot(index) for index in fit.shots}

    def frames(self, fit: Fit, common: Degradation) -> dict[int, Frame]:
        """What the caller is told. Each frame's degradation is the `common` one, with its own kernel."""
        level, zoom = self.sample.levels[0], common._whole_scale / fit.canvas.scale

        def frame(shot: Shot, weight: float) -> Frame:
            side = round(len(shot.kernel) * zoom) | 1
            kernel = shot.kernel if zoom == 1 else centred(regridded(shot.kernel, zoom, side), side)
            offset = shot.offset * level.span + (1 - shot.gain) * level.offset
            return Frame(common._with(blur=kernel), shot.motion / shot.motion[2, 2], (shot.gain, offset), weight)

        return {index: frame(shot, fit.shares[index]) for index, shot in self.shots(fit).items()}

    def _to(self, anchor: int, index: int) -> np.ndarray:
        return np.linalg.inv(self.motions[anchor]) @ self.motions[index]

    def _restored(self, recipe: Recipe, raster: Raster, box: Box) -> list[np.ndarray]:
        """A box of one image's own result, as intensities in the reference frame's range."""
        tile, sample = Tile.around(box, recipe.halo, raster.shape), self.sample
        large = recipe.enlarge(read(raster, tile.window), tile)
        planes = channel_planes(large, unknown(large, sample.layout), sample.levels)
        return list(map(filled, planes, sample.backgrounds))[sample.groups[0]]
