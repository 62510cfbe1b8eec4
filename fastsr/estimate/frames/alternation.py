"""Every frame's motion, kernel and exposure, from one frame that was restored blind: fit them, solve, and repeat."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fastsr.estimate.frames.kernels import KernelFit, exposure
from fastsr.estimate.frames.tone import disagreement
from fastsr.estimate.frames.tracking import flowing, rigid, tracked
from fastsr.estimate.frames.windows import Shot, Window, grey
from fastsr.imaging.tiles import Box
from fastsr.imaging.tone import Tone
from fastsr.options import MAX_KERNEL_SIZE
from fastsr.progress import Progress, report
from fastsr.solvers.frames.joint import JointProblem, Prior
from fastsr.solvers.frames.model import Canvas, Observation, reach_of
from fastsr.solvers.frames.weights import Tolerance
from fastsr_kernels.runtime import parallel_map

# For each round, the lead in `disagreement` that a camera's tone needs over a linear one. A scene favours the tone that
# it was solved under, so a camera's is tried unless it is clearly wrong, and then kept only if it is clearly right.
TONE_LEADS = (-0.5, 0.1, 0.1)
KERNEL_LEAD = 0.1  # in log misfit, by which a new kernel is favoured over a flow
ALIASING = 0.02  # the share of the detail that one frame's scene fails to predict in another

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Fit:
    """What was found on a `canvas`, by the frames' indices.

    `tolerances` hold against a scene that one frame gave. `shares` of the fused scene's detail sum to 1.
    `aliasing` is the variance of the anchor's, over that of its misfit.
    """

    canvas: Canvas
    shots: Mapping[int, Shot]
    tolerances: Mapping[int, Tolerance]
    shares: Mapping[int, float]
    aliasing: float


@dataclass(frozen=True, eq=False)
class State:
    """A scene, and what was fitted to it for each frame."""

    canvas: Canvas
    scene: np.ndarray
    shots: Mapping[int, Shot]
    observations: Mapping[int, Observation]
    tolerances: Mapping[int, Tolerance]

    @property
    def misfit(self) -> float:
        """The mean logarithm of the frames'."""
        return float(np.mean([np.log(tolerance.variance) for tolerance in self.tolerances.values()]))


@dataclass(frozen=True, eq=False)
class Alternation:
    """`windows` show a `box` of the frame that is the `anchor`. `noise` is an intensity.

    `sharpenings` holds each tone that is possible, with the sharpening that goes with it.
    """

    windows: Mapping[int, Window]
    anchor: int
    box: Box
    scale: int
    noise: float
    prior: Prior
    sharpenings: Mapping[Tone, float]

    def refined(self, first: State, progress: Progress | None) -> Fit:
        """What a few rounds make of a state that was `begun`."""
        state = first
        for done, lead in enumerate(TONE_LEADS):
            report(progress, "frames", done, len(TONE_LEADS))
            if len(self.sharpenings) > 1 and (not done or state.canvas.tone == "srgb"):
                state = self._under_best_tone(state, lead)
            state = self._refitted(state)
        report(progress, "frames", len(TONE_LEADS), len(TONE_LEADS))
        return replace(self.fit(state), tolerances=first.tolerances)

    def fit(self, state: State) -> Fit:
        amounts = {
            index: float(weights.mean() * np.square(state.shots[index].kernel).sum()) + 1e-30
            for index, weights in self._weights(state).items()
        }
        total = sum(amounts.values())
        shares = {index: amount / total for index, amount in amounts.items()}
        aliased = state.canvas.aliased(state.canvas.analyse(state.scene), state.observations[self.anchor].blur)
        return Fit(
            state.canvas, state.shots, state.tolerances, shares, aliased / state.tolerances[self.anchor].variance
        )

    def begun(self, restored: list[np.ndarray], tone: Tone, shots: Mapping[int, Shot]) -> State:
        """From the anchor's channels as they were `restored` under a `tone`, and a first guess at each shot.

        A frame may differ from the anchor by its blur or by what moved. Each mimics the other, so both are tried.
        """
        margin = max(reach_of(shots[self.anchor].kernel, self.scale), 12 // self.scale + 4)
        canvas = Canvas(self.box, margin, self.scale, tone, self.sharpenings[tone])
        scene = canvas.holding(grey(restored, tone))
        fit, variance = self._kernel_fit(canvas, scene, shots), self.noise**2

        def placed(index: int) -> Observation:
            seen = rigid(fit.light, self.windows[index].observed(canvas, shots[index]))
            if index == self.anchor:
                return seen
            shaken = fit.fitted(seen, Tolerance.of([seen], self.noise)[0].trust(seen))
            moving = flowing(fit.light, seen, Tolerance(variance, ALIASING))
            ratios = ((shaken.misfit + variance) / (moving.misfit + variance))[shaken.usable & moving.usable]
            return rigid(fit.light, shaken) if np.log(ratios).sum() <= KERNEL_LEAD * ratios.size else moving

        return self._fitted(fit, scene, shots, self._each(placed))

    def _under_best_tone(self, state: State, lead: float) -> State:
        trusts = [state.tolerances[index].trust(seen) for index, seen in state.observations.items()]
        linear, camera = self._under("linear", state), self._under("srgb", state)
        anchor = list(self.windows).index(self.anchor)
        costs = [disagreement(list(each.observations.values()), trusts, anchor) for each in (linear, camera)]
        return camera if costs[1] + lead < costs[0] else linear

    def _under(self, tone: Tone, state: State) -> State:
        """The same places and kernels, with the blur acting under this tone."""
        if tone == state.canvas.tone:
            return state
        canvas = replace(state.canvas, tone=tone, sharpening=self.sharpenings[tone])
        light = canvas.light_of(state.scene)

        def observed(index: int) -> Observation:
            seen, values = state.observations[index], grey(self.windows[index].exposed(state.shots[index]), tone)
            return replace(seen, canvas=canvas, values=values).under(light, seen.kernel)

        observations = self._each(observed)
        return State(canvas, state.scene, state.shots, observations, self._tolerances(observations))

    def _refitted(self, state: State) -> State:
        """One round: a better scene, and each frame placed in it and fitted to it."""
        seen, weights = list(state.observations.values()), list(self._weights(state).values())
        scene = JointProblem(state.canvas, state.scene, seen, weights, self.prior).solve()
        fit = self._kernel_fit(state.canvas, scene, state.shots)
        placed = self._each(lambda index: tracked(fit.light, state.observations[index], state.tolerances[index]))
        return self._fitted(fit, scene, state.shots, placed)

    def _kernel_fit(self, canvas: Canvas, scene: np.ndarray, shots: Mapping[int, Shot]) -> KernelFit:
        """A kernel may span a third of the box, which leaves enough pixels to fit it to."""
        room = min(min(span.stop - span.start for span in canvas.inner) // 3, MAX_KERNEL_SIZE)
        return KernelFit(canvas, scene, max(room, *(len(shot.kernel) for shot in shots.values())) | 1)

    def _fitted(
        self, fit: KernelFit, scene: np.ndarray, shots: Mapping[int, Shot], placed: Mapping[int, Observation]
    ) -> State:
        """The state with each frame's kernel and exposure fitted to the scene, in which it has been `placed`."""
        tolerances = self._tolerances(placed)

        def fitted(index: int) -> tuple[Shot, Observation]:
            seen = fit.fitted(placed[index], tolerances[index].trust(placed[index]))
            gain, offset = exposure(seen, tolerances[index].trust(seen))
            shot = self.windows[index].shot(seen, shots[index])
            shot = replace(shot, gain=shot.gain * gain, offset=shot.offset + shot.gain * offset)
            return shot, replace(seen, values=(seen.values - np.float32(offset)) / np.float32(gain))

        pairs = self._each(fitted)
        observations = {index: seen for index, (_, seen) in pairs.items()}
        shots = {index: shot for index, (shot, _) in pairs.items()}
        return State(fit.canvas, scene, shots, observations, self._tolerances(observations))

    def _tolerances(self, observations: Mapping[int, Observation]) -> dict[int, Tolerance]:
        return dict(zip(observations, Tolerance.of(list(observations.values()), self.noise), strict=True))

    def _weights(self, state: State) -> dict[int, np.ndarray]:
        return self._each(lambda at: state.tolerances[at].weights(state.observations[at], trusted=at == self.anchor))

    def _each(self, function: Callable[[int], Value]) -> dict[int, Value]:
        return dict(zip(self.windows, parallel_map(function, list(self.windows)), strict=True))
