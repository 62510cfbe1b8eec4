"""The optimiser that fits every network."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator

import torch
from torch import Tensor, nn

CHECKPOINT_SECONDS = 120
log = logging.getLogger(__name__)


def fit(network: nn.Module, losses: Iterator[Tensor], minutes: float, rate: float, save: Callable[[], None]) -> None:
    """Muon on the filters and Adam on the rest, at a rate that warms up, holds, and falls to nothing at `minutes`."""
    filters = [value for name, value in network.named_parameters() if "weights" in name]
    others = [value for name, value in network.named_parameters() if "weights" not in name]
    optimisers = (
        torch.optim.Muon(filters, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(others, rate, betas=(0.9, 0.99), fused=True),
    )
    start, saved, typical, recent = 0.0, 0.0, 0.0, []
    for update, loss in enumerate(losses):
        start = start or time.monotonic()  # the first loss waits for its cases
        seconds, limit = time.monotonic() - start, 2 * typical or math.inf
        loss.backward()
        norm = float(nn.utils.clip_grad_norm_(network.parameters(), limit))
        for optimiser, share in zip(optimisers, (1, 0.4), strict=True):
            optimiser.param_groups[0]["lr"] = (
                share * rate * min((update + 1) / 50, 1, max(1.2 - seconds / minutes / 50, 0))
            )
            if math.isfinite(norm):
                optimiser.step()
            optimiser.zero_grad()
        if math.isfinite(norm):
            typical = 0.95 * typical + 0.05 * min(norm, limit) if typical else norm
            recent.append(float(loss.detach()))
        if seconds > 60 * minutes:
            break
        if seconds > saved + CHECKPOINT_SECONDS:
            save()
            log.info("%.0f minutes, %d updates: loss %.4f", seconds / 60, update + 1, sum(recent) / max(len(recent), 1))
            saved, recent = seconds, []
    save()
