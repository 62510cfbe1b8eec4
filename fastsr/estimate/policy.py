"""Which estimator runs on an image, and how its best hypothesis becomes the result."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fastsr.checks import MAX_GIVEN_KERNEL
from fastsr.errors import warn
from fastsr.estimate.emitters.airy import airy, fit_cutoff
from fastsr.estimate.emitters.night import Lamps, is_night
from fastsr.estimate.emitters.power_law import kernel_misfit
from fastsr.estimate.emitters.prior import SMALLEST_SIDE
from fastsr.estimate.emitters.stars import find_stars
from fastsr.estimate.evidence import lack
from fastsr.estimate.paper.alternation import estimate_paper
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.estimator import Estimator
from fastsr.estimate.robust.pool import SLIGHT, Pool
from fastsr.estimate.robust.proposers import LONGEST
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.robust.score import score
from fastsr.estimate.robust.search import search
from fastsr.estimate.shaping import centred, gaussian, normalised
from fastsr.estimate.varying.nodes import Field, FieldSearch, Frame
from fastsr.guides import make_guide
from fastsr.guides.storage import read_model
from fastsr.imaging.degradation import LEAST_CONFIDENCE, Degradation
from fastsr.imaging.field import KernelField
from fastsr.imaging.geometry import rescaled, resize
from fastsr.imaging.tone import Tone
from fastsr.options import Options
from fastsr.pixels.photons import ceiling
from fastsr.presets import PaperPreset, RobustPreset

PAPER_SIZE = 31
CONTRADICTED = 0.4  # the most confidence in a blur that the lamps speak against
# Misfits of the power spectrum. The lenses of real microscopes leave 0.15 to 0.6.
ROUND, NOT_ROUND = 0.4, 1.2  # from the first, another kernel is looked for; at the second, Airy's is surely wrong
FREE_SHARE = 0.8  # of Airy's misfit; a free kernel has many more ways to fit, so it must leave less than this


def crop_side(options: Options) -> int:
    """The side of a crop, in input pixels: room for several of the widest kernels.

    The noise is measured in these crops, so a degradation that is given brings the side that it was found with.
    """
    earlier = options.kernel._crop_side if isinstance(options.kernel, Degradation) else 0
    return max(352 if options.scale == 1 else 192, 4 * (options.kernel_size or 0) // options.scale, earlier)


def crop_count(options: Options, prior: str) -> int | None:
    """How many crops of a large image the kernel is fitted to. Points may be few, so they take all."""
    if prior == "points" and isinstance(options.parameters, RobustPreset):
        return None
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
    scene: Scene, frame: Frame, tones: Sequence[Tone], prior: str, options: Options, tick: Callable[[int, int], None]
) -> Degradation:
    """How a scene was degraded, with a warning if that is in doubt. `tones` are as `Estimator` takes them."""
    preset, scale = options.parameters, options.scale
    if isinstance(preset, PaperPreset) or options.blur == "varying" or (tones[0] == "srgb" and options.prior == "auto"):
        prior = "photo"
    if prior == "points" and (found := _from_stars(scene, tones[0], options)):
        return found
    if reason := lack([probe.values for probe in scene.probes]):
        warn(f"the image does not show its blur, since {reason}: a mild kernel is used")
        kernel = gaussian(0.35 * scale, options.kernel_size or 2 * scale + 3)
        return Degradation(kernel, scale, tone=tones[0], loss=9.0, confidence=0.1)
    if isinstance(preset, PaperPreset):
        kernel = estimate_paper(scene.near(tones[0]), scale, options.kernel_size or PAPER_SIZE, preset, tick)
        verdict = score(scene, Hypothesis(kernel, scale, tone=tones[0], loss=0.5), min(scale, 2))
        if verdict.confidence < LEAST_CONFIDENCE:
            warn(f"the kernel is uncertain (confidence {verdict.confidence:.2f}): look at the result")
        loss = 1 / max(verdict.confidence, 0.05) - 1 + 1e-3
        return Degradation(kernel, scale, tone=tones[0], loss=loss, confidence=1 / (1 + loss))
    if prior in ("photo", "night") or min(scene.probes[0].shape) < SMALLEST_SIDE:
        found = _robust(scene, frame, tones, options, preset, tick)
    else:
        found = _from_spectrum(
            scene, tones[0], options, partial(_robust, scene, None, tones[:1], options, preset, tick)
        )
    if found.confidence < LEAST_CONFIDENCE:
        warn(
            f"the blur was probably missed (confidence {found.confidence:.2f}), so the result may stay blurred: try a"
            " region with clear edges and no bright lights, or give the kernel"
        )
    return found


def _from_stars(scene: Scene, tone: Tone, options: Options) -> Degradation | None:
    planes = [np.where(crop.measured, crop.observed, np.float32(np.nan)) for crop in scene.near(tone)]
    if not (stars := find_stars(planes, ceiling(planes, scene.probes[0].white))):
        return None
    kernel = normalised(stars.kernel(options.scale, options.kernel_size or MAX_GIVEN_KERNEL))
    confidence = 1 - 0.5 / len(stars)  # a few may be alike by chance
    return Degradation(_sized(kernel, options), options.scale, tone=tone, loss=1 - confidence, confidence=confidence)


def _from_spectrum(scene: Scene, tone: Tone, options: Options, search: Callable[[], Degradation]) -> Degradation:
    """Airy's pattern, unless the free kernel that `search` finds explains the power spectrum far better."""
    planes = [crop.observed for crop in scene.near(tone)]
    cutoff, chance = fit_cutoff(planes)

    def misfit(kernel: np.ndarray) -> float:
        return kernel_misfit(planes, rescaled(kernel, 1 / options.scale), cutoff)

    kernel = _sized(normalised(airy(cutoff, options.scale, options.kernel_size or MAX_GIVEN_KERNEL)), options)
    left = misfit(kernel)
    confidence = chance * float(np.interp(left, (ROUND, NOT_ROUND), (0.9, 0.3)))
    if left > ROUND and misfit((free := search()).kernel) < FREE_SHARE * left:
        kernel, confidence = free.kernel, min(free.confidence, 0.99)
    return Degradation(kernel, options.scale, tone=tone, loss=1 - confidence, confidence=confidence)


def _sized(kernel: np.ndarray, options: Options) -> np.ndarray:
    return centred(kernel, options.kernel_size or len(kernel))


def _robust(
    scene: Scene,
    frame: Frame | None,
    tones: Sequence[Tone],
    options: Options,
    preset: RobustPreset,
    tick: Callable[[int, int], None],
) -> Degradation:
    """With no `frame`, one kernel serves all of it."""
    # Grids finer than twice the input's would only add frequencies that the input says next to nothing about.
    scale, finest = options.scale, min(options.scale, 2)
    room = (options.kernel_size or MAX_GIVEN_KERNEL - 12) / scale
    estimator = Estimator(scene, finest, min(room, LONGEST, min(scene.shape) / 2.5), tones, preset.alternations)
    has_lamps = "srgb" in tones and (options.prior == "night" or is_night([probe.values for probe in scene.probes]))
    # A lamp's streak is as sharp as a wire, so at night the score is too ready to see no blur.
    pool = search(estimator, partial(score, scene), tick, thorough=has_lamps)
    found, verdict = pool.best, pool.verdict
    if has_lamps and options.blur != "varying":
        lamps = Lamps(scene, found)
        if streak := lamps.streak(estimator.limit):
            return _from_streak(*streak, options)
        if found.length > SLIGHT and found.tone == "linear" and lamps.are_blurred_in_light():
            # Only the lamps show this, since the score leaves clipped pixels out. It can still object.
            lit = Pool(partial(score, scene), finest, replace(found, tone="srgb"))
            if lit.verdict.confidence >= LEAST_CONFIDENCE:
                found, verdict = lit.best, lit.verdict
        if pool.is_torn or lamps.contradict():
            verdict = replace(verdict, confidence=min(verdict.confidence, CONTRADICTED))
    insist = options.blur == "varying"
    if frame and options.varies and (field := FieldSearch(frame, estimator, found).run(insist=insist)):
        return _varying(field, frame, options)
    return Degradation(
        _on_output_grid([found], options)[0],
        scale,
        tone=found.tone,
        loss=found.distrust,
        confidence=verdict.confidence,
        share=found.share,
    )


def _from_streak(kernel: np.ndarray, confidence: float, options: Options) -> Degradation:
    finished = _on_output_grid([Hypothesis(kernel, 1, tone="srgb")], options)[0]
    return Degradation(finished, options.scale, tone="srgb", loss=2.0, confidence=confidence, share=_share(confidence))


def _share(confidence: float) -> float:
    return 1.0 if confidence >= LEAST_CONFIDENCE else max(2 * confidence, 0.5) ** 2


def _varying(field: Field, frame: Frame, options: Options) -> Degradation:
    found = list(itertools.chain(*field.nodes))
    grid = len(field.nodes), len(field.nodes[0])
    shape = frame.shape[0] * options.scale, frame.shape[1] * options.scale
    kernels = np.array(_on_output_grid(found, options))
    losses = np.reshape([each.distrust for each in found], grid)
    finished = KernelField(kernels.reshape(*grid, *kernels.shape[1:]), shape, found[0].tone, losses)
    return Degradation(finished, options.scale, loss=float(losses.mean()), confidence=field.confidence)


def _on_output_grid(found: Sequence[Hypothesis], options: Options) -> list[np.ndarray]:
    """The kernels, padded to one size."""
    kernels = [each.kernel_at(options.scale) for each in found]
    size = options.kernel_size or min(max(3, *map(len, kernels)), MAX_GIVEN_KERNEL)
    return [centred(kernel, size) for kernel in kernels]
