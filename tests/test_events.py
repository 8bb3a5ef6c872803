"""One row for each whistle, spindle or ring-down."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose

from skridge import RidgeExtractor, extract_ridges

T = np.arange(10_000) / 1000


def during(start, stop):
    return (start <= T) & (stop > T)


def events(x, **options):
    return extract_ridges(x + 0.05 * noise(len(T)), 1000, transient=True, **options).events()


def test_whistles():
    first, second = oscillation(50 + 50 * T, 1000), oscillation(300 - 20 * T, 1000)
    found = events(first * during(1, 2) + 2 * second * during(5, 7))
    assert_allclose(found[["start", "stop"]], [[1, 2], [5, 7]], atol=0.05)
    frequencies = found[["first_frequency", "last_frequency", "median_frequency"]]
    assert_allclose(frequencies, [[100, 150, 125], [200, 160, 180]], rtol=0.03)
    assert_allclose(found.peak_amplitude, [1, 2], rtol=0.12)
    assert (found.snr > 30).all() and (abs(found.decay_rate) < 0.1).all()


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("rate", [1.5, 8])
def test_ring_downs(rate, refine):
    x = sum(np.exp(-rate * (T - t).clip(0)) * (t <= T) * np.sin(500 * (T - t)) for t in (1, 6))
    found = events(x, refine=refine)
    assert_allclose(found.start, [1, 6], atol=0.08)
    assert_allclose(found.decay_rate, rate, rtol=0.12)


@pytest.mark.parametrize("pause, n_events", [(0.03, 1), (0.1, 1), (1, 2)])
def test_a_short_dip_does_not_split_an_event(pause, n_events):
    gate = during(2, 4) | during(4 + pause, 7)
    assert len(events(oscillation(80, 1000, len(T)) * gate)) == n_events


def test_a_jump_starts_a_new_event():
    found = events(oscillation(np.where(T < 4, 80, 200), 1000) * during(2, 6))
    assert_allclose(found.median_frequency, [80, 200], rtol=0.01)


def test_none_channels_and_stamps():
    assert events(0 * T).shape == events(0 * T, n_ridges="auto").shape == (0, 9)
    X = oscillation(80, 1000, len(T)) * [during(2, 3), during(5, 7)] + 0.05 * noise((2, len(T)))
    found = RidgeExtractor(1000, transient=True).extract([X])[0].events()
    assert_allclose(found[["channel", "start"]], [[0, 2], [1, 5]], atol=0.05)
    x = pd.Series(X[0], pd.date_range("2024-01-01", periods=len(T), freq="ms"))
    (stamp,) = extract_ridges(x, transient=True).events().start_stamp
    assert stamp.round("s") == pd.Timestamp("2024-01-01 00:00:02")
