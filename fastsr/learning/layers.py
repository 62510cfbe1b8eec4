"""`fastsr.model.network.Network` in PyTorch, and the optimiser that fits it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn


class Layers(nn.Module):
    """Dilated 3 × 3 filters, rectified but for the last, with biases that are linear in a state vector."""

    def __init__(self, widths: Sequence[int], dilations: Sequence[int], state: int) -> None:
        super().__init__()
        self.dilations = tuple(dilations)
        weights = [torch.randn(out, 9 * into) * (2 / (9 * into)) ** 0.5 for into, out in itertools.pairwise(widths)]
        for hidden in weights[1:-1]:  # a deep plain stack learns sooner if it starts near the identity
            hidden.mul_(0.4).view(len(hidden), 9, -1)[:, 4].diagonal().add_(0.9)
        weights[-1] *= 0.01
        self.weights = nn.ParameterList(weights)
        self.steering = nn.ParameterList(torch.zeros(out, state) for out in widths[1:])

    def _filters(self, index: int) -> Tensor:
        return self.weights[index].view(len(self.weights[index]), 3, 3, -1).permute(0, 3, 1, 2)

    def forward(self, features: Tensor, state: Tensor) -> Tensor:
        """From (batch, rows, cols, channels) to the same, in bfloat16 inside."""
        features = features.permute(0, 3, 1, 2).bfloat16()
        for index, dilation in enumerate(self.dilations):
            features = torch.conv2d(features, self._filters(index).bfloat16(), None, 1, dilation, dilation)
            features += (state @ self.steering[index].T).bfloat16()[..., None, None]
            if index + 1 < len(self.dilations):
                features = features.relu_()
        return features.permute(0, 2, 3, 1).float()

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """What `Network.named` reads."""
        arrays = {f"{name}.dilations": np.array(self.dilations)}
        for index, steering in enumerate(self.steering):
            arrays[f"{name}.weights.{index}"] = self._filters(index).detach().half().contiguous().numpy()
            arrays[f"{name}.steering.{index}"] = steering.detach().half().numpy()
        return arrays


class Fit:
    """Muon on the filters and Adam on the rest, at a rate that warms up, holds, and falls to nothing."""

    def __init__(self, model: nn.Module, rate: float) -> None:
        self.model, self.rate = model, rate
        filters = [value for name, value in model.named_parameters() if "weights" in name]
        others = [value for name, value in model.named_parameters() if "weights" not in name]
        self.optimisers = (
            torch.optim.Muon(filters, rate, weight_decay=0.1, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(others, rate, betas=(0.9, 0.99), fused=True),
        )
        self.typical = 0.0

    def schedule(self, updates: int) -> Iterator[int]:
        """Yield for the caller to fill the gradients, then take a step, `updates` times."""
        for update in range(updates):
            yield update
            limit = 2 * self.typical or float("inf")
            norm = float(nn.utils.clip_grad_norm_(self.model.parameters(), limit))
            for optimiser in self.optimisers:
                optimiser.param_groups[0]["lr"] = self.rate * min((update + 1) / 50, 1, 1.4 * (1 - update / updates))
                if np.isfinite(norm):
                    optimiser.step()
                optimiser.zero_grad()
            if np.isfinite(norm):
                self.typical = 0.95 * self.typical + 0.05 * min(norm, limit) if self.typical else norm
