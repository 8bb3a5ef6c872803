"""Synthetic cases past the paper's limits, for the accuracy benchmark and the tests."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Setting(NamedTuple):
    """A recording, the range that its components move in, and the band that is searched."""

    fs: int
    seconds: int
    low: float
    high: float
    fmin: float | None
    fmax: float | None

    @property
    def progress(self) -> np.ndarray:
        return np.arange(self.fs * self.seconds) / (self.fs * self.seconds)

    def frequency(self, share: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * share


class Case(NamedTuple):
    name: str
    setting: Setting
    x: np.ndarray
    truth: np.ndarray  # (n_ridges, n_times), NaN where a component is absent


SETTINGS = [
    Setting(50, 200, 3, 8, 1, 10),
    Setting(20, 300, 1, 3, 0.5, 4),
    Setting(100, 60, 8, 25, 2, 40),
    Setting(1000, 4, 60, 200, None, None),
]


def make(
    name: str, setting: Setting, shares: list, amplitudes: list, noise: float, seed: int
) -> Case:
    """Add white noise to components whose frequencies are given as shares of the range."""
    rng = np.random.default_rng(seed)
    truth = setting.frequency(np.array(shares))
    phase = 2 * np.pi * (np.cumsum(truth, axis=1) / setting.fs + rng.random((len(truth), 1)))
    amplitude = np.array([np.broadcast_to(a, truth.shape[1]) for a in amplitudes])
    x = (amplitude * np.cos(phase)).sum(axis=0) + rng.normal(0, noise, truth.shape[1])
    return Case(f"{name}, fs={setting.fs}", setting, x, np.where(amplitude > 0, truth, np.nan))


def moves(seed: int = 0) -> Iterator[Case]:
    """One component that rests and moves."""
    for setting in SETTINGS:
        u = setting.progress
        courses = {
            "steps": np.select([u < 1 / 3, u < 2 / 3], [0, 1], 0.4),
            "late step": 0.3 * (u > 0.8),
            "hold, run-up": np.interp(u, [0.8, 1], [0, 1]),
            "up, hold, down": np.interp(u, [0, 0.15, 0.85, 1], [0, 1, 1, 0]),
            "brief run": np.interp(u, [0.3, 0.4, 0.6, 0.7], [0, 1, 1, 0]),
            "late chirp": np.interp(u, [0.9, 1], [0, 1]),
            "early chirp": np.interp(u, [0, 0.15], [1, 0]),
        }
        for name, course in courses.items():
            for noise in (0.01, 0.3, 1.0):
                yield make(
                    f"{name}, noise {noise}", setting, [course], [1], noise, seed := seed + 1
                )


def crossings(seed: int = 0) -> Iterator[Case]:
    """Two components that cross, in noise of 0.5."""
    for setting in SETTINGS:
        u = setting.progress
        tone = np.full(len(u), 0.5)
        pairs = {
            "linear": [u, 1 - u],
            "slow": [0.35 + 0.3 * u, 0.65 - 0.3 * u],
            "chirp and tone": [u, tone],
            "curved": [u**2, 1 - 0.8 * u**0.7],
            "parabola and tone": [4 * (u - 0.5) ** 2, tone],
            "FM, 4 crossings": [0.5 + 0.4 * np.sin(4 * np.pi * u + 0.6), tone],
            "FM, 6 crossings": [0.5 + 0.3 * np.sin(6 * np.pi * u + 1), tone],
        }
        for name, pair in pairs.items():
            for amplitudes in ([1, 0.7], [1, 1], [0.8, 1]):
                yield make(f"{name} {amplitudes}", setting, pair, amplitudes, 0.5, seed := seed + 1)


def bursts(seed: int = 0) -> Iterator[Case]:
    """One component that starts and stops, in noise of 0.7."""
    for setting in SETTINGS:
        u = setting.progress
        gates = {
            "one burst": abs(u - 0.5) < 0.05,
            "one pause": abs(u - 0.5) > 0.05,
            **{f"{n} bursts": (u * n + 0.7) % 1 < 0.5 for n in (2, 5, 10)},
        }
        for name, gate in gates.items():
            for kind, course in {"tone": 0 * u, "chirp": u}.items():
                yield make(f"{name} of a {kind}", setting, [course], [gate], 0.7, seed := seed + 1)


def keeps_identity(case: Case, found: np.ndarray) -> bool:
    """Tell whether each ridge is on one component for 90% of the time that they are apart."""
    truth, span = case.truth, np.ptp(case.truth)
    apart = abs(truth[0] - truth[1]) > 0.15 * span
    right = [abs(ridges - truth) < 0.05 * span + 0.02 * truth for ridges in (found, found[::-1])]
    return any(order[:, apart].mean(axis=1).min() > 0.9 for order in right)
