"""`frequency_std` covers the chance of being on another component, and is no wider than that."""

from itertools import product

import numpy as np
import pytest
import scipy.signal
from helpers import noise, oscillation
from numpy.testing import assert_allclose

from skridge import extract_ridges
from skridge._tracking import posterior as sums

T = np.arange(6000)


def test_the_sum_over_paths_equals_enumeration():
    likelihood, decay = np.exp(noise((5, 4))).astype("f4"), 0.3
    bins = np.arange(4)
    step = decay ** abs(bins - bins[:, None]) + sums._LEAP
    expected = np.zeros((5, 4))
    for path in map(np.array, product(bins, repeat=5)):
        steps = np.delete(step[path[:-1], path[1:]], 2)  # a new burst starts at the fourth frame
        expected[np.arange(5), path] += likelihood[np.arange(5), path].prod() * steps.prod()
    found = np.empty_like(likelihood)
    sums._write_posterior(likelihood, np.arange(5) % 3 == 0, decay, found)
    assert_allclose(*(p / p.sum(axis=1, keepdims=True) for p in (found, expected)), rtol=1e-5)


@pytest.mark.parametrize("refine", [True, False])
def test_a_weak_ridge_that_is_followed_has_a_narrow_bar(refine):
    truth = 0.1 + 0.01 * np.sin(T / 700)
    x = oscillation(truth, 1) + 2.2 * noise(len(T))
    ridges = extract_ridges(x, 1, fmin=0.05, fmax=0.2, f0=40, refine=refine)
    assert np.median(ridges.snr) < 10
    assert np.median(ridges.frequency_std) < 0.003
    assert np.mean(abs(ridges.frequency - truth) < 3 * ridges.frequency_std) > 0.9


@pytest.mark.parametrize("refine", [True, False])
def test_the_bar_is_wide_while_a_component_is_gone_and_only_then(refine):
    x = (abs(T - 3000) > 1000) * oscillation(0.1, 1, len(T)) + 0.3 * noise(len(T))
    std = extract_ridges(x, 1, fmin=0.05, fmax=0.2, f0=20, refine=refine).frequency_std[0]
    assert np.median(std[2500:3500]) > 0.01 and std[200:1500].max() < 0.002


@pytest.mark.parametrize("memory, n", [(0, 1200), (0.8, 400), (0.9, 1500)])
def test_a_ridge_through_noise_is_not_precise(memory, n):
    for x in scipy.signal.lfilter([1], [1, -memory], noise((10, n))):
        with pytest.warns(UserWarning, match="better than noise"):
            assert extract_ridges(x, 1, fmin=0.04, fmax=0.16).frequency_std.min() > 0.12 / 20
