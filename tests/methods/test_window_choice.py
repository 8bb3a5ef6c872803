"""The choice of window, where the signal is short, faint, crowded or very clear."""

import warnings

import numpy as np
import problems
import pytest
import scipy.signal
from helpers import noise, oscillation
from numpy.testing import assert_allclose

from skridge import extract_ridges


def by_frequency(ridges):
    return ridges.frequency[np.argsort(np.nanmedian(ridges.frequency, axis=1))]


@pytest.mark.parametrize("n_cycles", [3, 4, 6])
@pytest.mark.parametrize("transient", [False, True])
@pytest.mark.parametrize("has_band", [False, True])
def test_a_few_clear_cycles_are_an_oscillation(n_cycles, transient, has_band):
    f = n_cycles / 500
    x = np.cos(2 * np.pi * f * np.arange(500) + n_cycles) + 0.1 * noise(500, n_cycles)
    band = {"fmin": f / 2.5, "fmax": 2.5 * f} if has_band else {}
    found = extract_ridges(x, 1, transient=transient, **band).frequency
    assert np.mean(abs(found / f - 1) < 0.05) > 0.8


@pytest.mark.parametrize("rate", [0.9, 1.2, 1.6])
def test_the_harmonics_of_ten_beats_are_not_their_noise(rate):
    phase = 2 * np.pi * rate * np.arange(300) / 30
    x = sum(np.cos(k * phase + k**2) / k for k in range(1, 7)) + 0.2 * noise(300)
    ridges = extract_ridges(x, 30, fmin=0.7, fmax=3.5)
    assert_allclose(ridges.frequency, rate, rtol=0.04)
    assert np.median(ridges.frequency_std) < 0.05


def test_a_tone_of_many_cycles_gets_no_window_as_long_as_the_signal():
    assert extract_ridges(oscillation(0.2, 1, 1000) + noise(1000), 1).f0 < 100


def test_with_no_evidence_the_window_is_near_three_cycles():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        f0 = [extract_ridges(noise(20_000, k), 1, fmin=0.03, fmax=0.1).f0 for k in range(12)]
    cycles = 0.065 * np.array(f0)
    assert np.mean((cycles > 1.5) & (cycles < 6)) >= 0.75


@pytest.mark.parametrize("seed", [45, 83])
def test_a_drift_with_slight_evidence_does_not_beat_a_clear_ridge(seed):
    problem = problems.random_problem(seed)
    assert problem.is_solved_by(extract_ridges(problem.x, problem.fs, **problem.options).frequency)


@pytest.mark.parametrize("orders", [None, [1, 2, 3]])
@pytest.mark.parametrize("seed", range(3))
def test_close_sources_each_get_a_ridge(orders, seed):
    rng, u = np.random.default_rng(seed), np.arange(16_000) / 16_000
    truth = 0.05 * (1 + 0.015 * np.sin(9 * u + seed) + 0.03 * np.arange(4)[:, None])
    x = sum(
        size / k * oscillation(k * f, 1)
        for size, f in zip(rng.uniform(0.4, 1, 4), truth)
        for k in orders or [1]
    )
    x += 0.02 * noise(len(u), seed)
    ridges = extract_ridges(x, 1, fmin=0.025, fmax=0.1, n_ridges=4, orders=orders)
    assert np.mean(abs(by_frequency(ridges) / truth - 1) < 0.005) > 0.95


@pytest.mark.parametrize("index", [1, 2.5])
def test_side_bands_are_no_close_sources(index):
    voice = 0.05 + 0.0005 * index * np.sin(2 * np.pi * 0.0005 * np.arange(16_000))
    x = oscillation(voice, 1) + 0.1 * oscillation(0.08, 1, len(voice)) + 0.03 * noise(len(voice))
    low, high = by_frequency(extract_ridges(x, 1, fmin=0.025, fmax=0.1, n_ridges=2))
    assert np.mean(abs(low - voice) < 0.0002) > 0.95 and np.mean(abs(high - 0.08) < 0.0002) > 0.95


def test_a_broad_hump_of_noise_is_no_crowd():
    hump = scipy.signal.lfilter(
        *scipy.signal.butter(2, [0.2, 0.26], "band", fs=1), noise(20_000, 1)
    )
    x = 0.4 * oscillation(0.1, 1, 20_000) + 0.3 * oscillation(0.4, 1, 20_000)
    ridges = extract_ridges(x + 6 * hump + noise(20_000), 1, n_ridges=2)
    assert_allclose(np.median(by_frequency(ridges), axis=1), [0.1, 0.4], rtol=0.01)


def test_sources_that_travel_together_are_not_bridged_by_straight_lines():
    u = np.arange(20_000) / 20_000
    course = 0.1 + 0.02 * np.sin(14 * u)
    apart = 0.0015 + 0.02 * (abs(u - 0.5) - 0.25).clip(0) * 4
    x = oscillation(course, 1) + 0.7 * oscillation(course + apart, 1) + 0.05 * noise(len(u))
    found = extract_ridges(x, 1, fmin=0.05, fmax=0.2, n_ridges=2, f0=100, refine=False).frequency
    assert np.mean(abs(found - course).min(axis=0) < 0.002) > 0.95


def test_a_very_clear_ridge_gets_a_window_that_shows_its_steps():
    truth = 0.05 * (1 + 0.015 * (np.arange(6000) // 1000 % 2))
    ridges = extract_ridges(oscillation(truth, 1) + 0.02 * noise(6000), 1, fmin=0.025, fmax=0.1)
    assert ridges.f0 <= 128 and np.mean(abs(ridges.frequency - truth) < 7.5e-5) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_voice_in_noise_stays_present(seed):
    t = np.arange(24_000) / 8000
    pitch, is_voiced = 140 + 25 * np.sin(5 * t + seed), t % 0.5 < 0.3
    x = is_voiced * sum(oscillation(k * pitch, 8000) for k in range(1, 7)) + 3.2 * noise(
        len(t), seed
    )
    found = extract_ridges(x, 8000, fmin=60, fmax=400, orders=range(1, 7), transient=True).frequency
    assert np.mean(abs(found[0] / pitch - 1)[is_voiced] < 0.05) > 0.8
    assert np.mean(np.isnan(found[0, ~is_voiced])) > 0.9


def test_onsets_in_a_short_signal_are_no_beats():
    t = np.arange(1024)
    parts = [(0.07 + 2.5e-6 * t**2, 50, 350), (0.15 + 3e-4 * t, 410, 900)]
    parts += [(0.09 + 1e-4 * t + 0.02 * np.sin(t / 25), 430, 960)]
    clean = sum(
        oscillation(f.clip(max=0.45), 1) * np.interp(t, [on, on + 40, off - 40, off], [0, 1, 1, 0])
        for f, on, off in parts
    )
    found = extract_ridges(clean + 0.08 * noise(1024), 1, n_ridges=3).reconstruct().sum(axis=0)
    assert np.std(found - clean) < 0.06 * np.std(clean)
