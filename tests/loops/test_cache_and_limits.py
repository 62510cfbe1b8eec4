"""A cache that takes no more, and nested control groups."""

import errno
import os
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from fastsr.io.limits import allowed_memory
from fastsr_kernels import cgroups, runtime


def successor(number):
    return number + 1


def test_a_full_or_damaged_cache_costs_only_a_compilation(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def cached():
        loop = runtime.compiled(successor)
        assert loop(1) == 2
        return bool(loop.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert not cached()
    assert [cached(), cached()] == [False, True]
    for pattern in ("*.nbi", "*.nbc"):
        os.truncate(next(tmp_path.rglob(pattern)), 20)
        assert [cached(), cached()] == [False, True]


V1 = {"cpu.cfs_quota_us": "50000\n", "cpu.cfs_period_us": "100000\n", "memory.limit_in_bytes": "400\n"}
V2 = {"cpu.max": "150000 100000\n", "memory.max": "500\n", "memory.high": "max\n"}
BELOW_V1 = {"memory.limit_in_bytes": "9223372036854771712\n", "memory.stat": "rss 40\nhierarchical_memory_limit 600\n"}
FREE = {"cpu.max": "max 100000\n", "memory.max": "max\n", "cpu.cfs_quota_us": "-1\n", "cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "mount", "groups", "limits"),
    [
        ("", "", {}, (None, None)),
        ("", "", {"": V2}, (1.5, 500)),
        ("0::/", "", {"": FREE}, (None, None)),
        ("0::/pod/job", "", {"pod": V2, "pod/job": {"cpu.max": "400000 100000", "memory.high": "300"}}, (1.5, 300)),
        ("0::/pod/job", "", {"other": V2}, (None, None)),
        ("3:cpu,cpuacct:/a/b\n4:memory:/a", "", {"cpu/a/b": V1, "memory/a": V1, "cpu": FREE}, (0.5, 400)),
        ("0::/host/box/job", "/host/box {}/unified rw - cgroup2 none rw", {"unified/job": V2}, (1.5, 500)),
        ("3:cpu,memory:/box/job", "/box {}/both rw - cgroup cgroup rw,cpu,memory", {"both/job": V1}, (0.5, 400)),
        ("4:memory:/task/box", "/task/box {}/own ro - cgroup cgroup rw,memory", {"own": BELOW_V1}, (None, 600)),
    ],
)
def test_the_tightest_limits_are_found(tmp_path, monkeypatch, membership, mount, groups, limits):
    for group, files in {**groups, "self": {"cgroup": membership, "mountinfo": f"30 25 0:26 {mount}"}}.items():
        (tmp_path / group).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            Path(tmp_path, group, name).write_text(text.format(tmp_path))
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path / "self")
    monkeypatch.setattr(cgroups, "USUAL_MOUNT", tmp_path)
    assert (cgroups.cpu_quota(), cgroups.memory_limit()) == limits
    assert allowed_memory(None) == limits[1] if limits[1] else allowed_memory(None) > 1 << 20
