"""Ridges.cycles, against waveforms that are known as functions of the phase."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import ShortTimeFFT, get_window

from skridge import TFR, RidgeExtractor, RidgeTracker, extract_ridges

FS = 1000
T = np.arange(6 * FS) / FS
TURNS = 0.3 + 5 * T + 1.25 * T**2  # from 5 to 20 Hz, and to 75.28 turns
CLEAN = np.cos(2 * np.pi * TURNS)
BAND = {"fmin": 3, "fmax": 25}


def waveform(turns):
    return 2 + np.cos(2 * np.pi * turns) + 0.5 * np.sin(6 * np.pi * turns)


def steps(n, n_cycles=74):
    return np.arange(n_cycles)[:, None] + np.arange(n) / n


@pytest.fixture(scope="module")
def ridges():
    return extract_ridges(CLEAN, FS, **BAND)


@pytest.mark.parametrize("n", [9, 64, 500])
def test_each_whole_cycle_is_read_at_even_steps_of_phase(ridges, n):
    assert_allclose(ridges.cycles(waveform(TURNS), n), waveform(steps(n)), atol=0.01)
    assert_allclose(ridges.cycles(TURNS, n)[8:-8], 1 + steps(n)[8:-8], atol=2e-3)


@pytest.mark.parametrize("order", [8, 8.3, 13, 16, 23])
def test_no_order_from_half_the_steps_on_aliases(ridges, order):
    x = np.cos(2 * np.pi * order * TURNS)
    assert abs(ridges.cycles(x, 16)[3:-3]).max() < 3e-4
    kept = np.cos(2 * np.pi * order * (1 + steps(64)))
    assert_allclose(ridges.cycles(x, 64)[1:-1], kept[1:-1], atol=order / 1000)


def test_a_steady_tone_is_cut_off_only_while_it_is_too_high_an_order(ridges):
    power = np.mean(ridges.cycles(np.cos(2 * np.pi * 200 * T), 32) ** 2, axis=1)
    frequency = np.sqrt(25 + 5 * (1.2 + np.arange(74)))
    assert power[1:][frequency[1:] < 12].max() < 1e-6
    assert power[frequency > 14.5].mean() == pytest.approx(0.5, abs=0.005)


def test_few_samples_a_cycle_leave_no_images():
    x = np.cos(2 * np.pi * (0.41 * np.arange(500) + 0.2))
    assert_allclose(extract_ridges(x, 1).cycles(x, 16), np.cos(2 * np.pi * steps(16, 203)), 0, 0.01)


@pytest.mark.parametrize("scale", [1e-200, 1j, 1e200])
def test_channels_are_read_alike_in_any_container(ridges, scale):
    x = scale * np.array([waveform(TURNS), noise(len(T))])
    before, each = x.copy(), [ridges.cycles(row / scale) for row in x]
    time = pd.to_timedelta(T, unit="s")
    for given in (x, pd.DataFrame(x.T), xr.DataArray(x.T, {"time": time}, ["time", "channel"])):
        assert_allclose(ridges.cycles(given) / scale, each, atol=1e-3)
    assert_array_equal(x, before)
    assert ridges.cycles(np.ones(len(T), np.int16)) == pytest.approx(1)


def test_cycles_in_which_the_ridge_is_absent_are_left_out():
    is_on = abs(T % 3 - 1.5) < 1
    found = extract_ridges(is_on * CLEAN + 0.01 * noise(len(T)), FS, transient=True, **BAND)
    numbers = np.rint(found.cycles(TURNS)[:, 0])
    whole = [k for k in range(1, 75) if is_on[np.floor(TURNS) == k].all()]
    assert len(set(numbers) ^ set(whole)) <= 2 and (np.diff(numbers) > 0).all()
    silent = extract_ridges(noise(len(T)), FS, transient=True, false_alarm_rate=1e-9)
    assert silent.cycles([T, T]).shape == (2, 0, 64)


def test_a_long_gap_costs_its_cycles_and_a_brief_one_is_filled(ridges):
    is_lost = (abs(TURNS - 31) < 2.5) | (np.arange(len(T)) % 400 == 200)
    x = np.where(is_lost, np.nan, waveform(TURNS))
    assert_allclose(extract_ridges(x, FS, **BAND).cycles(x), waveform(steps(64, 68)), atol=0.05)
    values, apart = ridges.cycles(x), abs(1 + steps(64) - 31)
    assert np.isnan(values[apart < 2.45]).all()
    assert_allclose(values[apart > 2.55], waveform(steps(64))[apart > 2.55], atol=0.05)


def test_a_frequency_that_changes_sign_keeps_the_order_of_time():
    turns = 0.5 - 5 * (T - 3) ** 2
    z = np.exp(2j * np.pi * turns)
    found = extract_ridges(z, FS, fmin=-40, fmax=40)
    values = found.cycles(z, 16)
    assert values.shape == (88, 16) and (np.diff(found.cycles(T, 16).ravel()) > 0).all()
    assert_allclose(values[:42], np.exp(2j * np.pi * steps(16, 42)), atol=0.02)
    assert_allclose(values[-42:], np.exp(-2j * np.pi * steps(16, 42)), atol=0.02)


@pytest.mark.parametrize("fundamental", [0, 0.15])
def test_a_weak_fundamental_does_not_blur_the_orders(fundamental):
    x = sum(a * np.cos(2 * np.pi * k * TURNS) for k, a in [(1, fundamental), (2, 1), (3, 0.7)])
    found = extract_ridges(x + 0.3 * noise(len(T)), FS, orders=[1, 2, 3], **BAND)
    mean = found.cycles(np.exp(2j * np.pi * np.outer([1, 11], TURNS))).mean(axis=1)
    assert abs(np.fft.fft(mean[1])[11]) / 64 > 0.98
    assert abs(mean[0, 0] - 1) < 0.15 or not fundamental


@pytest.mark.parametrize("clock", ["even", "slots", "jitter", "dense", "two rates"])
def test_stamps_and_times(clock):
    rng = np.random.default_rng(0)
    t = {
        "even": T,
        "slots": T[np.arange(len(T)) % 7 < 5],
        "jitter": np.sort(T + rng.uniform(0, 3 / FS, len(T))),
        "dense": np.sort(np.add.outer(T[::4], rng.uniform(0, 1e-4, 9)).ravel()),
        "two rates": np.append(T[:3000], T[3000::4]),
    }[clock]
    turns = 0.3 + 5 * t + 1.25 * t**2
    series = pd.Series(np.cos(2 * np.pi * turns), pd.to_timedelta(t, unit="s"))
    other = pd.DataFrame({"a": waveform(turns), "b": -waveform(turns)}, series.index)
    for found in (extract_ridges(series, **BAND), extract_ridges(series.values, times=t, **BAND)):
        error = found.cycles(other, 32) - [waveform(steps(32)), -waveform(steps(32))]
        assert rms(error) < 0.02  # what is filled in, or near the rate that fmax sets, is rougher


def test_joined_channels_share_the_cycles_even_if_the_first_is_dead():
    x = np.array([0 * CLEAN, CLEAN, -2 * CLEAN]) + 0.01 * noise((3, len(T)))
    values = extract_ridges(x, FS, joint=True, **BAND).cycles(x)
    assert_allclose(values.mean(axis=1).std(axis=1) * np.sqrt(2), [0, 1, 2], atol=0.01)


def test_a_ridge_is_chosen_by_its_number_and_channel():
    tone = np.cos(2 * np.pi * (40 * T + 0.5))
    assert len(extract_ridges(2 * CLEAN + tone, FS, n_ridges=2).cycles(T, ridge=1)) == 239
    (found,) = RidgeExtractor(FS, fmax=60).extract([[CLEAN, tone]])
    assert [len(found.cycles(T, ridge=(k, 0))) for k in (0, 1)] == [74, 239]
    with pytest.raises(ValueError, match=r"ridge=\(0, 0\)"):
        found.cycles(T)


def test_a_transform_without_phase_gives_cycles_from_its_frequency():
    stft = ShortTimeFFT(get_window("hann", 500), hop=5, fs=FS, mfft=2000, scale_to="magnitude")
    x, t = np.cos(2 * np.pi * 10 * T), T[500:-500:5]
    magnitude = abs(stft.stft(x, p0=100, p1=1100))
    (found,) = RidgeTracker().extract(TFR.from_array(magnitude, freqs=stft.f, times=t))
    assert found.cycles(x[500:-500:5]).mean(axis=0).std() == pytest.approx(0.5**0.5, abs=0.01)


@pytest.mark.parametrize(
    "x, options, message",
    [
        (T[1:], {}, r"\(5999,\).*\(\[n_channels,\] 6000\)"),
        (np.ones((6000, 2)), {}, "Transpose"),
        (T + np.inf, {}, "infinity"),
        (T, {"n": 0}, "n=0"),
        (T, {"n": 10**12}, "Lower n"),
        (T, {"ridge": 1}, "ridge=1 is out of range: give 0 to 0"),
    ],
)
def test_bad_arguments_are_refused(ridges, x, options, message):
    with pytest.raises(ValueError, match=message):
        ridges.cycles(x, **options)


def test_other_stamps_are_refused():
    series = pd.Series(CLEAN, pd.date_range("2024", periods=len(T), freq="ms"))
    with pytest.raises(ValueError, match=r"other time stamps.*reindex"):
        extract_ridges(series, **BAND).cycles(series.shift(1, "s"))
