"""Features for classifiers, and the three kinds of grid search."""

import numpy as np
import pytest
from helpers import noise, oscillation, paper_peaks
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import make_pipeline

from skridge import PeakFinder, RidgeFeatures, RidgeTracker, SchemeI, SchemeII, WFTransformer
from skridge.datasets import make_paper_noise, make_paper_signal
from skridge.metrics import frequency_accuracy, frequency_scorer, relative_error

GRID = {"alpha": [0, 0.1, 1, 10, 100], "beta": [0, 0.1, 1, 10, 100]}


def table(X, scheme=None):
    model = make_pipeline(WFTransformer(50, fmin=2, fmax=12, f0=0.4), RidgeFeatures(scheme))
    return model.set_output(transform="pandas").fit_transform(X)


def test_features_have_their_stated_meanings():
    t = np.arange(10_000) / 50
    wobble = (3 + np.cos(2 * np.pi * 0.05 * t)) * oscillation(
        4 + 0.3 * np.cos(2 * np.pi * 0.1 * t), 50
    )
    row = table(
        [wobble + (1 + t / 200) * oscillation(8 + 0.01 * t, 50)], RidgeTracker(n_ridges=2)
    ).iloc[0]
    expected = {
        "ridge0_frequency_level": 4,
        "ridge0_frequency_spread": 0.3 * np.sqrt(2),
        "ridge0_frequency_modulation": 0.1,
        "ridge0_amplitude_level": 3,
        "ridge0_amplitude_spread": np.sqrt(2),
        "ridge0_amplitude_modulation": 0.05,
        "ridge0_energy_share": 9.5 / (9.5 + 7 / 3),
        "ridge0_presence": 1,
        "ridge1_frequency_trend": 0.01,
        "ridge1_amplitude_trend": 0.005,
    }
    assert_allclose(row[list(expected)], list(expected.values()), rtol=0.05)


def test_unequal_recordings_with_channels_make_one_table():
    X = [np.array([oscillation(f, 50, n), np.zeros(n)]) for f, n in [(4, 900), (7, 1500)]]
    with pytest.warns(UserWarning, match="no oscillation"):
        features = table(X)
    assert features.shape == (2, 22)
    assert_allclose(features.channel0_ridge0_frequency_level, [4, 7], rtol=1e-3)
    assert features.channel1_ridge0_frequency_level.isna().all()
    assert_array_equal(features.channel1_ridge0_energy_share, 0)


def test_features_of_a_list_of_ridges_are_the_same():
    peaks = paper_peaks(make_paper_signal(2, noise=0.3, random_state=0)[0])
    from_ridges = RidgeFeatures().fit_transform(SchemeI().extract(peaks))
    assert_array_equal(from_ridges, RidgeFeatures(SchemeI()).fit_transform(peaks))
    with pytest.raises(ValueError, match="same channels"):
        RidgeFeatures().fit(peaks).transform(RidgeTracker(n_ridges=2).extract(peaks))


def test_grid_search_through_a_classifier():
    y = np.arange(40) % 2  # rising or falling: their spectra are alike
    X = np.array([oscillation(np.linspace(4, 6, 600)[:: 1 - 2 * k], 50) for k in y]) + 2 * noise(
        (40, 600)
    )
    peaks = PeakFinder().transform(WFTransformer(50, fmin=1, fmax=20, f0=0.6).fit_transform(X))
    model = make_pipeline(RidgeFeatures(SchemeII()), RandomForestClassifier(20, random_state=0))
    grid = [
        {"ridgefeatures__scheme__alpha": [w], "ridgefeatures__scheme__beta": [w]} for w in (0, 1)
    ]
    search = GridSearchCV(model, grid, cv=2).fit(peaks, y)
    assert search.best_index_ == 1 and search.best_score_ > 0.9


def test_grid_search_against_known_frequencies():
    X, truth = make_paper_signal(4, noise=0.6, random_state=0)
    search = GridSearchCV(SchemeII(), GRID, scoring=frequency_scorer, cv=2).fit(
        paper_peaks(X), truth
    )
    assert -0.05 < search.best_score_ < 0 and search.cv_results_["mean_test_score"][0] < -0.3


@pytest.mark.filterwarnings("ignore:.*edge of the band")
@pytest.mark.parametrize("sigma", [0.3, 0.6, 0.8])
@pytest.mark.parametrize("n_signals", [1, 6])
def test_grid_search_with_no_labels_is_near_the_best(sigma, n_signals):
    X, truth = make_paper_signal(n_signals, noise=sigma, random_state=0)
    peaks, rows = paper_peaks(X), np.arange(n_signals)
    search = GridSearchCV(SchemeII(), GRID, cv=[(rows, rows)]).fit(peaks)
    errors = [
        relative_error(truth, SchemeII(**p).fit_transform(peaks)) for p in ParameterGrid(GRID)
    ]
    assert errors[search.best_index_] < min(errors) + 0.05


def test_metrics_treat_nan_as_documented():
    truth = [1.0, 3.0, np.nan]
    assert relative_error(truth, [[1, 3, 9], [np.nan, np.nan, np.nan]]) == 0.5
    assert frequency_accuracy(truth, [1.04, np.nan, 7]) == 0.5
    with pytest.raises(ValueError, match="constant"):
        relative_error([2, 2], [1, 2])
    with pytest.raises(ValueError, match=r"\(1, 3\) and y_pred \(1, 2\)"):
        frequency_accuracy(truth, [1, 2])


def test_the_papers_noise_and_signal_follow_their_formulas():
    eta = make_paper_noise(2, random_state=0)
    assert_allclose(eta.std(axis=1), 1)
    spectrum = abs(np.fft.rfft(eta[0]))
    assert spectrum[100] / spectrum[300] == pytest.approx((1 + 1.5**2) / (1 + 0.5**2))
    X, frequency = make_paper_signal(fs=200)
    w = 2 * np.pi * np.arange(40_000) / 200
    dominant = (X[0] - 0.8 * np.cos(1.75 * w + 0.5 * np.sin(w / 5))) / (1 + np.cos(w / 9) / 3)
    phase = 1 + 2 * np.pi * (np.cumsum(frequency[0]) - (frequency[0] + frequency[0, 0]) / 2) / 200
    assert_allclose(dominant, np.cos(phase), atol=1e-4)
