"""How much memory a solver may take."""

import os
import resource
from contextlib import suppress
from pathlib import Path


def free_memory() -> int:
    """The bytes that a solver may take, within the limits of machine, container and process."""
    page = os.sysconf("SC_PAGE_SIZE")
    free = [page * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError, IndexError):
        available_kib = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        free.append(1024 * int(available_kib))
    for cap in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free.append(int(Path(cap).read_text()))
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        with suppress(OSError):
            pages_used = int(Path("/proc/self/statm").read_text().split()[0])
            free.append(address_space - page * pages_used)
    return min(free)
