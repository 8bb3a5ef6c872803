"""Print how well the features classify recordings, at the speed of training and at others.

    pip install ".[benchmark]" aeon
    python examples/benchmarks/features.py <folder of recordings>

A figure is the percentage right of a random forest or a linear classifier, whichever is higher. A
shifted set is also run with its halves exchanged. Three variants change only the test signals:
"ramp" sweeps their speed from 0.8 to 1.2 times, "fast" plays them 30% faster, and "noisy" adds
white noise 10 dB down. The last lines are the times.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.interpolate
import scipy.signal
from aeon.transformations.collection.convolution_based import MiniRocket
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skridge import PhaseResampler, RidgeExtractor, RidgeFeatures, WFTransformer

#: The band and the orders that someone who knows each field would give.
OPTIONS: dict[str, dict[str, Any]] = {
    "cwru": {"fmin": 26, "fmax": 33, "orders": [1, 2, 3, 4], "f0": 0.05},
    "epilepsy": {"fmin": 0.4, "fmax": 4, "orders": [1, 2], "joint": True},
    "heartsounds": {"fmin": 20, "fmax": 400},
    "pigcvp": {"fmin": 0.8, "fmax": 3, "orders": [1, 2, 3, 4]},
    "shoulder": {"fmin": 0.2, "fmax": 1, "orders": [1, 2, 3], "joint": True},
    "walkers": {"fmin": 0.7, "fmax": 1.7, "orders": [1, 2, 3, 4], "joint": True},
    "races": {"fmin": 8, "fmax": 24, "orders": [1, 2, 3, 4]},
    "tones": {"fmin": 70, "fmax": 450, "orders": [1, 2, 3]},
    "instruments": {"fmin": 240, "fmax": 1050, "orders": [1, 2, 3, 4]},
}
SAME_SPEED = ["cwru", "epilepsy", "heartsounds", "pigcvp", "shoulder"]
SHIFTED = ["walkers", "races", "tones", "instruments"]
TABLES = {
    "Another speed": SHIFTED + [f"{s} ramp" for s in ("walkers", "races", "shoulder", "pigcvp")],
    "Left out of the design": [f"{name} fast" for name in ("cwru", "epilepsy", "heartsounds")],
    "The same speed": SAME_SPEED,
    "Noisy": [f"{name} noisy" for name in SAME_SPEED],
}
#: A pattern for the names of each group's columns. The rest are those of "spectrum".
PATTERNS = {
    "ridge": r"ridge0_(?:frequency|amplitude|energy|snr)",
    "contour": "_contour_",
    "cycle": "_cycle_",
    "order_spectrum": r"_order\d",
}
GROUPS = ["ridge", "spectrum", "contour", "cycle", "order_spectrum"]


class Task(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    splits: list[np.ndarray]  # masks of the training signals
    extractor: RidgeExtractor


def load(folder: Path, title: str) -> Task:
    """Return a set, or a variant of one, such as "races ramp"."""
    name, _, variant = title.partition(" ")
    data = np.load(folder / ("shifted" if name in SHIFTED else "labelled") / f"{name}.npz")
    X, train, options = data["signal"].astype(float), data["is_train"], dict(OPTIONS[name])
    n_times, test = X.shape[-1], np.flatnonzero(~train)
    if variant == "noisy":
        noise = np.random.default_rng(0).normal(size=X.shape) * X.std(axis=-1, keepdims=True)
        X[test] += noise[test] / 10**0.5
    elif variant == "fast":
        n_kept = int(n_times / 1.3)
        faster = scipy.signal.resample_poly(X[test], 10, 13, axis=-1, padtype="line")
        X = X[..., :n_kept]
        X[test], options["fmax"] = faster[..., :n_kept], 1.3 * options["fmax"]
    elif variant == "ramp":
        for signals, speeds in [(test[::2], (1.2, 0.8)), (test[1::2], (0.8, 1.2))]:
            X[signals] = played_at(X[signals], np.geomspace(*speeds, n_times))
        options.update(fmin=0.8 * options["fmin"], fmax=1.22 * options["fmax"])
    splits = [train, ~train] if title in SHIFTED else [train]
    return Task(X, data["label"], splits, RidgeExtractor(float(data["fs"]), **options))


def played_at(X: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Return the signals from end to end, at a relative ``speed`` for each sample."""
    fine = scipy.signal.resample_poly(X, 4, 1, axis=-1, padtype="line")
    spline = scipy.interpolate.CubicSpline(np.arange(fine.shape[-1]) / 4, fine, axis=-1)
    elapsed = np.cumsum(speed) - speed[0]
    return spline(elapsed / elapsed[-1] * (len(speed) - 1))


def tables(task: Task, train: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each way to describe the signals, fitted on those in ``train``."""
    whole_band = WFTransformer(task.extractor.fs)
    features = RidgeFeatures(task.extractor, features=GROUPS, transformer=whole_band)
    table = features.fit(task.X[train]).transform(task.X)
    names = pd.Index(features.get_feature_names_out())
    group = np.select(
        [names.str.contains(p) for p in PATTERNS.values()], list(PATTERNS), "spectrum"
    )
    yield "All five groups", table
    yield from ((f"Without {one}", table[:, group != one]) for one in GROUPS)
    yield "The three speed-free groups", table[:, np.isin(group, GROUPS[2:])]
    yield 'features="all"', table[:, np.isin(group, GROUPS[:2])]

    unit = standardised(task.X)
    spectrum = scipy.signal.welch(unit, nperseg=min(512, unit.shape[-1]))[1]
    yield "Welch's spectrum", np.log(spectrum + 1e-12).reshape(len(unit), -1)
    yield "MiniRocket", MiniRocket(random_state=0).fit(unit[train]).transform(unit)
    cycles = standardised(PhaseResampler(task.extractor).fit_transform(task.X))
    rocket = MiniRocket(random_state=0).fit(cycles[train])
    yield "PhaseResampler, MiniRocket", rocket.transform(cycles)


def standardised(X: np.ndarray) -> np.ndarray:
    """Return each signal with a mean of 0 and a variance of 1, over all its channels together."""
    own = tuple(range(1, X.ndim))
    return (X - X.mean(axis=own, keepdims=True)) / (X.std(axis=own, keepdims=True) + 1e-30)


def accuracy(table: np.ndarray, y: np.ndarray, train: np.ndarray) -> float:
    """Return the higher percentage of two classifiers. MiniRocket is made for the linear one."""
    linear = make_pipeline(StandardScaler(), RidgeClassifierCV(np.logspace(-3, 3, 10)))
    forest = RandomForestClassifier(200, random_state=0)
    models = [linear] if table.shape[1] > 9000 else [linear, forest]
    return 100 * max(m.fit(table[train], y[train]).score(table[~train], y[~train]) for m in models)


def scores(task: Task) -> pd.Series:
    """Return the accuracy of each way to describe the signals."""
    each = [
        {k: accuracy(v, task.y, train) for k, v in tables(task, train)} for train in task.splits
    ]
    return pd.DataFrame(each).mean()


def seconds(task: Task) -> pd.Series:
    """Return the least of three times of each job, which are taken in turns."""
    jobs = {
        "ridges": RidgeFeatures(task.extractor),
        "with the three groups": RidgeFeatures(task.extractor, features=["ridge", *GROUPS[2:]]),
        '"all", by default': RidgeFeatures(features="all"),
        "MiniRocket": MiniRocket(random_state=0),
    }
    times = pd.Series(np.inf, list(jobs))
    for name in 3 * list(jobs):
        start = time.perf_counter()
        jobs[name].fit_transform(task.X)
        times[name] = min(times[name], time.perf_counter() - start)
    times["groups over ridges"] = times["with the three groups"] / times["ridges"] - 1
    return times


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not (folder / "shifted").is_dir():
        parser.error("the folder holds no recordings such as shifted/races.npz")
    warnings.simplefilter("ignore")
    for title, names in TABLES.items():
        found = pd.DataFrame({name: scores(load(folder, name)) for name in names})
        print(title, found.assign(Mean=found.mean(axis=1)).round(1).to_string(), sep="\n")
    times = pd.DataFrame({name: seconds(load(folder, name)) for name in OPTIONS})
    print("Seconds", times.round(2).to_string(), sep="\n")
