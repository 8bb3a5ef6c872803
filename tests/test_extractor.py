"""RidgeExtractor as an estimator, and extract_ridges as its thin call."""

import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from skridge import RidgeExtractor, RidgeFeatures, extract_ridges
from skridge.metrics import frequency_scorer

SHAFTS = np.array([np.linspace(4, 6, 3000), np.linspace(7, 5, 3000)])
X = np.array([0.4 * oscillation(f, 100) + oscillation(2 * f, 100) for f in SHAFTS])
X += 0.2 * noise(X.shape)


@pytest.mark.parametrize("options", [{}, {"orders": [1, 2]}, {"n_ridges": 2, "transient": True}])
def test_extract_ridges_gives_the_estimators_numbers(options):
    model = RidgeExtractor(100, fmin=3, fmax=15, n_jobs=2, **options)
    for x, row, ridges in zip(X, model.fit_transform(X), model.extract(X)):
        alone = extract_ridges(x, 100, fmin=3, fmax=15, **options)
        assert_array_equal(alone.frequency.ravel(), row)
        assert_array_equal(alone.amplitude, ridges.amplitude)


def test_orders_can_be_searched_and_fed_to_features():
    model, grid = RidgeExtractor(100, fmin=3, fmax=15), {"orders": [None, [1, 2]]}
    search = GridSearchCV(model, grid, scoring=frequency_scorer, cv=2).fit(X, SHAFTS)
    assert search.best_params_ == {"orders": [1, 2]}
    features = RidgeFeatures(search.best_estimator_).fit_transform([X[0], X[1, :1500]])
    assert_allclose(features[:, 0], [5, 6.5], rtol=0.01)


def test_flat_signals_get_one_warning_for_the_batch():
    with pytest.warns(UserWarning, match=r"Signal 1 \(like 1 more\) has no osc") as caught:
        found = RidgeExtractor(100).fit_transform([X[0], np.zeros(3000), np.ones(3000)])
    assert len(caught) == 1 and np.isnan(found[1:]).all() and np.isfinite(found[0]).all()


@pytest.mark.parametrize(
    "options", [{"fs": 0}, {"fmax": 0.6}, {"f0": "long"}, {"orders": [0]}, {"transient": "no"}]
)
def test_bad_parameters_are_refused_in_fit(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        RidgeExtractor(**options).fit(X)
