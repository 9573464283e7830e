"""Refuse a result that cannot fit, before the system would end the process for it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

#: So many bytes fit wherever skcd can be imported, and a small path would feel the look-up.
_ALWAYS_FITS = 2**24
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _limit_files() -> Iterator[Path]:
    """Yield those of this process's control group and of all above it, in versions 1 and 2."""
    for line in _MEMBERSHIP.read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield _GROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUPS / "memory" / folder / "memory.limit_in_bytes"


def memory_limit() -> float:
    """Return the bytes of the machine or, if fewer, of the container. Infinite if unknown."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        for file in _limit_files():
            with suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0)


def fits(n_bytes: int) -> bool:
    return n_bytes <= _ALWAYS_FITS or n_bytes <= memory_limit()


def require_memory(n_bytes: int, what: str, remedy: str) -> None:
    if not fits(n_bytes):
        raise MemoryError(
            f"{what} would take {n_bytes / 1e9:,.2f} GB, and this machine or container has "
            f"{memory_limit() / 1e9:,.2f} GB. {remedy}"
        )
