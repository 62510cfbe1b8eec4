"""Restoring under a field of kernels: each node's window is restored alone, and the results are blended."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsr.estimate.shaping import cropped
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import resize
from fastsr.imaging.tiles import Box, Tile, moved, shared
from fastsr.imaging.varying import Node, nodes
from fastsr.options import Options
from fastsr.pipeline.restorer import Group, Restorer, mix_in_resize
from fastsr.pixels.planes import luma
from fastsr.solvers.halo import kernel_width
from fastsr.solvers.problem import passed_contrast
from fastsr.solvers.sharp_parts import too_sharp
from fastsr_kernels.runtime import parallel_map


@dataclass(frozen=True, eq=False)
class VaryingRestorer:
    """Each node has a restorer, and reads no more than its `window`, whatever the tile: so tiles agree.

    Under an estimated field, which comes with its `noise`, what is sharp already is only resized.
    """

    nodes: tuple[Node, ...]
    restorers: tuple[Restorer, ...]
    windows: tuple[Box, ...]
    noise: float | None

    @classmethod
    def of(cls, options: Options, found: Degradation, group: Group) -> VaryingRestorer:
        field, scale, measured = found.field, options.scale, group.measured
        assert field is not None
        small = field.shape[0] // scale, field.shape[1] // scale
        grid = tuple(nodes(field.kernels.shape[:2], small, scale))
        kernels = [cropped(field.kernels[node.index]) for node in grid]
        passed = np.array([passed_contrast(kernel, scale) for kernel in kernels])
        contrasts = measured.contrast * passed / np.quantile(passed, 0.75)  # the probes lie in the sharper parts

        # A node's share falls to nothing at the edge of its support, so it needs little context there.
        widths = [kernel_width(kernel, scale) for kernel in kernels]

        def restorer(at: int) -> Restorer:
            own = found._with(blur=kernels[at], loss=float(field.losses[grid[at].index]))
            local = replace(measured, contrast=float(contrasts[at]))
            return Restorer.of(options, own, replace(group, measured=local), context=2 * widths[at])

        windows = (
            Tile.around(node.support, width // 2, small).window for node, width in zip(grid, widths, strict=True)
        )
        return cls(
            grid,
            tuple(parallel_map(restorer, range(len(grid)))),
            tuple(windows),
            measured.noise if field.losses.any() else None,
        )

    @property
    def halo(self) -> int:
        longest = max(span.stop - span.start for window in self.windows for span in window)
        return min(max(restorer.halo for restorer in self.restorers), longest)

    def __call__(
        self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box, window: Box
    ) -> list[np.ndarray]:
        """As a `Restorer`, for planes that are the frame's `window`."""
        scale, corner = self.nodes[0].scale, [span.start for span in window]
        whole = moved(tuple(slice(s.start // scale, -(-s.stop // scale)) for s in kept), corner)
        whole = shared(whole, window)
        large = np.zeros((len(planes), *(scale * (span.stop - span.start) for span in whole)), np.float32)

        def solve(at: int) -> tuple[Box, list[np.ndarray]]:
            tile = Tile(shared(self.nodes[at].support, whole), shared(self.windows[at], window))
            box, share = moved(tile.window, [-at for at in corner]), np.outer(*self.nodes[at].shares(tile.core))
            holes = missing[box] if missing is not None and missing[box].any() else None
            restorer, small = self.restorers[at], [np.ascontiguousarray(plane[box]) for plane in planes]
            parts = restorer(small, holes, tile.inside(scale))
            if self.noise is not None and (sharp := too_sharp(luma(small), restorer.outliers.kernel, self.noise)).any():
                mix_in_resize(parts, small, resize(sharp, scale)[tile.inside(scale)], scale, tile.inside(scale))
            return Tile(tile.core, whole).inside(scale), [share * part for part in parts]

        met = [at for at, node in enumerate(self.nodes) if all(s.start < s.stop for s in shared(node.support, whole))]
        for box, parts in parallel_map(solve, met):
            for plane, part in zip(large, parts, strict=True):
                plane[box] += part
        inside = moved(kept, [scale * (at - span.start) for span, at in zip(whole, corner, strict=True)])
        return [np.ascontiguousarray(plane[inside]) for plane in large]
