"""How much memory this process may still take, so that a run that cannot fit is refused at once."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from lmp_pyomo.errors import UsageError

SMALL = 2**24  # bytes; a need below this is not worth a look at the limits
_PROC, _CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


class Limit(NamedTuple):
    """One limit on memory: its `size` and what this process has `used` of it, both in bytes.

    `name` ends a message's phrase, as in "the 8 GB that this machine has".
    """

    size: int
    used: int
    name: str

    @property
    def free(self) -> int:
        return max(self.size - self.used, 0)


def _physical_memory() -> int | None:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its length first, the total second
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else None
    with suppress(ValueError, OSError):
        return max(os.sysconf("SC_PHYS_PAGES"), 0) * os.sysconf("SC_PAGE_SIZE") or None
    return None


def _cgroup_limits() -> Iterator[int]:
    """Yield the limits, in bytes, of this process's control group and its parents (v1 or v2)."""
    with suppress(OSError, ValueError):
        for line in (_PROC / "cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # it is absent, or says "max"
                    yield int((_CGROUPS / controllers / folder / file).read_text())


def _used() -> tuple[int, int, int]:
    """Return this process's address space, resident memory and data in bytes; 0 if unknown."""
    try:
        pages = (_PROC / "statm").read_text().split()
    except OSError:
        return 0, 0, 0
    mapped, resident, data = (int(pages[n]) * os.sysconf("SC_PAGE_SIZE") for n in (0, 1, 5))
    return mapped, resident, data


def limits(shared: bool = False) -> Iterator[Limit]:
    """Yield each limit on memory; with `shared`, only those that workers count against too."""
    mapped, resident, data = _used()
    if physical := _physical_memory():
        yield Limit(physical, resident, "this machine has")
    for size in _cgroup_limits():
        yield Limit(size, resident, "the container or control group allows")
    if sys.platform != "win32" and not shared:
        import resource

        for kind, taken, flag in (
            (resource.RLIMIT_AS, mapped, "v"),
            (resource.RLIMIT_DATA, data, "d"),
        ):
            if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Limit(size, taken, f"ulimit -{flag} allows")


def _bytes(count: int) -> str:
    """Write a number of bytes in MB, GB or TB."""
    if count >= 10**18:
        return "over 1,000,000 TB"
    unit, scale = ("TB", 1e12) if count >= 1e12 else ("GB", 1e9) if count >= 1e9 else ("MB", 1e6)
    return f"{count / scale:,.1f} {unit}"


def check_fits(
    count: int, what: str, need: Callable[[int], int], advice: str = "", shared: bool = False
) -> None:
    """Raise a UsageError if `count` things do not fit in memory, and say how many would.

    `what` names the things in the plural, and `need(n)` gives the bytes that n of them take.
    `advice` ends the message. With `shared`, only limits that workers share are looked at.
    """
    if need(count) < SMALL:
        return
    limit = min(limits(shared), key=lambda limit: limit.free, default=None)
    if limit is None or need(count) <= limit.free:
        return
    most, above = 0, min(count, 2**64)
    while above - most > 1:  # with a margin, so that the size named here is then accepted
        middle = (most + above) // 2
        most, above = (middle, above) if need(middle) <= 0.9 * limit.free else (most, middle)
    most -= most % 10 ** max(len(str(most)) - 2, 0)
    raise UsageError(
        f"{f'{count:,}' if count < 2**64 else 'So many'} {what} need {_bytes(need(count))} of "
        f"memory, and {_bytes(limit.free)} is left of the {_bytes(limit.size)} that {limit.name}. "
        f"At most {most:,} would fit{f'; {advice}' if advice else ''}."
    )


def return_freed_memory() -> None:
    """Have glibc give back what a solver's thread has freed, which other threads cannot reuse."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
