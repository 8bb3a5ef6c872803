"""Whatever is missing: noise gives no ridge, a unit tone has the amplitude 1, no channel harms."""

import numpy as np
import pytest
import scipy.signal
from helpers import noise, oscillation
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from skridge import ChannelSum, RidgeTracker, WFTransformer, extract_ridges
from skridge._core.arrays import runs
from skridge._data.axes import Timeline
from skridge._data.coverage import coverage
from skridge._input.gaps import fill_gaps
from skridge._input.outliers import remove_outliers

K, LONG, RNG = np.arange(3000), np.arange(7500), np.random.default_rng(0)
MISSING = {
    "one short": abs(K - 1400) < 20,
    "one long": abs(K - 1400) < 800,
    "both ends": abs(K - 1400) > 900,
    "a half at random": RNG.random(3000) < 0.5,
    "most at random": RNG.random(3000) < 0.8,
    "weekends": K % 7 >= 5,
    "nights and weekends": (LONG % 288 >= 78) | (LONG // 288 % 7 >= 5),
    "two shifts in three": K % 24 >= 8,
    "seasons and clouds": (K % 365 > 250) | (RNG.random(3000) < 0.6),
    "half of each cycle": K % 200 >= 100,
}
each_pattern = pytest.mark.parametrize("missing", MISSING.values(), ids=list(MISSING))


def damaged(x, missing):
    return np.where(missing, np.nan, x)


def complex_noise(n, seed=0):
    return [1, 1j] @ noise((2, n), seed)


@each_pattern
def test_noise_gives_no_ridge(missing):
    white = noise(len(missing))
    red = scipy.signal.lfilter([1], [1, -0.95], white)
    for x in (white, red, complex_noise(len(missing)), 9 + white + np.cumsum(white[::-1]) / 30):
        x = damaged(x, missing)
        assert not len(extract_ridges(x, 1, n_ridges="auto", refine=False).frequency)
    bursts = extract_ridges(damaged(white, missing), 1, transient=True, refine=False)
    assert np.isfinite(bursts.frequency[0, ~missing]).mean() < 0.01


@each_pattern
@pytest.mark.parametrize("frequency, level", [(0.061, 0.3), (0.19, 0), (0.383, 0.1)])
def test_a_unit_tone_is_one_ridge_of_amplitude_one(missing, frequency, level):
    x = damaged(oscillation(frequency, 1, len(missing)) + level * noise(len(missing)), missing)
    for refine in (False, True):
        ridges = extract_ridges(x, 1, n_ridges="auto", refine=refine)
        assert_array_equal(np.isnan(ridges.frequency), [missing])
        assert_allclose(ridges.frequency[0, ~missing], frequency, atol=0.002)
        assert np.nanmedian(ridges.amplitude) == pytest.approx(1, abs=0.02 + level / 10)


@each_pattern
def test_a_weaker_tone_keeps_its_amplitude_and_an_iq_signal_gains_no_offset(missing):
    k = np.arange(len(missing))
    z = np.exp(-0.82j * k) + 0.2 * np.exp(1.9j * k) + 0.05 * complex_noise(len(k))
    z[missing] = np.nan  # which leaves the imaginary part 0
    ridges = extract_ridges(z, 1, n_ridges="auto")
    assert_allclose(np.nanmedian(ridges.amplitude, axis=1), [1, 0.2], atol=0.02)


@settings(max_examples=25, derandomize=True)
@given(st.integers(1, 60), st.floats(0.1, 1.5), st.floats(0.02, 0.45), st.integers(0, 999))
def test_any_alternation_of_runs_and_gaps(run, ratio, frequency, seed):
    lengths = np.random.default_rng(seed).poisson([run, run * ratio], (2000, 2)).ravel() + 1
    missing = np.repeat(np.arange(len(lengths)) % 2, lengths)[:2000] == 1
    hiss = damaged(noise(2000, seed), missing)
    assert not len(extract_ridges(hiss, 1, n_ridges="auto", refine=False).frequency)
    ridges = extract_ridges(oscillation(frequency, 1, 2000) + hiss / 5, 1, n_ridges="auto")
    assert_allclose(np.nanmedian(ridges.amplitude, axis=1), [1], atol=0.04)


@pytest.mark.parametrize("name", ["weekends", "a half at random", "two shifts in three"])
def test_filled_samples_make_a_ridge_no_surer(name):
    """A line's power over the noise is in proportion to the samples that were recorded."""
    missing, x = MISSING[name], oscillation(0.11, 1, 3000) + 0.3 * noise(3000)
    whole, part = (extract_ridges(one, 1, f0=60) for one in (x, damaged(x, missing)))
    loss = np.median(whole.snr) - np.nanmedian(part.snr)
    assert loss == pytest.approx(-10 * np.log10(1 - missing.mean()), abs=1)


@pytest.mark.parametrize("lost", [0.3, 0.6, 0.9, "at random", "at the start"])
@pytest.mark.parametrize("in_phase", [True, False])
def test_a_damaged_channel_makes_nothing_worse(lost, in_phase):
    truth = 0.05 + K / 1e5
    wander = 0 if in_phase else 0.05 * np.cumsum(noise((4, 3000), 5), axis=1)
    X = np.cos(2 * np.pi * np.cumsum(truth) + wander) + noise((4, 3000))
    missing = {"at random": MISSING["most at random"], "at the start": K < 2000}.get(lost)
    X[0, abs(K - 1500) < 1500 * lost if missing is None else missing] = np.nan
    without, together = (extract_ridges(one, 1, joint=True) for one in (X[1:], X))
    errors = [np.sqrt(np.mean((one.frequency - truth) ** 2)) for one in (without, together)]
    assert errors[1] < 1.2 * errors[0] + 5e-6 < 0.002  # chance alone moves a perfect fit so far
    assert np.median(together.snr) > np.median(without.snr) - 1  # their noises are known to that
    assert_array_equal(np.isnan(together.amplitude[:, 0]), np.isnan(X))
    sizes = np.nanmedian(together.amplitude, axis=2)
    assert_allclose(sizes[lost == "at random" :], 1, atol=0.15)  # alone, that one is too faint


@pytest.mark.parametrize("value", [0, 40])
def test_a_sensor_that_sticks_has_dropped_out(value):
    truth = 0.05 + K / 1e5
    X = 5 + oscillation(truth, 1) + noise((3, 3000))
    X[0, 600:2400] = value
    ridges = extract_ridges(X, 1, joint=True)
    assert_allclose(ridges.frequency[0], truth, rtol=0.01)
    assert_array_equal(np.isnan(ridges.amplitude[:, 0]), value == X)
    coarse = np.rint([[1], [2]] * oscillation(0.003, 1, 3000))  # whose runs are all long
    assert not np.isnan(extract_ridges(coarse, 1, joint=True).amplitude).any()


def test_channels_that_take_turns_cover_the_whole_time():
    truth = 0.05 + K / 1e5
    X = [[1], [-5], [0.2]] * damaged(
        oscillation(truth, 1) + noise((3, 3000)) / 3, np.c_[:3] != K // 1000
    )
    assert_allclose(extract_ridges(X, 1, joint=True).frequency[0], truth, rtol=0.02)
    steps = WFTransformer(f0=30), ChannelSum(), RidgeTracker()
    assert_allclose(make_pipeline(*steps).fit_transform(X[None])[0], truth, rtol=0.03)
    hiss = np.where(np.isnan(X), np.nan, noise((3, 3000)))
    assert not len(extract_ridges(hiss, 1, joint=True, n_ridges="auto").frequency)


@pytest.mark.parametrize("fault", ["clicks", "a step", "weekends", "one short"])
def test_a_damaged_reference_still_cancels(fault):
    hum = oscillation(0.11, 1, 3000)
    x = oscillation(0.07, 1, 3000) + 3 * hum + 0.3 * noise(3000)
    extra = {"clicks": 100 * np.isin(K, [400, 1111, 2300]), "a step": 300 * (K > 1700)}
    reference = hum + extra[fault] if fault in extra else damaged(hum, MISSING[fault])
    assert_allclose(extract_ridges(x, 1, reference=reference).frequency, 0.07, rtol=0.02)


@each_pattern
def test_gaps_make_no_outliers_and_hide_none(missing):
    x = damaged(noise(len(missing)), missing)
    assert remove_outliers(x) is x
    whole = np.flatnonzero(~np.isnan(x[:-2] + x[1:-1] + x[2:])) + 1
    if len(whole) > 300:
        x[whole[100]] = 50
        assert np.nanmax(remove_outliers(x)) < 8


def test_signals_with_gaps_give_the_same_ridges_together_as_alone():
    X = oscillation(0.1 + K[:400] / 4000, 1) + noise((6, 400))
    X[[0, 1], 100:160], X[2, ::9], X[4, 200:330] = np.nan, np.nan, np.nan
    model = make_pipeline(WFTransformer(f0=12), RidgeTracker())
    assert_array_equal(model.fit_transform(X), [model.transform([x])[0] for x in X])


def test_a_slow_line_goes_through_gaps_of_many_samples():
    k = np.arange(200_000)
    tone = oscillation(1 / 1300, 1, len(k))
    filled = fill_gaps(damaged(tone + noise(len(k)), k % 5000 > 3000), 5000)
    assert np.std((filled.data - tone)[filled.mask]) < 0.1


@given(st.lists(st.booleans(), min_size=2, max_size=300), st.floats(2, 80))
def test_coverage_is_the_weight_of_the_window_on_recorded_samples(missing, width):
    missing, k = np.array(missing), np.arange(len(missing))
    weights = np.exp(-0.5 * ((k[:, None] - k) / width) ** 2)
    found = coverage(Timeline(len(k), 1.0, 1, 0.0, runs(missing)), k, width)
    assert_allclose(found, weights @ ~missing / weights.sum(axis=1), atol=0.06)
