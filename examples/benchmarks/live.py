"""Print how right and how fast RidgeStream is on real recordings, beside extract_ridges.

    python examples/benchmarks/live.py <folder> [kind ...]
    python examples/benchmarks/live.py --audio [seconds]

docs/streams.md describes the columns, and docs/recordings.md the folder.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from recordings import KINDS, Recording, arguments_for, load, score_curves, score_events

from skridge import RidgeStream, extract_ridges

#: In seconds. Other kinds get so many times the window that extract_ridges chooses.
LATENCIES = {"ppg": 4, "ecg": 4, "machine": 0.25, "mains": 0.6, "singing": 0.2, "speech": 0.2}
N_WINDOWS = 6
#: A stream has no ``events``, so both sides bridge and drop what is briefer than so many seconds.
EVENT_LIMITS = {"spindles": (0.1, 0.3), "usv": (0.01, 0.005)}
AUDIO_RATE = 48_000


def replay(x: np.ndarray, fs: float, reference: Any = None, **options: Any) -> np.ndarray:
    """Return the frequency and its deviation at each sample. Chunks would change neither."""
    stream = RidgeStream(fs, step=1 / fs, iq=np.iscomplexobj(x), **options)
    parts = stream.push(x, reference), stream.flush()
    return np.concatenate([[part.frequency, part.frequency_std] for part in parts], axis=-1)


def intervals(frequency: np.ndarray, fs: float, min_gap: float, min_duration: float) -> np.ndarray:
    ends = np.flatnonzero(np.diff(np.isfinite(frequency), prepend=0, append=0)) / fs
    is_bridged = np.repeat(np.diff(ends)[1::2] < min_gap, 2)
    events = np.delete(ends, 1 + np.flatnonzero(is_bridged)).reshape(-1, 2)
    return events[events[:, 1] - events[:, 0] >= min_duration]


def score(name: str, one: Recording, curves: np.ndarray) -> list[float]:
    """Read each value at the truth's own time; only the mains are judged by each second's mean."""
    if name in EVENT_LIMITS:
        return score_events(one, intervals(curves[0, 0], float(one["fs"]), *EVENT_LIMITS[name]))
    kind = KINDS[name] if name == "mains" else replace(KINDS[name], span=0)
    return score_curves(kind, one, *curves)


def compare(name: str, one: Recording) -> list[float]:
    """Return the stream's scores, the share right of the whole call, and the seconds of both."""
    x, fs, options = one["signal"], float(one["fs"]), arguments_for(KINDS[name], one)
    whole = extract_ridges(x, fs, **options)
    start = time.process_time()
    live = replay(x, fs, latency=LATENCIES.get(name, N_WINDOWS * whole.f0), **options)
    seconds = x.shape[-1] / fs, time.process_time() - start
    right = score(name, one, np.array([whole.frequency, whole.frequency_std]))[0]
    return [*score(name, one, live), right, *seconds]


def print_recordings(folder: Path, names: list[str]) -> None:
    print("| Kind | Right | Whole | Fooled | Mean error, Hz | Times real time |\n|" + " --- |" * 6)
    for name in names:
        if rows := [compare(name, one) for one in load(folder, name)]:
            right, fooled, _, error, whole, signal, taken = np.mean(rows, axis=0)
            cells = f"{right:.1f} | {whole:.1f} | {fooled:.1f} | {error:.3g} | {signal / taken:.3g}"
            print(f"| {name} | {cells} |".replace(" nan", ""), flush=True)


def sweep(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequency and the phase of a tone that wanders around 1 kHz."""
    slow = 2 * np.pi * times / 20
    return 1000 + 200 * np.cos(slow), 2 * np.pi * 1000 * times + 4000 * np.sin(slow)


def audio(seconds: int, amplitude: float) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(0)
    for second in range(seconds):
        phase = sweep(second + np.arange(AUDIO_RATE) / AUDIO_RATE)[1]
        yield amplitude * np.cos(phase) + rng.standard_normal(AUDIO_RATE)


def follow_audio(seconds: int, amplitude: float) -> tuple[float, float]:
    """Return the seconds spent in the stream, and the mean error in Hz."""
    stream, taken, error = RidgeStream(AUDIO_RATE, latency=10), 0.0, np.zeros(2)
    for chunk in audio(seconds, amplitude):
        start = time.process_time()
        part = stream.push(chunk)
        taken += time.process_time() - start
        error += abs(part.frequency - sweep(part.times)[0]).sum(), len(part.times)
    return taken, error[0] / error[1]


def print_audio(seconds: int) -> None:
    """Memory is traced in a second run, as that slows it. A faint tone gets a tenth of the time."""
    print("| Amplitude | Seconds | Times real time | Peak MB | Mean error, Hz |\n|" + " --- |" * 5)
    follow_audio(20, 1.0)
    for amplitude, length in [(1.0, seconds), (0.2, max(seconds // 10, 20))]:
        taken, error = follow_audio(length, amplitude)
        tracemalloc.start()
        follow_audio(length, amplitude)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {amplitude} | {length} | {length / taken:.0f} | {peak:.0f} | {error:.2g} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("kinds", nargs="*", metavar="kind", help=", ".join(KINDS))
    parser.add_argument("--audio", type=int, nargs="?", const=3600, metavar="SECONDS")
    given = parser.parse_args()
    if unknown := set(given.kinds) - set(KINDS):
        parser.error(f"{sorted(unknown)} are not among the kinds: {', '.join(KINDS)}")
    warnings.simplefilter("ignore")
    if given.audio:
        print_audio(max(given.audio, 20))
    elif given.folder and any(given.folder.glob("*/*.npz")):
        print_recordings(given.folder, given.kinds or list(KINDS))
    else:
        parser.error("give --audio, or a folder with recordings such as ecg/100.npz")
