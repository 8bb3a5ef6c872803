"""The steps from one TFR to another: squeezing, whitening, orders and references."""

import numpy as np
import pytest
import scipy.signal
from helpers import noise, oscillation
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skridge import (
    TFR,
    HarmonicSum,
    ReferenceSuppressor,
    RidgeTracker,
    SchemeI,
    Synchrosqueezer,
    WaveletTransformer,
    WFTransformer,
    Whitener,
    extract_ridges,
)
from skridge.metrics import frequency_accuracy

RED = scipy.signal.lfilter([1], [1, -0.97], noise(20_000))


@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
def test_whitened_noise_has_unit_magnitude(transformer):
    tfr = Whitener().fit_transform(transformer(100, fmin=2, fmax=40, f0=1).fit_transform([RED]))
    assert_allclose(np.sqrt(np.mean(abs(np.asarray(tfr)[0]) ** 2, axis=1)), 1, rtol=0.4)


@pytest.mark.filterwarnings("ignore:.*edge of the band")
@pytest.mark.parametrize(
    "steps", [[Whitener()], [Whitener(), Synchrosqueezer()], [Synchrosqueezer(), Whitener()]]
)
def test_whitening_finds_a_steady_tone_under_a_louder_background(steps):
    tfr = WFTransformer(100, fmin=1, f0=0.5).fit_transform(
        [RED + 0.6 * oscillation(30, 100, 20_000)]
    )
    assert np.median(SchemeI().fit_transform(tfr)) < 5
    assert np.median(SchemeI().fit_transform(make_pipeline(*steps).fit_transform(tfr))) > 29
    (ridges,) = RidgeTracker().extract(make_pipeline(*steps).fit_transform(tfr))
    assert np.mean(abs(ridges.frequency - 30) < 0.5) > 0.98
    assert np.median(ridges.amplitude) == pytest.approx(0.6, rel=0.1)


def engine(tone):
    u = np.arange(40_000) / 40_000
    shaft = 15 + 65 * u**1.5
    orders = [(2, 1), (4, 0.7), (6, 0.5), (8, 0.4)]
    x = sum(a * (1 + 0.8 * np.sin(9 * u + k)) * oscillation(k * shaft, 2000) for k, a in orders)
    return x + tone * oscillation(150, 2000, 40_000) + noise(40_000), shaft


@pytest.mark.parametrize("tone, f0", [(0, "auto"), (10, "auto"), (30, 0.1)])
def test_a_missing_fundamental_is_followed_across_a_loud_tone(tone, f0):
    x, shaft = engine(tone)
    ridges = extract_ridges(x, 2000, fmin=12, fmax=90, f0=f0, orders=[1, 2, 4, 6, 8])
    assert frequency_accuracy(shaft, ridges.frequency, tolerance=0.03) > 0.97


@pytest.mark.parametrize(
    "transformer",
    [
        WFTransformer(2000, fmin=20, fmax=700, f0=0.1),
        WaveletTransformer(2000, fmin=20, fmax=700, f0=6),
    ],
)
def test_orders_are_summed_on_either_axis(transformer):
    x, shaft = engine(0)
    model = make_pipeline(transformer, HarmonicSum([2, 4, 6, 8], fmin=12, fmax=85), RidgeTracker())
    assert frequency_accuracy(shaft, model.fit_transform([x]), tolerance=0.03) > 0.97


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("pitch", [70.0, 133.3, 380.0])
def test_a_voice_has_no_octave_error(pitch, level):
    x = sum(oscillation(k * pitch, 8000, 8000) / k for k in range(1, 11)) + level * noise(8000)
    ridges = extract_ridges(x, 8000, fmin=60, fmax=400, orders=range(1, 7), transient=True)
    assert_allclose(ridges.frequency[~ridges.edge], pitch, rtol=0.01)
    assert np.median(ridges.amplitude) == pytest.approx(1, rel=0.05)


def test_noise_has_no_fundamental():
    ridges = extract_ridges(
        noise(40_000), 8000, fmin=60, fmax=400, orders=range(1, 7), transient=True
    )
    assert np.isnan(ridges.frequency).mean() > 0.98


PULSE = np.linspace(1.2, 2.9, 7500)
STRIDE = 2 * np.pi * np.cumsum(2.2 + 0.3 * np.sin(np.arange(7500) / 300)) / 25
BAND = {"fmin": 0.8, "fmax": 3.3, "f0": 2.5}


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_reference_cancels_a_stronger_component_that_crosses(unit):
    pulse = oscillation(PULSE, 25)
    x = pulse + 6 * np.cos(STRIDE + 1) + 0.3 * noise(7500)
    reference = [unit * (np.cos(STRIDE) + 0.1 * noise(7500, 1)), noise(7500, 2), np.zeros(7500)]
    assert frequency_accuracy(PULSE, extract_ridges(x, 25, **BAND).frequency) < 0.5
    ridges = extract_ridges(x, 25, reference=reference, **BAND)
    assert frequency_accuracy(PULSE, ridges.frequency) > 0.97
    assert np.median(abs(ridges.reconstruct() - pulse)) < 0.15


def test_a_reference_that_explains_nothing_does_no_harm():
    x = oscillation(PULSE, 25) + 0.5 * noise(7500)
    alone = abs(extract_ridges(x, 25, **BAND).frequency - PULSE).mean()
    for reference, allowed in [(noise((3, 7500), 1), 1.5 * alone), (np.cos(STRIDE), 0.01)]:
        found = extract_ridges(x, 25, reference=reference, **BAND).frequency
        assert abs(found - PULSE).mean() < allowed  # the second crosses the pulse, and dents it


@pytest.mark.parametrize("elsewhere", [0.13, 0.2, 0.31])
def test_the_rounding_errors_of_a_computed_reference_cancel_nothing(elsewhere):
    x, reference = oscillation(0.1, 1, 4000) + 0.1 * noise(4000), oscillation(elsewhere, 1, 4000)
    ridges = extract_ridges(x, 1, reference=reference, fmin=0.09, fmax=0.11, f0=100)
    assert_allclose(ridges.amplitude, 1, atol=0.05)


def test_the_cleaned_channel_can_be_chosen_and_squeezed():
    X = np.array([[np.cos(STRIDE), oscillation(PULSE, 25) + 3 * np.sin(STRIDE)]] * 2)
    steps = WFTransformer(25, **BAND), ReferenceSuppressor(channel=1), Synchrosqueezer()
    assert frequency_accuracy(PULSE, make_pipeline(*steps, RidgeTracker()).fit_transform(X)) > 0.9


def test_steps_in_an_impossible_order_say_so():
    tfr = WFTransformer(f0=10).fit_transform(noise((1, 2, 500)))
    given = TFR.from_array(np.asarray(tfr), freqs=tfr.freqs, times=tfr.times)
    for before in (given, Synchrosqueezer().transform(tfr), HarmonicSum([1, 2]).transform(tfr)):
        with pytest.raises(ValueError, match="cannot follow"):
            Synchrosqueezer().transform(before)
    with pytest.raises(ValueError, match="straight after"):
        ReferenceSuppressor().transform(Whitener().transform(tfr))
    with pytest.raises(ValueError, match="more channels"):
        ReferenceSuppressor(channel=2).transform(tfr)
    with pytest.raises(ValueError, match="Widen the transformer's band"):
        HarmonicSum([1, 2], fmin=1, fmax=2).transform(tfr)


def test_many_references_cancel_as_well_as_few():
    x = oscillation(PULSE, 25) + 4 * np.cos(STRIDE + 1) + 0.3 * noise(7500)
    reference = np.cos(STRIDE) + noise((24, 7500), 1)
    assert (
        frequency_accuracy(PULSE, extract_ridges(x, 25, reference=reference, **BAND).frequency)
        > 0.9
    )


@pytest.mark.parametrize("between", [[], [Whitener()]])
def test_squeezing_takes_the_phase_of_the_cleaned_signal(between):
    stride = oscillation(2.1, 25, 6000)
    X = np.array([[oscillation(2, 25, 6000) + 5 * stride + 0.05 * noise(6000), stride]])
    front = WFTransformer(25, fmin=1, fmax=4, f0=2), ReferenceSuppressor(), *between
    found = make_pipeline(*front, Synchrosqueezer(), RidgeTracker()).fit_transform(X)
    assert np.median(found) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(
    "transformer, orders, amplitude",
    [
        (WFTransformer(1000, fmin=50, fmax=300, f0=0.1), [2, 3, 4], 1),
        (WFTransformer(1000, fmin=85, fmax=125, f0=1), [3, 4], np.nan),
        (WFTransformer(1000, fmin=6, fmax=17, f0=1.5), [0.25, 0.5], np.nan),
        (WaveletTransformer(1000, fmin=80, fmax=130, f0=4), [3, 4], np.nan),
    ],
)
def test_a_fundamental_outside_the_transform_is_measured_or_unknown(transformer, orders, amplitude):
    x = sum(oscillation(30 * k, 1000, 30_000) for k in (1, *orders)) + 0.05 * noise(30_000)
    (ridges,) = RidgeTracker().extract(
        HarmonicSum(orders).transform(transformer.fit_transform([x]))
    )
    assert np.median(ridges.frequency) == pytest.approx(30, rel=0.01)
    assert_allclose(np.median(ridges.amplitude), amplitude, rtol=0.03)
    assert np.isnan(np.median(ridges.reconstruct())) == np.isnan(amplitude)
