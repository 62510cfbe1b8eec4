"""How many cores this process may really use."""

import math
import os
from pathlib import Path


def available_cpus() -> int:
    """The cores in the affinity mask, capped by a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = cgroup_quota()
    return cores if quota is None else max(1, min(cores, math.ceil(quota)))


def cgroup_quota(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float | None:
    """The tightest quota, in cores, on this process's control group or any above it (cgroup v1 and v2)."""
    folders = {root, root / "cpu"}
    for line in _text(membership).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            relative = Path(group.lstrip("/"))
            folders.update(root / ("cpu" if controllers else "") / part for part in (relative, *relative.parents))
    quotas = []
    for folder in folders:
        words = (
            _text(folder / "cpu.max") or f"{_text(folder / 'cpu.cfs_quota_us')} {_text(folder / 'cpu.cfs_period_us')}"
        )
        numbers = [int(word) for word in words.split() if word.isdigit()]  # "max" and -1 mean no quota
        if len(numbers) == 2 and all(numbers):
            quotas.append(numbers[0] / numbers[1])
    return min(quotas, default=None)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
