"""Print what each tuned constant does when it is made a third smaller, and a half larger.

    python examples/benchmarks/sensitivity.py [constant ...]

The figures are the percentages solved of the problems that the constant bears on.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import accuracy
import cases
import numpy as np
import precision
import problems
from joblib import Parallel, delayed

from skridge import extract_ridges
from skridge._core import tuning
from skridge.metrics import frequency_accuracy

FIRST_SEED = 20_000


def random_problem(kind: str, k: int) -> bool:
    problem = problems.random_problem(FIRST_SEED + k, kind)
    return problem.is_solved_by(extract_ridges(problem.x, problem.fs, **problem.options).frequency)


def crossing(k: int) -> bool:
    case = CROSSINGS[k]
    case = case._replace(x=case.x + np.random.default_rng(k).normal(0, 0.75, len(case.x)))
    return cases.keeps_identity(case, accuracy.on_case(accuracy.tracker, case, n_ridges=2))


def interference(k: int) -> bool:
    """A pulse that a louder stride crosses, with a noisy record of the stride."""
    rng, n = np.random.default_rng(FIRST_SEED + k), 7500
    pulse, stride = (problems.course(rng, kind, n, 1.2, 2.9) for kind in ("linear", "wander"))
    wanted, unwanted = (2 * np.pi * np.cumsum(f) / 25 for f in (pulse, stride))
    x = np.cos(wanted) + rng.uniform(2, 8) * np.cos(unwanted + 1) + rng.normal(0, 1, n)
    reference = np.cos(unwanted) + rng.normal(0, 0.3, n)
    found = extract_ridges(x, 25, fmin=0.8, fmax=3.3, f0=2.5, reference=reference).frequency
    return frequency_accuracy(pulse, found) > 0.9


def fit(k: int) -> bool:
    """A fit that removes 20 dB of noise, and whose error bars cover 85% of the truth."""
    names = list(precision.COURSES)
    removed, _, covered = precision.trial(names[k % 4], 10 * (k % 3), FIRST_SEED + k)
    return removed > 20 and covered > 0.85


CROSSINGS = list(cases.crossings(FIRST_SEED))
SETS: dict[str, tuple[Callable[[int], bool], int, str]] = {
    "orders": (partial(random_problem, "orders"), 40, "ORDER_DECAY BETWEEN LONE_ORDER"),
    "crossings": (crossing, len(CROSSINGS), "CONTEXT LEAD CROSSING_ODDS"),
    "references": (interference, 60, "COUPLING_SPAN COUPLING_SIGNIFICANCE DAMPING"),
    "fits": (fit, 48, "CREDENCE MISFIT GAIN DETAIL"),
    "one component": (partial(random_problem, "single"), 100, ""),
}


def trial(job: Callable[[int], bool], k: int, name: str, value: float) -> bool:
    warnings.simplefilter("ignore")
    usual = getattr(tuning, name)
    setattr(tuning, name, value)
    try:
        return job(k)
    finally:
        setattr(tuning, name, usual)


def solved(kind: str, name: str, factor: float) -> float:
    (job, n, _), value = SETS[kind], factor * getattr(tuning, name)
    return 100 * np.mean(Parallel(-1)(delayed(trial)(job, k, name, value) for k in range(n)))


if __name__ == "__main__":
    usual: dict[str, float] = {}
    print("| Constant | Value | Problems | At 2/3 | As it is | At 3/2 |\n|" + " --- |" * 6)
    for name in sys.argv[1:] or filter(str.isupper, vars(tuning)):
        kind = next(
            (k for k, (*_, names) in SETS.items() if name in names.split()), "one component"
        )
        usual[kind] = usual.get(kind) or solved(kind, name, 1)
        figures = solved(kind, name, 2 / 3), usual[kind], solved(kind, name, 3 / 2)
        columns = " | ".join(f"{figure:.0f}" for figure in figures)
        print(f"| `{name}` | {getattr(tuning, name):g} | {kind} | {columns} |", flush=True)
