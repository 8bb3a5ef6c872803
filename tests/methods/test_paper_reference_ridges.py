"""Parity with the ridges of the paper's authors' own program; see ../data/README.md."""

from pathlib import Path

import numpy as np
import pytest
from helpers import EXACT, paper_peaks

from skridge import PeakFinder, SchemeI, SchemeII, WaveletTransformer

with np.load(Path(__file__).parents[1] / "data" / "moda_ridges.npz") as archive:
    REFERENCE = dict(archive)
CURVES = [name for name in REFERENCE if "_I" in name]


def test_all_curves_are_there():
    assert len(CURVES) == 16


@pytest.mark.parametrize("scale", [1, 1e-200, 3e200])
@pytest.mark.parametrize("name", CURVES)
def test_curve_matches(name, scale):
    transform, scheme, *weights = name.removesuffix("_onestep").replace("0p1", "0.1").split("_")
    X = scale * REFERENCE["signal"][None]
    if transform == "wft":
        peaks = paper_peaks(X, fstep=0.008, **EXACT)
    else:
        wavelets = WaveletTransformer(20, fmin=0.4, fmax=2.6, n_voices=64, **EXACT)
        peaks = PeakFinder().transform(wavelets.fit_transform(X))
    if scheme == "I":
        optimizer = "one-step" if name.endswith("onestep") else "path"
        model = SchemeI(float(*weights), optimizer=optimizer, reference_frequency=1 / (2 * np.pi))
    else:
        model = SchemeII(*map(float, weights))
    n_apart = np.sum(~(abs(model.fit_transform(peaks)[0] - REFERENCE[name]) < 0.001))
    assert n_apart <= (0 if transform == "wt" or name.endswith("onestep") else 4)  # of 4,000
