"""How much memory a solver may take."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 2**26  # bytes; asking the system takes longer than a solve of this size
_ROOT = Path("/")
# For cgroups of version 2 and 1, by the controllers that /proc/self/cgroup lists: where they are
# mounted, the files of the limit and of the use, and the statistic of cached files that can go.
_CGROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    "memory": (
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
}


def free_memory() -> int:
    """The bytes that a solver may take, within the limits of machine, container and process."""
    page = os.sysconf("SC_PAGE_SIZE")
    free = [page * os.sysconf("SC_PHYS_PAGES"), *_free_in_cgroups()]
    with suppress(OSError, ValueError):
        free.append(1024 * _statistic(_ROOT / "proc/meminfo", "MemAvailable:"))
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        with suppress(OSError):
            pages_used = int((_ROOT / "proc/self/statm").read_text().split()[0])
            free.append(address_space - page * pages_used)
    return max(0, min(free))


class Allowance:
    """The memory for something that grows, held against what was free while it was still small."""

    def __init__(self) -> None:
        self._taken = 0
        self._free: int | None = None

    def take(self, more: int) -> str:
        """Count more bytes as taken, and give the `shortage` of all so far."""
        self._taken += more
        return self.shortage(self._taken)

    def shortage(self, needed: int) -> str:
        """Say "at least 3.0 GB, and 2.0 GB is free" if so many bytes do not fit."""
        if needed <= _ALWAYS_FITS:
            return ""
        if self._free is None:
            self._free = free_memory()
        if needed <= self._free:
            return ""
        return f"at least {_in_words(needed)}, and {_in_words(self._free)} is free"


def shortage(needed: int) -> str:
    """Say how much is needed and how much is free, or nothing if so many bytes fit now."""
    return Allowance().shortage(needed)


def _in_words(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _free_in_cgroups() -> Iterator[int]:
    """The bytes that are left under each limit of this process's cgroup, and of those above it."""
    own = {}
    with suppress(OSError, ValueError):
        lines = (_ROOT / "proc/self/cgroup").read_text().splitlines()
        own = dict(line.split(":", 2)[1:] for line in lines)
    for controllers, (mount, limit, use, cached) in _CGROUPS.items():
        group = Path(own.get(controllers, "").lstrip("/"))
        for folder in (_ROOT / mount / each for each in (group, *group.parents)):
            with suppress(OSError, ValueError):  # no such group, or a limit of "max"
                left = int((folder / limit).read_text())
                with suppress(OSError, ValueError):
                    left -= int((folder / use).read_text())
                    left += _statistic(folder / "memory.stat", cached)
                yield left


def _statistic(path: Path, name: str) -> int:
    """The number that follows a name in one of the system's files. Raises ValueError if none."""
    words = path.read_text().split()
    return int(words[words.index(name) + 1])
