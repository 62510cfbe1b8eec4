"""Every choice that decides a job's pixels, declared once and checked before any work.

A field of `Options` becomes a flag of the command, an entry of the docs, a line of the report, and part of the records
by which a Zarr job resumes and a batch is run again. The public functions name it in their signatures, which a test
holds to the fields.
"""

from __future__ import annotations

import dataclasses
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsr.checks import (
    DTYPES,
    check_choice,
    check_dtype,
    check_exponent,
    check_model,
    check_nodata,
    check_real,
    check_region,
    check_scale,
    check_variance,
)
from fastsr.imaging.degradation import Degradation, bare, check_given
from fastsr.imaging.field import KernelField
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.tone import TONES
from fastsr.options.declaring import Declaration, Step, option
from fastsr.presets import PRESETS, PaperPreset, RobustPreset

GUIDES = ("anr", "ne", "jsc", "interpolate")
METHODS = ("robust", "deep", "tv", "hyper-laplacian", "richardson-lucy", "anr", "ne", "jsc")
PRIORS = ("auto", "photo", "night", "emitters", "points")
CHANNELS = ("rgb", "rgba", "grey-alpha", "bands", "separate")
BLURS = ("auto", "uniform", "varying")
MAX_KERNEL_SIZE = 101
MOST_ITERATIONS = 1000


def _check_preset(preset: Any) -> str | PaperPreset | RobustPreset:
    return preset if isinstance(preset, PaperPreset | RobustPreset) else check_choice("preset", preset, PRESETS)


def _parse_noise(text: str) -> float | NoiseModel:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3):
        raise ValueError(f"must be a number, or a gain, an offset and a read noise such as 2.1,100,3, not {text!r}")
    return numbers[0] if len(numbers) == 1 else NoiseModel(*numbers)


def _check_noise(noise: Any) -> float | NoiseModel:
    return noise if isinstance(noise, NoiseModel) else check_real("noise", noise, 0, math.inf)


def _parse_region(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+([, ]+\d+){3}", text.strip()):
        raise ValueError(f"must be four whole numbers, such as 100,200,512,512, not {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))


@dataclass(frozen=True, eq=False)
class Options:
    """The options of `super_resolve`. None leaves a choice to the preset or the image.

    `scale` is the whole scale that is solved at. `solver_options` sets it, once the image is known.
    """

    scale: int
    kernel: np.ndarray | KernelField | Degradation | None = option(
        None,
        Step.SOLVE,
        "the blur, if it is known: a kernel on the output grid, a field or a degradation (default: estimated)",
        metavar="FILE",
        check=check_given,
    )
    kernel_size: int | None = option(
        None,
        Step.ESTIMATE,
        f"the estimated kernel's side, from 3 to {MAX_KERNEL_SIZE} output pixels (default: follows the blur)",
        parse=int,
        span=(3, MAX_KERNEL_SIZE),
    )
    preset: str | PaperPreset | RobustPreset = option(
        "robust",
        Step.ESTIMATE,
        "the estimator of the kernel (default: robust)",
        choices=tuple(PRESETS),
        check=_check_preset,
    )
    guide: str | None = option(
        None,
        Step.ESTIMATE,
        "the enlargement that guides the estimator (default: anr, or the model's kind)",
        choices=GUIDES,
    )
    method: str | None = option(
        None,
        Step.SOLVE,
        "the solver; deep is slower and better (default: robust, or tv with the paper's preset)",
        choices=METHODS,
    )
    model: str | os.PathLike[str] | None = option(
        None,
        Step.BOTH,
        "the path of a model from `fastsr train` (default: the shipped one)",
        metavar="FILE",
        check=check_model,
    )
    prior: str = option("auto", Step.BOTH, "what the scene is made of (default: auto)", choices=PRIORS)
    noise: float | NoiseModel | None = option(
        None,
        Step.BOTH,
        "the noise's standard deviation, or its gain, offset and read noise, in the image's units (default: estimated)",
        parse=_parse_noise,
        metavar="X[,OFFSET,READ_NOISE]",
        check=_check_noise,
    )
    variance: Any = option(
        None,
        Step.SOLVE,
        "an image of each pixel's variance, in place of the noise; it serves every channel and plane",
        metavar="FILE",
        check=check_variance,
    )
    strength: float = option(
        1.0,
        Step.SOLVE,
        "from 0.1 to 10; higher gives more detail and more noise (default: 1)",
        parse=float,
        span=(0.1, 10),
    )
    exponent: float = option(
        2 / 3, Step.SOLVE, "the hyper-Laplacian's exponent, in (0, 1] (default: 2/3)", parse=float, check=check_exponent
    )
    iterations: int | None = option(
        None,
        Step.SOLVE,
        f"Richardson-Lucy's count of steps, from 1 to {MOST_ITERATIONS} (default: by cross-validation)",
        parse=int,
        span=(1, MOST_ITERATIONS),
    )
    region: tuple[int, int, int, int] | None = option(
        None,
        Step.ESTIMATE,
        "the crop to estimate from: top, left, height and width in input pixels (default: the most informative)",
        parse=_parse_region,
        metavar="TOP,LEFT,HEIGHT,WIDTH",
        check=check_region,
    )
    blur: str = option(
        "auto",
        Step.BLIND,
        "whether one kernel serves the frame (default: auto, which takes a field where that is clearly better)",
        choices=BLURS,
    )
    tone: str = option(
        "auto",
        Step.BOTH,
        "whether the blur acted on the stored values (linear) or on the light that they encode (default: auto)",
        choices=("auto", *TONES),
    )
    channels: str | None = option(
        None,
        Step.BOTH,
        "what the channels are; separate ones get a kernel each (default: as the file says, or by their number)",
        choices=CHANNELS,
    )
    nodata: float | None = option(
        None,
        Step.BOTH,
        "a value that marks missing pixels, as NaN always does (default: as the file says)",
        parse=float,
        check=check_nodata,
    )
    dtype: Any = option(
        None,
        Step.SOLVE,
        "the output's type, such as float32; values keep their units (default: the input's)",
        choices=DTYPES,
        metavar="TYPE",
        check=check_dtype,
    )
    tile: int | None = option(
        None,
        Step.SOLVE,
        "a tile's side in input pixels, at least 16 (default: the fastest that fits)",
        parse=int,
        span=(16, math.inf),
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", check_scale(self.scale))
        for name, declared in DECLARATIONS.items():
            if (value := getattr(self, name)) is not None or DEFAULTS[name] is not None:
                object.__setattr__(self, name, declared.checked(name, value))
        if self.variance is not None and self.noise is not None:
            raise ValueError("give either noise or variance, not both")
        if self.iterations is not None and self.method != "richardson-lucy":
            raise ValueError("iterations is for method='richardson-lucy' alone")
        if isinstance(bare(self.kernel), KernelField) and self.blur == "uniform":
            raise ValueError("blur='uniform' cannot be used with a field of kernels: give its centre")
        if (
            self.blur == "varying"
            and self.kernel is None
            and not (self.varies and isinstance(self.parameters, RobustPreset))
        ):
            raise ValueError("blur='varying' cannot be used with a region, separate channels or the paper's preset")
        if isinstance(bare(self.kernel), np.ndarray) and self.blur == "varying":
            raise ValueError("blur='varying' cannot be used with a given kernel, which is the same across the frame")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """The options among a call's arguments, or a command's. Those that it lacks have their defaults."""
        return cls(1, **{name: arguments[name] for name in DECLARATIONS if name in arguments})

    @property
    def parameters(self) -> PaperPreset | RobustPreset:
        """The preset as a dataclass."""
        return PRESETS[self.preset] if isinstance(self.preset, str) else self.preset

    @property
    def solver(self) -> str:
        """The method, or the preset's."""
        return self.method or ("tv" if isinstance(self.parameters, PaperPreset) else "robust")

    @property
    def is_learned(self) -> bool:
        """Whether the solver is one of the networks, which give way to others where the scene is not a photo's."""
        return self.solver in ("robust", "deep")

    def deviation(self, value: float) -> float | None:
        """The noise's standard deviation, if it was given: at a pixel of this value, or at a usual one."""
        if isinstance(self.noise, NoiseModel):
            return math.sqrt(self.noise.variance(value))
        if self.variance is None:
            return self.noise
        sample = self.variance.ravel()[:: self.variance.size // 100_000 + 1]
        return math.sqrt(np.median(sample[np.isfinite(sample)])) if np.isfinite(sample).any() else None

    @property
    def knows_noise(self) -> bool:
        return self.noise is not None or self.variance is not None

    @property
    def varies(self) -> bool:
        """Whether the estimator may find a field of kernels."""
        return self.blur != "uniform" and self.region is None and self.channels != "separate"

    @property
    def chosen(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = {name: getattr(self, name) for name in DECLARATIONS}
        return {
            name: value for name, value in values.items() if isinstance(value, np.ndarray) or value != DEFAULTS[name]
        }


DECLARATIONS: dict[str, Declaration] = {
    field.name: field.metadata[Declaration] for field in dataclasses.fields(Options) if field.metadata
}
DEFAULTS = {field.name: field.default for field in dataclasses.fields(Options) if field.metadata}
