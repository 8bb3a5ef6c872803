"""Print the accuracy of every scheme and peer on synthetic cases.

    pip install ".[benchmark]"
    python examples/benchmarks/accuracy.py

ssqueezepy gets its best penalty for each row.
"""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cases
import numpy as np
import peers
from peers import Method

import skridge
from skridge.datasets import make_paper_signal
from skridge.metrics import frequency_accuracy, relative_error

PENALTIES = (0.1, 2, 20, 200, 2000, 20_000)


def tracker(x: np.ndarray, fs: float, **options: Any) -> np.ndarray:
    return skridge.extract_ridges(x, fs, **options).frequency


METHODS: dict[str, list[Method]] = {
    "extract_ridges": [tracker],
    **{name: [peers.METHODS[name]] for name in ("SchemeII", "SchemeI", "fastmoda")},
    "ssqueezepy": [peers.on_transform(partial(peers.by_ssqueezepy, p)) for p in PENALTIES],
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


def main() -> None:
    print("| Case | " + " | ".join(METHODS) + " |\n|" + " --- |" * (len(METHODS) + 1))
    row("Paper's noise test, f0=1: sigma_max", sigma_max, digits=2)
    row("Rest and move: % of the time within 5%", moves)
    row("Crossings: % of trials with both identities kept", crossings)
    row("Bursts: % of the time with presence right", bursts)
    row("Pure noise: % of the time present", false_presence, min)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
