"""The passes of a real three-dimensional FFT: each plane's own transform, and then one along the depth.

Between the two, a volume is held as `spectra`: one row for each plane, with that plane's spectrum as a `Fourier` has
it. The pass along the depth takes `WIDTH` frequencies at a time, so that it can go there and back within the cache.
"""

from typing import NamedTuple

import numpy as np

from fastsr_kernels.plans import execute
from fastsr_kernels.runtime import compiled
from fastsr_kernels.simd import LANES, Memory, Value, repeat, spelled, vectors
from fastsr_kernels.transforms import Transform, forward, inverse

WIDTH = 32  # complex numbers
CALL = 4  # elements in a row of `Depth.calls`


class Depth(NamedTuple):
    """Room for one strip of two volumes: `across` is (2, planes, WIDTH), and its transform `along` (2, WIDTH, planes).

    `calls` run the first strip forward, the second forward, the first back and the second back.
    """

    across: np.ndarray
    along: np.ndarray
    calls: np.ndarray


@spelled
def copy_row(target: Memory, to: Value, source: Memory, at: Value, count: Value) -> None:
    """`count` floats."""
    for x in vectors(count):
        target[to + x] = source.vector(at + x)


@spelled
def _copy_strip(target: Memory, to: Value, down: Value, source: Memory, at: Value, step: Value, planes: Value) -> None:
    """`WIDTH` complex numbers from each plane. Places and steps count floats."""
    with repeat(planes) as z:
        for x in range(0, 2 * WIDTH, LANES):
            target[to + z * down + x] = source.vector(at + z * step + x)


@spelled
def _multiply(along: Memory, transfer: Memory, at: Value) -> None:
    for x in vectors(along.size / 2):
        along[x] = along.vector(x).times(transfer.vector(at + x))


@spelled
def _solve(along: Memory, transfer: Memory, first: Value, lateral: Memory, axial: Memory, ridge: Value) -> None:
    length, second = axial.size, along.size / 2
    with repeat(WIDTH) as line:
        for z in vectors(length):
            at = line * length + z
            blur, laplacian = transfer.vector(first * length + at), lateral[first + line] + axial.vector(z)
            power = blur.real() * blur.real() + blur.imag() * blur.imag() + laplacian * laplacian + ridge
            light = (along.vector(at) + along.vector(second + at).times(blur, conjugate=True)) / power
            along[at], along[second + at] = light, light.times(blur)


@compiled
def planes_forward(start: int, stop: int, fft: Transform, spectra: np.ndarray, volume: np.ndarray) -> None:
    """Transform each plane of `volume` into its row of `spectra`."""
    for z in range(start, stop):
        copy_row(fft.source, 0, volume, z * fft.source.size, fft.source.size)
        forward(fft)
        copy_row(spectra, 2 * z * spectra.shape[1], fft.spectrum, 0, 2 * fft.spectrum.size)


@compiled
def planes_inverse(start: int, stop: int, fft: Transform, volume: np.ndarray, spectra: np.ndarray, rim: int) -> None:
    """Undo `planes_forward`, without normalising. Each plane of `volume` has a `rim` that repeats it periodically."""
    rows, cols = fft.image.shape
    for z in range(start, stop):
        copy_row(fft.spectrum, 0, spectra, 2 * z * spectra.shape[1], 2 * fft.spectrum.size)
        inverse(fft, rows)
        for y in range(rows + 2 * rim):
            at, to = (y + rows - rim) % rows * cols, (z * volume.shape[1] + y) * volume.shape[2]
            copy_row(volume, to, fft.image, at + cols - rim, rim)
            copy_row(volume, to + rim, fft.image, at, cols)
            copy_row(volume, to + rim + cols, fft.image, at, rim)


@compiled
def depth_forward(start: int, stop: int, depth: Depth, out: np.ndarray, spectra: np.ndarray) -> None:
    """Finish the transform of some strips. `out` is (frequencies of a plane, planes)."""
    planes, step = len(spectra), 2 * spectra.shape[1]
    for strip in range(start, stop):
        _copy_strip(depth.across, 0, 2 * WIDTH, spectra, 2 * WIDTH * strip, step, planes)
        execute(depth.calls, 0)
        copy_row(out, 2 * WIDTH * planes * strip, depth.along, 0, 2 * WIDTH * planes)


@compiled
def depth_filter(start: int, stop: int, depth: Depth, spectra: np.ndarray, transfer: np.ndarray) -> None:
    """Multiply some strips by `transfer`, which is laid out as by `depth_forward`. Nothing is normalised."""
    planes, step = len(spectra), 2 * spectra.shape[1]
    for strip in range(start, stop):
        _copy_strip(depth.across, 0, 2 * WIDTH, spectra, 2 * WIDTH * strip, step, planes)
        execute(depth.calls, 0)
        _multiply(depth.along, transfer, 2 * WIDTH * planes * strip)
        execute(depth.calls, 2 * CALL)
        _copy_strip(spectra, 2 * WIDTH * strip, step, depth.across, 0, 2 * WIDTH, planes)


@compiled
def depth_solve(
    start: int,
    stop: int,
    depth: Depth,
    light: np.ndarray,
    model: np.ndarray,
    transfer: np.ndarray,
    lateral: np.ndarray,
    axial: np.ndarray,
    ridge: float,
) -> None:
    """light = (light + H* model) / (|H|² + (lateral + axial)² + ridge), and model = H light. Nothing is normalised.

    Both are `spectra`. `lateral` has a value for each frequency of a plane, and `axial` two for each along the depth.
    """
    planes, step, second = len(light), 2 * light.shape[1], depth.across.size
    for strip in range(start, stop):
        at = 2 * WIDTH * strip
        _copy_strip(depth.across, 0, 2 * WIDTH, light, at, step, planes)
        _copy_strip(depth.across, second, 2 * WIDTH, model, at, step, planes)
        execute(depth.calls, 0)
        execute(depth.calls, CALL)
        _solve(depth.along, transfer, WIDTH * strip, lateral, axial, ridge)
        execute(depth.calls, 2 * CALL)
        execute(depth.calls, 3 * CALL)
        _copy_strip(light, at, step, depth.across, 0, 2 * WIDTH, planes)
        _copy_strip(model, at, step, depth.across, second, 2 * WIDTH, planes)
