"""Warnings about signals: workers return them as text, and each is given once for a batch."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from .batch import Batch


def warn_once(batch: Batch[Any], problems: Sequence[str | None]) -> None:
    """Warn of each distinct problem. There is one, or None, for each channel of each signal."""
    affected = defaultdict(list)
    for signal, group in enumerate(batch.by_signal(problems)):
        for problem in dict.fromkeys(filter(None, group)):
            affected[problem].append(signal)
    subject = "Signal" if batch.n_channels is None else "A channel of signal"
    for problem, (first, *rest) in affected.items():
        others = f" (like {len(rest)} more)" if rest else ""
        warnings.warn(f"{subject} {first}{others} {problem}", stacklevel=3)
