"""Cases for the estimator: a sharp picture, a blur, a camera, and the small image that they make."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fastsr.estimate.crop import Window
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.shaping import gaussian
from fastsr.guides import make_guide
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.tone import to_light, to_values
from fastsr.learning.blurs import draw_blur, draw_resize, draw_shake, with_rest
from fastsr.learning.scenes import Rng, between, with_soft_ground
from fastsr.learning.sensor import draw_camera, draw_encoder
from fastsr.learning.training_set import TrainingSet
from fastsr.pixels import noise

KINDS = {
    "enlarged": 0.14,
    "enlarged points": 0.01,
    "enlarged grid": 0.025,
    "enlarged page": 0.02,
    "resized enlarged": 0.13,
    "resized enlarged page": 0.045,
    "sharp enlarged": 0.15,
    "sharp enlarged page": 0.025,
    "blurred": 0.12,
    "sharpened": 0.03,
    "sharpened enlarged": 0.04,
    "sharp": 0.085,
    "sharp page": 0.035,
    "roomy": 0.035,
    "long": 0.035,
    "resting": 0.04,
    "night": 0.015,
    "page": 0.02,
}
SIDES = {"long": (48, 72), "resting": (48, 72), "roomy": (40, 72), "night": (40, 56), "page": (36, 52)}  # in eights
SOFT_GROUND = 0.15  # the share of scenes that have one; of those with no blur, twice that
PICTURES = {"photo": 0.86, "collage": 0.1, "page": 0.015, "points": 0.015, "art": 0.01}


@dataclass(frozen=True, eq=False)
class Case:
    """`truth` and `small` are stored values. `degradation` has the blur in the middle, and the true noise."""

    kind: str
    truth: np.ndarray
    small: np.ndarray
    degradation: Degradation

    @property
    def scale(self) -> int:
        return self.degradation._whole_scale

    def scene(self) -> Scene:
        window = Window([self.small], 1.0, lambda plane: make_guide(plane, self.scale, "anr"))
        return Scene([window], lambda: window, noise.measure([self.small], 1 / 255), self.small.shape)


def draw_case(pictures: TrainingSet, kind: str | None = None) -> Case:
    rng = pictures.rng
    kind = kind or str(rng.choice(list(KINDS), p=list(KINDS.values())))
    scale, sharp = 1 + ("enlarged" in kind), "sharp" in kind
    side, resized = 8 * int(between(rng, *SIDES.get(kind, (20, 40))) + 5 * (scale - 1)), "resized" in kind
    kernel, light = _kernel(rng, kind, scale), kind == "night" or rng.random() < (0.7 if scale == 1 or sharp else 0.3)
    if resized:
        degradation, sensor = Degradation(kernel, scale), draw_encoder(rng)
    else:
        sharpens = "sharpened" in kind or (scale == 2 and rng.random() < (0.6 if sharp else 0.04))
        degradation, sensor = draw_camera(rng, kernel, scale, light, sharpens)
    light = degradation.tone == "srgb"
    margin = min(len(kernel) // (4 * scale), 12)
    truth, _ = pictures.crop(
        side + 2 * margin * scale, {kind.split()[-1]: 1.0} if kind.endswith(("page", "grid", "points")) else PICTURES
    )
    if not kind.endswith(("page", "grid", "points")) and rng.random() < SOFT_GROUND * (1 + (sharp or resized)):
        truth = with_soft_ground(rng, truth)
    if (sharp or resized) and "sharpened" not in kind and rng.random() < 0.6 / scale:
        truth = ndimage.gaussian_filter(truth, rng.uniform(0.35, 0.7) * scale**0.7)  # few scenes in focus are crisp
    if rng.random() < 0.08:
        truth = 0.5 + (truth - 0.5) * between(rng, 0.15, 1)
    if "points" in kind:  # exposed for the blurred stars, as a scientific camera is
        truth = 0.03 + (truth - 0.03) * min(1, 0.9 / float(truth.max())) / (3 * float(kernel.max())) ** 0.8
    if kind == "night":
        truth = lit(rng, truth)
    bend = np.float32(math.exp(rng.normal(0, 0.1)) if light else 1)  # no camera's curve is quite sRGB
    radiance = (to_light(truth.clip(0, 1), degradation.tone) + np.maximum(truth - 1, 0)) ** bend
    clean = Degradation(kernel, scale).forward(radiance, threads=1)  # the camera sharpens after its noise
    if not (sharp or resized) and rng.random() < 0.2:  # the blur changes a little from one side to the other
        warp = np.eye(2) + rng.normal(0, 0.1, (2, 2))
        others = [_warped(kernel, each) for each in (warp, np.linalg.inv(warp))]
        ramp = np.linspace(-1, 1, len(clean), dtype=np.float32)
        for other, share in zip(others, (ramp.clip(0), (-ramp).clip(0)), strict=True):
            clean += share * (Degradation(other, scale).forward(radiance, threads=1) - clean)
    inside = np.s_[margin : margin + side // scale, margin : margin + side // scale]
    clean = np.ascontiguousarray(clean[inside].clip(0) ** (1 / bend))
    small = sensor.record(clean, degradation, rng)
    truth = truth[margin * scale :, margin * scale :][:side, :side].clip(0, 1)
    deviation = float((small - to_values(clean.clip(0, 1), degradation.tone)).std()) + 1e-4
    return Case(kind, truth, small, replace(degradation, noise=deviation))


def _kernel(rng: Rng, kind: str, scale: int) -> np.ndarray:
    if kind == "roomy":  # little blur, on a picture with room to imagine a long one
        return draw_blur(rng, 1, between(rng, 0.2, 0.7)) if rng.random() < 0.65 else _kernel(rng, "sharp", 1)
    if "sharpened" in kind:  # a good photo at its camera's own size
        return gaussian(scale * between(rng, 0.55, 1.3), 8 * scale + 1)
    if "sharp" in kind:  # a pixel behind a good lens, or on its own grid nothing
        return np.ones((1, 1), np.float32) if scale == 1 else gaussian(0.45 + 0.75 * rng.random() ** 2, 9)
    if "resized" in kind:
        return draw_resize(rng, scale)
    if kind == "resting":
        return with_rest(rng, draw_shake(rng, between(rng, 1.5, 4.5)))
    if kind in ("long", "night", "page"):
        return draw_shake(rng, between(rng, 2.5, 6.5) if kind == "long" else between(rng, 1, 2.6))
    return draw_blur(rng, scale, between(rng, 0.3, 1.5) if scale == 1 else between(rng, 0.8, 1.15))


def lit(rng: Rng, picture: np.ndarray) -> np.ndarray:
    """The picture by night: darker, with lamps, and with its small bright spots far brighter than white."""
    picture = picture ** np.float32(between(rng, 1, 2.5))
    spots = ndimage.white_tophat(picture, int(rng.integers(5, 16)))
    lamps = ndimage.gaussian_filter(
        np.float32(rng.random(picture.shape) < between(rng, 1e-5, 3e-4)), between(rng, 0.6, 2)
    )
    glow = (spots / (spots.max() + 1e-6) - rng.uniform(0.3, 0.7)).clip(0)
    return picture + between(rng, 5, 50) * (glow + rng.random() * lamps / (2 * lamps.max() + 1e-6))


def _warped(kernel: np.ndarray, warp: np.ndarray) -> np.ndarray:
    centre = (np.array(kernel.shape) - 1) / 2
    warped = ndimage.affine_transform(kernel, warp, centre - warp @ centre, order=1)
    return warped / warped.sum()
