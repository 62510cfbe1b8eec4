"""The limits of this process's control group and of every group above it, in cgroup v1 and v2."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
USUAL_MOUNT = Path("/sys/fs/cgroup")


def cpu_quota() -> float | None:
    """The tightest quota, in cores."""
    quotas = []
    for folder in _folders("cpu"):
        numbers = _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(numbers) == 2 and all(numbers):
            quotas.append(numbers[0] / numbers[1])
    return min(quotas, default=None)


def memory_limit() -> int | None:
    """The tightest limit, in bytes. Past `memory.high` a process lives, but crawls."""
    limits = []
    for folder in _folders("memory"):
        limits += _numbers(folder, "memory.max", "memory.high", "memory.limit_in_bytes")
        # In v1, this is all that a container sees of the groups above its own.
        limits += map(int, re.findall(r"^hierarchical_memory_limit (\d+)", _text(folder / "memory.stat"), re.MULTILINE))
    return min(limits, default=None)


def _folders(controller: str) -> Iterator[Path]:
    """A container may mount its own group as the root, and still be told its path from the host's."""
    mounts = list(_mounts())
    for line in _text(PROCESS / "cgroup").splitlines() or ["0::/", f"1:{controller}:/"]:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        kind, group = controller if controllers else "cgroup2", PurePosixPath(path)
        usual = [(PurePosixPath("/"), USUAL_MOUNT / (controller if controllers else ""))]
        for root, point in [(root, point) for root, point, words in mounts if kind in words] or usual:
            inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (point / part for part in (inside, *inside.parents))


def _mounts() -> Iterator[tuple[PurePosixPath, Path, list[str]]]:
    """For each mount of control groups: the group at its root, where it is, and its type and controllers."""
    for line in _text(PROCESS / "mountinfo").splitlines():
        place, _, kind = line.partition(" - ")
        if kind.startswith("cgroup"):
            root, point = (field.replace(r"\040", " ") for field in place.split()[3:5])
            yield PurePosixPath(root), Path(point), [kind.split()[0], *kind.split()[-1].split(",")]


def _numbers(folder: Path, *names: str) -> list[int]:
    """Those in the files. "max" and -1, which mean no limit, are left out."""
    return [int(word) for name in names for word in _text(folder / name).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
