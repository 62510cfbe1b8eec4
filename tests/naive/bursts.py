"""Several frames of one scene, from a model camera that shares no code with fastsr's."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from naive.camera import blurred, shake
from naive.scenes import psnr


@dataclass(frozen=True)
class Burst:
    """The 8-bit `frames`, and the `truth` on the first one's grid, from 0 to 1.

    Each of the `motions` takes (row, column, 1) of a frame's pixels to the first frame's.
    """

    frames: list
    truth: np.ndarray
    motions: list
    kernels: list
    gains: list

    def psnr(self, image):
        return psnr(image / 255, self.truth)


def handheld(scene, scale, count=6, shakes=1.0, noise=0.006, mover=None, seed=0, margin=24):
    """Each frame is turned, shifted, shaken by about `shakes` of its pixels, binned, and has its own exposure.

    `mover` is a patch that crosses the scene, by three of the frames' pixels at a time.
    """
    rng, inner = np.random.default_rng(seed), (slice(margin, -margin),) * 2
    frames, truths, motions, kernels, gains = [], [], [], [], []
    to_frame = np.diag([1 / scale, 1 / scale, 1]) @ _shift(np.full(2, -margin - (scale - 1) / 2))
    for index in range(count):
        angle, by = (rng.normal(0, 0.008), rng.uniform(-3, 3, 2) * scale) if index else (0, np.zeros(2))
        turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
        middle = np.array(scene.shape[:2]) / 2
        motion, view = _shift(middle + by) @ turn @ _shift(-middle), np.atleast_3d(scene).copy()
        if mover is not None:
            top, left = scene.shape[0] // 3, scene.shape[1] // 4 + 3 * scale * index
            view[top : top + mover.shape[0], left : left + mover.shape[1]] = np.atleast_3d(mover)
        view = np.dstack([ndimage.affine_transform(band, motion, mode="mirror") for band in np.moveaxis(view, 2, 0)])
        kernel, gain = (
            shake(scale * shakes * rng.uniform(0.5, 1.5), seed + index),
            rng.uniform(0.9, 1.1) if index else 1,
        )
        large = gain * blurred(view, kernel)[inner]
        small = large.reshape(len(large) // scale, scale, -1, scale, view.shape[2]).mean((1, 3))
        frames.append(np.rint(255 * rng.normal(small, noise)).clip(0, 255).astype(np.uint8).squeeze())
        truths.append(view[inner].squeeze().clip(0, 1))
        motions.append(to_frame @ motion @ np.linalg.inv(to_frame))
        kernels.append(kernel)
        gains.append(gain)
    return Burst(frames, truths[0], motions, kernels, gains)


def _shift(by):
    return np.array([[1, 0, by[0]], [0, 1, by[1]], [0, 0, 1.0]])
