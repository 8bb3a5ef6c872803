"""Print the accuracy of every scheme and peer, on synthetic cases and on real recordings.

    pip install ".[benchmark]"
    python examples/benchmarks/accuracy.py [folder of recordings]

docs/accuracy.md describes the folder. Beside extract_ridges, the others get
the same transform, with the same help from references and orders unless a row says otherwise, so
the table compares the search for ridges. ssqueezepy gets its best penalty for each row.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cases
import numpy as np
from sklearn.pipeline import make_pipeline

import skridge
from skridge import TFR, WFTransformer
from skridge.datasets import make_paper_signal
from skridge.metrics import frequency_accuracy, relative_error

#: From a signal and the arguments of extract_ridges to frequencies (n_ridges, n_times).
Method = Callable[..., np.ndarray]
Recording = dict[str, np.ndarray]
PENALTIES = (0.1, 2, 20, 200, 2000, 20_000)


def tracker(x: np.ndarray, fs: float, **options: Any) -> np.ndarray:
    return skridge.extract_ridges(x, fs, **options).frequency


def on_transform(find: Callable[[TFR, int], np.ndarray]) -> Method:
    """Make a method of a search that returns one frequency a frame."""

    def method(x: np.ndarray, fs: float, n_ridges: int = 1, **options: Any) -> np.ndarray:
        fmin, fmax, f0 = options["fmin"], options["fmax"], options.get("f0", "auto")
        X, steps = x[None], []
        if (reference := options.get("reference")) is not None:
            X, steps = np.vstack([x, reference])[None], [skridge.ReferenceSuppressor()]
        if orders := options.get("orders"):
            steps = [skridge.HarmonicSum(orders, fmin=fmin, fmax=fmax)]
            f0 = (
                0.5 if options.get("transient") else 1.2
            ) / fmin  # about what extract_ridges takes
            fmin, fmax = fmin / 2, fmax * (orders[-1] + 1)
        tfr = make_pipeline(WFTransformer(fs, fmin=fmin, fmax=fmax, f0=f0), *steps).fit_transform(X)
        return np.array(
            [np.interp(np.arange(len(x)) / fs, tfr.times, f) for f in find(tfr, n_ridges)]
        )

    return method


def by_scheme(scheme: type, tfr: TFR, n_ridges: int) -> np.ndarray:
    (ridges,) = scheme(n_ridges=n_ridges).extract(tfr)
    return np.array([np.interp(tfr.times, ridges.times, f) for f in ridges.frequency])


def by_fastmoda(tfr: TFR, n_ridges: int) -> np.ndarray:
    from fastmoda.legacy_ridge import ecurve_legacy

    values, ridges = np.asarray(tfr)[0], []
    for _ in range(n_ridges):  # it finds one; clear the support that it reports, and repeat
        ridge, low, high = ecurve_legacy(values, tfr.freqs, 1 / tfr.times[1])
        values = values * ((tfr.freqs[:, None] < low) | (tfr.freqs[:, None] > high))
        ridges.append(ridge)
    return np.array(ridges)


def by_ssqueezepy(penalty: float, tfr: TFR, n_ridges: int) -> np.ndarray:
    from ssqueezepy import extract_ridges

    freqs = tfr.freqs / tfr.frequency_resolution / 100  # so that a penalty is free of units
    rows = extract_ridges(
        np.asarray(tfr)[0], freqs, penalty, n_ridges, bw=10, transform="stft", parallel=False
    )
    return tfr.freqs[rows.T]


METHODS: dict[str, list[Method]] = {
    "extract_ridges": [tracker],
    "SchemeII": [on_transform(partial(by_scheme, skridge.SchemeII))],
    "SchemeI": [on_transform(partial(by_scheme, skridge.SchemeI))],
    "fastmoda": [on_transform(by_fastmoda)],
    "ssqueezepy": [on_transform(partial(by_ssqueezepy, penalty)) for penalty in PENALTIES],
}


def sigma_max(method: Method) -> float:
    band = {"fmin": 0.25, "fmax": 2.25, "f0": 1}
    ideal = tracker(make_paper_signal(duration=212)[0][0], 20, **band)[0, 120:-120]
    previous = 0.0
    for sigma in np.arange(0.1, 2, 0.1):
        X, _ = make_paper_signal(40, duration=212, noise=sigma, random_state=0)
        errors = [relative_error(ideal, method(x, 20, **band)[0, 120:-120]) for x in X]
        if (bound := np.mean(errors) + np.std(errors)) > 0.5:
            return float(np.interp(0.5, [previous, bound], [sigma - 0.1, sigma])) * (previous > 0)
        previous = bound
    return 2.0


def on_case(method: Method, case: cases.Case, **options: Any) -> np.ndarray:
    return method(
        case.x, case.setting.fs, fmin=case.setting.fmin, fmax=case.setting.fmax, **options
    )


def moves(method: Method) -> float:
    return 100 * np.mean(
        [frequency_accuracy(c.truth, on_case(method, c)) for c in cases.moves(1000)]
    )


def crossings(method: Method) -> float:
    trials = cases.crossings(1000)
    return 100 * np.mean([cases.keeps_identity(c, on_case(method, c, n_ridges=2)) for c in trials])


def bursts(method: Method) -> float:
    found = ((c, on_case(method, c, transient=True)) for c in cases.bursts(1000))
    return 100 * np.mean([np.mean(np.isnan(f) == np.isnan(c.truth)) for c, f in found])


def false_presence(method: Method) -> float:
    silent = [
        cases.make("noise", s, [s.progress], [0], 1, k) for s in cases.SETTINGS for k in range(5)
    ]
    return 100 * np.mean([np.mean(~np.isnan(on_case(method, c, transient=True))) for c in silent])


def at_truth(
    method: Method, data: list[Recording], **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the true frequencies of all recordings, and those found at the same times."""
    found = []
    for one in data:
        ridge = method(one["signal"], float(one["fs"]), **options)[0]
        found.append(ridge.take(np.rint(one["truth_t"] * one["fs"]).astype(int), mode="clip"))
    return np.concatenate([one["truth_f"] for one in data]), np.concatenate(found)


def right(method: Method, data: list[Recording], tolerance: float = 0.05, **options: Any) -> float:
    return 100 * frequency_accuracy(*at_truth(method, data, **options), tolerance=tolerance)


def voicing(method: Method, data: list[Recording], **options: Any) -> float:
    truth, found = at_truth(method, data, **options)
    return 100 * np.mean(np.isnan(truth) == np.isnan(found))


def beats_error(method: Method, data: list[Recording], accelerometer: bool, f0: Any = 2.5) -> float:
    errors = []
    for one in data:
        fs, reference = float(one["fs"]), one["accel"] if accelerometer else None
        ridge = method(one["signal"], fs, fmin=0.8, fmax=3.3, f0=f0, reference=reference)[0]
        means = [ridge[round((t - 4) * fs) : round((t + 4) * fs)].mean() for t in one["truth_t"]]
        errors.append(60 * np.mean(abs(means - one["truth_f"])))
    return float(np.mean(errors))


def pyin(x: np.ndarray, fs: float, fmin: float, fmax: float, **_: Any) -> np.ndarray:
    import librosa

    hop, length = round(0.005 * fs), round(0.05 * fs)
    pitch = librosa.pyin(x, fmin=fmin, fmax=fmax, sr=fs, frame_length=length, hop_length=hop)[0]
    return pitch.take(np.rint(np.arange(len(x)) / hop).astype(int), mode="clip")[None]


def row(
    name: str, measure: Callable[[Method], float], best: Callable = max, digits: int = 1
) -> None:
    """Print a row. ssqueezepy is quadratic in the rows, so it runs only where f0 keeps them few."""
    figures = [
        f"{best(map(measure, variants)):.{digits}f}"
        if peer != "ssqueezepy" or re.search(r"f0=\d", name)
        else ""
        for peer, variants in METHODS.items()
    ]
    print(f"| {name} | " + " | ".join(figures) + " |", flush=True)


def load_recordings(folder: Path | None, kind: str) -> list[Recording]:
    return [dict(np.load(path)) for path in sorted(folder.glob(f"{kind}/*.npz"))] if folder else []


def main(folder: Path | None) -> None:
    load = partial(load_recordings, folder)
    print("| Case | " + " | ".join(METHODS) + " |\n|" + " --- |" * (len(METHODS) + 1))
    row("Paper's noise test, f0=1: sigma_max", sigma_max, digits=2)
    row("Rest and move: % of the time within 5%", moves)
    row("Crossings: % of trials with both identities kept", crossings)
    row("Bursts: % of the time with presence right", bursts)
    row("Pure noise: % of the time present", false_presence, min)
    for f0 in (2, "auto") if (data := load("ecg")) else ():
        row(f"ECG, f0={f0}: % within 5%", partial(right, data=data, fmin=0.6, fmax=1.9, f0=f0))
    for used in (True, False) if (data := load("ppg")) else ():
        name = f"Wrist pulse {'with' if used else 'without'} accelerometer, f0=2.5: beats a minute"
        row(name, partial(beats_error, data=data, accelerometer=used), min, 2)
    for orders in ([1, 2, 4, 6, 8], None) if (data := load("machine")) else ():
        measure = partial(right, data=data, tolerance=0.03, fmin=12, fmax=90, orders=orders)
        row(f"Engine {'with' if orders else 'without'} orders: % within 3%", measure)
    voice, notes = {"fmin": 60, "fmax": 400, "orders": [1, 2, 3, 4, 5, 6], "transient": True}, []
    for kind in ("speech", "singing"):
        for name, measure in [("voiced frames within 5%", right), ("voicing right", voicing)]:
            if data := load(kind):
                row(f"{kind.title()}: % {name}", partial(measure, data=data, **voice))
                notes.append(f"librosa's pyin, {kind}: {measure(pyin, data, **voice):.1f}% {name}")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="without it, synthetic cases only")
    folder = parser.parse_args().folder
    if folder and not any(folder.glob("*/*.npz")):
        parser.error(f"{folder} holds no recordings such as ecg/100.npz")
    warnings.simplefilter("ignore")
    main(folder)
