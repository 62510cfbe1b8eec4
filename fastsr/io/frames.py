"""Opening several frames of one scene: files, folders of them, stacks and animations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fastsr.errors import FileError
from fastsr.io.folders import images_in, is_folder
from fastsr.io.metadata import rule
from fastsr.io.reading import open_source
from fastsr.io.source import Source
from fastsr.pixels.frames import check_reference, unlike
from fastsr.pixels.raster import Raster


@dataclass(frozen=True)
class FrameSource(Source):
    """The reference frame as an image of its own, and beside it all `frames`, each with its file."""

    frames: Sequence[Raster] = ()
    files: Sequence[Path] = ()
    reference: int = 0


def frame_files(paths: Iterable[Path]) -> list[Path]:
    """Each folder stands for its images, in the order of their names."""
    return [file for path in paths for file in (images_in(path) if is_folder(path) else [path])]


def open_frames(files: Sequence[Path], reference: int, max_memory: int) -> FrameSource:
    """Every plane of every file is a frame."""
    sources: list[Source] = []
    for file in files:
        sources.append(open_source(file, max_memory - sum(source.reading_bytes(0) for source in sources)))
        if dict(zip(sources[-1].axes, sources[-1].stack, strict=True)).get("C", 1) > 1:
            raise FileError(file, "its channels are planes of a stack, which are no frames: fuse each channel apart")
    owners = [source for source in sources for _ in source.planes]
    frames = [plane for source in sources for plane in source.planes]
    reference = check_reference(reference, len(frames))
    if difference := unlike(frames, reference):
        raise FileError(owners[difference[0]].path, difference[1])
    alone = replace(
        _single(owners[reference], frames[reference]),
        reading_bytes=lambda side: sum(source.reading_bytes(side) for source in sources),
    )
    return FrameSource(**vars(alone), frames=frames, files=[owner.path for owner in owners], reference=reference)


def _single(source: Source, plane: Raster) -> Source:
    """One plane of a source, with the metadata that is true of it. A Zarr store keeps its axes, at a length of 1."""
    if len(source.planes) == 1:
        return source
    count = len(source.stack) if source.kind == "Zarr" else 0
    metadata = rule.unstacked(source.metadata)
    return replace(source, planes=[plane], stack=(1,) * count, axes=source.axes[:count], metadata=metadata)
