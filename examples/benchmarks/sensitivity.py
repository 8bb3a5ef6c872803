"""Print what each tuned constant and each rule of the search is worth on real recordings.

    python examples/benchmarks/sensitivity.py <folder> [constant or rule ...]

A constant is made a third smaller and a half larger, and a rule is switched off. The figures are
the change in the share that is right, as a mean over the kinds that it bears on, and in the kind
that it moves most. docs/recordings.md describes the folder.
"""

import sys
import warnings
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import recordings
from joblib import Parallel, delayed

from skridge._core import tuning

GROUPS = {
    "one ridge": "ecg ppg ppg-alone campulse gait strata drifter radar pdv",
    "orders": "machine speech speech-noisy",
    "several": "drone fish",
    "bursts": "inspiral spindles usv",
    "reference": "ppg",
    "fit": "ecg campulse pdv ringdown mains",
}
#: The group of each constant that has another than the first.
CONSTANTS = {
    "orders": "ORDER_DECAY BETWEEN LONE_ORDER",
    "several": "LEAD CROSSING_ODDS",
    "bursts": "BURST_SHARE",
    "reference": "COUPLING_SPAN COUPLING_SIGNIFICANCE DAMPING",
    "fit": "MISFIT GAIN DETAIL",
}


def first(*arguments: Any) -> Any:
    return arguments[0]


def second(*arguments: Any) -> Any:
    return arguments[1]


def third(*arguments: Any) -> Any:
    return arguments[2]


def as_it_is(comparison: Any) -> np.ndarray:
    return comparison.log_power


def level_noise(*_: Any) -> tuple[None, bool]:
    return None, False


def no_bonus(tracks: Any, *_: Any) -> np.ndarray:
    return np.zeros(len(tracks))


#: The group of each rule, the name in skridge that holds it, and what switches it off.
RULES: dict[str, tuple[str, str, Any]] = {
    "The strongest path": ("one ridge", "_tracking.magnitude._better_in_each_run", third),
    "The likeliest path": ("one ridge", "_tracking.magnitude._better_in_each_run", second),
    "A second look halfway down": (
        "one ridge",
        "_tracking.magnitude._flattened_halfway",
        level_noise,
    ),
    "The pull at low SNR": ("one ridge", "_tracking.magnitude._add_pull", first),
    "No excursions": ("one ridge", "_tracking.magnitude._without_excursions", second),
    "Longer windows for few cycles": ("one ridge", "_search.widths._LEAST_CELLS", 4),
    "The prior in noise": ("one ridge", "_tracking.window_choice._OCTAVE_COST", 0),
    "Faint frames say little": ("one ridge", "_tracking.window_choice._frame_weight", np.ones_like),
    "A slight score is not believed": ("one ridge", "_tracking.window_choice._SLIGHT", -np.inf),
    "No window beside a far commoner": ("one ridge", "_search.widths._FAR_MORE", np.inf),
    "No bonus once steady": ("fit", "_tracking.magnitude.length_bonus", no_bonus),
    "Lone tones are held back": ("orders", "_tracking.salience._without_lone_tones", as_it_is),
    "Bonus for close sources": ("several", "_tracking.magnitude.length_bonus", no_bonus),
    "A crowd is no noise": ("several", "_noise.estimate._CROWD", np.inf),
    "Bridges keep to strong peaks": ("several", "_tracking.crossings._BEATS", np.inf),
    "Bonus for echoes": ("bursts", "_tracking.magnitude.length_bonus", no_bonus),
    "Bursts keep to their main windows": ("bursts", "_search.widths._MAIN_SHARE", 0),
    "Echoes join their event": ("bursts", "_results.tables._ECHO", 0),
    "Strays are no events": ("bursts", "_results.tables._STRAY", 0),
}


def trial(kind: str, one: recordings.Recording, target: str, value: Any) -> float:
    warnings.simplefilter("ignore")
    with patch(f"skridge.{target}", value):
        return recordings.score(recordings.KINDS[kind], one)[0]


def right(folder: Path, group: str, target: str, value: Any) -> dict[str, float]:
    """Return the share that is right for each kind of a group that the folder has."""
    shares = {}
    for kind in GROUPS[group].split():
        jobs = [delayed(trial)(kind, one, target, value) for one in recordings.load(folder, kind)]
        if jobs:
            shares[kind] = float(np.mean(Parallel(-1)(jobs)))
    return shares


@cache
def usual(folder: Path, group: str) -> dict[str, float]:
    return right(folder, group, "_core.tuning.QUIET", tuning.QUIET)


def effect(folder: Path, group: str, target: str, value: Any) -> str:
    before, after = usual(folder, group), right(folder, group, target, value)
    change = {kind: after[kind] - before[kind] for kind in before}
    most = max(change, key=lambda kind: abs(change[kind]), default=None)
    if most is None or abs(change[most]) < 0.5:
        return "none" if change else "no recordings"
    return f"{np.mean(list(change.values())):+.1f} ({most} {change[most]:+.0f})"


def main(folder: Path, names: list[str]) -> None:
    print("| Constant | Value | Kinds | At 2/3 | At 3/2 |\n|" + " --- |" * 5)
    for name in filter(str.isupper, names or vars(tuning)):
        group = next((g for g, held in CONSTANTS.items() if name in held.split()), "one ridge")
        value, target = getattr(tuning, name), f"_core.tuning.{name}"
        cells = [effect(folder, group, target, factor * value) for factor in (2 / 3, 3 / 2)]
        print(f"| `{name}` | {value:g} | {group} | {' | '.join(cells)} |", flush=True)
    print("\n| Rule | Kinds | Without it |\n|" + " --- |" * 3)
    for name in filter(RULES.__contains__, names or RULES):
        print(f"| {name} | {RULES[name][0]} | {effect(folder, *RULES[name])} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not any(Path(sys.argv[1]).glob("*/*.npz")):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
