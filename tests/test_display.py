import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skridge import RidgeDisplay, RidgeTracker, WaveletTransformer, WFTransformer, extract_ridges


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "transformer, scale", [(WFTransformer, "linear"), (WaveletTransformer, "log")]
)
def test_the_ridge_lies_on_the_brightest_row_of_true_axes(transformer, scale):
    X = np.array([oscillation(f, 50, 2000) for f in (3, 7)])
    model = make_pipeline(transformer(50, fmin=1, fmax=20, f0=1), RidgeTracker()).fit(X)
    display = RidgeDisplay.from_estimator(model, X, signal=1)
    assert display.ax_.get_yscale() == scale
    assert_allclose(display.ax_.get_xlim(), [0, 1999 / 50])
    assert_allclose(display.lines_[0].get_ydata(), 7, rtol=1e-3)
    row = display.mesh_.get_array()[:, 50].argmax()
    low, high = display.mesh_.get_coordinates()[[row, row + 1], 0, 1]
    assert low < 7 < high
    veiled = ~display.cone_.get_array().mask
    assert veiled[:, [0, -1]].all() and not veiled[:, veiled.shape[1] // 2].any()


def test_an_hour_is_drawn_from_few_frames_with_gaps_where_absent():
    x = oscillation(20, 100, 360_000) * (np.arange(360_000) > 180_000) + 0.3 * noise(360_000)
    _, ax = plt.subplots()
    display = extract_ridges(x, 100, f0=0.5, transient=True).plot(ax)
    assert display.ax_ is ax and display.mesh_.get_array().size < 1_200_000
    t, frequency = display.lines_[0].get_data()
    assert np.isnan(frequency[t < 1790]).mean() > 0.99
    assert_allclose(frequency[t > 1810], 20, atol=0.2)


def test_plotting_and_tables_are_imported_late():
    code = "import sys, skridge; print(*{'matplotlib', 'tqdm'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
