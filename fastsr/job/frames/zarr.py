"""Several frames, fused into a Zarr store."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fastsr.io.fingerprints import stamp
from fastsr.io.frames import FrameSource
from fastsr.job.zarr.tasks import PlaneWork


@dataclass(frozen=True)
class FrameWork(PlaneWork):
    """It resumes only from the same frames, in the same order, and with the same reference."""

    source: FrameSource

    def settings(self) -> dict[str, Any]:
        return {
            **super().settings(),
            "input": f"frame {self.source.reference} of {stamp(dict.fromkeys(self.source.files))}",
        }
