"""An order is tracked as finely as the same line would be without ``orders``."""

import numpy as np
import pytest
from helpers import noise, oscillation, rms

from skridge import HarmonicSum, RidgeRefiner, RidgeTracker, WaveletTransformer, extract_ridges

N = 16_000
U, INNER = np.arange(N) / N, slice(1000, -1000)


def shaft(top, seed):
    """Return a wobbling speed in turns a sample, its phase, and a band for it."""
    rng = np.random.default_rng([seed, int(top)])
    usual = rng.uniform(0.1, 0.25) / top
    speed = usual * (1 + 0.01 * np.sin(rng.uniform(15, 40) * U) + 0.02 * np.sin(3 * U))
    return speed, 2 * np.pi * (np.cumsum(speed) - speed / 2), (0.8 * usual, 1.2 * usual)


def error(x, speed, band, order=1, **options):
    ridges = extract_ridges(x, 1, fmin=order * band[0], fmax=order * band[1], **options)
    return rms((ridges.frequency[0] / order - speed)[INNER])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "orders",
    [[37], [5], [12.5], [100], [1, 37], [37, 74], [20, 21], [17, 43], [1, 2, 3, 37]],
    ids=str,
)
def test_orders_are_as_fine_as_the_highest_alone(orders, seed):
    speed, phase, band = shaft(orders[-1], seed)
    line = np.cos(orders[-1] * phase) + 0.5 * noise(N, seed)
    x = line + sum(np.cos(order * (phase + 1)) for order in orders[:-1])
    assert error(x, speed, band, orders=orders) < 1.5 * error(line, speed, band, orders[-1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("orders, loudness", [([37], 0.6), ([1, 37], 2)], ids=str)
def test_a_tone_does_not_pass_for_a_high_order(orders, loudness, seed):
    speed, phase, band = shaft(37, seed)
    x = sum(np.cos(order * phase) for order in orders) + 0.1 * noise(N, seed)
    x += loudness * oscillation(37 * 1.06 * band[0], 1, N)
    assert error(x, speed, band, orders=orders) < 2e-3 * band[0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("orders", [[37], [1, 37], [20, 21], [4.5]], ids=str)
def test_a_high_order_survives_averaging_across_gaps(orders, seed):
    _, phase, (low, high) = shaft(max(orders[-1], 20), seed)
    x = sum(np.cos(order * phase) for order in orders) + 0.3 * noise(N, seed)
    x[np.arange(N) % 4000 > 3700] = np.nan
    ridges = extract_ridges(x, 1, fmin=low, fmax=high, orders=orders)
    values = ridges.cycles(np.exp(2j * orders[-1] * phase), 256)
    assert abs(values.mean(axis=0)).min() > 0.95


@pytest.mark.parametrize("seed", range(2))
def test_under_a_wavelet_too(seed):
    speed, phase, (low, high) = shaft(37, seed)
    first = WaveletTransformer(1, f0=5, fmin=30 * low, fmax=45 * high)
    tfr = first.fit_transform([np.cos(37 * phase) + 0.5 * noise(N, seed)])
    last = HarmonicSum([37], fmin=low, fmax=high)
    (summed,), (plain,) = (
        RidgeRefiner(RidgeTracker()).extract(one) for one in (last.fit_transform(tfr), tfr)
    )
    errors = [rms((f - speed)[INNER]) for f in (summed.frequency[0], plain.frequency[0] / 37)]
    assert errors[0] < 1.5 * errors[1]


@pytest.mark.parametrize("seed", range(6))
def test_a_mostly_absent_fundamental_carries_the_ridge_while_it_is_alone(seed):
    rng, share = np.random.default_rng(seed), np.arange(8000) / 8000
    truth = rng.uniform(0.015, 0.04) * (1 + 0.08 * np.sin(rng.uniform(15, 40) * share))
    first, second, third = (oscillation(order * truth, 1) for order in (1, 2, 3))
    x = first * (share < 0.25) + (second + third) * (share > 0.2) + 0.5 * noise(8000, seed)
    band = {"fmin": 0.8 * truth.mean(), "fmax": 1.3 * truth.mean()}
    found = extract_ridges(x, 1, orders=[1, 2, 3], **band).frequency[0]
    assert np.mean(abs(found / truth - 1) < 0.02) > 0.99
