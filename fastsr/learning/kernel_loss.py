"""What an error in the kernel costs: the rise in a Wiener filter's error, for an image with a natural spectrum."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from fastsr.imaging.geometry import tap_offsets


def kernel_loss(kernels: Tensor, truths: Tensor, noise: Tensor, scale: int, zoom: float) -> tuple[Tensor, Tensor]:
    """Two losses in dB for each of a batch of kernels, on a grid `zoom` times the input's, after the best shift.

    The first is the filter's real loss, which is steepest where a kernel is too wide. The second is its quadratic
    approximation about the truth, which has no false minima. `noise` is relative to the gradient's variance.
    """
    count, band = 12 * round(truths.shape[1] / 9), 1 if zoom == scale else min(zoom, 1.1) / scale
    waves = 2 * math.pi * torch.fft.fftfreq(count)
    curvature = 4 - 2 * waves.cos() - 2 * waves.cos()[:, None]
    prior = 1.6 * (-curvature / 8).exp() / (curvature + waves[1] ** 2)
    inside = (waves.abs() <= math.pi * band + 1e-4).float()
    inside = inside * inside[:, None]

    def variance(spectrum: Tensor) -> Tensor:
        passed = (prior * _power(spectrum)).unflatten(2, (scale, -1)).unflatten(1, (scale, -1)).sum((1, 3))
        return passed.repeat(1, scale, scale) + scale**2 * noise[:, None, None]

    truth, found = _spectrum(truths, waves), _spectrum(kernels, waves * scale / zoom) * inside
    seen = variance(truth)
    floor = 0.5 * (prior - prior**2 * _power(truth) / seen).sum((1, 2), keepdim=True) + 0.003 * count**2
    blunt = 0.003 * prior * (band < 1)  # a coarse level need not place the spectrum's zeros exactly
    seen = seen + blunt
    weight = prior**2 * inside / floor
    cross = found.detach() * truth.conj()
    truth = truth * _alignment(weight / seen * cross, waves, _peak(cross))
    real = weight * seen * _power(found / (variance(found + truth * (1 - inside)) + blunt) - truth / seen)
    plain = 0.6 * inside / _power(truth).sum((1, 2), keepdim=True)  # the kernel is a result too, and should look right
    near = (weight / seen + plain) * _power(found - truth)
    return 4.343 * real.sum((1, 2)).log1p(), 4.343 * near.sum((1, 2)).log1p()


def _power(spectrum: Tensor) -> Tensor:
    return spectrum.real.square() + spectrum.imag.square()


def _spectrum(kernels: Tensor, waves: Tensor) -> Tensor:
    basis = (-1j * waves[:, None] * torch.from_numpy(tap_offsets(kernels.shape[1])).float()).exp()
    return basis @ kernels.cfloat() @ basis.T


def _peak(cross: Tensor) -> Tensor:
    """The whole shift at which two kernels overlap most. Their centroids would mislead if one lacks its tail."""
    count, index = cross.shape[1], torch.fft.fft2(cross).real.flatten(1).argmax(1)
    return ((torch.stack([index // count, index % count], 1) + count // 2) % count - count // 2).float()


def _alignment(cross: Tensor, waves: Tensor, shift: Tensor) -> Tensor:
    """The phase ramp that best fits a cross spectrum, by Gauss-Newton from a `shift` that is near."""
    size = cross.abs()
    mixed = size @ waves @ waves
    stiffness = torch.stack([size.sum(2) @ waves**2, mixed, mixed, size.sum(1) @ waves**2], 1).view(-1, 2, 2)
    inverse = torch.linalg.inv(stiffness + 1e-6 * torch.eye(2))
    for _ in range(4):
        down, across = (-1j * shift[..., None] * waves).exp().unbind(1)
        moments = torch.stack([down * waves, down], 1) @ cross * torch.stack([across, across * waves], 1)
        shift = shift + (inverse @ moments.sum(2, keepdim=True).imag)[..., 0]
    down, across = (1j * shift[..., None] * waves).exp().unbind(1)
    return down[:, :, None] * across[:, None]
