"""How many cores this process may really use."""

import math
import os

from fastsr_kernels.cgroups import cpu_quota


def available_cpus() -> int:
    """The cores in the affinity mask, capped by a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = cpu_quota()
    return cores if quota is None else max(1, min(cores, math.ceil(quota)))
