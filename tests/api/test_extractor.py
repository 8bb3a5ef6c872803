"""RidgeExtractor as an estimator, and extract_ridges as its thin call."""

import joblib
import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

import skridge
from skridge import RidgeExtractor, RidgeFeatures, extract_ridges
from skridge.metrics import frequency_scorer

SHAFTS = np.array([np.linspace(4, 6, 3000), np.linspace(7, 5, 3000)])
X = np.array([0.4 * oscillation(f, 100) + oscillation(2 * f, 100) for f in SHAFTS])
X += 0.2 * noise(X.shape)


ON_AN_ORDER = pytest.mark.filterwarnings("ignore:.*looks like an order")  # as a line in X is


@ON_AN_ORDER
@pytest.mark.parametrize(
    "options",
    [{}, {"orders": [1, 2]}, {"n_ridges": 2, "transient": True}, {"orders": "auto"}],
)
def test_extract_ridges_gives_the_estimators_numbers(options):
    model = RidgeExtractor(100, fmin=3, fmax=15, n_jobs=2, **options)
    for x, row, ridges in zip(X, model.fit_transform(X), model.extract(X)):
        alone = extract_ridges(x, 100, fmin=3, fmax=15, **options)
        assert_array_equal(alone.frequency.ravel(), row)
        assert_array_equal(alone.amplitude, ridges.amplitude)


@ON_AN_ORDER
def test_orders_can_be_searched_and_fed_to_features():
    model, grid = RidgeExtractor(100, fmin=3, fmax=15), {"orders": [None, [1, 2]]}
    search = GridSearchCV(model, grid, scoring=frequency_scorer, cv=2).fit(X, SHAFTS)
    assert search.best_params_ == {"orders": [1, 2]}
    features = RidgeFeatures(search.best_estimator_).fit_transform([X[0], X[1, :1500]])
    assert_allclose(features[:, 0], [5, 6.5], rtol=0.01)


def test_flat_signals_get_one_warning_for_the_batch():
    with pytest.warns(UserWarning, match=r"Signal 1 \(like 1 more\) has no osc") as caught:
        found = RidgeExtractor(100, fmin=7).fit_transform([X[0], np.zeros(3000), np.ones(3000)])
    assert len(caught) == 1 and np.isnan(found[1:]).all() and np.isfinite(found[0]).all()


@pytest.mark.parametrize(
    "options", [{"fs": 0}, {"fmax": 0.6}, {"f0": "long"}, {"orders": [0]}, {"transient": "no"}]
)
def test_bad_parameters_are_refused_in_fit(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        RidgeExtractor(**options).fit(X)


def test_the_windows_of_several_channels_can_be_passed_again():
    u = np.arange(2000) / 2000
    X = np.array([[oscillation(0.1, 1, 2000), oscillation(0.1 + 0.3 * u, 1)]]) + noise(2000) / 10
    (chosen,) = skridge.RidgeExtractor().extract(X)
    again = skridge.RidgeExtractor(f0=chosen.f0).extract(np.vstack([X, X]))[1]
    assert chosen.f0[0] > chosen.f0[1] and list(again.f0) == list(chosen.f0)
    assert_allclose(again.frequency, chosen.frequency, atol=0.002)
    with pytest.raises(ValueError, match=r"has 2 widths.*1 channel"):
        skridge.RidgeExtractor(f0=chosen.f0).extract(X[0])
    with pytest.raises(ValueError, match="one window: give one number"):
        skridge.WFTransformer(f0=chosen.f0).fit(X)
    for transformer in (skridge.WFTransformer, skridge.WaveletTransformer):
        (ridges,) = skridge.RidgeTracker().extract(transformer(f0=3).fit_transform(X))
        assert transformer(f0=ridges.f0).fit(X).f0_ == 3


def test_a_ridge_that_is_never_present_is_said_to_be():
    nothing = skridge.extract_ridges(noise(600), 1, transient=True)
    assert repr(nothing).startswith("<Ridges: 1 ridge (never present), 600 samples")
    one = skridge.extract_ridges(oscillation(0.1, 1, 600), 1, n_ridges=2, transient=True, f0=20)
    assert repr(one).startswith("<Ridges: 2 ridges near 0.1 Hz (1 never present), ")


@pytest.mark.parametrize(
    "limit, read",
    [
        (3e8, lambda ridges: ridges.frequency),
        (3e8, lambda ridges: ridges.events()),
        (6e8, lambda ridges: ridges.order_amplitude),
        (2e9, lambda ridges: ridges.to_frame()),
    ],
)
def test_a_result_too_large_for_memory_is_refused(monkeypatch, limit, read):
    one = skridge.extract_ridges(oscillation(0.01, 1, 5000), 1, f0=500, fmax=0.02, orders=[1, 2])
    ridges = skridge.Ridges(one.channels * 10_000, True)  # 0.4 GB a curve
    monkeypatch.setattr("skridge._core.checks.memory_limit", lambda: limit)
    with pytest.raises(MemoryError, match=r"\(10000, 1, 5000\) values would take.*fewer ridges"):
        read(ridges)


def test_many_signals_under_a_configuration_that_requires_shared_memory():
    with joblib.parallel_config(require="sharedmem"):
        found = skridge.RidgeExtractor(n_jobs=2).fit_transform([oscillation(0.1, 1, 300)] * 16)
    assert_allclose(found, 0.1, rtol=1e-3)


def test_counting_sources_of_orders_finds_none_in_noise():
    found = extract_ridges(noise(3000), 1000, fmin=8, fmax=30, orders=[1, 2], n_ridges="auto")
    assert found.frequency.shape == (0, 3000)
