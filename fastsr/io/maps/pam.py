"""GDAL's .aux.xml, which holds what a format has no room for."""

from __future__ import annotations

from collections.abc import Callable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from fastsr.io.metadata.zoom import Zoom

_IN_OLD_PIXELS = ("GEOLOCATION", "xml:ESRI", "OVERVIEWS")  # domains of metadata
_CLASSES = ("GDALRasterAttributeTable", "ColorTable", "CategoryNames")
_CAMERA_AXES = {"LINE": "Y", "SAMP": "X"}


def sound_part(document: bytes) -> tuple[bytes | None, list[str]]:
    """The document less what new pixels would make untrue, if anything is left, and the names of the rest."""
    root = ElementTree.fromstring(document)
    lost = [name for child in _removed(root, _untrue) if (name := _untrue(child))]
    _removed(root, lambda child: child.get("domain") == "IMAGE_STRUCTURE")
    for tag in ("Metadata", "PAMRasterBand"):
        _removed(root, lambda child: child.tag == tag and not len(child))  # noqa: B023 - it is called at once
    return ElementTree.tostring(root) if len(root) else None, lost


def _untrue(element: Element) -> str | None:
    if element.tag == "Histograms" or element.get("key", "").startswith("STATISTICS_"):
        return "statistics"
    if element.tag in _CLASSES:
        return "table of classes"
    return f"{element.get('domain')} metadata" if element.get("domain") in _IN_OLD_PIXELS else None


def nodata(document: bytes) -> str | None:
    """The first band's no-data value, as text."""
    return ElementTree.fromstring(document).findtext("PAMRasterBand/NoDataValue")


def without_bands(document: bytes) -> bytes:
    """The document for pixels whose values have changed, so that no-data, scale and unit no longer hold."""
    root = ElementTree.fromstring(document)
    return ElementTree.tostring(root) if _removed(root, lambda child: child.tag == "PAMRasterBand") else document


def enlarged(document: bytes, zoom: Zoom) -> bytes:
    """The document for the output. Its pixel coordinates count from the corner, but a camera model's from a centre."""
    root = ElementTree.fromstring(document)
    for transform in root.findall("GeoTransform"):
        terms = zip((transform.text or "").split(","), (1, *zoom.xy) * 2, strict=True)
        transform.text = ", ".join(repr(float(term) / factor) for term, factor in terms)
    for point in root.findall("GCPList/GCP"):
        for name, factor in zip(("Pixel", "Line"), zoom.xy, strict=True):
            point.set(name, repr(float(point.get(name, 0)) * factor))
    for item in root.findall("Metadata[@domain='RPC']/MDI"):
        name, _, part = item.get("key", "").partition("_")
        if (axis := _CAMERA_AXES.get(name)) and part in ("OFF", "SCALE"):
            old = float((item.text or "").strip().partition(" ")[0])
            item.text = repr(zoom.centre(axis, old) if part == "OFF" else old * zoom.along(axis))
    return ElementTree.tostring(root)


def _removed(root: Element, unwanted: Callable[[Element], object]) -> list[Element]:
    found = [(parent, child) for parent in root.iter() for child in parent if unwanted(child)]
    for parent, child in found:
        parent.remove(child)
    return [child for _, child in found]
