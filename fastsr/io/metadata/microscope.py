"""What a file says of the microscope that took it, as the members of an `Optics`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from fastsr.imaging.optics import CHECKS, Spacing
from fastsr.io.metadata import sizes
from fastsr.io.metadata.record import Metadata

IMMERSIONS = {"air": 1.0, "dry": 1.0, "water": 1.333, "waterdipping": 1.333, "glycerol": 1.456, "oil": 1.515}
# ImageJ has no fields for these. Bio-Formats leaves the maker's own in its Info, as lines of "name = value".
_INFO = {
    "aperture": r"numerical ?aperture|lens ?na",
    "wavelength": r"em(?:ission)? ?wavelength",
    "immersion": r"refractive ?index|immersion(?: ?ri)?",
}


def spacing_of(metadata: Metadata) -> Spacing | None:
    """In micrometres, if the file gives it along all three axes."""
    steps = [sizes.in_unit(metadata.spacing[axis], "µm") if axis in metadata.spacing else None for axis in "ZYX"]
    return _checked({"spacing": [abs(step or 0) for step in steps]}).get("spacing")


def optics_of(metadata: Metadata, channel: int, channels: int) -> dict[str, Any]:
    """Those members that the file gives for one of its channels. A value that no microscope has is left out."""
    found = _from_info(str((metadata.imagej or {}).get("Info", "")), channel, channels)
    with suppress(ElementTree.ParseError):
        found |= _from_ome(ElementTree.fromstring(metadata.ome or ""), channel)
    if found.get("aperture", 0) >= found.get("immersion", 2):  # writers often put the specimen's index there
        del found["immersion" if "immersion" in found else "aperture"]
    return found | _checked({"spacing": spacing_of(metadata)})


def _from_ome(root: ElementTree.Element, channel: int) -> dict[str, Any]:
    settings = _attributes(root.findall("{*}Image/{*}ObjectiveSettings")[:1])
    objectives = root.findall("{*}Instrument/{*}Objective")
    objective = _attributes([each for each in objectives if settings.get("ID") in (None, each.get("ID"))])
    own = _attributes(root.findall("{*}Image/{*}Pixels/{*}Channel")[channel : channel + 1])
    wavelength, mode = _number(own.get("EmissionWavelength")), own.get("AcquisitionMode", "")
    unit = sizes.symbol(own.get("EmissionWavelengthUnit", "nm"), "X") or ""
    found = {
        "aperture": _number(objective.get("LensNA")),
        "wavelength": wavelength and sizes.in_unit((wavelength, unit), "µm"),
        "immersion": _index(objective.get("Immersion")) or _number(settings.get("RefractiveIndex")),
        "kind": "confocal" if "Confocal" in mode else "widefield" if mode == "WideField" else None,
    }
    return _checked(found)


def _attributes(elements: list[ElementTree.Element]) -> Mapping[str, str]:
    """Those of the only one."""
    return elements[0].attrib if len(elements) == 1 else {}


def _from_info(info: str, channel: int, channels: int) -> dict[str, Any]:
    """A value counts if all the lines that give it agree; a wavelength also if there is one for each channel."""
    found = {}
    for name, pattern in _INFO.items():
        texts = re.findall(rf"(?im)^(?:[^=\n]*[ |])?d?(?:{pattern})(?: *#?\d+)? *= *(\S+)", info)
        values = [value for text in texts if (value := _number(text) or _index(text))]
        if name == "wavelength" and len(values) == channels:
            found[name] = values[channel] / 1000
        elif len(set(values)) == 1 and (name != "wavelength" or channels == 1):
            found[name] = values[0] / (1000 if name == "wavelength" else 1)
    return _checked(found)


def _number(text: str | None) -> float | None:
    with suppress(TypeError, ValueError):
        return float(text or "")
    return None


def _index(medium: str | None) -> float | None:
    return IMMERSIONS.get((medium or "").lower())


def _checked(found: Mapping[str, Any]) -> dict[str, Any]:
    good = {}
    for name, value in found.items():
        with suppress(TypeError, ValueError):
            good[name] = CHECKS[name](value)
    return good
