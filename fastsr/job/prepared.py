"""A survey that is kept, to serve other frames and the caller's own tiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from fastsr.errors import warn
from fastsr.imaging.tiles import moved
from fastsr.job.array import enlarge_array
from fastsr.job.sizing.grid import Grid
from fastsr.job.sizing.resampling import LOBES
from fastsr.job.stack import Plan
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.survey import survey
from fastsr.pipeline.tile_size import fastest_tile
from fastsr.pixels.arrays import View, as_array, letters_of_xarray
from fastsr.pixels.bars import Bars
from fastsr.pixels.raster import Layout, Raster
from fastsr.progress import Progress
from fastsr_kernels import runtime

USUAL_HALO = 24  # a longer one is set by ringing from typical edges, and strong edges ring about half as far again
LONGEST_STEP = 20  # input pixels; a scale such as 1.37 takes no useful number of them to whole output pixels
FEWEST_SHARED_PIXELS = 80_000  # of output; fewer are solved sooner than threads are counted and started

Origin = tuple[int, int]


@dataclass(frozen=True, eq=False)
class _Plane:
    """One surveyed plane. Where its blur varies, `uniform` is for a tile that does not say where it lies."""

    recipe: Recipe
    uniform: Recipe
    bars: Bars | None


@dataclass(frozen=True, eq=False)
class Pinned:
    """All that was settled about an image: each plane's recipe, and the form of its array. It holds no pixels.

    Attributes
    ----------
    typical
        For each channel of the stack, its most informative plane. It serves the planes of a stack of another length.
    zooms
        The output's size over the input's, before it is rounded.
    tile, threads
        As the caller chose them.
    """

    planes: Sequence[_Plane]
    typical: Sequence[int]
    letters: str
    shape: tuple[int, ...]
    layout: Layout
    grid: Grid
    zooms: tuple[float, float]
    widest: Recipe
    tile: int | None
    threads: int | None

    @classmethod
    def of(cls, plan: Plan[View], scale: float | None, threads: int | None) -> Pinned:
        given = plan.source

        def pin(index: int) -> _Plane:
            raster, recipe = given.planes[index], plan.recipe(index)
            uniform = recipe
            if any(found.field for found in recipe.degradations):
                centres = [found._with(blur=found.kernel) for found in recipe.degradations]
                uniform = survey(
                    raster, given.layout, plan.channels[plan.owners[index]].options, found=centres, priors=recipe.priors
                )
            return _Plane(recipe, uniform, Bars.around(recipe.content, raster))

        return cls(
            planes=runtime.parallel_map(pin, range(len(given.planes))),
            typical=[channel.plane for channel in plan.channels],
            letters=given.letters,
            shape=given.array.shape,
            layout=given.layout,
            grid=plan.grid,
            zooms=plan.grid.zooms if scale is None else (scale, scale),
            widest=plan.widest,
            tile=plan.options.tile,
            threads=threads,
        )

    @property
    def margin(self) -> int:
        """The context that a tile needs. It is even, and covers a whole number of output pixels if the scale allows."""
        halo = max(max(plane.recipe.halo, plane.uniform.halo) for plane in self.planes)
        reach = halo + max(halo - USUAL_HALO, 0) // 2
        if self.zooms != (self.grid.scale,) * 2:
            reach += LOBES + 1
        step = math.lcm(2, *(Fraction(zoom).limit_denominator(LONGEST_STEP).denominator for zoom in self.zooms))
        step = step if step <= LONGEST_STEP else 2
        return math.ceil(reach / step) * step

    def enlarge(self, frame: Any, origin: Origin | None, out: np.ndarray | None, progress: Progress | None) -> Any:
        given = self._view(frame)
        rows, cols = given.planes[0].shape[:2]
        large = round(rows * self.zooms[0]), round(cols * self.zooms[1])
        grid, dtype = Grid((rows, cols), large, self.grid.scale, origin or (0, 0)), self.widest.output.dtype
        if out is not None:
            given.check_out(out, large, dtype)
        planes = self._planes_for(given)
        placed = self._is_placed(grid, stated=origin is not None)

        def recipe_of(index: int) -> Recipe:
            return _recipe(planes[index], given.planes[index], grid, exact=placed and origin is not None, placed=placed)

        tile = self.tile or fastest_tile((rows, cols), grid.scale, self.widest.halo)
        is_small = len(planes) * rows * cols * grid.scale**2 < FEWEST_SHARED_PIXELS
        with runtime.threads(1 if is_small else self.threads):
            return enlarge_array(given, recipe_of, grid, tile, dtype, out, progress)

    def _view(self, frame: Any) -> View:
        """A frame has the surveyed image's axes, or lacks the first ones of its stack."""
        array, letters = as_array(frame), self.letters
        spare = [letter for letter in letters if letter not in "YXSC"]
        for letter in spare[: max(len(letters) - array.ndim, 0)]:
            letters = letters.replace(letter, "", 1)
        if len(letters) != array.ndim or _channels(letters, array.shape) != _channels(self.letters, self.shape):
            raise ValueError(
                f"the job was prepared for an image of shape {self.shape}, and a frame of {array.shape} has other axes"
                " or channels"
            )
        named = letters_of_xarray(frame)
        if named is not None and any(named.index(letter) != letters.index(letter) for letter in "YX"):
            raise ValueError(f"the frame's dimensions {frame.dims} are not in the order that the job was prepared for")
        if array.dtype.str[1:] != self.widest.dtype.str[1:]:
            raise TypeError(f"the job was prepared for the range of a {self.widest.dtype} image, not {array.dtype}")
        return View(array, letters, self.layout)

    def _planes_for(self, given: View) -> Sequence[_Plane]:
        """A stack of the surveyed length keeps each plane's own range and noise."""
        stack = tuple(side for letter, side in zip(self.letters, self.shape, strict=True) if letter not in "YXS")
        if given.stack == stack:
            return self.planes
        if len(self.typical) == 1:
            return [self.planes[self.typical[0]]] * len(given.planes)
        return [self.planes[self.typical[index[given.axes.index("C")]]] for index in np.ndindex(given.stack)]

    def _is_placed(self, grid: Grid, *, stated: bool) -> bool:
        """Whether it is known where in the surveyed frame this one lies. A field needs that, and so do variances."""
        ends = np.add(grid.origin, grid.small)
        placed = bool((ends <= self.grid.small).all()) if stated else grid.small == self.grid.small
        if not placed and self.widest.variances is not None:
            whole = "the variances are those of a frame of {} × {}".format(*self.grid.small)
            raise ValueError(f"{whole}: give such a frame, or a tile with its origin inside it")
        if not placed and any(self.planes[index].uniform is not self.planes[index].recipe for index in self.typical):
            varies = "the blur varies across a frame of {} × {}".format(*self.grid.small)
            if stated:
                raise ValueError(f"{varies}, and a tile of {grid.small} at {grid.origin} reaches outside it")
            warn(f"{varies}, and a tile without its origin gets only the centre's")
        return placed


def _channels(letters: str, shape: Sequence[int]) -> list[int]:
    return [side for letter, side in zip(letters, shape, strict=True) if letter in "CS"]


def _recipe(plane: _Plane, raster: Raster, grid: Grid, *, exact: bool, placed: bool) -> Recipe:
    """The plane's recipe, for a frame that lies at the grid's origin."""
    if exact:
        return plane.recipe
    content = plane.bars.content_of(raster) if plane.bars else (slice(0, grid.small[0]), slice(0, grid.small[1]))
    recipe = plane.recipe if placed else plane.uniform
    return replace(recipe, content=moved(content, grid.origin))
