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


def calls(seed, n_taps):
    """Ten sweeps of 0.3 s in a room."""
    room = np.r_[1, 0.25 * noise(n_taps, seed) * np.exp(-5 * np.arange(n_taps) / n_taps)]
    sweeps = (abs(T % 1 - 0.4) < 0.15) * oscillation(100 + 700 * (T % 1 - 0.25), 1000)
    return np.convolve(sweeps, room)[: len(T)] + 0.02 * noise(len(T))


@pytest.mark.parametrize("seed, n_taps", [(0, 60), (1, 120), (2, 200)])
def test_a_call_with_its_echo_is_one_event(seed, n_taps):
    found = extract_ridges(calls(seed, n_taps), 1000, transient=True).events()
    assert_allclose(found.start, 0.25 + np.arange(10), atol=0.05)


def test_equal_sweeps_in_a_row_are_no_echoes():
    assert len(events(oscillation(100 + 200 * (T % 1), 1000) * during(2, 7))) == 5


def test_the_least_gap_and_duration_can_be_set():
    gate = during(1, 2) | during(2.1, 3) | during(3.5, 3.7) | during(6, 8)
    x = oscillation(np.where(T < 7, 80, 200), 1000) * gate + 0.05 * noise(len(T))
    ridges = extract_ridges(x, 1000, f0=0.02, transient=True)
    for limits, expected in [
        ({"min_gap": 0.05}, [[1, 2], [2.1, 3], [3.5, 3.7], [6, 8]]),
        ({"min_gap": 0.2}, [[1, 3], [3.5, 3.7], [6, 8]]),
        ({"min_gap": 0.2, "min_duration": 0.5}, [[1, 3], [6, 8]]),
        ({"min_gap": 0.6, "min_duration": 2.5}, [[1, 3.7]]),
        ({"min_duration": 0.5}, [[1, 2], [2.1, 3], [6, 7], [7, 8]]),
    ]:
        found = ridges.events(**{"min_duration": 0.1} | limits)[["start", "stop"]]
        assert_allclose(found, expected, atol=0.04)
    assert ridges.events(min_duration=9).shape == (0, 9)


@pytest.mark.parametrize("name", ["min_gap", "min_duration"])
@pytest.mark.parametrize("value", [-1, np.nan, "10ms", [1]])
def test_a_bad_limit_is_refused(name, value):
    ridges = extract_ridges(oscillation(0.1, 1, 200), 1)
    with pytest.raises((TypeError, ValueError), match=f"{name}=.*non-negative number or None"):
        ridges.events(**{name: value})


def test_a_faint_event_counts_if_the_signal_is_too_short_for_noise_to_make_it():
    t = np.arange(3000) / 100
    x = 1.1 * np.sin(2 * np.pi * 13 * t) * (abs(t % 5 - 2.5) < 0.4) + noise(3000)
    found = extract_ridges(x, 100, fmin=11, fmax=16, transient=True, false_alarm_rate=0.1).events()
    middles = (found.start + found.stop) / 2
    assert sum(abs(middles % 5 - 2.5) < 0.5) >= 5 and len(found) <= 7


@pytest.mark.parametrize("seed", range(4))
def test_loud_pulses_do_not_cut_a_steady_tone(seed):
    starts = 1 + np.arange(8) + np.random.default_rng(seed).uniform(0, 0.5, 8)
    pulses = sum(during(start, start + 0.05) for start in starts) * oscillation(300, 1000, len(T))
    found = events(pulses + 0.1 * oscillation(100, 1000, len(T)), n_ridges="auto")
    assert sum(abs(found.median_frequency - 100) < 10) == 1
    assert_allclose(found.start[abs(found.median_frequency - 300) < 10], starts, atol=0.04)
