"""A job's settings as JSON, by which a later run knows whether it is the same job."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.options import DECLARATIONS, DEFAULTS, Options

# What is recorded of these would tell the user nothing.
_DIGESTED = ("kernel", "model", "variance", "channels", "optics")


def recorded(options: Options, **more: Any) -> dict[str, Any]:
    """Every option and `more`, as JSON would give them back. Arrays and models stand as their digests."""
    settings = more | {name: getattr(options, name) for name in DECLARATIONS if name not in more}
    settings["model"] = options.model and Path(options.model)
    if settings["nodata"] is not None:
        settings["nodata"] = str(float(settings["nodata"]))  # as a number, NaN would differ from itself
    return json.loads(json.dumps(settings, default=_plain))


def difference(earlier: Mapping[str, Any], settings: Mapping[str, Any]) -> str | None:
    """The first setting that changed, in words. An option that the earlier release lacked was at its default."""
    if ("optics" in earlier) != ("optics" in settings):  # only a job on volumes has them
        return "--volume" if "optics" in earlier else "no --volume"
    for name, value in settings.items():
        if (then := earlier.get(name, DEFAULTS.get(name))) != value:
            if name == "input":
                return "another input, or one that has changed since"
            return f"another {name}" if name in _DIGESTED else f"{name}={then}"
    return None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _digest(f"{value.shape}".encode() + value.tobytes())
    return _digest(Path(value).read_bytes()) if isinstance(value, os.PathLike) else dataclasses.asdict(value)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
