"""Random problems with what real signals have: each family breaks the smooth model in one way.

Time is in samples and frequency in cycles a sample. A family gets a carrier's course, and returns
a signal of about unit amplitude.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import problems
import scipy.ndimage
import scipy.signal
from problems import BANDWIDTH, Problem
from verdict import Verdict, judge, means_around

Generator = np.random.Generator


class Source(NamedTuple):
    x: np.ndarray
    frequency: np.ndarray
    tolerance: float  # in cycles a sample
    decibels: tuple[float, float]  # the range of its SNR in a cell of three cycles
    span: float = 0.0  # samples over which only the mean frequency is asked for


def wave(rng: Generator, frequency: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * (np.cumsum(frequency) - frequency / 2 + rng.random()))


def slow_noise(rng: Generator, n: int, width: float) -> np.ndarray:
    """Return Gaussian noise of unit variance, smoothed over so many samples."""
    values = scipy.ndimage.gaussian_filter1d(rng.normal(size=n), width, mode="wrap")
    return (values - values.mean()) / values.std()


def few_cycles(rng: Generator, course: np.ndarray) -> Source:
    """From 3 to 40 cycles in all."""
    f, n_cycles = course[0] / 4, 3 * (40 / 3) ** rng.random()
    frequency = f * (1 + rng.uniform(-0.1, 0.1) * np.linspace(-1, 1, round(n_cycles / f)))
    return Source(wave(rng, frequency).real, frequency, 0.1 * f, (15, 35))


def jitter(rng: Generator, course: np.ndarray) -> Source:
    """Each cycle is 2 to 8% longer or shorter than its due, as heartbeats and steps are."""
    cycle = np.cumsum(course).astype(int)
    frequency = course * (1 + rng.normal(0, rng.uniform(0.02, 0.08), cycle[-1] + 1))[cycle]
    f = course.mean()
    return Source(wave(rng, frequency).real, frequency, 0.03 * f, (12, 30), 8 / f)


def excursions(rng: Generator, course: np.ndarray) -> Source:
    """A calm frequency leaves its course a few times, for 5 to 25 cycles."""
    f, t = course.mean(), np.arange(len(course))
    height, width = f * rng.uniform(0.02, 0.1), rng.uniform(2, 10) / f
    moments = rng.uniform(0.1, 0.9, (rng.integers(1, 5), 1)) * len(t)
    bumps = rng.choice([-1, 1], moments.shape) * np.exp(-0.5 * ((t - moments) / width) ** 2)
    frequency = f + (course - f) / 10 + height * bumps.sum(axis=0)
    return Source(wave(rng, frequency).real, frequency, height / 8, (25, 50))


def steps(rng: Generator, course: np.ndarray) -> Source:
    """A steady frequency changes at once, by 1 to 10%, a few times."""
    f, t = course.mean(), np.arange(len(course))
    height = f * 10 ** rng.uniform(-2, -1)
    moments = rng.uniform(0.1, 0.9, (rng.integers(1, 5), 1)) * len(t)
    frequency = f + height * np.sum(rng.choice([-1, 1], moments.shape) * (t > moments), axis=0)
    return Source(wave(rng, frequency).real, frequency, height / 10, (20, 45))


def random_modulation(rng: Generator, course: np.ndarray) -> Source:
    """A message moves the phase by 0.3 to 3 radians, within 3 to 20 cycles."""
    width = rng.uniform(1.5, 10) / course.mean()
    swing = np.gradient(slow_noise(rng, len(course), width)) * 10 ** rng.uniform(-0.5, 0.5)
    frequency = course + swing / (2 * np.pi)
    return Source(wave(rng, frequency).real, frequency, swing.std() / (4 * np.pi), (30, 50))


def deep_decay(rng: Generator, course: np.ndarray) -> Source:
    """A free vibration falls by 30 to 60 dB, and its frequency depends on its amplitude."""
    f, u = course.mean(), np.linspace(0, 1, len(course))
    amplitude = 10 ** (rng.uniform(1.5, 3) * (1 - u))
    softening = f * rng.uniform(0.003, 0.03)
    frequency = f - softening * np.sqrt(amplitude / amplitude[0])
    return Source(amplitude * wave(rng, frequency).real, frequency, softening / 20, (10, 25))


def echoes(rng: Generator, course: np.ndarray) -> Source:
    """A sweep comes again by three weaker paths, up to 30 cycles later."""
    f, response = course.mean(), np.zeros(round(30 / course.mean()))
    response[rng.integers(1, len(response), 3)], response[0] = rng.uniform(0.15, 0.45, 3), 1
    frequency = np.linspace(0.75 * f, 1.25 * f, len(course))[:: rng.choice([1, -1])]
    x = scipy.signal.lfilter(response, 1, wave(rng, frequency).real)
    return Source(x, frequency, 20 * abs(frequency[1] - frequency[0]) / f, (15, 35))


def fading(rng: Generator, course: np.ndarray) -> Source:
    """Many paths add to a direct one, so the amplitude comes and goes with Rice's law."""
    f, n = course.mean(), len(course)
    width = rng.uniform(8, 30) / f
    scatter = slow_noise(rng, n, width) + 1j * slow_noise(rng, n, width)
    x = ((1 + rng.uniform(0.3, 1) * scatter) * wave(rng, course)).real
    return Source(x, course, BANDWIDTH / width, (12, 30))


def unnamed_harmonics(rng: Generator, course: np.ndarray) -> Source:
    """A pulse's orders 2 to 4 are almost as strong as its fundamental, and no one says so."""
    z, sizes = wave(rng, course), rng.uniform(0.3, 0.85) ** np.arange(4)
    x = sum(size * (z**k * np.exp(7j * rng.random())).real for k, size in enumerate(sizes, 1))
    return Source(x, course, 0.01 * course.mean(), (12, 35))


def noise_bursts(rng: Generator, course: np.ndarray) -> Source:
    """For a tenth of the time, noise hides the oscillation."""
    f, n = course.mean(), len(course)
    loudness = slow_noise(rng, n, rng.uniform(2, 8) / f)
    bursts = (loudness > np.quantile(loudness, 0.9)) * rng.normal(0, rng.uniform(1, 4) / f**0.5, n)
    return Source(wave(rng, course).real + bursts, course, 0.015 * f, (12, 30))


def close_neighbour(rng: Generator, course: np.ndarray) -> Source:
    """A weaker source runs 2 to 10% off, and is not asked for."""
    f = course.mean()
    frequency, apart = f + (course - f) / 5, f * rng.uniform(0.02, 0.1)
    other = rng.uniform(0.3, 0.8) * wave(rng, frequency + rng.choice([-1, 1]) * apart)
    return Source((wave(rng, frequency) + other).real, frequency, apart / 10, (15, 40))


FAMILIES: dict[str, Callable[[Generator, np.ndarray], Source]] = {
    family.__name__.replace("_", " "): family
    for family in (
        few_cycles,
        jitter,
        excursions,
        steps,
        random_modulation,
        deep_decay,
        echoes,
        fading,
        unnamed_harmonics,
        noise_bursts,
        close_neighbour,
    )
}


def random_problem(seed: int, name: str) -> Problem:
    """Draw a problem of one family, in white or pink noise, with a band of about two octaves."""
    rng = np.random.default_rng([seed, sum(name.encode())])
    f, fs = rng.uniform(0.03, 0.1), float(10 ** rng.uniform(-2, 5))
    n, swing = round(150 * 6 ** rng.random() / f), rng.uniform(0.01, 0.1)
    course = problems.course(rng, "wander", n, f * (1 - swing), f * (1 + swing))
    x, frequency, tolerance, decibels, span = FAMILIES[name](rng, course)

    tags = {"noise": str(rng.choice(["white", "pink"])), "decibels": rng.uniform(*decibels)}
    under, f = problems.noise(rng, tags["noise"], len(x)), frequency.mean()
    unit = np.sqrt(np.pi) / 2 * (3 / f) / np.median(under.level(frequency))  # the SNR with it
    x = x + under.samples * np.sqrt(unit / 10 ** (tags["decibels"] / 10))
    band = {"fmin": fs * f * rng.uniform(0.4, 0.6), "fmax": fs * f * rng.uniform(1.6, 2.5)}
    f0 = 1.5 * BANDWIDTH / (fs * tolerance)  # whose bandwidth gives that tolerance
    return Problem(x, fs, band, fs * frequency[None], np.array([f0]), tags | {"span": span})


def verdict(problem: Problem, found: np.ndarray, std: np.ndarray) -> Verdict:
    samples, span = np.arange(len(problem.x)), problem.tags["span"]
    found, std, truth = (means_around(c, samples, span) for c in (found, std, problem.truth))
    return judge(found, std, truth, 1.5 * BANDWIDTH / problem.f0[:, None])
