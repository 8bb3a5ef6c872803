"""Print how close the fitted components come to the statistical limit.

    pip install ".[benchmark]" && pip install --no-deps mcsm-benchs PySDKit
    python examples/benchmarks/precision.py

Every figure is that of extract_ridges with its defaults, beside the same with refine=False.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
import synchrophasor
from joblib import Parallel, delayed

from skridge import extract_ridges

N = 5000
U = np.arange(N) / N
COURSES = {
    "tone": [np.full(N, 0.1234)],
    "linear chirp": [0.05 + 0.2 * U],
    "crossing chirps": [0.05 + 0.2 * U, 0.27 - 0.2 * U],
    "vibrato": [0.15 + 0.02 * np.sin(6 * np.pi * U)],
}
LEVELS = 0, 10, 30  # dB

#: Signal QRF at 0, 10 and 20 dB in the repository jmiramont/benchmarks_eusipco2023.
BEST_PUBLISHED = {
    "McDampedCos": (4.2, 14.7, 24.3),
    "McCrossingChirps": (5.0, 16.3, 25.9),
    "McSyntheticMixture5": (4.5, 16.4, 26.1),
    "McSyntheticMixture": None,
    "McSyntheticMixture2": None,
    "McSyntheticMixture3": None,
}
SCORED = slice(32, 992)


def decibels(signal: np.ndarray, error: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(signal**2) / np.sum(error**2)))


def chirp_bound(n: int, snr: float) -> float:
    """Return the Cramer-Rao bound on a real linear chirp's frequency, as an RMS over time."""
    return float(np.sqrt((12 + 60) / (snr * n**3)) / (2 * np.pi))


def trial(name: str, level: float, seed: int, **options: Any) -> tuple[float, float, float]:
    """Return the noise that is removed in dB, the error over the bound, and the share covered."""
    rng, truth = np.random.default_rng(seed), np.array(COURSES[name])
    cycles = np.cumsum(truth, axis=1) - truth / 2 + rng.random((len(truth), 1))
    clean = np.cos(2 * np.pi * cycles).sum(axis=0)
    noise = rng.normal(0, clean.std() * 10 ** (-level / 20), N)
    ridges = extract_ridges(clean + noise, 1, n_ridges=len(truth), **options)
    order = np.argsort(ridges.frequency[:, N // 10])
    error, std = ridges.frequency[order] - truth, ridges.frequency_std[order]
    bound = chirp_bound(N, 10 ** (level / 10) / len(truth))
    removed = decibels(noise, ridges.reconstruct().sum(axis=0) - clean)
    return removed, float(np.mean(error**2)) / bound**2, float(np.mean(abs(error) < 2 * std))


def three_orders(seed: int, **options: Any) -> tuple[float, float]:
    """Return the worst order's RMS error in amplitude in %, and the waveform's SNR, at 10 dB."""
    rng, orders = np.random.default_rng(seed), np.array([[1], [2.5], [4]])
    amplitude = np.array([1 - 0.4 * U, 0.4 + 0.6 * U, 0.7 + 0.2 * np.sin(2 * np.pi * U)])
    cycles = orders * np.cumsum(0.03 + 0.03 * U**2) + rng.random((3, 1))
    clean = np.sum(amplitude * np.cos(2 * np.pi * cycles), axis=0)
    x = clean + rng.normal(0, clean.std() / np.sqrt(10), N)
    ridges = extract_ridges(x, 1, fmin=0.02, fmax=0.08, orders=orders[:, 0], **options)
    error = np.sqrt(np.mean((ridges.order_amplitude[0] / amplitude - 1) ** 2, axis=1))
    return 100 * error.max(), decibels(clean, ridges.reconstruct("all")[0] - clean)


def by_skridge(x: np.ndarray, n_ridges: int, **options: Any) -> np.ndarray:
    return extract_ridges(x, 1, n_ridges=n_ridges, **options).reconstruct().sum(axis=0)


def quality(method: Any, clean: np.ndarray, n_ridges: int, level: float, seed: int) -> float:
    """Return the benchmark's signal QRF for one of its 30 noises."""
    warnings.simplefilter("ignore")
    noise = np.random.RandomState(0).randn(30, 1024)[seed]
    noise *= 10 ** ((decibels(clean[SCORED], noise[SCORED]) - level) / 20)
    return decibels(clean[SCORED], (method(clean + noise, n_ridges) - clean)[SCORED])


def is_bent(seed: int) -> bool:
    """Tell whether the frequency of a steady tone changes by over half the bound of a chirp."""
    rng = np.random.default_rng(seed)
    n, snr = int(500 * 20 ** rng.random()), 10 ** rng.uniform(0, 3)
    tone = np.cos(2 * np.pi * (rng.uniform(0.05, 0.4) * np.arange(n) + rng.random()))
    frequency = extract_ridges(tone + rng.normal(0, (2 * snr) ** -0.5, n), 1).frequency
    return bool(frequency.std() > chirp_bound(n, snr) / 2)


def mean(job: Any, n: int) -> np.ndarray:
    return np.mean(Parallel(-1)(map(delayed(job), range(n))), axis=0)


def by_acmd(x: np.ndarray, n_ridges: int) -> np.ndarray:
    """PySDKit's adaptive chirp mode decomposition, started from skridge's unrefined ridges."""
    from pysdkit import ACMD

    peer, rest = ACMD(K=n_ridges, fs=1, alpha0=1e-3, beta=1e-4, tol=1e-8, max_iter=30), x.copy()
    for start in extract_ridges(x, 1, n_ridges=n_ridges, refine=False).frequency:
        rest -= peer.iter(rest, start, len(x), 1)[0]
    return x - rest


def figures(values: Any, digits: int = 1) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def limits() -> None:
    print("| Signal | Noise removed, dB | Unrefined | Error over the bound | % covered |")
    for name in COURSES:
        fitted = np.array([mean(partial(trial, name, level), 20) for level in LEVELS]).T
        read = [mean(partial(trial, name, level, refine=False), 6)[0] for level in LEVELS]
        columns = figures(fitted[0]), figures(read), figures(fitted[1] ** 0.5)
        print(f"| {name} | {' | '.join(columns)} | {figures(100 * fitted[2], 0)} |", flush=True)
    print(
        "Three orders: amplitudes within {:.1f}%, waveform {:.1f} dB".format(
            *mean(three_orders, 20)
        )
    )


def eusipco() -> None:
    from mcsm_benchs.SignalBank import SignalBank

    methods = by_skridge, partial(by_skridge, refine=False), by_acmd
    bank = SignalBank(N=1024, return_signal=True).signalDict
    print("| Signal | extract_ridges | Unrefined | ACMD | Best published |")
    for name, published in BEST_PUBLISHED.items():
        known = np.array(bank[name]), int(bank[name].total_comps)
        columns = [
            figures(mean(partial(quality, method, *known, level), 30) for level in (0, 10, 20))
            for method in methods
        ]
        print(f"| {name} | {' | '.join(columns)} | {figures(published or [])} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    limits()
    print(f"Tones with a bent fit, of 2,000: {2000 * mean(is_bent, 2000):.0f}")
    synchrophasor.report()
    eusipco()
