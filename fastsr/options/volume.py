"""The choices that only a job on volumes has, and which of the others it takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from fastsr.imaging.optics import CHECKS, Optics
from fastsr.options import Options

TAKEN = ("kernel", "noise", "strength", "nodata", "dtype", "tile")


@dataclass(frozen=True)
class StatedOptics:
    """What the user says of the optics: some members of `Optics`, for every channel or for each."""

    channels: tuple[Mapping[str, Any], ...] = ({},)

    @classmethod
    def of(cls, optics: Any) -> StatedOptics:
        """From the argument `optics`."""
        if optics is None:
            return cls()
        each = optics if isinstance(optics, list | tuple) and optics else [optics]
        if not all(isinstance(one, Optics) for one in each):
            raise TypeError(f"optics must be a fastsr.Optics, or a list with one for each channel, not {optics!r}")
        return cls(tuple(map(asdict, each)))

    @classmethod
    def of_flags(cls, wavelengths: Sequence[float] | None, **members: Any) -> StatedOptics:
        """Those that are None are not known."""
        channels = [{**members, "wavelength": wavelength} for wavelength in wavelengths or ()] or [members]
        return cls(tuple({name: CHECKS[name](v) for name, v in each.items() if v is not None} for each in channels))

    def for_channels(self, count: int) -> Sequence[Mapping[str, Any]]:
        if len(self.channels) not in (1, count):
            raise ValueError(f"there are optics for {len(self.channels)} channels, and the volume has {count}")
        return self.channels * (count // len(self.channels))


def check_volume_options(options: Options, optics: StatedOptics) -> None:
    """Refuse what would otherwise be ignored."""
    if others := [name for name in options.chosen if name not in TAKEN]:
        raise ValueError(f"{others[0]} cannot be used with a volume, which takes only {', '.join(TAKEN)}")
    if options.kernel is not None and any(each.keys() - {"spacing"} for each in optics.channels):
        raise ValueError("give either the PSF or the optics, not both")
