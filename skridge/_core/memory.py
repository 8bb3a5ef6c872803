"""Refusal of arrays that cannot fit, before they are allocated."""

import os
from contextlib import suppress
from pathlib import Path


def memory_limit() -> int:
    """Return the bytes that one result may take: half of the machine's or container's memory."""
    total = 32 << 30  # where the system does not say
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total // 2


class TooLargeError(MemoryError, ValueError):
    """The parameters imply more memory than there is."""


def check_fits(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse an allocation that would exhaust memory."""
    if n_bytes > 1 << 28 and n_bytes > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and the limit on this machine is "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
