"""Deciding whether the chunks that an interrupted job left belong to this one."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.job.stack import Plan
from fastsr.pipeline.recipe import Recipe


def settings_of(plan: Plan) -> dict[str, Any]:
    """All that the user chose, apart from the tile, as JSON would give it back."""
    options, layout = plan.channels[0].options, plan.source.layout
    given = [channel.options.kernel for channel in plan.channels if channel.options.kernel is not None]
    settings = {field.name: getattr(options, field.name) for field in dataclasses.fields(options)} | {
        "input": _stamp(plan.source.path),
        "kernel": _digest(*(f"{kernel.shape}".encode() + kernel.tobytes() for kernel in given)) if given else None,
        "preset": options.preset if isinstance(options.preset, str) else dataclasses.asdict(options.preset),
        "model": options.model and _digest(Path(options.model).read_bytes()),
        "channels": [layout.channels, layout.alpha, len(plan.channels)],
        "nodata": None if layout.nodata is None else str(float(layout.nodata)),
    }
    del settings["tile"]
    return json.loads(json.dumps(settings))


def difference(earlier: Mapping[str, Any], settings: Mapping[str, Any]) -> str | None:
    """The first setting that changed, in words. One that the earlier job's release did not have is passed over."""
    for name, value in earlier.items():
        if name in settings and value != settings[name]:
            if name == "input":
                return "another input, or one that has changed since"
            return f"another {name}" if name in ("kernel", "model", "channels") else f"{name}={value}"
    return None


def agree(stored: np.ndarray, solved: np.ndarray, recipe: Recipe) -> bool:
    """Whether a chunk and the same tile solved now are within one 8-bit level, as on two kinds of processor."""
    spans = [level.span / 255 for level in recipe.levels]
    allowed = np.maximum(spans, stored.dtype.kind != "f")
    then, now = (pixels[..., : len(spans)].astype(np.float64) for pixels in (stored, solved))
    return bool(np.isclose(then, now, rtol=0, atol=allowed, equal_nan=True).all())


def _stamp(path: Path) -> str:
    """A digest of the size and time of a file, or of every file in a store."""
    files = sorted(Path(top, name) for top, _, names in os.walk(path, followlinks=True) for name in names) or [path]
    found = ((file.relative_to(path).as_posix(), file.stat()) for file in files)
    return _digest(*(os.fsencode(f"{name} {status.st_size} {status.st_mtime_ns}\n") for name, status in found))


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:32]
