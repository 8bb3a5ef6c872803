"""Print how right extract_ridges is on real recordings, and how true its error bars are.

    python examples/benchmarks/recordings.py <folder> [kind ...] [--set refine=False] [--peer NAME]

docs/accuracy.md describes the columns, and docs/recordings.md the folder. A call gets what a user
would know: the band, the number of components, and the options of its kind. With no kind named,
those of `KINDS` are run.
"""

import argparse
import ast
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import peers
from verdict import judge, means_around

from skridge import extract_ridges

Recording = dict[str, np.ndarray]

QUARTER_TONE, PER_DAY = 2 ** (1 / 24) - 1, 1 / 86_400
VOICE = {"orders": range(1, 7)}
BURSTS = {"transient": True}


@dataclass(frozen=True)
class Kind:
    """One field's recordings, and what counts as right in it."""

    band: tuple[float, float] | None  # by default, each recording's own
    relative: float = 0.0  # the tolerance is this share of the truth,
    absolute: float = 0.0  # and so many Hz; with neither, events are counted
    span: float = 0.0  # seconds that the truth is a mean over
    options: dict[str, Any] = field(default_factory=dict)
    reference: str | None = None  # the array that holds the interference
    is_noisy: bool = False


#: The recordings are in the folder that is named before any hyphen.
KINDS = {
    "ecg": Kind((0.6, 1.9), 0.05, span=6),
    "ppg": Kind((0.8, 3.3), 0.05, span=8, reference="accel"),
    "ppg-alone": Kind((0.8, 3.3), 0.05, span=8),
    "campulse": Kind((0.7, 3.5), 0.1),
    "gait": Kind((1, 3), 0.05, span=6),
    "strata": Kind(None, 0.1),
    "drifter": Kind((-1.7 * PER_DAY, -0.6 * PER_DAY), 0.1),
    "radar": Kind((100, 433), 0.05),
    "pdv": Kind((1e8, 6e8), 0.03),
    "ringdown": Kind(None, absolute=0.05),
    "flutter": Kind((3000, 3300), absolute=0.5, span=0.015),
    "mains": Kind((49.5, 50.5), absolute=0.0005, span=1),
    "drone": Kind((80, 400), 0.02, options={"joint": True}),
    "hum": Kind((49.5, 50.5), absolute=0.005, span=1, options={"orders": range(2, 8)}),
    "machine": Kind((12, 90), 0.03, options={"orders": [1, 2, 4, 6, 8]}),
    "fish": Kind((40, 1300), 0.001, 0.6, options={"orders": [1, 2, 3]}),
    "speech": Kind((60, 400), 0.05, options=VOICE | BURSTS),
    "speech-noisy": Kind((60, 400), 0.05, options=VOICE | BURSTS, is_noisy=True),
    "singing": Kind((60, 400), QUARTER_TONE, options=VOICE | BURSTS),
    "melody": Kind((80, 800), QUARTER_TONE, options=VOICE),
    "chorale": Kind((60, 1000), QUARTER_TONE, options={"orders": range(1, 11)}),
    "inspiral": Kind((30, 350), 0.2, options=BURSTS),
    "spindles": Kind((11, 16), options=BURSTS | {"false_alarm_rate": 0.1}),
    "usv": Kind((30e3, 110e3), options=BURSTS),
}
#: Sources whose orders, and whether their rate lies in the envelope, a user would not know.
UNKNOWN_KINDS = {
    "bearing": Kind((8, 30), 0.03),
    "pcg": Kind((0.7, 2.2), 0.05, span=4),
    "drums": Kind((1.2, 3), 0.04, span=4),
    "breath": Kind((0.13, 0.6), 0.1, span=30),
}
ALL_KINDS = KINDS | UNKNOWN_KINDS


def load(folder: Path, name: str) -> Iterator[Recording]:
    for seed, path in enumerate(sorted(folder.glob(f"{name.partition('-')[0]}/*.npz"))):
        one = dict(np.load(path))
        if ALL_KINDS[name].is_noisy:
            one["signal"] = one["signal"] + pink_noise_like(one["signal"], float(one["fs"]), seed)
        yield one


def pink_noise_like(x: np.ndarray, fs: float, seed: int) -> np.ndarray:
    """Return noise of a signal's power, whose spectrum is flat up to 20 Hz and then falls."""
    slope = np.maximum(np.fft.rfftfreq(len(x), 1 / fs), 20) ** -0.5
    noise = np.fft.irfft(
        slope * np.fft.rfft(np.random.default_rng(seed).normal(size=len(x))), len(x)
    )
    return noise * (np.std(x, dtype=float) / noise.std())


def arguments_for(kind: Kind, one: Recording) -> dict[str, Any]:
    fmin, fmax = kind.band or one["band"]
    known = {"fmin": fmin, "fmax": fmax, "n_ridges": len(np.atleast_2d(one["truth_f"]))}
    return known | kind.options | ({"reference": one[kind.reference]} if kind.reference else {})


def score_curves(kind: Kind, one: Recording, frequency: np.ndarray, std: np.ndarray) -> list[float]:
    """Return the percentages right, fooled and vague, and the mean error in Hz."""
    fs, (fmin, fmax) = float(one["fs"]), kind.band or one["band"]
    found, std = (means_around(c, one["truth_t"] * fs, kind.span * fs) for c in (frequency, std))
    labels = np.atleast_2d(one["truth_f"]).astype(float)
    truth = np.where((labels >= fmin) & (labels <= fmax), labels, np.nan)
    right, fooled, vague = judge(found, std, truth, kind.absolute + kind.relative * abs(truth))
    if kind.options.get("transient"):  # then silence must be told too
        tolerance = kind.absolute + kind.relative * abs(labels)
        right = np.mean((abs(found - labels) < tolerance) | (np.isnan(found) & np.isnan(labels)))
    error = np.nanmean(np.fmin.reduce(abs(found[:, None] - truth)))
    return [100 * right, 100 * fooled, 100 * vague, error]


def score_events(one: Recording, found: np.ndarray) -> list[float]:
    """Return the F1 score of some intervals, each of which may claim one true event it overlaps."""
    if "events" in one:
        true = one["events"]
    else:
        changes = np.flatnonzero(np.diff(np.isfinite(one["truth_f"]), prepend=0, append=0))
        true = one["truth_t"][np.column_stack([changes[::2], changes[1::2] - 1])]
    is_free = np.ones(len(true), bool)
    for start, stop in found:
        is_free[np.flatnonzero(is_free & (true[:, 0] < stop) & (start < true[:, 1]))[:1]] = False
    return [200 * np.sum(~is_free) / (len(true) + len(found)), np.nan, np.nan, np.nan]


def score(kind: Kind, one: Recording, peer: str | None = None, **changes: Any) -> list[float]:
    call = one["signal"], float(one["fs"])
    options = arguments_for(kind, one) | changes
    if peer:  # it gives no error bars
        found = peers.METHODS[peer](*call, **options)
        right, _, _, error = score_curves(kind, one, found, np.zeros(found.shape))
        return [right, np.nan, np.nan, error]
    ridges = extract_ridges(*call, **options)
    if kind.relative or kind.absolute:
        return score_curves(kind, one, ridges.frequency, ridges.frequency_std)
    return score_events(one, ridges.events()[["start", "stop"]].to_numpy())


def main(folder: Path, names: list[str], peer: str | None, changes: dict[str, Any]) -> None:
    print("| Kind | Right | Fooled | Vague | Mean error, Hz | Seconds |\n|" + " --- |" * 6)
    rows = []
    for name in names:
        if data := list(load(folder, name)):
            start = time.perf_counter()
            *shares, error = np.mean(
                [score(ALL_KINDS[name], one, peer, **changes) for one in data], 0
            )
            cells = [*(f"{s:.1f}" for s in shares), f"{error:.2g}"]
            line = f"| {name} | {' | '.join(cells)} | {time.perf_counter() - start:.1f} |"
            print(line.replace(" nan", ""), flush=True)
            rows.append(shares)
    means = " | ".join(f"{share:.1f}" for share in np.nanmean(rows, axis=0))
    print(f"| Mean | {means} | | |".replace(" nan", ""))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("kinds", nargs="*", metavar="kind", help=", ".join(ALL_KINDS))
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE", dest="changes")
    parser.add_argument("--peer", choices=peers.METHODS, help="in place of extract_ridges")
    given = parser.parse_args()
    if unknown := set(given.kinds) - set(ALL_KINDS):
        parser.error(f"{sorted(unknown)} are not among the kinds: {', '.join(ALL_KINDS)}")
    if not any(given.folder.glob("*/*.npz")):
        parser.error(f"{given.folder} holds no recordings such as ecg/100.npz")
    pairs = (change.split("=") for change in given.changes)
    warnings.simplefilter("ignore")
    settings = {name: text if text == "auto" else ast.literal_eval(text) for name, text in pairs}
    main(given.folder, given.kinds or list(KINDS), given.peer, settings)
