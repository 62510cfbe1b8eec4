"""A microscope, as its user knows it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fastsr.checks import check_choice, check_real

KINDS = ("widefield", "confocal")
WAVELENGTHS = 0.2, 2.5  # micrometres; from the deep ultraviolet to the infrared
IMMERSIONS = 1.0, 2.0
SPACINGS = 1e-3, 100.0  # micrometres

Spacing = tuple[float, float, float]


@dataclass(frozen=True)
class Optics:
    """The nominal optics of a fluorescence microscope, and how a volume samples its image.

    Attributes
    ----------
    aperture : float
        The objective's numerical aperture.
    wavelength : float
        That of the emitted light, in micrometres.
    spacing : (planes, rows, cols)
        From one voxel to the next, in micrometres.
    immersion : float
        The refractive index in front of the lens: 1 for air, 1.333 for water, 1.515 for oil.
    kind : {"widefield", "confocal"}
        A confocal is taken to have a pinhole of one Airy unit.

    Examples
    --------
    >>> import fastsr
    >>> fastsr.Optics(aperture=1.4, wavelength=0.52, spacing=(0.25, 0.1, 0.1), immersion=1.515).kind
    'widefield'
    """

    aperture: float
    wavelength: float
    spacing: Spacing
    immersion: float
    kind: str = "widefield"

    def __post_init__(self) -> None:
        checked = {name: check(getattr(self, name)) for name, check in CHECKS.items()}
        if checked["aperture"] >= checked["immersion"]:
            raise ValueError(
                f"an aperture of {self.aperture} is impossible with an immersion of {self.immersion}: it is always less"
            )
        vars(self).update(checked)


def check_spacing(spacing: Any) -> Spacing:
    try:
        deep, down, across = spacing
    except (TypeError, ValueError):
        raise ValueError(f"spacing must be (planes, rows, cols) in micrometres, not {spacing!r}") from None
    deep, down, across = (check_real("spacing, in micrometres,", step, *SPACINGS) for step in (deep, down, across))
    return deep, down, across


def is_same_spacing(first: Spacing, second: Spacing) -> bool:
    """To within what files round away."""
    return all(math.isclose(a, b, rel_tol=0.03) for a, b in zip(first, second, strict=True))


CHECKS: dict[str, Callable[[Any], Any]] = {
    "aperture": lambda value: check_real("aperture", value, 0.02, IMMERSIONS[1]),
    "wavelength": lambda value: check_real("wavelength, in micrometres,", value, *WAVELENGTHS),
    "spacing": check_spacing,
    "immersion": lambda value: check_real("immersion", value, *IMMERSIONS),
    "kind": lambda value: check_choice("kind", value, KINDS),
}
