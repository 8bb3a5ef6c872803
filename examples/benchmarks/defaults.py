"""Print how the defaults of extract_ridges do on random problems and on further recordings.

    python examples/benchmarks/defaults.py [folder of recordings] [--seed FIRST]

A call is given the band and the options that its row names, and nothing else.
"""

import argparse
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import accuracy
import cases
import numpy as np
import problems
import scipy.ndimage
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline

from skridge import RidgeTracker, WaveletTransformer, WFTransformer, Whitener, extract_ridges

FIFTY_CENTS = 2 ** (1 / 24) - 1


def attempt(seed: int, kind: str) -> tuple[bool, bool]:
    """Tell whether a problem is solved, and whether its components are counted right."""
    warnings.simplefilter("ignore")
    problem = problems.random_problem(seed, kind)
    found = extract_ridges(problem.x, problem.fs, **problem.options).frequency
    return problem.is_solved_by(found), len(found) == len(problem.truth)


def by_hand(seed: int) -> bool:
    """Tell whether any of six pipelines does: three windows near the right one, whitened or not."""
    warnings.simplefilter("ignore")
    problem = problems.random_problem(seed)
    for factor, steps in product((1, 0.5, 2), ([Whitener()], [])):
        transformer = WFTransformer(problem.fs, f0=factor * problem.f0[0], **problem.options)
        model = make_pipeline(transformer, *steps, RidgeTracker())
        if problem.is_solved_by(model.fit_transform([problem.x])):
            return True
    return False


def share(job: Any, seeds: range) -> np.ndarray:
    return 100 * np.mean(Parallel(-1)(map(delayed(job), seeds)), axis=0)


def noisy_crossings(seed: int) -> float:
    """Return the share of crossings kept when the noise has the power of the two components."""
    rng, kept = np.random.default_rng(seed), []
    for case in cases.crossings(seed):
        case = case._replace(x=case.x + rng.normal(0, 0.75, len(case.x)))
        kept.append(
            cases.keeps_identity(case, accuracy.on_case(accuracy.tracker, case, n_ridges=2))
        )
    return 100 * float(np.mean(kept))


def false_alarms(seed: int) -> None:
    transformers = {
        "window": WFTransformer(f0=16),
        "tight band": WFTransformer(fmin=0.1, fmax=0.12, f0=40),
        "wavelet": WaveletTransformer(fmin=0.02),
    }
    rng = np.random.default_rng(seed)
    for kind in ("white", "pink", "brown", "swelling"):
        X, figures = [problems.noise(rng, kind, 40_000).samples for _ in range(16)], []
        for name, transformer in transformers.items():
            tfr = transformer.fit_transform(X)
            trackers = (
                RidgeTracker(transient=True, false_alarm_rate=r) for r in (0.1, 0.01, 0.001)
            )
            ratios = [
                np.isfinite(t.fit_transform(tfr)).mean() / t.false_alarm_rate for t in trackers
            ]
            figures.append(f"{name} " + " ".join(f"{ratio:.1f}" for ratio in ratios))
        print(f"False alarms over the rates 0.1, 0.01, 0.001 in {kind} noise:", ", ".join(figures))


def at_truth(one: accuracy.Recording, **options: Any) -> np.ndarray:
    found = extract_ridges(one["signal"], one["fs"], **options).frequency
    return found.take(np.rint(one["truth_t"] * one["fs"]).astype(int), axis=1, mode="clip")


def inspiral(one: accuracy.Recording) -> float:
    found, truth = at_truth(one, fmin=30, fmax=350, transient=True)[0], one["truth_f"]
    return 100 * np.average(abs(found / truth - 1) < 0.2, weights=abs(np.gradient(np.log(truth))))


def chorale(one: accuracy.Recording) -> float:
    found, truth = (
        at_truth(one, fmin=60, fmax=1000, orders=range(1, 11), n_ridges=4),
        one["truth_f"],
    )
    is_found = (abs(found / truth[:, None] - 1) < FIFTY_CENTS).any(axis=1)
    return 100 * is_found[~np.isnan(truth)].mean()


def spindles(one: accuracy.Recording) -> tuple[int, int, int]:
    """Return the spindles, those that a burst overlaps, and the bursts that overlap none."""
    found = at_truth(one, fmin=11, fmax=16, transient=True, false_alarm_rate=0.1)[0]
    (true, n_true), (bursts, n_bursts) = (
        scipy.ndimage.label(f == f) for f in (one["truth_f"], found)
    )
    both = (true > 0) & (bursts > 0)
    return n_true, len(set(true[both])), n_bursts - len(set(bursts[both]))


def main(folder: Path | None, seed: int) -> None:
    load, seeds = partial(accuracy.load_recordings, folder), range(seed, seed + 400)
    print(f"One component, % solved: {share(partial(attempt, kind='single'), seeds)[0]:.1f}")
    print(f"  by the best of six hand settings: {share(by_hand, seeds):.1f}")
    for kind in ("orders", "bursts", "several"):
        solved, counted = share(partial(attempt, kind=kind), seeds[:150])
        print(f"{kind.title()}, % solved: {solved:.1f}; % with the right count: {counted:.1f}")
    print(f"Crossings at 0 dB, % kept: {noisy_crossings(seed):.1f}")
    false_alarms(seed)
    if data := load("ppg"):
        error = accuracy.beats_error(accuracy.tracker, data, True, "auto")
        print(f"Wrist pulse with accelerometer, beats a minute: {error:.2f}")
    for transient in (False, True) if (data := load("melody")) else ():
        options = {"fmin": 80, "fmax": 800, "orders": range(1, 7), "transient": transient}
        right = accuracy.right(accuracy.tracker, data, FIFTY_CENTS, **options)
        print(f"Melody, transient={transient}, % within 50 cents: {right:.1f}")
    for kind, job in [("inspiral", inspiral), ("chorale", chorale)]:
        if data := load(kind):
            print(f"{kind.title()}, % right: {np.mean(list(map(job, data))):.1f}")
    if data := load("spindles"):
        print(
            "Spindles: of {}, {} found, with {} false".format(*np.sum(list(map(spindles, data)), 0))
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="without it, synthetic cases only")
    parser.add_argument(
        "--seed", type=int, default=10_000, help="the first; under 5,000 were tuned on"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    main(arguments.folder, arguments.seed)
