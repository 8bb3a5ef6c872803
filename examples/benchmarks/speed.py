"""Time skridge beside its peers, on the same signals and grids, and measure its memory.

    pip install ".[benchmark]"
    python examples/benchmarks/speed.py [section ...]

Rivals take turns, and each one's best time counts. No time is printed unless the curves agree.
"""

import os

os.environ["SSQ_PARALLEL"] = "0"  # one core, like everything else here

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial
from typing import Any
from unittest import mock

import numba
import numpy as np
import pandas as pd
import scipy.fft
import scipy.signal
import threadpoolctl
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skridge
from skridge import PeakFinder, SchemeII, Synchrosqueezer, WaveletTransformer, WFTransformer
from skridge.datasets import make_paper_signal

Job = Callable[[], Any]
PAPER = {
    "fs": 20,
    "fmin": 0.256,
    "fmax": 2.25,
    "f0": 1,
}  # fastmoda's rows are multiples of the step
X, _ = make_paper_signal(duration=1800, noise=0.3, random_state=0)


def pipeline(signals: np.ndarray, *steps: Any, scheme: Any = None, n_jobs: int = 1) -> Job:
    model = make_pipeline(*steps, PeakFinder(), scheme or SchemeII())
    model.set_params(**{f"{name}__n_jobs": n_jobs for name, _ in model.steps})
    return lambda: model.fit_transform(signals)


def race(*jobs: Job, rounds: int = 5) -> list[float]:
    """Return the best seconds of each job. A quick one runs several times in its turn."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for k, job in enumerate(jobs):
            turn = time.perf_counter()
            while (start := time.perf_counter()) < turn + 0.2:
                job()
                best[k] = min(best[k], time.perf_counter() - start)
    return best


def agreement(a: np.ndarray, b: np.ndarray, tolerance: float, least: float) -> str:
    share = np.mean(abs(a - b) <= tolerance)
    if share < least:
        sys.exit(f"The curves agree within {tolerance} Hz on only {share:.1%} of the samples.")
    return f"{share:.1%} within {tolerance} Hz"


def report(work: str, seconds: float, ratio: str, check: str = "") -> None:
    print(f"{work:46}{1e3 * seconds:9.1f} ms   {ratio:42}{check}", flush=True)


def extra_memory(job: Job) -> float:
    """Return the peak of the bytes that a job allocates, its result included."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def fastmoda() -> None:
    from fastmoda import legacy_moda, legacy_ridge

    def peer() -> np.ndarray:
        options = {"fstep": 0.008, "padding": "zero", "preprocess": False}
        values, freqs = legacy_moda.wft_legacy(X[0], 20, 0.25, 2.25, **options)
        return legacy_ridge.ecurve_legacy(values, freqs, 20)[0]

    exact = WFTransformer(**PAPER, fstep=0.008, hop=1, padding="zero", detrend=False)
    dense, default = pipeline(X, exact), pipeline(X, WFTransformer(**PAPER))
    tracker = pipeline(X, WFTransformer(**PAPER), scheme=skridge.RidgeTracker())
    auto = pipeline(X, WFTransformer(**{**PAPER, "f0": "auto"}))

    def one_line() -> np.ndarray:
        return skridge.extract_ridges(X[0], 20, fmin=0.25, fmax=2.25).frequency

    checks = [agreement(dense(), peer(), 0.001, 0.99), agreement(default(), dense(), 0.005, 0.98)]
    checks += [agreement(job(), default(), 0.05, 0.95) for job in (tracker, auto, one_line)]
    grid = np.ones((len(exact.freqs_), X.shape[1]), np.complex64)
    jobs = dense, default, tracker, auto, one_line
    slow, floor, *ours = race(peer, lambda: scipy.fft.ifft(grid), *jobs)
    report("fastmoda", slow, "")
    ratio = f"{slow / ours[0]:.0f}x fastmoda, {ours[0] / floor:.2f}x the FFT floor"
    report("hop=1, 250 rows", ours[0], ratio, checks[0])
    report("default grid and hop", ours[1], f"{slow / ours[1]:.0f}x fastmoda", checks[1])
    report("  with RidgeTracker", ours[2], f"{ours[2] / ours[1]:.1f}x SchemeII's time", checks[2])
    report("  with f0='auto'", ours[3], f"{ours[3] / ours[1]:.1f}x the time", checks[3])
    report("extract_ridges", ours[4], f"{slow / ours[4]:.0f}x fastmoda", checks[4])


def own_fft() -> None:
    """Time whole jobs with skridge's inverse FFT, and with SciPy's in its place."""

    @numba.njit(fastmath=True)
    def fold(spectra: Any, first_bins: Any, starts: Any, weights: Any, out: Any) -> None:
        for layer, chunk in np.ndindex(len(spectra), len(first_bins)):
            for j in range(starts[chunk], starts[chunk + 1]):
                source = first_bins[chunk] + j - starts[chunk]
                value, cells = (
                    spectra[layer, source % spectra.shape[1]],
                    out[layer, source % out.shape[1]],
                )
                for k in range(16):
                    cells[16 * chunk + k] += weights[16 * j + k] * value

    def by_scipy(spectra: np.ndarray, bank: Any, first: int, shape: tuple[int, int]) -> np.ndarray:
        work = np.zeros((len(spectra), len(bank.roots), 16 * len(bank.first_bins)), np.complex64)
        fold(spectra, *bank[:3], work)
        block = scipy.fft.ifft(work, axis=1, norm="forward", overwrite_x=True)
        return block[:, first : first + shape[0], : shape[1]].copy()

    dense = WFTransformer(**PAPER, fstep=0.008, hop=1)
    for name, job in {
        "windowed pipeline": pipeline(X, WFTransformer(**PAPER)),
        "wavelet pipeline": pipeline(X, WaveletTransformer(**PAPER)),
        "windowed pipeline, hop=1": pipeline(X, dense),
        "np.asarray, hop=1": lambda: np.asarray(dense.fit_transform(X)),
    }.items():

        def swapped(job: Job = job) -> np.ndarray:
            with mock.patch("skridge._filtering.filterbank.synthesise", by_scipy):
                return job()

        check = agreement(job(), swapped(), 0.001, 0.99)
        ours, theirs = race(job, swapped, rounds=10)
        report(f"own FFT: {name}", ours, f"{theirs / ours:.2f}x as fast as with SciPy's", check)


def ssqueezepy() -> None:
    import ssqueezepy as peer

    x, wavelet = X[0].astype(np.float32), peer.Wavelet(("morlet", {"mu": 2 * np.pi}))
    ours = WaveletTransformer(20, fmin=0.25, fmax=2.25, n_voices=64, wavelet="morlet", hop=1).fit(X)
    coarse = WaveletTransformer(20, fmin=0.25, fmax=2.25, wavelet="morlet")
    freqs = ours.freqs_[::-1]

    def cwt() -> tuple[np.ndarray, np.ndarray]:
        return peer.cwt(x, wavelet, scales=20 / freqs, fs=20)[0], freqs

    def ssq_cwt() -> tuple[np.ndarray, np.ndarray]:
        squeezed, _, rows, _ = peer.ssq_cwt(x, wavelet, scales=20 / freqs, fs=20)
        return squeezed, rows

    for name, transform, steps in [
        ("wavelet", cwt, []),
        ("squeezed", ssq_cwt, [Synchrosqueezer()]),
    ]:

        def ridge(transform: Job = transform) -> np.ndarray:
            values, rows = transform()
            return rows[peer.extract_ridges(values, rows, penalty=10_000)[:, 0]]

        def whole(steps: list = steps) -> np.ndarray:
            return np.asarray(make_pipeline(ours, *steps).fit_transform(X))

        dense, default = pipeline(X, ours, *steps), pipeline(X, coarse, *steps)
        theirs = ridge()
        checks = [agreement(job(), theirs, 0.05, 0.85) for job in (dense, default)]
        t = race(ridge, dense, default, transform, whole, rounds=3)
        report(
            f"{name} pipeline, hop=1, {len(freqs)} rows",
            t[1],
            f"{t[0] / t[1]:.0f}x ssqueezepy",
            checks[0],
        )
        report("  default grid and hop", t[2], f"{t[0] / t[2]:.0f}x ssqueezepy", checks[1])
        report("  the transform alone, hop=1", t[4], f"{t[3] / t[4]:.1f}x ssqueezepy")

    window = np.exp(-0.5 * ((np.arange(512) - 256) / 20) ** 2)
    fourier = WFTransformer(20, fmin=0, fstep=20 / 512, f0=1, hop=1)
    jobs = (
        (lambda: peer.stft(x, window, n_fft=512)),
        (lambda: np.asarray(fourier.fit_transform(X))[0]),
    )
    check = agreement(*(abs(job()).argmax(axis=0) * 20 / 512 for job in jobs), 0.001, 0.98)
    theirs, own = race(*jobs)
    report(
        "windowed transform alone, hop=1, 257 rows", own, f"{theirs / own:.1f}x ssqueezepy", check
    )


def many() -> None:
    long, _ = make_paper_signal(duration=128_000, noise=0.3, random_state=0)
    for name, options in [("default hop", {}), ("hop=1", {"hop": 1})]:
        signals = long.reshape(128, -1)
        jobs = [pipeline(signals, WFTransformer(**PAPER, **options), n_jobs=n) for n in (1, 2)]
        check = agreement(jobs[0](), jobs[1](), 0, 1)
        one, two = race(*jobs, rounds=10)
        report(f"128 x 20,000 samples, {name}, n_jobs=2", two, f"{one / two:.2f}x one core", check)

    def ffts(n: int) -> None:
        for _ in range(n):
            scipy.fft.ifft(np.ones((64, 2048), np.complex64), overwrite_x=True)

    with ThreadPoolExecutor(2) as pool:
        one, two = race(lambda: ffts(800), lambda: list(pool.map(ffts, [400, 400])), rounds=10)
    report("  bare FFTs on two threads, for comparison", two, f"{one / two:.2f}x one core")
    one, short = race(*(pipeline(s, WFTransformer(**PAPER)) for s in (long, long.reshape(-1, 256))))
    report("10,000 x 256 samples", short, f"{short / one:.1f}x the time of one long signal")


@cache
def clips(n: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    frequency = rng.uniform(0.05, 0.2, (n, 1)) + np.linspace(0, 0.03, 256)
    return np.cos(2 * np.pi * frequency.cumsum(axis=1)) + rng.normal(0, 0.5, frequency.shape)


def transform_clips(model: Any, n: int) -> None:
    model.transform(clips(n))


def features() -> None:
    signals = clips(10_000)
    whole = partial(skridge.RidgeFeatures(transformer=WFTransformer()).fit_transform, signals)
    staged = pipeline(signals, WFTransformer(), scheme=skridge.RidgeFeatures())
    check = agreement(whole(), staged(), 0, 1)
    welch, ours, by_stages = race(lambda: scipy.signal.welch(signals, nperseg=128), whole, staged)
    report("features of 10,000 x 256 samples", ours, f"{ours / welch:.0f}x the time of welch")
    report("  as a pipeline of three steps", by_stages, f"{by_stages / ours:.2f}x that time", check)
    mixed = [x[: 256 - 16 * (k % 4)] for k, x in enumerate(signals)]
    even, uneven = race(whole, partial(whole.func, mixed))
    report("  cut to four lengths, in turn", uneven, f"{uneven / even:.2f}x that time")
    signals = clips(100_000)
    for name in ("ridge", "all"):
        job, start = (
            partial(skridge.RidgeFeatures(features=name).fit_transform, signals),
            time.time(),
        )
        size, seconds = job().nbytes, time.time() - start
        memory = f"{(extra_memory(job) - size) / 1e6:.0f} MB beside the result"
        report(f"100,000 of them, features={name!r}", seconds, memory)


def stamps() -> None:
    """Time evenly stamped Series, each with a start of its own, beside their arrays."""
    arrays, hour = list(clips(1000)), pd.Timedelta("1h")
    starts = (pd.Timestamp("2024") + k * hour for k in range(len(arrays)))
    series = [pd.Series(x, pd.date_range(t, periods=256, freq="s")) for x, t in zip(arrays, starts)]
    for name, model in {
        "RidgeExtractor": skridge.RidgeExtractor,
        "RidgeFeatures": lambda fs: skridge.RidgeFeatures(transformer=WFTransformer(fs)),
        "SchemeII": lambda fs: make_pipeline(WFTransformer(fs), SchemeII()),
        "WFTransformer": WFTransformer,
        "WFTransformer(f0=20)": partial(WFTransformer, f0=20),
    }.items():
        plain, read = (
            partial(model(1).fit_transform, arrays),
            partial(model("auto").fit_transform, series),
        )
        check = agreement(np.asarray(plain()), np.asarray(read()), 0, 1)
        theirs, ours = race(plain, read)
        report(f"{name} on 1,000 stamped Series", ours, f"{ours / theirs:.2f}x their arrays", check)


def workers() -> None:
    """Time two workers beside one, and beside two processes that share nothing."""
    for name, model in {
        "features": skridge.RidgeFeatures,
        "curves": skridge.RidgeExtractor,
    }.items():
        jobs = [partial(model(n_jobs=n).fit_transform, clips(40)) for n in (1, -1)]
        one, every = race(*jobs)
        report(f"{name} of 40 clips, n_jobs=-1", every, f"{one / every:.2f}x one core")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for name, model, n in [
            ("features of 10,000 clips", skridge.RidgeFeatures(), 10_000),
            ("  with features='all'", skridge.RidgeFeatures(features="all"), 10_000),
            ("RidgeExtractor on 1,000", skridge.RidgeExtractor(), 1000),
        ]:
            signals, fitted = clips(n), clone(model).fit(clips(n))
            jobs = [
                partial(clone(model).set_params(n_jobs=k).fit_transform, signals) for k in (1, 2)
            ]
            check = agreement(jobs[0](), jobs[1](), 0, 1)
            halves = partial(pool.map, transform_clips, [fitted] * 2, [n // 2] * 2)
            one, two, apart = race(*jobs, lambda halves=halves: list(halves()))
            ratio = f"{one / two:.2f}x one core; apart, {one / apart:.2f}x"
            report(f"{name}, n_jobs=2", two, ratio, check)


def audio() -> None:
    frequency = 1000 + 200 * np.sin(np.arange(4_800_000) / 144_000)
    x = np.cos(2 * np.pi * frequency.cumsum() / 48_000) + np.random.default_rng(0).normal(
        size=len(frequency)
    )
    x = x.astype(np.float32)

    def job(signal: np.ndarray = x, n_jobs: int = 1) -> np.ndarray:
        return skridge.extract_ridges(signal, 48_000, n_jobs=n_jobs).frequency

    check, longer = agreement(job(), frequency, 1, 0.99), np.concatenate([x, x[::-1], x])
    agreement(job(), job(x, 2), 0, 1)
    one, two = race(job, partial(job, x, 2), rounds=2)
    memory = f"{extra_memory(job) / x.nbytes:.1f}x the input"
    report("extract_ridges, 100 s at 48 kHz, no band", one, memory, check)
    report("  n_jobs=2", two, f"{one / two:.2f}x one core")
    lengths = [10**k for k in range(3, 8)]
    times = race(*(partial(job, longer[:n]) for n in lengths), rounds=3)
    for n, seconds, before in zip(lengths, times, [np.nan, *times]):
        report(f"  {n:,} samples", seconds, f"{seconds / before:.1f}x a tenth" * (n > 1000))


def long() -> None:
    rng = np.random.default_rng(0)
    audio = np.cos(0.1 * np.arange(5_500_000), dtype=np.float32)[None]
    audio += rng.standard_normal(audio.shape, np.float32)
    wide = WFTransformer(48_000, fmin=50, fmax=8000, f0=0.01)
    whole, tenth = pipeline(audio, wide), pipeline(audio[:, :550_000], wide)
    check = agreement(whole(), 4800 / (2 * np.pi), 5, 0.99)
    all_of_it, part = race(whole, tenth)
    ratio = f"{extra_memory(whole) / 1e6:.0f} MB, {all_of_it / part:.1f}x the time of a tenth"
    report("5.5 million samples at 48 kHz", all_of_it, ratio, check)

    beats = np.exp(-(((np.arange(360 * 86_400) % 300 - 150) / 6.0) ** 2)).astype(np.float32)
    ecg = (beats + 0.05 * rng.standard_normal(len(beats), np.float32))[None]
    jobs = [
        pipeline(ecg[:, ::k].copy(), WFTransformer(360 / k, fmin=0.6, fmax=2, f0=2), scheme=scheme)
        for scheme in (SchemeII(), SchemeII(n_points=86_400))
        for k in (1, 4)
    ]
    check = agreement(jobs[0](), 1.2, 0.01, 0.99)
    t = race(*jobs)
    for name, k in [("24 hours of beats at 360 Hz", 0), ("  with n_points=86,400", 2)]:
        memory = extra_memory(jobs[k]) / ecg.nbytes
        ratio = f"{memory:.1f}x the input, {t[k] / t[k + 1]:.1f}x the time at 90 Hz"
        report(name, t[k], ratio, check)


def start() -> None:
    code = (
        "import time, joblib, numba, numpy, scipy.fft, sklearn.base, sklearn.pipeline\n"
        "x = numpy.cos(numpy.arange(4000)) + numpy.random.default_rng(0).normal(size=4000)\n"
        "start = time.perf_counter()\n"
        "import skridge\n"
        "skridge.extract_ridges(x, 1).frequency\n"
        "print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        env = {**os.environ, "NUMBA_CACHE_DIR": cache}
        runs = [
            float(subprocess.check_output([sys.executable, "-c", code], env=env)) for _ in range(4)
        ]
    report("first ridge ever, compiling", runs[0], "after importing the dependencies")
    report("first ridge of a new process", min(runs[1:]), "after importing the dependencies")


if __name__ == "__main__":
    sections = {
        job.__name__: job
        for job in (
            fastmoda,
            own_fft,
            ssqueezepy,
            many,
            features,
            stamps,
            workers,
            audio,
            long,
            start,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; all by default")
    warnings.simplefilter("ignore", UserWarning)
    with threadpoolctl.threadpool_limits(1):
        for name in parser.parse_args().sections or sections:
            sections[name]()
