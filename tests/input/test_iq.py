"""Complex signals, whose frequency has a sign."""

import numpy as np
import pytest
from helpers import SCHEMES, noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import ShortTimeFFT, get_window
from sklearn.pipeline import make_pipeline

import skridge
from skridge import TFR, RidgeExtractor, RidgeFeatures, WFTransformer, extract_ridges

U = np.arange(4000) / 4000
NOISE = noise((4000, 2)) @ [1, 1j]


def phasor(frequency):
    frequency = frequency + 0 * U
    return np.exp(2j * np.pi * (np.cumsum(frequency) - frequency / 2) / 100)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("band", [{}, {"fmin": -12, "fmax": 12}])
def test_a_shift_through_zero_is_followed_and_rebuilt(band, refine):
    truth = -8 * np.tanh(6 * (U - 0.5))
    ridges = extract_ridges(3 * phasor(truth) + 0.3 * NOISE, 100, refine=refine, **band)
    assert_allclose(ridges.frequency[0], truth, atol=0.2)
    assert np.median(ridges.amplitude) == pytest.approx(3, rel=0.02)
    assert np.std(ridges.reconstruct()[0] - 3 * phasor(truth)) < (0.05 if refine else 0.2)


@pytest.mark.parametrize("pair", [(-7, 7), (7, -7), (0, 49), (-49.5, 20)])
def test_components_of_either_sign_are_told_apart(pair):
    ridges = extract_ridges(
        phasor(pair[0]) + 0.5 * phasor(pair[1]) + 0.1 * NOISE, 100, n_ridges="auto"
    )
    assert_allclose(np.median(ridges.frequency, axis=1), pair, atol=0.001)
    assert_allclose(np.median(ridges.amplitude, axis=1), [1, 0.5], rtol=0.02)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("steps", [[], [skridge.Synchrosqueezer()], [skridge.Whitener()]])
def test_pipelines_on_a_negative_band(steps, scheme):
    X = [2 * phasor(-7) + 5 * phasor(7) + 0.1 * NOISE]
    model = make_pipeline(
        WFTransformer(100, fmin=-15, fmax=0, iq=True), *steps, RidgeFeatures(scheme())
    )
    assert_allclose(model.fit_transform(X)[0, [0, 4, 8]], [-7, 2, 4 / 29], rtol=0.03)


def test_the_transform_equals_its_formula_across_the_nyquist_frequency():
    tfr = WFTransformer(100, f0=0.05, hop=1, padding="zero", iq=True).fit_transform([NOISE])
    lag = np.arange(-40, 41)
    window = np.exp(-0.5 * (lag / 5) ** 2) / (5 * np.sqrt(2 * np.pi))
    expected = np.exp(-2j * np.pi * np.outer(tfr.freqs, lag) / 100) @ (window * NOISE[2000 + lag])
    assert_allclose(np.asarray(tfr)[0, :, 2000], expected, atol=1e-4)


def test_a_two_sided_transform_is_imported():
    stft = ShortTimeFFT(get_window("hann", 128), 4, 100, fft_mode="twosided", scale_to="magnitude")
    values = stft.stft(2 * phasor(-12.5) + 0.1 * NOISE, p0=0, p1=1000)
    (ridges,) = skridge.RidgeTracker().extract(
        TFR.from_array(values, freqs=stft.f, times=U[::4] * 40)
    )
    assert np.median(ridges.frequency) == pytest.approx(-12.5, abs=0.01)
    assert np.median(abs(ridges.reconstruct()[0] - 2 * phasor(-12.5)[::4])) < 0.05


def test_with_gaps_clicks_bursts_and_a_reference():
    z = phasor(-9) * (U > 0.3) + 3 * phasor(12 * U) + 0.2 * NOISE
    z[2000:2100], z[3000] = np.nan, 500j
    before = z.copy()
    found = extract_ridges(z, 100, f0=0.5, transient=True, reference=phasor(12 * U)).frequency[0]
    assert np.mean((abs(found + 9) < 0.2) == ((U > 0.3) & ~np.isnan(z))) > 0.95
    assert_array_equal(z, before)


def test_an_offset_is_a_ridge_at_zero():
    assert_allclose(extract_ridges(2 + phasor(7) + 0.1 * NOISE, 100).frequency, 0, atol=0.01)


def test_orders_need_a_positive_band():
    z = 0.3 * phasor(5) + phasor(10) + phasor(15) + 3 * phasor(-7) + 0.2 * NOISE
    assert_allclose(
        extract_ridges(z, 100, fmin=3, fmax=12, orders=[1, 2, 3]).frequency, 5, atol=0.01
    )
    with pytest.raises(ValueError, match="fmin above 0"):
        extract_ridges(z, 100, orders=[1, 2, 3])


def test_estimators_take_complex_signals_only_when_told():
    X = [phasor(-7) + 0.1 * NOISE]
    for estimator in (WFTransformer(), skridge.WaveletTransformer(), RidgeExtractor()):
        with pytest.raises(ValueError, match=r"Complex data not supported.*iq=True"):
            estimator.fit(X)
    features = RidgeFeatures(RidgeExtractor(100, iq=True), features="all")
    row = features.set_output(transform="pandas").fit_transform(X).iloc[0]
    assert_allclose(row[["ridge0_frequency_level", "signal_power"]], [-7, 0.09], atol=0.02)
    with pytest.raises(ValueError, match="fmin=-60 is below minus the Nyquist"):
        extract_ridges(X[0], 100, fmin=-60)
