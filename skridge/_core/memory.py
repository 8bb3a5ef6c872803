"""Refusal of arrays that cannot fit, before they are allocated."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def memory_limit(root: Path = Path("/")) -> int:
    """Return the bytes that one result may take: half of the machine's or container's memory."""
    return min([_installed_memory(), *_cgroup_limits(root)]) // 2


def _installed_memory() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its size, then the physical total
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Yield the limits of this process's control groups and their parents, in versions 2 and 1."""
    groups = {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                group = Path(path.lstrip("/"))
                groups |= {group, *group.parents}
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / "sys/fs/cgroup" / file).read_text())


class TooLargeError(MemoryError, ValueError):
    """The parameters imply more memory than there is."""


def check_fits(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse an allocation that would exhaust memory."""
    if n_bytes > 1 << 28 and n_bytes > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and the limit on this machine is "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
