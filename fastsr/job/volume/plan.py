"""Surveying the volumes of a stack. Each has its own noise and prior, and those of one channel share a PSF."""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from fastsr.errors import warn
from fastsr.estimate.volume.lens import SIZES
from fastsr.imaging.degradation import Degradation, joined
from fastsr.imaging.optics import Optics, is_same_spacing
from fastsr.imaging.volumes import FEWEST_VOXELS, Block, Volume, within
from fastsr.io.metadata.microscope import optics_of
from fastsr.io.metadata.record import Metadata
from fastsr.io.volumes import Column, columns
from fastsr.job.volume.blocks import Blocks
from fastsr.options import Options
from fastsr.options.volume import StatedOptics
from fastsr.pipeline.volume.recipe import VolumeRecipe
from fastsr.pipeline.volume.sample import NothingKnown
from fastsr.pipeline.volume.survey import survey_volume
from fastsr.pixels.raster import Stack
from fastsr.progress import Progress, report

Image = TypeVar("Image", bound=Stack)
Recipes = Sequence[VolumeRecipe]  # one for each channel within a plane
Task = tuple[Column, Recipes, Block]


@dataclass(frozen=True)
class VolumePlan(Generic[Image]):
    """`channels` has the recipe of each channel's first volume."""

    source: Image
    options: Options
    optics: StatedOptics
    columns: Sequence[Column]
    channels: Sequence[VolumeRecipe]

    @classmethod
    def settle(
        cls,
        source: Image,
        volumes: Sequence[Column],
        metadata: Metadata,
        options: Options,
        optics: StatedOptics,
        progress: Progress | None,
    ) -> VolumePlan[Image]:
        """Check all that is said of every channel, and then survey each. `volumes` are the `volumes_of` the source."""
        count = max(column.channels.stop for column in volumes)
        stated = [_stated(optics_of(metadata, at, count), own) for at, own in enumerate(optics.for_channels(count))]
        given, recipes = _given(options, stated), []
        for channel in range(count):
            report(progress, "kernel", channel, count)
            column = next(column for column in volumes if channel in column.channels)
            index = column.channels.index(channel)
            recipes.append(survey_volume(column.volume, index, source.layout, options, given[channel], stated[channel]))
        report(progress, "kernel", count, count)
        return cls(source, options, optics, volumes, recipes)

    @cached_property
    def degradation(self) -> Degradation:
        return joined([recipe.degradation for recipe in self.channels])

    @property
    def noise(self) -> float:
        return self.degradation.noise

    @property
    def dtype(self) -> np.dtype:
        return self.channels[0].output.dtype

    @property
    def windows(self) -> list[tuple[float, float]]:
        """The range of the data in each channel."""
        return [(each.levels.offset, each.levels.offset + each.levels.span) for each in self.channels]

    def recipes(self, column: Column) -> Recipes:
        """Those of one volume, surveyed now."""
        first = [self.channels[channel] for channel in column.channels]
        if column is next(each for each in self.columns if each.channels == column.channels):
            return first
        try:
            return [
                survey_volume(column.volume, index, self.source.layout, self.options, recipe.degradation, {})
                for index, recipe in enumerate(first)
            ]
        except NothingKnown:  # a time point that was skipped must not end the job
            return first

    def tasks(self, blocks: Blocks, wanted: Callable[[Column, Block], object] = lambda *_: True) -> Generator[Task]:
        """The wanted blocks of every volume. A volume is surveyed when its first is reached."""
        for column in self.columns:
            recipes = None
            for block in (block for block in blocks if wanted(column, block)):
                recipes = recipes or self.recipes(column)
                yield column, recipes, block


def restore_block(window: Any, recipes: Recipes, blocks: Blocks, block: Block) -> np.ndarray:
    """A block as (planes, rows, cols, channels), from the values in its window."""
    window, core = np.asarray(window), within(block, blocks.window(block))
    return np.stack([recipe.restore(window[..., index], core) for index, recipe in enumerate(recipes)], axis=-1)


def read_and_restore(volume: Volume, recipes: Recipes, blocks: Blocks, block: Block) -> np.ndarray:
    return restore_block(volume[blocks.window(block)], recipes, blocks, block)


def volumes_of(source: Stack) -> list[Column]:
    """Raise unless they can be restored."""
    volumes = columns(source)
    planes, rows, cols, _ = volumes[0].volume.shape
    if planes < FEWEST_VOXELS:
        raise ValueError(f"it has too few planes for a volume: {planes}, where {FEWEST_VOXELS} are needed")
    if min(rows, cols) < FEWEST_VOXELS:
        raise ValueError(f"its planes of {rows} × {cols} pixels are too small: a volume needs {FEWEST_VOXELS} a side")
    if source.layout.alpha:
        raise ValueError("it has an alpha channel or a mask, which a volume cannot have: mark gaps with nodata")
    if source.layout.tone == "srgb":
        warn("its values are encoded for a display, and a volume's are taken to be in proportion to light")
    return volumes


def _stated(read: Mapping[str, Any], told: Mapping[str, Any]) -> dict[str, Any]:
    """The user's word goes before the file's."""
    stated = {**read, **told}
    if (lacking := SIZES - stated.keys()) and (useless := told.keys() & {"aperture", "wavelength", "immersion"}):
        raise ValueError(f"the {min(useless)} says nothing without the {' and the '.join(sorted(lacking))}")
    if not lacking and "immersion" in stated:
        Optics(**stated)
    return stated


def _given(options: Options, stated: Sequence[Mapping[str, Any]]) -> Sequence[Degradation | None]:
    """Each channel's, where it suits the volume."""
    if not isinstance(options.kernel, Degradation):
        return [None] * len(stated)
    given = options.kernel.channels
    if len(given) not in (1, len(stated)):
        raise ValueError(f"there are PSFs for {len(given)} channels, and the volume has {len(stated)}")
    own, wanted = options.kernel.spacing, stated[0].get("spacing")
    if own and wanted and not is_same_spacing(own, wanted):
        steps = [" × ".join(f"{step:.4g}" for step in each) for each in (own, wanted)]
        raise ValueError(f"the PSF has a spacing of {steps[0]} µm, and the volume one of {steps[1]}: resample the PSF")
    return given * (len(stated) // len(given))
