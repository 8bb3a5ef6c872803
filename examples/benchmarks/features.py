"""Print how well the features classify labelled recordings, beside a spectrum and MiniRocket.

    pip install ".[benchmark]" aeon
    python examples/benchmarks/features.py <folder of recordings>

Each figure is the mean of three forests on a set's own split. "Noisy" tests the same forests with
white noise 10 dB under each channel. The seconds are those of fitting and transforming every set.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skridge import RidgeFeatures, WFTransformer


def ours(fs: float, features: str = "all") -> Any:
    return make_pipeline(WFTransformer(fs), RidgeFeatures(features=features))


def off_the_ridge(fs: float) -> Any:
    others = make_column_transformer(
        ("drop", make_column_selector("ridge0")), remainder="passthrough"
    )
    return make_pipeline(ours(fs).set_output(transform="pandas"), others)


def welch(fs: float) -> Any:
    def spectrum(X: np.ndarray) -> np.ndarray:
        return np.log(scipy.signal.welch(X, nperseg=128)[1] + 1e-30).reshape(len(X), -1)

    return FunctionTransformer(spectrum)


def minirocket(fs: float) -> Any:
    from aeon.transformations.collection.convolution_based import MiniRocket

    return MiniRocket(random_state=0)


FRONTS: dict[str, Callable[[float], Any]] = {
    'features="all"': ours,
    "Without its ridge columns": off_the_ridge,
    'features="ridge"': lambda fs: ours(fs, "ridge"),
    "Welch spectrum": welch,
    "MiniRocket": minirocket,
}


def trial(front: Callable[[float], Any], one: dict[str, np.ndarray]) -> tuple[float, float, float]:
    """Return the clean and the noisy accuracy, and the seconds that the features take."""
    X, y, train = one["signal"].astype(float), one["label"], one["is_train"]
    noise = np.random.default_rng(0).normal(size=X.shape) * X.std(axis=-1, keepdims=True)
    front(float(one["fs"])).fit_transform(X[:8])  # compile
    model, start = front(float(one["fs"])), time.perf_counter()
    known, clean = model.fit_transform(X[train]), model.transform(X[~train])
    seconds, noisy = time.perf_counter() - start, model.transform((X + noise / 10**0.5)[~train])
    classifiers = [RandomForestClassifier(200, random_state=k) for k in range(3)]
    if front is minirocket:  # which is made for a linear one
        classifiers = [make_pipeline(StandardScaler(), RidgeClassifierCV(np.logspace(-3, 3, 10)))]
    fitted = [classifier.fit(known, y[train]) for classifier in classifiers]
    scores = [100 * np.mean([c.score(test, y[~train]) for c in fitted]) for test in (clean, noisy)]
    return scores[0], scores[1], seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("labelled/*.npz"))
    if not paths:
        parser.error("the folder holds no recordings such as labelled/epilepsy.npz")
    warnings.simplefilter("ignore")
    print("| |", " | ".join(path.stem for path in paths), "| Mean | Noisy | Seconds |")
    for name, front in FRONTS.items():
        clean, noisy, seconds = np.array([trial(front, dict(np.load(path))) for path in paths]).T
        figures = *clean, clean.mean(), noisy.mean(), seconds.sum()
        print(f"| {name} |", " | ".join(f"{figure:.1f}" for figure in figures), "|", flush=True)
