"""The frequency tests of IEC/IEEE 60255-118-1, for class M at 50 Hz and 50 reports a second.

The tests and their limits are recalled, not read from the standard, so passing them is no claim of
conformance. Each signal lasts 10 s, has noise 60 dB down, and is judged 0.5 s from its ends.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skridge import extract_ridges

FS = 3200
T = np.arange(10 * FS) / FS
TAU = 2 * np.pi
IS_JUDGED = abs(T - 5) < 4.5


class Case(NamedTuple):
    group: str
    x: np.ndarray
    truth: np.ndarray | float  # Hz
    limit: float  # of the error, in Hz
    response: float = 0.0  # seconds for which it may be passed, after a step


def cases() -> Iterator[Case]:
    nominal = TAU * 50 * T
    for f in (45, 47.5, 49.9, 50, 50.1, 52.5, 55):
        yield Case("Off-nominal frequency", np.cos(TAU * f * T), f, 0.005)
    for k in (2, 3, 5, 7, 13, 25):
        yield Case("A harmonic of 10%", np.cos(nominal) + 0.1 * np.cos(k * nominal), 50, 0.025)
    for f in (47.5, 50, 52.5):
        for other in (10, 25, 75, 90):
            x = np.cos(TAU * f * T) + 0.1 * np.cos(TAU * other * T)
            yield Case("Interference of 10%", x, f, 0.01)
    for rate in (0.1, 0.5, 1, 2, 5):
        swing = 0.1 * np.cos(TAU * rate * T)
        yield Case("Amplitude modulation", (1 + swing) * np.cos(nominal), 50, 0.3)
        truth = 50 - 0.1 * rate * np.sin(TAU * rate * T)
        yield Case("Phase modulation", np.cos(nominal + swing), truth, 0.3)
    for sign in (1, -1):
        x = np.cos(nominal + sign * np.pi * (T - 5) ** 2)
        yield Case("A ramp of 1 Hz a second", x, 50 + sign * (T - 5), 0.01)
        for start in (5, 5.005):  # at a crest, and at a zero
            step = sign * (start <= T)
            yield Case(
                "An amplitude step of 10%", (1 + step / 10) * np.cos(nominal), 50, 0.005, 0.28
            )
            yield Case("A phase step of 10°", np.cos(nominal + step * TAU / 36), 50, 0.005, 0.28)


def share_of_limit(case: Case, seed: int = 0) -> float:
    """Return the worst error over its limit; after a step, the response time over its own."""
    x = case.x + np.random.default_rng(seed).normal(0, 1e-3 / np.sqrt(2), len(T))
    error = abs(extract_ridges(x, FS, fmin=40, fmax=60).frequency[0] - case.truth)[IS_JUDGED]
    if not case.response:
        return float(error.max() / case.limit)
    late = T[IS_JUDGED][~(error <= case.limit)]
    return float(np.ptp(late) / case.response) if len(late) else 0.0


def report() -> None:
    shares: dict[str, list[float]] = {}
    for seed, case in enumerate(cases()):
        shares.setdefault(case.group, []).append(share_of_limit(case, seed))
    print("| Test | Passed | The worst, in % of its limit |")
    for group, own in shares.items():
        print(f"| {group} | {sum(s <= 1 for s in own)} of {len(own)} | {100 * max(own):.2g} |")
