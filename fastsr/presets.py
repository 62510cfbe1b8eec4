"""The parameters of the two kernel estimators."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass


def _check_numbers(preset: PaperPreset | RobustPreset, positive: tuple[str, ...]) -> None:
    for field in dataclasses.fields(preset):
        value = getattr(preset, field.name)
        if field.type not in ("int", "float"):
            continue
        if isinstance(value, bool) or not isinstance(value, int if field.type == "int" else int | float):
            raise TypeError(f"{field.name} must be of type {field.type}, not {value!r}")
        strict = field.type == "int" or field.name in positive
        if not math.isfinite(value) or value < 0 or (strict and value == 0):
            raise ValueError(f"{field.name} must be {'above' if strict else 'at least'} 0, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class PaperPreset:
    """Algorithm 1 of Shao and Elad, for intensities in [0, 1]. The defaults are the paper's constants.

    Its ablations are plain settings. Eq. 8 is `image_l2=0`; eq. 9 adds `kernel_l0=0`; eq. 10 adds `kernel_l2=0`.
    Both decays at 1 turn the continuation off, and `guide_weight=0` drops the guide.

    Attributes
    ----------
    data_weight, guide_weight
        λ and η of eq. 4.
    image_l0, image_l2, kernel_l0, kernel_l2
        α and β of eq. 5, for the image and for the kernel.
    image_decay, kernel_decay
        The continuation factors c of eq. 7.
    image_penalty, kernel_penalty
        The augmented Lagrangian's penalties γ.
    levels, alternations, splits
        Pyramid levels, image and kernel steps on each, and augmented Lagrangian iterations in each step.
    cg_tolerance, cg_iterations
        When conjugate gradients stop.
    matrix_free
        Solve both steps by conjugate gradients on whole images, as the paper does, instead of by the closed form and
        the Toeplitz lags. It solves the same equations, tens of times more slowly.
    """

    data_weight: float = 0.01
    guide_weight: float = 100.0
    image_l0: float = 1.0
    image_l2: float = 10.0
    kernel_l0: float = 0.2
    kernel_l2: float = 1.0
    image_decay: float = 2 / 3
    kernel_decay: float = 4 / 5
    image_penalty: float = 100.0
    kernel_penalty: float = 1e6
    levels: int = 4
    alternations: int = 10
    splits: int = 10
    cg_tolerance: float = 1e-5
    cg_iterations: int = 15
    matrix_free: bool = False

    def __post_init__(self) -> None:
        _check_numbers(self, ("data_weight", "image_decay", "kernel_decay", "image_penalty", "kernel_penalty"))


@dataclass(frozen=True, kw_only=True)
class RobustPreset:
    """The default estimator. It sets its own thresholds and weights, so these only trade time for care.

    Attributes
    ----------
    alternations
        The most image and kernel steps on each level of the pyramid. With more, it also waits for a finer settling.
    crops
        How many crops of a large image the kernel is fitted to, up to 9.
    """

    alternations: int = 4
    crops: int = 3

    def __post_init__(self) -> None:
        _check_numbers(self, ())


PRESETS: dict[str, PaperPreset | RobustPreset] = {"robust": RobustPreset(), "paper": PaperPreset()}
