"""Print how sharp an engine's orders are by Ridges.cycles, and by its recorded speed.

    python examples/benchmarks/order_sharpness.py <folder>

An order's height is the peak of the power spectrum near it, over runs of 64 turns. The sharper the
line, the higher it is. docs/recordings.md describes the folder.
"""

import sys
from pathlib import Path

import numpy as np
from recordings import KINDS, Recording, arguments_for, load
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly, welch

from skridge import extract_ridges

ORDERS = 1, 2, 4, 6, 8, 10, 12
N_STEPS, N_TURNS = 512, 64  # so many steps that the slowest turn does not alias


def by_recorded_speed(one: Recording) -> np.ndarray:
    x, fs = resample_poly(one["signal"].astype(float), 4, 1), 4 * float(one["fs"])
    turns = np.interp(np.arange(len(x)) / fs, one["truth_t"], one["truth_f"]).cumsum() / fs
    return CubicSpline(turns, x)(np.arange(int(turns[-1]) * N_STEPS) / N_STEPS)


def by_ridge(one: Recording) -> np.ndarray:
    ridges = extract_ridges(one["signal"], float(one["fs"]), **arguments_for(KINDS["machine"], one))
    return ridges.cycles(one["signal"], N_STEPS).ravel()


def heights(x: np.ndarray) -> np.ndarray:
    orders, power = welch(x, N_STEPS, nperseg=N_TURNS * N_STEPS, scaling="spectrum")
    return 10 * np.log10([power[abs(orders - k) < 0.1].max() for k in ORDERS])


if __name__ == "__main__":
    if len(sys.argv) != 2 or not (data := list(load(Path(sys.argv[1]), "machine"))):
        sys.exit(__doc__)
    for one in data:
        gain = heights(by_ridge(one)) - heights(by_recorded_speed(one))
        print(*(f"order {k}: {decibels:+.1f} dB" for k, decibels in zip(ORDERS, gain)), sep="\n")
