"""PeakFinder against closed forms and brute force."""

import numpy as np
import pytest
import scipy.signal
from helpers import noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal

from skridge import TFR, PeakFinder, SchemeII, Synchrosqueezer, WaveletTransformer, WFTransformer


@pytest.mark.parametrize(
    "transformer",
    [
        WFTransformer(50, fmin=2, fmax=9, f0=1, fstep=0.2),
        WaveletTransformer(50, fmin=2, fmax=9, n_voices=4),
        WFTransformer(50, freqs=[3, 4.1, 4.3, 4.35, 4.6, 7], f0=1),
    ],
)
def test_a_tone_has_one_peak_found_between_coarse_rows(transformer):
    tfr = transformer.fit_transform([3 * oscillation(4.321, 50, 3000)])
    offsets, frequency, height = PeakFinder().fit_transform(tfr).ragged()
    middle = slice(*offsets[[50, -50]])
    assert_array_equal(np.diff(offsets)[50:-50], 1)
    assert_allclose(frequency[middle], 4.321, atol=1e-4)
    assert_allclose(height[middle], 1.5, rtol=1e-3)


@pytest.mark.parametrize("squeeze", [False, True])
def test_maxima_are_scipys(squeeze):
    tfr = WFTransformer(f0=20, fmin=0.1, fmax=0.4).fit_transform(noise((1, 600)))
    tfr = Synchrosqueezer().transform(tfr) if squeeze else tfr
    offsets, frequency, _ = PeakFinder(method="maxima").transform(tfr).ragged()
    for t, frame in enumerate(abs(np.asarray(tfr)[0]).T):
        found = frequency[offsets[t] : offsets[t + 1]]
        inner = found[(found > 0.1 + 1e-6) & (found < 0.4 - 1e-6)]
        expected = tfr.freqs[scipy.signal.find_peaks(frame, height=2e-5)[0]]
        assert_allclose(inner, expected, atol=1e-6 if squeeze else np.diff(tfr.freqs)[0] / 2)


def test_integrated_ridges_are_the_sums_over_regions():
    frame = np.array([0, 1, 3 + 1j, 0, 0, 2j, 0, 1, 1, 2, 0])
    tfr = TFR.from_array(np.tile(frame, (4, 1)).T, freqs=np.arange(11.0), times=np.arange(4.0))
    offsets, frequency, height = PeakFinder(method="integrated").transform(tfr).ragged()
    assert_array_equal(offsets, [0, 3, 6, 9, 12])
    assert_allclose(frequency[:3], [((7 + 2j) / (4 + 1j)).real, 5, 33 / 4], rtol=1e-6)
    assert_allclose(height[:3], [abs(4 + 1j), 2, 4], rtol=1e-6)


@pytest.mark.parametrize("squeeze, gain", [(True, 1), (False, 0.5)])
def test_integrated_ridges_have_their_components_amplitudes(squeeze, gain):
    x = oscillation(3.03, 50, 3000) + 0.6 * oscillation(6.01, 50, 3000)
    tfr = WFTransformer(50, fmin=1, fmax=9, f0=1).fit_transform([x])
    tfr = Synchrosqueezer().transform(tfr) if squeeze else tfr
    offsets, frequency, height = PeakFinder(method="integrated").transform(tfr).ragged()
    assert_allclose(frequency[offsets[100] : offsets[101]], [3.03, 6.01], atol=0.022)
    assert_allclose(height[offsets[100] : offsets[101]], [gain, 0.6 * gain], rtol=2e-3)


@pytest.mark.parametrize("tone, level", [(4.7, 0), (5.0, 0), (5.0, 0.2), (10.0, 0.2)])
def test_a_ridge_pinned_to_the_edge_is_reported(tone, level):
    x = oscillation(tone, 50, 3000) + level * noise(3000)
    with pytest.warns(UserWarning, match="edge of the band.*(Lower fmin|Raise fmax)"):
        ridge = SchemeII().fit_transform(
            WFTransformer(50, fmin=5, fmax=10, f0=1).fit_transform([x])
        )
    assert_allclose(ridge, max(tone, 5), atol=0.05)


def test_silence_is_bridged():
    x = oscillation(4, 50, 6000) * (abs(np.arange(6000) - 3000) > 1000)
    peaks = PeakFinder().transform(
        WFTransformer(50, f0=0.5, fmin=2, fmax=10, detrend=False).fit_transform([x])
    )
    offsets = peaks.ragged()[0]
    assert offsets[450] == offsets[550]
    assert_allclose(SchemeII().fit_transform(peaks), 4, atol=0.5)


@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
def test_only_an_edge_that_the_user_set_is_reported(transformer):
    x = oscillation(0.002, 1, 3000) + 0.01 * noise(3000)
    at_nyquist = oscillation(0.5, 1, 3001)[1:] + (-1) ** np.arange(3000)
    f0 = 10 if transformer is WFTransformer else 1
    for band in ({}, {"fmax": 0.5}):  # any warning fails a test
        PeakFinder().transform(transformer(f0=f0, **band).fit_transform([x, at_nyquist]))
    with pytest.warns(UserWarning, match="Lower fmin"):
        PeakFinder().transform(transformer(f0=f0, fmin=0.0021).fit_transform([x]))
