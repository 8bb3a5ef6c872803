"""A seeded generator of random problems: the judge of whether the defaults are right.

Length, sampling rate, course, envelope, noise, signal-to-noise ratio and band are drawn
independently. Inside, time is in samples and frequency in cycles a sample.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage

COURSES = "tone", "wander", "linear", "logarithmic", "vibrato", "accelerating", "ramp and hold"
ENVELOPES = "flat", "beating", "decaying"
NOISES = "white", "pink", "brown", "hump", "heavy tails", "spikes", "steps", "swelling"
BANDWIDTH = 0.2147  # of a Gaussian window whose f0 is 1


class Noise(NamedTuple):
    samples: np.ndarray
    spectrum: np.ndarray  # the power of its Gaussian part, from 0 to the Nyquist frequency
    loudness: np.ndarray  # its amplitude in time

    def level(self, frequency: np.ndarray) -> np.ndarray:
        """Return the power that a component of this course meets, relative to unit white noise."""
        axis = np.linspace(0, 0.5, len(self.spectrum))
        return np.interp(frequency, axis, self.spectrum) * self.loudness**2


class Problem(NamedTuple):
    x: np.ndarray
    fs: float
    options: dict[str, Any]  # all that a method is told
    truth: np.ndarray  # (n_components, n_times) in Hz, NaN where one is absent
    f0: np.ndarray  # the window that suits each component, in seconds
    tags: dict[str, Any]

    def is_solved_by(self, found: np.ndarray) -> bool:
        """Tell whether each component has a ridge within 1.5 bandwidths for 90% of the time."""
        if len(found) != len(self.truth):
            return False
        for truth, f0 in zip(self.truth, self.f0):
            is_close = abs(found - truth) < 1.5 * BANDWIDTH / f0
            is_right = is_close | (np.isnan(found) & np.isnan(truth))
            if is_right.mean(axis=1).max() < 0.9:
                return False
        return True


def course(rng: np.random.Generator, kind: str, n: int, low: float, high: float) -> np.ndarray:
    """Return a frequency that moves between two limits, in either direction."""
    u = np.linspace(0, 1, n)
    if kind == "logarithmic":
        return (low * (high / low) ** u)[:: rng.choice([1, -1])]
    if kind == "tone":
        share = np.full(n, rng.random())
    elif kind == "wander":
        knots = rng.normal(size=rng.integers(5, 25))
        share = scipy.ndimage.zoom(knots, n / len(knots), mode="nearest")[:n]
        share = 0.5 + rng.uniform(0.05, 1) * ((share - share.min()) / np.ptp(share) - 0.5)
    elif kind == "vibrato":
        turns = rng.uniform(3, np.clip(n * low / 12, 3, 40)) * u + rng.random()
        share = 0.5 + rng.uniform(0.05, 0.5) * np.sin(2 * np.pi * turns)
    elif kind == "ramp and hold":
        start = rng.uniform(0, 0.6)
        share = np.interp(u, [start, start + rng.uniform(0.15, 0.4)], [0, 1])
    else:
        share = u if kind == "linear" else u ** rng.uniform(2.5, 6)
    return low + (high - low) * (share if rng.random() < 0.6 else 1 - share)


def envelope(rng: np.random.Generator, kind: str, n: int) -> np.ndarray:
    u = np.linspace(0, 1, n)
    if kind == "beating":
        return 1 + rng.uniform(0.2, 0.6) * np.cos(
            2 * np.pi * (rng.uniform(2, 8) * u + rng.random())
        )
    return np.exp(-rng.uniform(0.5, 1.5) * u) if kind == "decaying" else np.ones(n)


def noise(rng: np.random.Generator, kind: str, n: int) -> Noise:
    f = np.fft.rfftfreq(2 * n).clip(0.25 / n)
    spectrum, loudness = {"pink": 0.1 / f, "brown": (0.1 / f) ** 2}.get(kind, f**0), np.ones(n)
    if kind == "hump":
        centre, width = rng.uniform(0.05, 0.4), rng.uniform(0.015, 0.06)
        spectrum += 10 ** rng.uniform(1, 2) * np.exp(-0.5 * ((f - centre) / width) ** 2)
    if kind == "swelling":
        swell = np.sin(2 * np.pi * (rng.uniform(0.5, 3) * np.arange(n) / n + rng.random()))
        loudness = rng.uniform(1.3, 2) ** swell
    x = loudness * np.fft.irfft(np.fft.rfft(rng.normal(size=2 * n)) * np.sqrt(spectrum))[:n]
    if kind == "heavy tails":
        x = rng.standard_t(3, n) / np.sqrt(3)
    if kind in ("spikes", "steps"):
        events = np.zeros(n)
        where = rng.choice(n, rng.integers(3, 30 if kind == "spikes" else 10))
        events[where] = rng.normal(0, rng.uniform(20, 100), len(where))
        x += events if kind == "spikes" else np.cumsum(events)
    return Noise(x, spectrum, loudness)


def suited_f0(frequency: np.ndarray, longest: float) -> float:
    """Return the window in which the fast parts of a course stand highest over the noise."""
    speed = np.quantile(abs(np.diff(frequency)), 0.95)
    return float(min(longest, (2 * np.pi * speed + 1e-30) ** -0.5))


def component(
    rng: np.random.Generator, frequency: np.ndarray, shape: np.ndarray, under: Noise, cell: float
) -> np.ndarray:
    """Return an oscillation of the given shape; ``cell`` is its median SNR over its f0."""
    ratio = np.sqrt(np.pi) / 2 * shape**2 / under.level(frequency)  # for a unit amplitude and f0
    amplitude = shape * np.sqrt(cell / np.median(ratio[shape > 0]))
    return amplitude * np.cos(2 * np.pi * (np.cumsum(frequency) + rng.random()))


def random_problem(seed: int, kind: str = "single") -> Problem:
    """Draw a problem: a "single" component, "several" (0 to 4), "orders" or "bursts"."""
    rng = np.random.default_rng([seed, sum(kind.encode())])
    n, fs = int(1500 * (40_000 / 1500) ** rng.random()), float(10 ** rng.uniform(-2, 5))
    colours = ("white", "pink", "brown") if kind == "several" else NOISES
    tags = {"noise": str(rng.choice(colours)), "n": n, "decibels": rng.uniform(9, 24)}
    under, options = noise(rng, tags["noise"], n), {}
    orders = np.arange(1, rng.integers(3, 7)) if kind == "orders" else np.array([1])
    high = rng.uniform(0.1, 0.42) / orders[-1]
    ranges = [(high / rng.uniform(1.15, 4), high)]
    if kind != "single":  # these must also be told from absence, or from each other
        tags["decibels"] = 14 + (tags["decibels"] - 9) * 2 / 3
    if kind == "several":
        lanes = rng.permutation(4)[: rng.integers(5)]
        ranges, options = [(0.04 + 0.11 * k, 0.1 + 0.11 * k) for k in lanes], {"n_ridges": "auto"}

    x, truth, windows = under.samples.copy(), [], []
    for low, high in ranges:
        tags.update(course=str(rng.choice(COURSES)), envelope=str(rng.choice(ENVELOPES)))
        frequency, shape = (
            course(rng, tags["course"], n, low, high),
            envelope(rng, tags["envelope"], n),
        )
        f0 = suited_f0(frequency * orders.mean(), n / 16)
        if kind == "bursts":
            n_bursts, options = rng.integers(1, 7), {"transient": True}
            shape *= (np.arange(n) / n * n_bursts + rng.random()) % 1 < rng.uniform(0.3, 0.7)
            f0 = min(f0, n / n_bursts / 40)
        cell = 10 ** (tags["decibels"] / 10) / f0
        shares = rng.dirichlet(np.ones(len(orders))) if kind == "orders" else [1]
        for order, share in zip(orders, shares):
            x += component(rng, order * frequency, shape, under, cell * share)
        truth.append(np.where(shape > 0, frequency * fs, np.nan))
        windows.append(f0 / fs)

    tags["band"] = bool(ranges) and rng.random() < 0.5
    if tags["band"]:
        options["fmin"] = fs * np.min(ranges) * rng.uniform(0.4, 0.85)
        options["fmax"] = fs * min(np.max(ranges) * rng.uniform(1.15, 2), 0.5)
    if kind == "orders":
        options["orders"] = orders.tolist()
    return Problem(x, fs, options, np.reshape(truth, (-1, n)), np.array(windows), tags)
