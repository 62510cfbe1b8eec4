"""`fastsr.networks.Network` in PyTorch."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

# Where the processor has no instructions for bfloat16, it is the slower type.
FAST = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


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
        """From (batch, rows, cols, channels) to the same."""
        features = features.permute(0, 3, 1, 2).to(FAST)
        for index, dilation in enumerate(self.dilations):
            features = torch.conv2d(features, self._filters(index).to(FAST), None, 1, dilation, dilation)
            features += (state @ self.steering[index].T).to(FAST)[..., None, None]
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
