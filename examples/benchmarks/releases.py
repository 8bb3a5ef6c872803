"""Time this skridge beside another release, in two processes that take turns.

    git archive c47d017 --prefix=old/ | tar x
    python examples/benchmarks/releases.py old [--recordings <folder>] [work ...]

Each one's best time counts. docs/recordings.md describes the folder.
"""

import argparse
import os
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import recordings
from sklearn.pipeline import make_pipeline

import skridge
from skridge.datasets import make_paper_signal

Job = Callable[[], Any]


def noisy(frequency: np.ndarray, noise: float) -> np.ndarray:
    wave = np.cos(2 * np.pi * frequency.cumsum(axis=-1))
    return wave + np.random.default_rng(0).normal(0, noise, wave.shape)


def default_call(x: np.ndarray, fs: float, **options: Any) -> Job:
    return lambda: skridge.extract_ridges(x, fs, **options).frequency


def paper() -> Job:
    X, _ = make_paper_signal(duration=1800, noise=0.6, random_state=0)
    return default_call(X[0], 20, fmin=0.25, fmax=2.25)


def scheme_ii(n_signals: int, **options: Any) -> Job:
    X, _ = make_paper_signal(duration=1800, noise=0.3, random_state=0)
    steps = skridge.WFTransformer(20, fmin=0.25, fmax=2.25, f0=1, **options), skridge.PeakFinder()
    return partial(
        make_pipeline(*steps, skridge.SchemeII()).fit_transform, X.reshape(n_signals, -1)
    )


def audio(seconds: int, sweep: bool = False) -> Job:
    t = np.arange(48_000 * seconds) / 48_000
    hertz = 500 + 23_000 * t / seconds if sweep else 1000 + 200 * np.sin(t / 3)
    return default_call(noisy(hertz / 48_000, 1).astype(np.float32), 48_000)


def clips(estimator: Any, n: int) -> Job:
    starts = np.random.default_rng(1).uniform(0.05, 0.2, (n, 1))
    return partial(estimator().fit_transform, noisy(starts + np.linspace(0, 0.03, 256), 0.5))


def real(folder: Path, *names: str) -> Job:
    jobs = [
        default_call(one["signal"], float(one["fs"]), **recordings.arguments_for(kind, one))
        for name, kind in recordings.KINDS.items()
        if name in names or not names
        for one in recordings.load(folder, name)
    ]
    return lambda: [len(job()) for job in jobs]


def stream(x: np.ndarray, fs: float, latency: float, reference: Any = None, **options: Any) -> Job:
    def job() -> None:
        follower = skridge.RidgeStream(fs, latency=latency, **options)
        follower.push(x, reference)
        follower.flush()

    return job


def paper_stream(latency: float) -> Job:
    X, _ = make_paper_signal(duration=300, noise=0.3, random_state=0)
    return stream(X[0], 20, latency, fmin=0.25, fmax=2.25)


def real_stream(folder: Path, name: str) -> Job:
    one = next(iter(recordings.load(folder, name)))
    options = recordings.arguments_for(recordings.KINDS[name], one)
    return stream(one["signal"], float(one["fs"]), 4, **options)


def works(folder: Path | None) -> dict[str, Callable[[], Job]]:
    made: dict[str, Callable[[], Job]] = {
        "paper": paper,
        "scheme-ii": partial(scheme_ii, 1),
        "scheme-ii-dense": partial(scheme_ii, 1, hop=1, fstep=0.008),
        "scheme-ii-clips": partial(scheme_ii, 150),
        "audio": partial(audio, 3),
        "long-audio": partial(audio, 100),
        "long-sweep": partial(audio, 100, True),
        "clips": partial(clips, skridge.RidgeExtractor, 100),
        "features": partial(clips, skridge.RidgeFeatures, 10_000),
        "paper-stream": partial(paper_stream, 4),
        "paper-stream-10s": partial(paper_stream, 10),
    }
    if folder is not None:
        made |= {name: partial(real, folder, name) for name in ("speech", "usv")}
        made |= {f"{k}-stream": partial(real_stream, folder, k) for k in ("ecg", "ppg", "gait")}
        made["all-recordings"] = partial(real, folder)
    return made


def serve(folder: Path | None) -> None:
    """Answer each line, of a work and "seconds" or "bytes", with that figure."""
    warnings.simplefilter("ignore")
    job = cache(lambda name: works(folder)[name]())
    for name, unit in map(str.split, sys.stdin):
        work = job(name)
        if unit == "bytes":
            tracemalloc.start()
        start = time.perf_counter()
        work()
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(peak if unit == "bytes" else seconds, flush=True)


def start_server(source: Path) -> Callable[[str, str], float]:
    env = {**os.environ, "PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
    command, pipe = [sys.executable, *sys.argv, "--serve"], subprocess.PIPE
    server = subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, text=True)

    def ask(name: str, unit: str) -> float:
        print(name, unit, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    return ask


def compare(other: Path, names: list[str]) -> None:
    both = start_server(Path(skridge.__path__[0]).parent), start_server(other.resolve())
    print("| Work | Seconds | Times as fast | MB | The other's MB |\n|" + " --- |" * 5)
    for name in names:
        times = [[ask(name, "seconds") for ask in both]]
        while len(times) < 2 or np.sum(times[1:]) < 4:  # the first turn may compile
            times.append([ask(name, "seconds") for ask in both])
        ours, theirs = np.min(times, axis=0)
        sizes = (f"{ask(name, 'bytes') / 1e6:.0f}" if theirs < 20 else "" for ask in both)
        print(f"| {name} | {ours:.3g} | {theirs / ours:.1f} | {' | '.join(sizes)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="the folder that holds the other skridge/")
    parser.add_argument("works", nargs="*", metavar="work", help=", ".join(works(Path())))
    parser.add_argument("--recordings", type=Path)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_intermixed_args()
    if given.serve:
        serve(given.recordings)
    elif not (given.other / "skridge").is_dir():
        parser.error(f"{given.other} holds no skridge/ to compare with")
    else:
        compare(given.other, given.works or list(works(given.recordings)))
