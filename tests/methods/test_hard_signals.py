"""The defaults on kinds of signal that defeat a plain search for the highest ridge."""

import numpy as np
import problems
import pytest
import scipy.signal
from helpers import noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from skridge import (
    TFR,
    RidgeExtractor,
    RidgeFeatures,
    RidgeTracker,
    WaveletTransformer,
    WFTransformer,
    extract_ridges,
)
from skridge.metrics import frequency_accuracy

U = np.linspace(0, 1, 12_000)


def right(truth, ridges, tolerance=0.03):
    return frequency_accuracy(
        np.broadcast_to(truth, ridges.frequency.shape), ridges.frequency, tolerance=tolerance
    )


@pytest.mark.filterwarnings("ignore:.*better than noise")
@pytest.mark.parametrize(
    "kind, n, least",
    [("single", 40, 34), ("orders", 10, 9), ("bursts", 16, 14), ("several", 16, 12)],
)
def test_random_problems_are_solved(kind, n, least):
    drawn = [problems.random_problem(5000 + seed, kind) for seed in range(n)]
    found = [extract_ridges(p.x, p.fs, **p.options).frequency for p in drawn]
    assert sum(p.is_solved_by(f) for p, f in zip(drawn, found)) >= least
    assert sum(len(f) != len(p.truth) for p, f in zip(drawn, found)) <= 1


def test_the_judge_fails_a_wrong_ridge():
    problem = problems.random_problem(0)
    assert problem.is_solved_by(problem.truth + 0.3 / problem.f0)
    assert not problem.is_solved_by(problem.truth + 0.35 / problem.f0)


def test_a_weak_tone_in_a_wide_band():
    assert (
        right(310, extract_ridges(oscillation(310, 2000, 40_000) + 10 * noise(40_000), 2000), 0.002)
        > 0.99
    )


def hump(seed=0):
    return 8 * scipy.signal.lfilter(
        *scipy.signal.butter(2, [0.5, 0.65], "band"), noise(len(U), seed)
    )


@pytest.mark.parametrize("f0", ["auto", 1])
@pytest.mark.parametrize("background", [noise(len(U), 1).cumsum(), hump(1)])
def test_loud_noise_is_no_oscillation(background, f0):
    truth = 8 + U
    x = 1.2 * oscillation(truth, 100) + background + noise(len(U))
    assert right(truth, extract_ridges(x, 100, fmin=0.5, f0=f0)) > 0.97


def test_clear_components_stay_in_order_of_strength_in_red_noise():
    x = 6 * oscillation(5, 100, len(U)) + 3 * oscillation(35, 100, len(U)) + noise(len(U)).cumsum()
    assert np.median(extract_ridges(x, 100).frequency) == pytest.approx(5, abs=0.05)
    found = extract_ridges(x, 100, n_ridges=2)
    assert_allclose(np.median(found.frequency, axis=1), [5, 35], atol=0.05)
    assert np.median(found.snr[1] - found.snr[0]) > 0


@pytest.mark.parametrize("outlier", ["dropped frames", "three at a time", "steps"])
def test_outliers_do_not_take_out_a_window(outlier):
    truth, where = 1.1 + 0.8 * U[::3], np.random.default_rng(3).choice(3990, 12)
    x = 100 + 0.3 * oscillation(truth, 30) + 0.2 * noise(4000)
    if outlier == "steps":
        x += 40 * np.cumsum(np.bincount(where, noise(12), 4000))
    else:
        x[where[:, None] + np.arange(1 if outlier == "dropped frames" else 3)] = 0
    before, ridges = x.copy(), extract_ridges(x, 30, fmin=0.7, fmax=3.5)
    assert right(truth, ridges) > 0.98
    assert np.quantile(ridges.amplitude, 0.99) < 0.45
    assert_array_equal(x, before)


@pytest.mark.parametrize("shape", ["pulses", "square"])
def test_regular_edges_are_no_outliers(shape):
    truth = 2 + U
    cycles = np.cumsum(truth) / 400
    x = np.diff(cycles // 1, prepend=0) if shape == "pulses" else cycles % 1 < 0.3
    assert right(truth, extract_ridges(x + 0.01 * noise(len(U)), 400, fmin=1.5, fmax=3.5)) > 0.97


def test_a_sweep_over_many_octaves_changes_window():
    truth = 4 * 100 ** np.linspace(0, 1, 40_000)
    x = np.sign(oscillation(truth, 4000)) + 0.05 * noise(len(truth))
    ridges = extract_ridges(x, 4000)
    assert right(truth, ridges) > 0.93 and " to " in repr(ridges)
    assert np.median(ridges.amplitude) == pytest.approx(4 / np.pi, rel=0.03)


def test_the_window_can_be_passed_again():
    x = oscillation(5 + 3 * U, 50) + noise(len(U))
    first = extract_ridges(x, 50, fmin=2, fmax=12)
    again = extract_ridges(x, 50, fmin=2, fmax=12, f0=first.f0)
    assert f"f0={first.f0:.4g} s" in repr(first) and again.f0 == pytest.approx(first.f0)
    assert_allclose(again.frequency, first.frequency, atol=0.02)


@pytest.mark.parametrize("band", [{}, {"fmin": 30, "fmax": 400}])
@pytest.mark.parametrize("orders", [[1, 2], [1, 2, 3, 4, 5, 6], [0.5, 1, 2.5]])
def test_absent_orders_cost_nothing(orders, band):
    x = oscillation(170, 2000, 8000) + 0.05 * noise(8000)
    expected = 170 / orders[0] if orders[0] < 1 else 170  # a lone tone is the lowest order
    assert right(expected, extract_ridges(x, 2000, orders=orders, **band), 0.003) > 0.97


@pytest.mark.parametrize("seed", range(3))
def test_the_second_order_of_a_source_does_not_pass_for_its_fundamental(seed):
    """Twice the frequency has the two loudest as its first orders, but leaves the third over."""
    truth = np.linspace(20, 24, 4000)
    x = sum(a * oscillation(k * truth, 1000) for k, a in [(2, 3), (4, 0.6), (6, 0.25)])
    found = extract_ridges(x + noise(4000, seed), 1000, fmin=12, fmax=90, orders=[1, 2, 4, 6, 8])
    assert_allclose(found.frequency[0], truth, rtol=0.03)


def test_orders_past_nyquist_do_not_narrow_the_band():
    x = oscillation(19, 100, 3000) + oscillation(38, 100, 3000) + 0.2 * noise(3000)
    assert right(19, extract_ridges(x, 100, orders=[1, 2, 3, 4]), 0.01) > 0.97


@pytest.mark.parametrize("heights", [[1, 1, 1, 1], [0.3, 1, 0.2, 0.6, 0.4, 0.4]])
def test_a_second_source_is_not_a_multiple_of_the_first(heights):
    shafts = np.array([21 + 2 * U, 34 - 2 * U])
    x = sum(a * oscillation((k + 1) * shafts[0], 600) for k, a in enumerate(heights))
    x += sum(0.12 * oscillation(k * shafts[1], 600) for k in (1, 2, 3, 4)) + 0.2 * noise(len(U))
    ridges = extract_ridges(x, 600, fmin=10, fmax=60, orders=[1, 2, 3, 4], n_ridges=2)
    assert right(shafts, ridges, 0.01) > 0.9


@pytest.mark.parametrize("decay", [0.3, 3, 15])
def test_a_steady_decay_is_no_end(decay):
    t = np.maximum(np.arange(4000) / 1000 - 0.5, 0)
    envelope = np.exp(-decay * t) * (t > 0)
    found = extract_ridges(envelope * np.sin(500 * t) + 0.003 * noise(4000), 1000, transient=True)
    assert np.mean(abs(found.frequency[0] - 79.6)[(envelope > 0.02) & (t > 0.02)] < 2) > 0.93
    assert np.isnan(found.frequency[0, :400]).all()


@pytest.mark.parametrize("rate", [0.1, 0.01])
@pytest.mark.parametrize("kind", ["white", "brown", "swelling"])
@pytest.mark.parametrize(
    "transformer",
    [
        WFTransformer(f0=10),
        WFTransformer(fmin=0.1, fmax=0.13, f0=30),
        WaveletTransformer(fmin=0.03),
    ],
)
def test_the_false_alarm_rate_means_what_it_says(transformer, kind, rate):
    X = [problems.noise(np.random.default_rng(k), kind, 40_000).samples for k in range(4)]
    model = make_pipeline(transformer, RidgeTracker(transient=True, false_alarm_rate=rate))
    assert rate / 3 < np.isfinite(model.fit_transform(X)).mean() < 3 * rate


def test_a_stretch_of_other_noise_is_absent():
    rumble = 10 * scipy.signal.lfilter(*scipy.signal.butter(2, 0.2), noise(len(U), 1))
    for x in (noise(len(U)) + rumble * (abs(U - 0.4) < 0.15), noise(len(U)) + hump(1)):
        assert np.isfinite(extract_ridges(x, 1, transient=True).frequency).mean() < 0.02


def test_imported_squeezed_noise_is_absent():
    values, _, freqs, _ = pytest.importorskip("ssqueezepy").ssq_stft(noise(6000), n_fft=128)
    tfr = TFR.from_array(values, freqs=freqs, times=np.arange(6000))
    assert np.isfinite(RidgeTracker(transient=True).fit_transform(tfr)).mean() < 0.05


@pytest.mark.parametrize("half_width", [0.15, 0.5, 5])
def test_snr_is_right_in_a_tight_band(half_width):
    x = oscillation(10, 50, len(U)) + 0.2 * noise(len(U))
    ridges = extract_ridges(x, 50, fmin=10 - half_width, fmax=10 + half_width, f0=1)
    expected = 10 * np.log10(0.25 / (0.2**2 / 50 / (2 * np.sqrt(np.pi))))
    assert np.median(ridges.snr) == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("x", [noise(5000), noise(5000).cumsum()])
def test_one_warning_says_that_there_is_only_noise(x):
    with pytest.warns(UserWarning, match="better than noise") as caught:
        extract_ridges(x, 1, n_ridges=2)
    assert len(caught) == 1
    assert RidgeFeatures().fit_transform([x]).shape == (1, 11)  # whose snr says so, with no warning
    nothing = extract_ridges(x, 1, n_ridges="auto")
    assert nothing.frequency.shape == nothing.reconstruct().shape == nothing.edge.shape == (0, 5000)
    assert nothing.to_frame().empty and "0 ridges" in repr(nothing)


def test_channels_share_the_greatest_count_of_ridges():
    tones = [oscillation(f, 1, 3000) for f in (0.1, 0.3)]
    X = np.array([[tones[0], tones[0] + 0.5 * tones[1]]]) + 0.3 * noise((1, 2, 3000))
    (ridges,) = RidgeExtractor(n_ridges="auto").extract(X)
    assert_allclose(np.median(ridges.frequency, axis=2), [[0.1, np.nan], [0.1, 0.3]], rtol=0.01)
    with pytest.raises(ValueError, match="no table"):
        RidgeExtractor(n_ridges="auto").fit(X)


def test_each_wavelet_ridge_is_smoothed_at_its_own_resolution():
    heart = 2 * (1 + 0.08 * np.sin(2 * np.pi * 0.15 * np.arange(len(U)) / 20))
    x = oscillation(0.2, 20, len(U)) + 0.5 * oscillation(heart, 20) + 0.2 * noise(len(U))
    model = make_pipeline(WaveletTransformer(20, fmin=0.1, fmax=4), RidgeTracker(n_ridges=2))
    assert model.fit_transform([x])[0, len(U) :].std() > 0.8 * heart.std()


def test_a_louder_neighbour_outside_the_band_does_not_win():
    x = 30 * oscillation(0.3, 25, len(U)) + oscillation(1.3, 25, len(U)) + noise(len(U))
    assert right(1.3, extract_ridges(x, 25, fmin=0.7, fmax=3)) > 0.98


@pytest.mark.parametrize("rate", [0, 0.9, "low"])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(ValueError, match="false_alarm_rate"):
        extract_ridges(noise(100), 1, false_alarm_rate=rate)


@pytest.mark.parametrize("level", [0, 0.02])
def test_the_slow_pulses_of_a_meter_are_no_outliers(level):
    rate = np.interp(U, [0, 0.3, 0.7, 1], [0.01, 0.06, 0.06, 0.01])
    x = (rate.cumsum() % 1 < 0.25) + level * noise(len(U))
    assert right(rate, extract_ridges(x, 1)) > 0.95
