"""Where the method ends, as docs/limits.md says. Each case shows a limit, and most a remedy."""

import inspect

import numpy as np
import pytest
import scipy.signal
from helpers import noise, oscillation, rms
from numpy.testing import assert_allclose, assert_array_equal

import skridge
from skridge import RidgeStream, RidgeTracker, SchemeII, WFTransformer, extract_ridges
from skridge._input.outliers import remove_outliers

pytestmark = pytest.mark.filterwarnings("ignore:.*better than noise")

N = 4000
K, U = np.arange(N), np.arange(N) / N


def tone(frequency, n_times=N):
    return oscillation(frequency, 1, n_times)


def share_on(found, truth, tolerance=0.003):
    return np.mean(abs(found - truth) < tolerance)


def streamed(x, **options):
    stream = RidgeStream(1, step=1, **options)
    return np.concatenate([stream.push(x).frequency[0], stream.flush().frequency[0]])


def test_the_band_reaches_down_to_three_cycles_or_to_one_resolution():
    assert np.median(extract_ridges(tone(3.5 / N), 1).frequency) == pytest.approx(3.5 / N, rel=0.05)
    assert WFTransformer(f0=10).fit_transform([K]).freqs[0] == pytest.approx(0.021, abs=0.001)


def test_a_faint_sweep_is_lost_where_a_tone_is_not():
    sweep = 0.25 + 0.2 * np.sin(30 * U)
    assert share_on(extract_ridges(0.3 * tone(0.2) + noise(N), 1).frequency, 0.2) == 1
    assert share_on(extract_ridges(0.3 * tone(sweep) + noise(N), 1).frequency, sweep, 0.02) < 0.5


def test_a_hump_of_noise_is_an_oscillation_if_it_is_narrow_or_the_window_short():
    def n_found(width, f0):
        hump = scipy.signal.butter(2, [0.4 - width, 0.4 + width], "band")
        x = noise(N) + 8 * scipy.signal.lfilter(*hump, noise(N, 1))
        return len(extract_ridges(x, 1, f0=f0, n_ridges="auto").frequency)

    assert [n_found(0.02, "auto"), n_found(0.06, "auto"), n_found(0.06, 4)] == [1, 0, 1]


def test_two_tones_that_the_window_cannot_resolve_beat():
    x = tone(0.2) + 0.5 * tone(0.204)
    (amplitude,) = extract_ridges(x, 1, f0=10, refine=False).amplitude
    assert_allclose(np.quantile(amplitude, [0.01, 0.99]), [0.5, 1.5], atol=0.05)
    apart = extract_ridges(x, 1, f0=0.5 / 0.004, n_ridges=2).frequency
    assert_allclose(np.median(apart, axis=1), [0.2, 0.204], atol=1e-4)


def test_every_clear_line_is_counted():
    x = tone(0.05) + 0.4 * tone(0.15) + 0.2 * tone(0.25) + 0.1 * noise(N)
    assert len(extract_ridges(x, 1, n_ridges="auto").frequency) == 3


@pytest.mark.parametrize("obstacle", ["reference", "gap"])
def test_shared_noise_stays_with_a_reference_or_unequal_gaps(obstacle):
    x = [[1], [-1], [0]] * tone(0.1) + 5 * noise(N) + 0.1 * noise((3, N), 1)
    free = np.median(extract_ridges(x, 1, joint=True, f0=50).snr)
    x[0, 1000:1200] *= np.nan if obstacle == "gap" else 1
    reference = noise(N, 2) if obstacle == "reference" else None
    assert np.median(extract_ridges(x, 1, joint=True, f0=50, reference=reference).snr) < free - 15


def test_only_the_whole_method_removes_outliers_and_only_brief_ones():
    clean = tone(0.01) + 0.01 * noise(N)
    brief, long = (clean + 1000 * np.isin(K - 2000, range(n)) * noise(N, 1) for n in (5, 40))
    assert (
        abs(remove_outliers(brief) - clean).max() < 0.1 < abs(remove_outliers(long) - clean).max()
    )
    assert extract_ridges(brief, 1, f0=100).amplitude.max() < 1.1
    assert (
        RidgeTracker().extract(WFTransformer(f0=100).fit_transform([brief]))[0].amplitude.max() > 2
    )


def test_a_crossing_needs_both_components_tracked():
    up, down = 0.1 + 0.2 * U, 0.3 - 0.2 * U
    x = (1.5 - U) * tone(up) + (0.5 + U) * tone(down) + 0.1 * noise(N)
    assert share_on(extract_ridges(x, 1).frequency, np.minimum(up, down)) > 0.9


def test_a_source_at_a_multiple_of_another_passes_for_its_harmonics():
    def n_sources(ratio):
        x = sum(tone(k * f * (1 + U / 5)) for k in (1, 2, 3) for f in (0.03, ratio * 0.03))
        options = {"fmin": 0.02, "fmax": 0.12, "orders": [1, 2, 3], "n_ridges": "auto"}
        return len(extract_ridges(x + 0.3 * noise(N), 1, **options).frequency)

    assert [n_sources(2), n_sources(2.3)] == [1, 2]


def test_a_faint_fundamental_is_read_an_octave_high_unless_the_band_rules_that_out():
    x = 0.1 * tone(0.05) + tone(0.1) + 0.5 * tone(0.2) + 0.5 * noise(N)
    found = [
        extract_ridges(x, 1, fmin=0.03, fmax=top, orders=[1, 2]).frequency for top in (0.12, 0.08)
    ]
    assert_allclose(np.median(found, axis=(1, 2)), [0.1, 0.05], atol=1e-3)


def test_a_reference_cancels_a_component_at_its_own_frequency():
    x, options = tone(0.1) + 0.1 * noise(N), {"fmin": 0.09, "fmax": 0.11, "f0": 100}
    apart, same = (extract_ridges(x, 1, reference=tone(f), **options) for f in (0.2, 0.1))
    assert np.median(same.amplitude) < 0.1 < 0.9 < np.median(apart.amplitude)


def test_scheme_ii_loses_what_rests_and_then_moves():
    truth = np.interp(U, [0.8, 1], [0.06, 0.16])
    tfr = WFTransformer(f0=20).fit_transform([tone(truth) + 0.5 * noise(N)])
    shares = [share_on(s.fit_transform(tfr), truth, 0.01) for s in (SchemeII(), RidgeTracker())]
    assert shares[0] < 0.9 < 0.99 < shares[1]


def test_strong_lines_need_whitening_first():
    truth = 0.1 + (K - 2000) / 2000
    burst = 3 * np.exp(-(((K - 2100) / 80) ** 2)) * tone(truth)
    x = burst + noise(N) + sum(1000 * tone(f) for f in (0.11, 0.17, 0.23))
    freqs, power = scipy.signal.welch(x, window="blackmanharris", nperseg=1000)
    taper = scipy.signal.windows.blackmanharris(N)
    white = np.fft.irfft(
        np.fft.rfft(taper * x) / np.interp(np.fft.rfftfreq(N), freqs, power) ** 0.5
    )
    raw, whitened = (extract_ridges(one, 1, transient=True).frequency[0] for one in (x, white))
    assert abs(whitened[2080] - truth[2080]) < 0.01 < abs(raw[2080] - truth[2080])


def test_what_is_not_fitted_keeps_its_peaks():
    hum = tone(0.05 + 0.1 * U)
    for x, options in [(tone(10 / N), {}), (tone(0.1) + 3 * hum, {"reference": hum})]:
        x = x + 0.1 * noise(N)
        found = [
            extract_ridges(x, 1, refine=refine, **options).frequency for refine in (True, False)
        ]
        assert_array_equal(*found)


def test_quick_detail_is_missed_beside_a_close_neighbour():
    truth = 0.2 - 0.004 * np.exp(-(((K - 2000) / 20) ** 2))
    alone = tone(truth) + 0.003 * noise(N)
    found = [
        extract_ridges(x, 1, f0=150).frequency[0, 2000] for x in (alone, alone + tone(0.205) / 2)
    ]
    assert 0.2 - found[1] < 0.002 < 0.003 < 0.2 - found[0]


def test_the_error_bar_does_not_reach_another_clear_component():
    ridges = extract_ridges(tone(0.1) + 0.9 * tone(0.3) + noise(N), 1)
    assert share_on(ridges.frequency, 0.1) == 1 and ridges.frequency_std.max() < 0.003


def test_a_guide_may_lose_a_ridge_that_fades_beside_a_loud_one():
    loud = 0.215 + 0.005 * np.sin(30 * U)
    x = (U < 0.3) * tone(0.2) + 3 * tone(loud) + 0.3 * noise(N)
    found = extract_ridges(x, 1, guide=[(100, 0.2), (3900, 0.2)]).frequency[0]
    assert share_on(found[2000:], loud[2000:]) > 0.9


def test_only_the_one_call_takes_times_and_guides():
    def takes(name):
        owner = getattr(skridge, name)
        return callable(owner) and {"times", "guide"} & set(inspect.signature(owner).parameters)

    assert list(filter(takes, skridge.__all__)) == ["extract_ridges"]
    assert not hasattr(RidgeStream(1, latency=100).flush(), "events")


def test_a_stream_loses_what_is_too_faint_for_its_past():
    x, band = 0.2 * tone(0.2) + noise(N), {"fmin": 0.1, "fmax": 0.3}
    assert share_on(extract_ridges(x, 1, **band).frequency, 0.2) > 0.95
    assert share_on(streamed(x[:1500], latency=40, **band), 0.2) < 0.5


def test_a_streams_curve_steps_where_a_search_hands_over():
    x = tone(0.2, 2000) + 0.5 * noise(2000)
    steps = abs(np.diff(streamed(x, latency=200, f0=30)))
    assert steps.max() > 20 * np.quantile(steps, 0.95)


def test_a_stream_fits_bursts_only_under_a_long_latency():
    x = (K % 1000 < 700) * tone(0.2) + 0.1 * noise(N)
    inside = (abs(K % 1000 - 350) < 250) & (K < 3000)
    errors = [
        rms(streamed(x, latency=n * 10, f0=10, transient=True)[inside] - 0.2) for n in (30, 80)
    ]
    assert errors[1] < errors[0] / 5


@pytest.mark.filterwarnings("ignore:.*looks like an order")  # as the side bands are, at these rates
def test_gaps_that_recur_hide_their_own_rate():
    def error(period):
        x = np.where(K % 8 < 4, np.cos(2 * np.pi * (K + 2) / period), np.nan) + 0.1 * noise(N)
        return abs(np.nanmedian(extract_ridges(x, 1).amplitude) - 1)

    assert error(11) < 0.03 < 0.3 < min(error(8), error(16))


def test_a_faint_line_is_not_continued_through_gaps():
    def share_read(amplitude):
        x = np.where(
            noise(N, 1) > 0, amplitude * tone(0.2 + 0.1 * np.sin(20 * U)) + noise(N), np.nan
        )
        return np.nanmedian(extract_ridges(x, 1, refine=False).amplitude) / amplitude

    assert share_read(1.5) < 0.85 < 0.93 < share_read(20)


def test_a_second_ridge_must_be_louder_than_the_side_bands_of_gaps():
    def n_found(amplitude, missing):
        x = np.where(missing, np.nan, tone(0.1) + amplitude * tone(0.33) + 0.002 * noise(N))
        return len(extract_ridges(x, 1, n_ridges="auto", f0=100).frequency)

    half = noise(N, 1) > 0
    assert [n_found(0.01, False), n_found(0.01, half), n_found(0.1, half)] == [2, 1, 2]


def test_uneven_stamps_are_interpolated_well_up_to_a_third_of_the_rate():
    t = K + np.random.default_rng(0).uniform(-0.35, 0.35, N)
    waves = np.cos(2 * np.pi * np.outer([0.33, 0.48], t))
    errors = [rms(extract_ridges(x, times=t).reconstruct()[0] - x) for x in waves]
    assert errors[0] < 0.02 < 0.05 < errors[1]


def test_cycles_hold_only_what_the_rate_of_the_stamps_does():
    t = np.r_[K / 10, 400 + K[:400]]
    ridges = extract_ridges(np.cos(2 * np.pi * 0.02 * t), times=t, fmax=0.025)
    kept = [rms(ridges.cycles(np.cos(2 * np.pi * f * t))) * np.sqrt(2) for f in (0.04, 0.3)]
    assert kept[1] < 0.1 < 0.95 < kept[0]


def test_a_faint_order_is_rougher_than_the_same_line_without_orders():
    line, errors = 0.2 + 0.004 * np.sin(20 * U), []
    for seed in range(8):
        x = 0.3 * tone(line) + noise(N, seed)
        by_order = 37 * extract_ridges(x, 1, fmin=0.16 / 37, fmax=0.24 / 37, orders=[37]).frequency
        plain = extract_ridges(x, 1, fmin=0.16, fmax=0.24).frequency
        errors.append([rms(by_order - line), rms(plain - line)])
    assert np.divide(*np.mean(errors, axis=0)) > 1.5


def test_after_a_gap_a_lone_order_may_start_its_rows_at_another_crest():
    phase = 2 * np.pi * (0.02 * K + 0.2 * (U > 0.5))

    def agreement(orders):
        x = np.where(abs(U - 0.5) < 0.1, np.nan, sum(np.cos(k * phase) for k in orders))
        ridges = extract_ridges(x + 0.1 * noise(N), 1, fmin=0.018, fmax=0.022, orders=orders)
        return abs(ridges.cycles(np.exp(1j * phase))[:, 0].mean())

    assert agreement([5]) < 0.9 < 0.99 < agreement([5, 6])


def test_found_orders_are_those_of_the_lowest_fundamental_in_the_band():
    step = 0.04 + 0.002 * np.sin(9 * U)
    x = tone(step) + 0.3 * tone(step / 2) + 0.3 * tone(1.5 * step) + 0.2 * noise(N)
    found = [extract_ridges(x, 1, fmin=low, fmax=0.05, orders="auto") for low in (0.015, 0.025)]
    assert [round(np.median(one.frequency / step), 2) for one in found] == [0.5, 1]


def test_a_clear_line_is_kept_beside_clearer_pulses():
    x = (1 + tone(0.01 + 0 * U)) ** 4 * np.diff(noise(N + 2), 2) / 10 + 3 * tone(0.017 + 0 * U)
    found = [extract_ridges(x, 1, fmin=0.006, fmax=0.02, envelope=one) for one in ("auto", True)]
    assert [round(np.median(one.frequency), 3) for one in found] == [0.017, 0.01]


def test_the_dynamic_range_is_about_100_db():
    def is_found(decibels):
        x = tone(0.1) + 10 ** (-decibels / 20) * tone(0.3)
        found = extract_ridges(x, 1, f0=50, n_ridges=2, refine=False).frequency
        return share_on(found[1], 0.3) > 0.8

    assert is_found(90) and not is_found(120)


@pytest.mark.parametrize(
    "make, inside, beyond",
    [
        (lambda fs: WFTransformer(fs), 2e-100, 1e-101),
        (lambda fs: WFTransformer(fs), 9e99, 1e101),
        (lambda n: WFTransformer(fmin=0.1, fmax=0.2, fstep=0.1 / (n - 1), f0=9), 3, 2),
        (lambda n: WFTransformer(fmin=0.1, fmax=0.2, fstep=0.1 / (n - 1), f0=9), 200_000, 200_002),
        (lambda f0: WFTransformer(f0=f0, fmin=0), 0.51, 0.49),
        (lambda n: WFTransformer(f0=n * N / 1.349, fmin=0.1, fmax=0.2), 19, 21),
        (lambda f0: skridge.WaveletTransformer(f0=f0), 0.1, 0.09),
        (lambda f0: skridge.WaveletTransformer(f0=f0, fmin=0.4), 1000, 1001),
        (lambda n: skridge.RidgeExtractor(n_ridges=n), 100, 101),
        (lambda n: skridge.RidgeExtractor(orders=range(1, n + 1)), 50, 51),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Lower f0")
def test_the_limits_of_the_parameters(make, inside, beyond):
    make(inside).fit([tone(0.1)])
    with pytest.raises(ValueError):
        make(beyond).fit([tone(0.1)])


def test_the_automatic_limits():
    freqs = skridge.WaveletTransformer().fit_transform([noise(100_000)]).freqs
    assert np.log2(freqs[-1] / freqs[0]) == pytest.approx(10, abs=0.1)
    x = sum(tone(f, 1500) for f in np.linspace(0.02, 0.48, 24)) + 0.1 * noise(1500)
    assert len(extract_ridges(x, 1, f0=100, n_ridges="auto", refine=False).frequency) == 20


def test_a_faint_ridge_is_lost_to_a_loud_one_that_fills_most_of_the_recording():
    x = 0.4 * tone(0.07) + 30 * tone(0.24) * (U > 0.25) + noise(N)

    def share_on_the_faint(**options):
        found = extract_ridges(x, 1, **options).frequency[:, U < 0.2]
        return np.mean((abs(found - 0.07) < 0.004).any(axis=0))

    assert share_on_the_faint() < 0.5
    assert min(share_on_the_faint(fmax=0.12), share_on_the_faint(n_ridges=2)) > 0.9


def test_a_fade_may_add_one_to_the_count_of_strong_components():
    def n_too_many(gain):
        signals = (gain * (3 * tone(0.09) + 1.5 * tone(0.23) + noise(N, seed)) for seed in range(8))
        return sum(len(extract_ridges(x, 1, n_ridges="auto").frequency) - 2 for x in signals)

    assert n_too_many(1) == 0 < n_too_many((1 - U) ** 2) <= 8


def test_a_reference_cancels_little_where_it_alone_is_far_weaker():
    x, gain = tone(0.07) + 4 * tone(0.2) + 0.3 * noise(N), np.where(U < 0.25, 1e-3, 1)

    def share_on_the_tone(x):
        found = extract_ridges(x, 1, reference=gain * tone(0.2), f0=20).frequency[0, U < 0.2]
        return np.mean(abs(found - 0.07) < 0.004)

    assert share_on_the_tone(x) < 0.1 < 0.9 < share_on_the_tone(gain * x)


def test_a_transformer_may_take_a_short_window_beside_jolts():
    x = 0.4 * tone(0.07) + noise(N)
    jolted = x + 1000 * noise(N, 1) * (K % 1300 > 1270)
    assert WFTransformer().fit([jolted]).f0_ < WFTransformer().fit([x]).f0_ / 2
    found = extract_ridges(jolted, 1).frequency[0, abs(K % 1300 - 650) < 400]
    assert np.mean(abs(found - 0.07) < 0.004) > 0.9
