"""Ridges.plot and RidgeDisplay: what is drawn, and in which units."""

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


def height_and_width(display, start, stop):
    """Return the mean dB of the highest rows in some seconds, and of the Hz within 6 dB of them."""
    corners = display.mesh_.get_coordinates()
    levels = display.mesh_.get_array()[:, slice(*np.searchsorted(corners[0, :, 0], [start, stop]))]
    highest, step = levels.max(axis=0), np.diff(corners[:, 0, 1]).mean()
    return highest.mean(), step * np.sum(levels > highest - 6, axis=0).mean()


@pytest.mark.parametrize("options", [{}, {"orders": [1, 2]}, {"joint": True}])
def test_each_part_is_drawn_under_its_own_window(options):
    truth = np.interp(np.arange(10_000) / 50, [160, 200], [3, 8])
    x = oscillation(truth, 50) + ("orders" in options) * oscillation(2 * truth, 50)
    x = x + (0.8 * noise((2, len(x))) if "joint" in options else 0.5 * noise(len(x)))
    display = extract_ridges(x, 50, fmin=1, fmax=11, **options).plot()
    rest, move = height_and_width(display, 20, 140), height_and_width(display, 170, 190)
    if "orders" in options:  # votes have no one height, but their window shows in their width
        assert 1.9 * rest[1] < move[1] < 0.4  # Hz; four seconds or more would smear it over 1 Hz
    else:  # a sweep that is smeared is 2 dB or more under a tone
        assert abs(rest[0] - move[0]) < 1.2


def test_an_error_band_as_high_as_the_picture_leaves_it_to_be_seen():
    with pytest.warns(UserWarning, match="better than noise"):
        display = extract_ridges(noise(2000), 1, f0=10).plot()

    def pixels():
        display.figure_.canvas.draw()
        return np.array(display.figure_.canvas.buffer_rgba(), float)

    with_band = pixels()
    display.bands_[0].set_visible(False)
    change = abs(with_band - pixels()).max(axis=-1)
    assert np.mean(change > 0) > 0.4 and np.mean(change > 25) < 0.02


def test_a_ridge_at_the_foot_of_a_band_that_nobody_chose_gets_a_logarithmic_axis():
    x = oscillation(200, 32_000, 16_000) + 0.1 * noise(16_000)
    ridges = extract_ridges(x, 32_000)
    display = ridges.plot()
    assert display.ax_.get_yscale() == "log" and display.ax_.get_ylim()[1] == pytest.approx(16_000)
    row = display.mesh_.get_array().mean(axis=1).argmax()
    assert_allclose(display.mesh_.get_coordinates()[[row, row + 1], 0, 1], 200, rtol=0.03)
    assert ridges.plot(unit="Hz").ax_.get_yscale() == "linear"
    assert extract_ridges(x, 32_000, fmax=8000).plot().ax_.get_yscale() == "linear"


def test_one_loud_event_leaves_the_rest_in_sight_up_to_the_last_sample():
    x = oscillation(0.1, 1, 4095) * (1 + 1000 * np.exp(-(((np.arange(4095) - 900) / 90) ** 2)))
    mesh = extract_ridges(x, 1, f0=32).plot().mesh_
    assert mesh.get_array()[:, -20].max() > mesh.get_clim()[0] + 20
    assert mesh.get_coordinates()[0, -1, 0] >= 4094


def test_the_band_of_a_dense_ridge_is_drawn_as_its_envelope():
    with pytest.warns(UserWarning, match="better than noise"):
        display = extract_ridges(noise(100_000), 1, f0=8, refine=False).plot()
    outline = display.bands_[0].get_paths()[0].vertices[:, 1]
    assert abs(np.diff(outline)).sum() < abs(np.diff(display.lines_[0].get_ydata())).sum() / 5


def test_plotting_and_tables_are_imported_late():
    code = "import sys, skridge; print(*{'matplotlib', 'tqdm'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
