"""Print how the defaults of extract_ridges do on random problems.

    python examples/benchmarks/defaults.py [--seed FIRST]

A call is given the band and the options that its row names, and nothing else.
"""

import argparse
import warnings
from functools import partial
from itertools import product
from typing import Any

import accuracy
import cases
import families
import numpy as np
import problems
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline

from skridge import RidgeTracker, WaveletTransformer, WFTransformer, Whitener, extract_ridges

HAND_CYCLES = 1, 2, 4, 8, 16, 32  # the f0 of six hand settings, in cycles of the component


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


def on_family(seed: int, name: str, cycles: float = 0, **options: Any) -> list[float]:
    """Return whether a problem is solved, and the shares of its time right, fooled and vague."""
    warnings.simplefilter("ignore")
    problem = families.random_problem(seed, name)
    if cycles:
        options["f0"] = min(cycles / problem.truth.mean(), len(problem.x) / problem.fs)
    ridges = extract_ridges(problem.x, problem.fs, **problem.options, **options)
    right, fooled, vague = families.verdict(problem, ridges.frequency, ridges.frequency_std)
    return [right >= 0.9, right, fooled, vague]


def each_family(seeds: range) -> None:
    print("| Family | Solved | Right | Fooled | Vague | Solved, unrefined | Solved by hand |")
    for name in families.FAMILIES:
        fitted, read = (
            share(partial(on_family, name=name, refine=r), seeds) for r in (True, False)
        )
        solved = {c: share(partial(on_family, name=name, cycles=c), seeds)[0] for c in HAND_CYCLES}
        best = max(solved, key=solved.__getitem__)
        cells = [*(f"{v:.1f}" for v in (*fitted, read[0])), f"{solved[best]:.1f} at {best}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main(seed: int) -> None:
    seeds = range(seed, seed + 400)
    print(f"One component, % solved: {share(partial(attempt, kind='single'), seeds)[0]:.1f}")
    print(f"  by the best of six hand settings: {share(by_hand, seeds):.1f}")
    for kind in ("orders", "bursts", "several"):
        solved, counted = share(partial(attempt, kind=kind), seeds[:150])
        print(f"{kind.title()}, % solved: {solved:.1f}; % with the right count: {counted:.1f}")
    print(f"Crossings at 0 dB, % kept: {noisy_crossings(seed):.1f}")
    false_alarms(seed)
    each_family(seeds[:100])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--seed", type=int, default=10_000, help="the first; under 5,000 were tuned on"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    main(arguments.seed)
