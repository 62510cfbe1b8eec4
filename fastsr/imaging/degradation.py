"""How a sharp scene became an image. The estimator returns one, and everything that undoes or imitates it takes one."""

from __future__ import annotations

import copy
import dataclasses
import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from fastsr.checks import (
    MAX_SCALE,
    check_choice,
    check_kernels,
    check_plane,
    check_psfs,
    check_real,
    check_threads,
    check_whole,
)
from fastsr.imaging import archive
from fastsr.imaging.field import KernelField
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.optics import Spacing, check_spacing
from fastsr.imaging.tone import TONES, Tone

LEAST_CONFIDENCE = 0.5  # under this, the user is warned
_SPANS = {"sharpening": (0, 10), "noise": (0, math.inf), "loss": (0, 100), "confidence": (0, 1), "share": (0, 1)}


@dataclass(frozen=True, eq=False)
class Degradation:
    """How a sharp scene became this image: blurred, sampled, given noise, encoded and sharpened.

    It may be given wherever a kernel may, for any image from the same camera at the same scale. Members that start
    with an underscore are for fastsr alone.

    Attributes
    ----------
    blur : ndarray or KernelField
        On the output grid: a kernel, a stack with one for each channel, or a field.
    scale : float or (down, across)
        The output pixels to each input pixel, from 1 to 8.
    tone : {"linear", "srgb"}
        Whether the blur acted on the stored values, or on the light that those encode. By default a field's own, and
        otherwise "linear".
    sharpening : float
        The amount of the camera's unsharp mask, a Gaussian of one input pixel.
    noise : float
        The noise's standard deviation in the image that it describes, in that image's units. A job that is given the
        degradation measures its own image's noise instead, unless it is given `noise` too.
    noise_model : NoiseModel or None
        How that noise follows the light, where the solver weighed pixels by it and the values are linear.
    loss : float
        The dB that the kernel's error is expected to cost. The solver does less where this is high.
    confidence : float
        The chance that a result is good.
    share : float
        How much of the restoration is kept. The rest is a plain resize, which is the safe result of a miss.
    dimensions : {2, 3}
        3 for a volume. Its blur is a PSF of (planes, rows, cols) with its origin at `shape // 2`, or a stack with one
        for each channel. Its scale is 1, and its values are linear.
    spacing : (planes, rows, cols) or None
        That of a PSF's voxels in micrometres, if it is known. A volume with another spacing is refused.

    Examples
    --------
    >>> import numpy as np, fastsr
    >>> binning = fastsr.Degradation(np.ones((2, 2)), 2)
    >>> binning.forward(np.array([[1, 3, 5, 7], [1, 3, 5, 7]])).round(3).tolist()
    [[2.0, 6.0]]
    """

    blur: np.ndarray | KernelField
    scale: float | tuple[float, float]
    _: KW_ONLY
    tone: Tone = "auto"  # type: ignore[assignment]  # never "auto" once it is made
    sharpening: float = 0.0
    noise: float = 0.0
    noise_model: NoiseModel | None = None
    loss: float = 0.0
    confidence: float = 1.0
    share: float = 1.0
    dimensions: int = 2
    spacing: Spacing | None = None
    # The rest is what it takes to repeat a result bit for bit: each channel's own degradation, where they differ; the
    # blur at the whole scale, where `scale` is not one; and the side of the crops in which the image was measured.
    # `dataclasses.replace` drops them, so they never outlive the members that they go with.
    _channels: tuple[Degradation, ...] = dataclasses.field(default=(), init=False, repr=False)
    _solved: np.ndarray | KernelField | None = dataclasses.field(default=None, init=False, repr=False)
    _crop_side: int = dataclasses.field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"dimensions": check_whole("dimensions", self.dimensions, 2, 3)}
        checked["blur"] = check_blur(self.blur) if self.dimensions == 2 else check_psfs(self.blur)
        checked |= {
            "scale": _check_zooms(self.scale),
            "spacing": None if self.spacing is None else check_spacing(self.spacing),
        }
        checked |= {name: check_real(name, getattr(self, name), *span) for name, span in _SPANS.items()}
        if check_choice("tone", self.tone, ("auto", *TONES)) == "auto":
            checked["tone"] = self.field.tone if self.field else "linear"
        if not isinstance(self.noise_model, NoiseModel | None):
            raise TypeError(f"noise_model must be a NoiseModel or None, not {self.noise_model!r}")
        vars(self).update(checked)
        if self.dimensions == 3 and (self.scale, self.tone, self.sharpening, self.share) != (1, "linear", 0, 1):
            raise ValueError("a volume's degradation has a scale of 1, a linear tone, no sharpening and a share of 1")

    def _with(self, **members: Any) -> Self:
        """As `dataclasses.replace`, for values that are known to be good. The internal members are kept."""
        other = copy.copy(self)
        vars(other).update(members)
        return other

    @property
    def kernel(self) -> np.ndarray:
        """The kernel or the stack; of a field, the centre's."""
        return self.blur.centre if isinstance(self.blur, KernelField) else self.blur

    @property
    def field(self) -> KernelField | None:
        """The blur, if it varies across the frame."""
        return self.blur if isinstance(self.blur, KernelField) else None

    @property
    def channels(self) -> tuple[Degradation, ...]:
        """Each channel's own degradation; or just this one, if it serves them all."""
        if self._channels:
            return self._channels
        if isinstance(self.blur, np.ndarray) and self.blur.ndim > self.dimensions:
            return tuple(self._with(blur=kernel) for kernel in self.blur)
        return (self,)

    @property
    def _zooms(self) -> tuple[float, float]:
        return self.scale if isinstance(self.scale, tuple) else (self.scale, self.scale)

    @property
    def _whole_scale(self) -> int:
        """The scale at which it is solved."""
        return math.ceil(max(self._zooms))

    def forward(self, large: Any, *, threads: int | None = None) -> np.ndarray:
        """Blur, sample and sharpen a plane or a volume, which is mirrored at its edges. Tone and noise are left out.

        Returns
        -------
        ndarray
            A float32 plane, `scale` times smaller. For a field, `large` must have the field's shape.
        """
        from fastsr.imaging.blurring import blur  # late, since `--help` imports this module
        from fastsr_kernels import runtime

        plane = check_plane("large", large, self.dimensions)
        if self.dimensions == 3:
            return self._blur_volume(plane, threads, adjoint=False)
        zooms = zip(plane.shape, self._zooms, strict=True)
        small = tuple(side // int(zoom) if zoom % 1 == 0 else round(side / zoom) for side, zoom in zooms)
        if not all(small):
            raise ValueError(f"a plane of shape {plane.shape} is less than one pixel at scale {self.scale}")
        with runtime.threads(check_threads(threads)):
            return blur(plane, self._responses(plane.shape), small, self._zooms)

    def adjoint(self, small: Any, *, threads: int | None = None) -> np.ndarray:
        """The transpose of `forward`: from a small plane to a float32 one that is `scale` times larger."""
        from fastsr.imaging.blurring import blur_adjoint
        from fastsr_kernels import runtime

        plane = check_plane("small", small, self.dimensions)
        if self.dimensions == 3:
            return self._blur_volume(plane, threads, adjoint=True)
        large = tuple(round(side * zoom) for side, zoom in zip(plane.shape, self._zooms, strict=True))
        with runtime.threads(check_threads(threads)):
            return blur_adjoint(plane, self._responses(large), large, self._zooms)

    def _blur_volume(self, volume: np.ndarray, threads: int | None, *, adjoint: bool) -> np.ndarray:
        from fastsr.imaging.volumes import blur_volume
        from fastsr_kernels import runtime

        with runtime.threads(check_threads(threads)):
            return blur_volume(volume, self._only_kernel(), adjoint=adjoint)

    def _only_kernel(self) -> np.ndarray:
        if len(self.channels) > 1:
            raise ValueError(f"it has {len(self.channels)} channels, and a plane has one: use one of its `channels`")
        return self.channels[0].kernel

    def _responses(self, large: tuple[int, ...]) -> np.ndarray:
        """The kernels with the sharpening, as a grid of nodes over a large plane of this shape."""
        from fastsr.imaging.sharpening import response

        only = self._only_kernel()
        if self.field:
            self.field._check_shape(large)
        grid = self.field.kernels if self.field else [[only]]
        return np.array([[response(kernel, self.sharpening, self._zooms) for kernel in row] for row in grid])

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save all of it as `.npz`. `load` gives it back unchanged, and `read_kernel` gives its bare `blur`."""
        arrays = self._arrays() | {"channels": len(self._channels)}
        for index, channel in enumerate(self._channels):
            arrays |= archive.into(f"channel{index}", channel._arrays())
        archive.write(path, "degradation", arrays, overwrite=overwrite)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Degradation:
        """Read what `save`, `--save-kernel` or `fastsr estimate` wrote to a `.npz`. Nothing is unpickled.

        Raises
        ------
        FileError
            If the file is unreadable, damaged, of a later format, or holds only a bare kernel.
        """
        with archive.reading(path, "degradation") as arrays:
            count = check_whole("the number of channels", arrays["channels"].tolist(), 0, math.inf)
            channels = (_from_arrays(archive.out_of(f"channel{index}", arrays)) for index in range(count))
            return _from_arrays(arrays)._with(_channels=tuple(channels))

    def _arrays(self) -> dict[str, Any]:
        arrays = archive.blur_arrays(self.blur) | {name: getattr(self, name) for name in ("scale", "tone", *_SPANS)}
        if self._solved is not None:
            arrays |= archive.into("solved", archive.blur_arrays(self._solved))
        if self.noise_model is not None:
            arrays["noise_model"] = dataclasses.astuple(self.noise_model)
        if self.spacing is not None:
            arrays["spacing"] = self.spacing
        return arrays | {"crop_side": self._crop_side, "dimensions": self.dimensions}


def _from_arrays(arrays: archive.Arrays) -> Degradation:
    members = {name: arrays[name].tolist() for name in ("scale", "tone", *_SPANS)}
    if "noise_model" in arrays:
        members["noise_model"] = NoiseModel(*arrays["noise_model"].tolist())
    members |= {name: arrays[name].tolist() for name in ("dimensions", "spacing") if name in arrays}
    solved = archive.out_of("solved", arrays)
    return Degradation(archive.blur_from(arrays), **members)._with(
        _solved=check_blur(archive.blur_from(solved)) if solved else None,
        _crop_side=check_whole("crop_side", arrays["crop_side"].tolist(), 0, 4096),
    )


def joined(channels: Sequence[Degradation]) -> Degradation:
    """One degradation that holds each channel's. Its blur is the stack of their kernels, whose sides share a parity."""
    if len(channels) == 1:
        return channels[0]
    kernels = [channel.kernel for channel in channels]
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    stack = np.stack([np.pad(kernel, [(extra // 2,) * 2 for extra in shape - kernel.shape]) for kernel in kernels])
    least_trusted = min(channels, key=lambda channel: channel.confidence)
    noise = float(np.mean([channel.noise for channel in channels]))
    return least_trusted._with(blur=stack, noise=noise, _channels=tuple(channels), _solved=None)


def check_blur(blur: Any) -> np.ndarray | KernelField:
    """A field, a kernel, or a stack of kernels."""
    return blur if isinstance(blur, KernelField) else check_kernels(blur)


def check_given(kernel: Any) -> np.ndarray | KernelField | Degradation:
    """Whatever may be given as a kernel."""
    return kernel if isinstance(kernel, Degradation) else check_blur(kernel)


def bare(kernel: Any) -> Any:
    """The blur alone, of whatever may be given as a kernel."""
    return kernel.blur if isinstance(kernel, Degradation) else kernel


def _check_zooms(scale: Any) -> float | tuple[float, float]:
    """One number, if both axes have the same; and an int, if that is whole."""
    pair = scale if isinstance(scale, tuple | list) and len(scale) == 2 else (scale, scale)
    down, across = (check_real("scale", zoom, 1, MAX_SCALE) for zoom in pair)
    if down != across:
        return down, across
    return int(down) if down.is_integer() else down
