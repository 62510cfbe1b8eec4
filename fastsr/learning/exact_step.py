"""`fastsr.imaging.operators.ExactSolve` as a step that PyTorch can differentiate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fastsr.imaging.operators import decimated
from fastsr.learning.patches import Patch
from fastsr_kernels.aliases import add_decimate_adjoint
from fastsr_kernels.fourier import borrow


class ExactStep(torch.autograd.Function):
    """Move each image towards its patch's data. `factors` are the logarithms that scale its penalty and its doubt."""

    @staticmethod
    def forward(ctx: Any, images: Tensor, factors: Tensor, patches: Sequence[Patch]) -> Tensor:
        out, ctx.saved = torch.empty(images.shape), []
        with borrow(images.shape[1:]) as fft:
            for image, pair, patch, target in zip(images.numpy(), factors.exp().tolist(), patches, out, strict=True):
                problem, aliases = patch.problem, patch.problem.scale**2
                terms = aliases * pair[0] * problem.penalty, aliases * pair[1] * problem.doubt * patch.lost
                damping = 1 / (patch.signal + terms[0] + terms[1])
                np.multiply(image, np.float32(1 / fft.size), out=fft.source)
                move = damping * (patch.observed - decimated(fft.forward(), patch.blur, problem.scale))
                add_decimate_adjoint(aliases * move, fft.spectrum, patch.gain)
                target.numpy()[...] = fft.inverse()
                ctx.saved.append((patch, terms, damping, move))
        return out

    @staticmethod
    def backward(ctx: Any, slopes: Tensor) -> tuple[Tensor, Tensor, None]:
        out, by_factor = torch.empty(slopes.shape), []
        with borrow(slopes.shape[1:]) as fft:
            for slope, (patch, terms, damping, move), target in zip(slopes.numpy(), ctx.saved, out, strict=True):
                scale = patch.problem.scale
                np.multiply(slope, np.float32(1 / fft.size), out=fft.source)
                pull = damping * decimated(fft.forward(), patch.gain, scale)
                add_decimate_adjoint(-(scale**2) * pull, fft.spectrum, patch.blur)
                target.numpy()[...] = fft.inverse()
                product = (pull.conj() * move).real
                product[1:-1] *= 2  # these lines stand for their mirror images too
                by_factor.append([-fft.size * float((product * term).sum()) for term in terms])
        return out, torch.tensor(by_factor), None
