"""orders="auto" and envelope: the model is chosen, or the default call says that it should be."""

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from helpers import noise, rms
from numpy.testing import assert_allclose, assert_array_equal

import skridge
from skridge import RidgeExtractor, extract_ridges
from skridge._search.evidence import _coefficients

FS, N = 1000, 20_000
T = np.arange(N) / FS
RATE = 5 + 0.4 * np.sin(T / 3)
PHASE = 2 * np.pi * (np.cumsum(RATE) - RATE / 2) / FS
BAND = {"fmin": 3, "fmax": 18}
UNKNOWN = {"orders": "auto", "envelope": "auto", **BAND}


def family(amplitudes, level=0.3, seed=0, phase=PHASE):
    return sum(a * np.cos(k * phase + k) for k, a in amplitudes.items()) + level * noise(N, seed)


def band_noise(low, high, seed):
    x = scipy.signal.sosfilt(
        scipy.signal.butter(6, [low, high], "bandpass", fs=FS, output="sos"), noise(N, seed)
    )
    return x / x.std()


def bursts(seed=0, low=150, high=280):
    """One burst of noise at each crest of the phase, with nothing at that rate in the signal."""
    return np.exp(4 * np.cos(PHASE) - 4) * band_noise(low, high, seed) + 0.05 * noise(N, seed + 9)


def share_right(frequency, truth=RATE):
    return np.mean(abs(frequency / truth - 1) < 0.03)


def test_the_coefficients_of_each_cycle_are_those_of_the_waveform():
    turns = np.append(0, np.cumsum(RATE) / FS)[::20]
    x = np.cos(PHASE + 1) + 0.25 * np.cos(7 * PHASE) + 3 + T / 10
    sizes = abs(_coefficients(x, turns, 20, 8))[1:]
    assert_allclose(sizes / sizes[:, :1], [[1, 0, 0, 0, 0, 0, 0.25, 0]] * len(sizes), atol=0.04)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "amplitudes",
    [
        {1: 1},
        {1: 1, 2: 0.5, 3: 0.3},
        {1: 0.2, 2: 1, 4: 0.5},  # the plain ridge is on order 2
        {1: 0.3, 2: 0.3, 3: 1},
        {2: 1, 3: 0.7, 5: 0.5},  # no fundamental
        {1: 0.5, 22: 0.2, 23: 1, 24: 0.2, 46: 0.4},  # a gear mesh and its side bands
        {22: 0.3, 23: 1, 24: 0.3},  # and no line of the shaft
    ],
    ids=str,
)
def test_the_orders_are_found(amplitudes, seed):
    x = family(amplitudes, seed=seed)
    ridges = extract_ridges(x, FS, **UNKNOWN)
    assert ridges.orders.tolist() == list(amplitudes) and not ridges.envelope
    assert share_right(ridges.frequency) == 1 and np.median(ridges.frequency_std) < 0.02
    found = np.median(ridges.order_amplitude[0], axis=1)
    assert_allclose(found, list(amplitudes.values()), atol=0.03)
    assert rms(x - ridges.reconstruct("all")[0]) < 0.32 and np.isnan(ridges.carrier).all()


@pytest.mark.parametrize("multiple", [2.02, 1.97, 3.03, 4.04, 0.66])
def test_another_source_near_a_multiple_is_no_order(multiple):
    x = family({1: 1}) + 0.7 * np.cos(multiple * PHASE)
    ridges = extract_ridges(x, FS, **UNKNOWN)
    assert ridges.orders.tolist() == [1] and share_right(ridges.frequency) == 1


@pytest.mark.parametrize("period", [5, 6, 8, 9, 13, 24, 7.5])
def test_a_clean_tone_is_one_line_however_its_samples_repeat(period):
    x = 5 + np.cos(2 * np.pi * np.arange(1500) / period + 1)
    ridges = extract_ridges(x, 1, orders="auto", envelope="auto")
    assert ridges.orders.tolist() == [1]
    assert_array_equal(ridges.frequency, extract_ridges(x, 1).frequency)


@pytest.mark.parametrize("seed", range(3))
def test_many_sensors_of_noise_add_no_order(seed):
    X = np.vstack([family({1: 1, 2: 0.5}), noise((15, N), seed)])
    assert extract_ridges(X, FS, joint=True, **UNKNOWN).orders.tolist() == [1, 2]


def test_the_strongest_line_may_be_the_fourth_order():
    ridges = extract_ridges(family({1: 0.1, 4: 1, 8: 0.5}), FS, fmin=3, fmax=25, orders="auto")
    assert ridges.orders.tolist() == [1, 4, 8] and share_right(ridges.frequency) == 1


def test_the_error_bar_reaches_a_fundamental_that_barely_shows():
    """As its odd order grows, the ridge goes from twice the fundamental to it, through doubt."""
    verdicts = []
    for odd in np.geomspace(0.004, 0.3, 14):
        ridges = extract_ridges(family({1: odd, 2: 1}, 0.5), FS, orders="auto", **BAND)
        error, std = np.median(abs(ridges.frequency - RATE)), np.median(ridges.frequency_std)
        verdicts.append("unsure" if 3 * std > 5 else "right" if error < 0.1 else "twice")
    assert verdicts == sorted(verdicts, key=["twice", "unsure", "right"].index)
    assert len(set(verdicts)) == 3


@pytest.mark.parametrize("envelope", [True, "auto"])
@pytest.mark.parametrize("low, high", [(40, 70), (150, 280), (300, 480)])
def test_the_rate_of_bursts_is_followed_in_the_band_that_carries_them(low, high, envelope):
    louder = 3 * (band_noise(40, 70, 5) if low > 100 else band_noise(300, 480, 5))
    ridges = extract_ridges(bursts(0, low, high) + louder, FS, envelope=envelope, **BAND)
    assert ridges.envelope is True and "of the envelope" in repr(ridges)
    assert ridges.carrier[0] < (low + high) / 2 < ridges.carrier[1]
    assert share_right(ridges.frequency) > 0.95


def test_the_amplitude_the_waveform_and_the_cycles_are_the_envelopes():
    x = 2 * (1 + 0.4 * np.cos(PHASE)) * np.cos(2 * np.pi * 200 * T) + 0.05 * noise(N)
    ridges = extract_ridges(x, FS, envelope=True, **BAND)
    assert_allclose(ridges.reconstruct()[0, 500:-500], 0.8 * np.cos(PHASE)[500:-500], atol=0.05)
    assert_allclose(ridges.cycles(np.cos(PHASE), 4).mean(axis=0), [1, 0, -1, 0], atol=0.05)
    assert ridges.plot().ax_.get_title().startswith("The envelope of ")


def test_two_sounds_in_each_beat_are_one_beat():
    gate = np.exp(8 * np.cos(PHASE) - 8) + 0.7 * np.exp(8 * np.cos(PHASE - 2.6) - 8)
    ridges = extract_ridges(gate * band_noise(100, 300, 0), FS, envelope=True, **BAND)
    assert share_right(ridges.frequency) == 1 and 2 in ridges.orders


def test_an_envelope_needs_no_band():
    assert share_right(extract_ridges(bursts(), FS, envelope=True).frequency) > 0.95


SOURCES = {"family": lambda seed=0: family({1: 0.25, 2: 1, 3: 0.4}, seed=seed), "bursts": bursts}
each_source = pytest.mark.parametrize("source", SOURCES)


@each_source
@pytest.mark.parametrize(
    "flaw", ["long gap", "scattered gaps", "stamps", "joint", "reference", "iq", "guide", "huge"]
)
def test_with_other_options_and_flawed_data(source, flaw):
    x, fs, options, kept = SOURCES[source](), FS, {}, np.ones(N, bool)
    if "gap" in flaw:
        kept = abs(T - 9) > 2 if flaw == "long gap" else noise(N, 3) < 1.5
        x[~kept] = np.nan
    elif flaw == "stamps":
        x, fs = pd.Series(x, pd.to_timedelta(T + 1e-5 * noise(N, 3), "s")), None
    elif flaw == "joint":
        x, options = np.array([noise(N, 7), x, SOURCES[source](1)]), {"joint": True}
    elif flaw == "reference":
        x, options = x + np.cos(2 * np.pi * 7.7 * T), {"reference": np.sin(2 * np.pi * 7.7 * T)}
    elif flaw == "iq":
        x = scipy.signal.hilbert(x)
    elif flaw == "guide":
        options = {"guide": [(3, 5.3), (15, 4.6)]}
    else:
        x = 1e200 * x
    before = x.copy()
    ridges = extract_ridges(x, fs, **UNKNOWN, **options)
    assert ridges.envelope == (source == "bursts") and {1, 2} <= set(ridges.orders)
    assert share_right(ridges.frequency[0, kept], RATE[kept]) > 0.95
    assert_array_equal(x, before)


@each_source
def test_a_source_may_come_and_go(source):
    is_on = T % 10 < 6
    x = np.where(is_on, SOURCES[source](), 0.3 * noise(N, 4))
    (frequency,) = extract_ridges(x, FS, transient=True, **UNKNOWN).frequency
    assert share_right(frequency[is_on], RATE[is_on]) > 0.85
    assert np.isnan(frequency[~is_on]).mean() > 0.8


@each_source
def test_a_long_recording_is_judged_by_an_excerpt(source, monkeypatch):
    monkeypatch.setattr("skridge._search.segments._SEGMENT_CYCLES", 400)
    monkeypatch.setattr("skridge._search.carrier._PART", 4096)
    ridges = extract_ridges(SOURCES[source](), FS, **UNKNOWN)
    assert share_right(ridges.frequency) > 0.95 and {1, 2} <= set(ridges.orders)


@pytest.mark.parametrize("n_ridges", [2, "auto"])
def test_two_families_are_two_ridges(n_ridges):
    x = family({1: 1, 2: 1, 3: 0.5}) + family({1: 0.6, 2: 0.6}, 0, phase=2 * np.pi * 12.3 * T)
    ridges = extract_ridges(x, FS, n_ridges=n_ridges, **UNKNOWN)
    assert_allclose(np.sort(np.median(ridges.frequency, axis=1)), [5, 12.3], rtol=0.03)


def test_each_channel_has_its_own_model():
    X = [[family({1: 1, 3: 0.5}), bursts(), family({1: 1})]]
    (ridges,) = RidgeExtractor(FS, **UNKNOWN).extract(X)
    assert ridges.envelope.tolist() == [False, True, False] and ridges.carrier.shape == (3, 2)
    of_third = np.median(ridges.order_amplitude[:, 0, ridges.orders.tolist().index(3)], axis=1)
    assert of_third[0] == pytest.approx(0.5, abs=0.02) and np.isnan(of_third[2])
    assert rms(ridges.reconstruct("all")[[0, 2], 0] - np.array(X[0])[[0, 2]]) < 0.31


def test_the_features_of_a_signal_do_not_depend_on_the_models_of_others():
    X = [SOURCES["family"](), bursts(), family({1: 1})]
    groups = ["ridge", "spectrum", "contour", "cycle", "order_spectrum"]
    model = skridge.RidgeFeatures(RidgeExtractor(FS, **UNKNOWN), features=groups)
    table = model.set_output(transform="pandas").fit_transform(X)
    assert_allclose(table.ridge0_frequency_level, 5, rtol=0.02)
    assert np.isfinite(table).all(axis=None)
    assert_allclose(
        model.fit_transform(X[::-1])[::-1].filter(like="ridge0"), table.filter(like="ridge0")
    )
    assert model.transformer_.fs == FS


def test_the_steps_that_return_signals():
    extractor, X = RidgeExtractor(FS, **UNKNOWN), [SOURCES["family"](), bursts()]
    cycles = skridge.PhaseResampler(extractor, n_cycles=40, n_per_cycle=200).fit_transform(X)
    loudness = np.std(cycles[1].reshape(40, 4, 50), axis=(0, 2))
    assert min(loudness[[0, 3]]) > 3 * max(loudness[1:3])  # a cycle starts in a burst
    with pytest.warns(UserWarning, match="Signal 1 has no ridge that is better than noise"):
        residual = skridge.RidgeFilter(extractor).fit_transform(X)
    assert rms(residual[0]) == pytest.approx(0.3, abs=0.01) and rms(residual[1] - X[1]) < 0.01


@pytest.mark.parametrize(
    "call, remedy",
    [
        (lambda: extract_ridges(T, FS, envelope="yes"), "envelope='yes' is not valid"),
        (lambda: extract_ridges(T, FS, orders="all"), 'pass orders="auto"'),
        (lambda: extract_ridges(T, FS, fmin=200, envelope=True), "Give that rate's fmin"),
        (lambda: extract_ridges(T + 0j, FS, envelope=True), "Give that rate's fmin"),
        (lambda: skridge.RidgeStream(FS, latency=2, orders="auto"), "see Ridges.orders"),
        (lambda: skridge.RidgeStream(FS, latency=2, envelope="auto"), "Ridges.carrier"),
        (lambda: skridge.RidgeFilter(RidgeExtractor(envelope=True)).fit([T]), "Leave envelope out"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_remedy(call, remedy):
    with pytest.raises(ValueError, match=remedy):
        call()


@pytest.mark.parametrize("order", [2, 3])
def test_the_default_call_stays_on_an_order_and_says_so(order):
    x = family({1: 0.3, order: 1, 5: 0.2})
    with pytest.warns(UserWarning, match='orders="auto"') as caught:
        ridges = extract_ridges(x, FS, **BAND)
    assert len(caught) == 1 and share_right(ridges.frequency, order * RATE) == 1
    assert (abs(ridges.frequency - RATE) < 3 * ridges.frequency_std).all()
    assert np.median(extract_ridges(x, FS, fmin=7, fmax=18).frequency_std) < 0.02


def test_the_default_call_names_the_envelope_once_for_a_batch():
    X = [family({1: 1}), bursts(0), bursts(1)]
    with pytest.warns(UserWarning, match=r"Signal 1 \(like 1 more\).*envelope=True") as caught:
        RidgeExtractor(FS, **BAND).fit_transform(X)
    assert len(caught) == 1


def test_given_orders_do_not_slip_to_one_and_a_half_times_the_step():
    """A stride has two unlike steps. It lies below the band, but its odd orders do not."""
    stride = {1: 0.5, 2: 1, 3: 0.8, 4: 0.4, 5: 0.5, 6: 0.6, 7: 0.2, 9: 0.3}
    x = family(stride, phase=PHASE / 2)
    assert share_right(extract_ridges(x, FS, fmin=3, fmax=9, orders=[1, 2, 3]).frequency) == 1


def test_given_orders_do_not_join_two_sources():
    x = family({1: 1}, 1) + 0.7 * np.cos(1.53 * PHASE)
    found = extract_ridges(x, FS, fmin=2, fmax=9, orders=[1, 2, 3])
    assert share_right(found.frequency) == 1 and found.orders.tolist() == [1, 2, 3]
