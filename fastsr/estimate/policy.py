"""Which estimator runs on an image, and how its best hypothesis becomes the result."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fastsr.checks import MAX_GIVEN_KERNEL
from fastsr.estimate.evidence import lack
from fastsr.estimate.paper.alternation import estimate_paper
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.robust.score import Score, score
from fastsr.estimate.robust.search import LONGEST, Search
from fastsr.estimate.shaping import centred, gaussian, regridded, width
from fastsr.estimate.varying.nodes import Field, FieldSearch, Frame
from fastsr.guides import make_guide
from fastsr.guides.storage import read_model
from fastsr.imaging.camera import Camera, Tone
from fastsr.imaging.field import KernelField
from fastsr.imaging.geometry import resize
from fastsr.options import Options
from fastsr.presets import PaperPreset, RobustPreset
from fastsr.solvers.problem import spread

PAPER_SIZE = 31
LEAST_CONFIDENCE = 0.5


@dataclass(frozen=True, eq=False)
class Estimate:
    """A kernel, what its error is expected to cost in dB, what to warn the user of, and the camera it goes with.

    `chance` is the chance that the result is good, where an image was scored. Where the blur varies, `kernel` is the
    centre of `field`.
    """

    kernel: np.ndarray
    loss: float = 0.0
    doubt: str = ""
    camera: Camera = Camera()  # noqa: RUF009
    chance: float | None = None
    field: KernelField | None = None

    @property
    def confidence(self) -> float:
        return 1 / (1 + self.loss) if self.chance is None else self.chance

    @property
    def share(self) -> float:
        """How much of the restoration is kept. The rest is a plain resize, which is the safe result of a miss."""
        return 1.0 if self.chance is None or not self.doubt else max(2 * self.chance, 0.5) ** 2


def crop_side(options: Options) -> int:
    """The side of a crop, in input pixels: room for several of the widest kernels."""
    return max(352 if options.scale == 1 else 192, 4 * (options.kernel_size or 0) // options.scale)


def crop_count(options: Options) -> int:
    """How many crops of a large image the kernel is fitted to."""
    return options.parameters.crops if isinstance(options.parameters, RobustPreset) else 2


def guide_maker(options: Options) -> Callable[[np.ndarray], np.ndarray]:
    """What enlarges a crop into its guide: to the output's grid for the paper, and else to twice the input's."""
    zoom = options.scale if isinstance(options.parameters, PaperPreset) else min(options.scale, 2)
    guide, model = options.guide, None
    if options.model is not None:
        kind = read_model(options.model, options.scale).guide
        if guide is None or guide == kind or options.method != kind:  # else the model is the reconstruction's
            guide, model = guide or kind, options.model
    if model is None:
        return lambda plane: make_guide(plane, zoom, guide or "anr")
    return lambda plane: resize(make_guide(plane, options.scale, guide or "anr", model), zoom / options.scale)


def estimate(
    scene: Scene, frame: Frame, tones: Sequence[Tone], options: Options, tick: Callable[[int, int], None]
) -> Estimate:
    """The blur of a scene, whose probes come most informative first. `tones` are as `Search` takes them."""
    preset, scale, finest = options.parameters, options.scale, min(options.scale, 2)
    if reason := lack([probe.values for probe in scene.probes]):
        kernel = gaussian(0.35 * scale, options.kernel_size or 2 * scale + 3)
        doubt = f"the image does not show its blur, since {reason}: a mild kernel is used"
        return Estimate(kernel, 9.0, doubt, Camera(tones[0]))
    if isinstance(preset, PaperPreset):
        kernel = estimate_paper(scene.near(tones[0]), scale, options.kernel_size or PAPER_SIZE, preset, tick)
        verdict = score(scene, Hypothesis(kernel, scale, Camera(tones[0]), loss=0.5), finest)
        doubt = f"the kernel is uncertain (confidence {verdict.confidence:.2f}): look at the result"
        doubt *= verdict.confidence < LEAST_CONFIDENCE
        return Estimate(kernel, 1 / max(verdict.confidence, 0.05) - 1 + 1e-3, doubt, Camera(tones[0]))

    tones = tones[:1] if scene.statistics.drawn else tones
    room = (options.kernel_size or MAX_GIVEN_KERNEL - 12) / scale
    # Grids finer than twice the input's would only add frequencies that the input says next to nothing about.
    search = Search(
        scene, finest, min(room, LONGEST, min(scene.shape) / 2.5), tones, preset, partial(score, scene), tick
    )
    found, verdict = search.run()
    if scene.statistics.drawn and found.length <= 2:  # sharp art has a pixel's blur, and not even a lens's
        found, verdict = replace(search.focused(), zoom=1.2 * finest), replace(verdict, regret=0.0)
    if options.varies and (field := FieldSearch(frame, search, found, verdict).run(insist=options.blur == "varying")):
        return _varying(field, frame, options)
    if scale > 1 and not found.camera.sharpening:
        found = _without_scene(found)
    kernel = _finished([found], options)[0]
    bend = 1.0 * (found.camera.tone == "srgb")  # no camera's curve is quite sRGB, and the shadows ring for it
    return Estimate(kernel, _loss(verdict) + bend, _doubt(verdict.confidence), found.camera, verdict.confidence)


def _without_scene(found: Hypothesis) -> Hypothesis:
    """Even a sharp photo is a little soft. The search counts that as blur, and it is a good part of a slight one."""
    sigma = spread(found.kernel) / found.zoom / math.sqrt(2)
    return replace(found, zoom=found.zoom / float(np.interp(sigma, (0.4, 0.45, 0.55, 0.78), (1, 0.88, 0.88, 1))))


def _varying(field: Field, frame: Frame, options: Options) -> Estimate:
    found, verdicts = zip(*itertools.chain(*field.nodes), strict=True)
    grid = len(field.nodes), len(field.nodes[0])
    shape = frame.shape[0] * options.scale, frame.shape[1] * options.scale
    kernels, camera = np.array(_finished(found, options)), found[0].camera
    losses = np.reshape(list(map(_loss, verdicts)), grid)
    finished = KernelField(kernels.reshape(*grid, *kernels.shape[1:]), shape, camera.tone, losses)
    return Estimate(
        finished.centre, float(losses.mean()), _doubt(field.confidence), Camera(camera.tone), field.confidence, finished
    )


def _finished(found: Sequence[Hypothesis], options: Options) -> list[np.ndarray]:
    """The kernels on the output's grid, centred, and of one size."""
    zooms = [options.scale / each.zoom for each in found]
    needed = max(math.ceil((width(each.kernel, 1e-3) + 2) * zoom) | 1 for each, zoom in zip(found, zooms, strict=True))
    size = options.kernel_size or min(needed, MAX_GIVEN_KERNEL)
    return [centred(regridded(each.kernel, zoom, size), size) for each, zoom in zip(found, zooms, strict=True)]


def _loss(verdict: Score) -> float:
    """Part of a regret is blur that is left, against which the solver's caution is of no use."""
    return min(0.05 + 0.4 * verdict.regret + 0.08 * verdict.regret**2, 8)


def _doubt(confidence: float) -> str:
    if confidence >= LEAST_CONFIDENCE:
        return ""
    return (
        f"the blur was probably missed (confidence {confidence:.2f}), so the result may stay blurred: try a"
        " region with clear edges and no bright lights, or give the kernel"
    )
