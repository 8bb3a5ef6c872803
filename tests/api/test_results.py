"""The curves of Ridges, against components that are known."""

import numpy as np
import pytest
from helpers import SCHEMES, noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal

from skridge import (
    TFR,
    SchemeII,
    Synchrosqueezer,
    WaveletTransformer,
    WFTransformer,
    extract_ridges,
)

T = np.arange(6000) / 50
AMPLITUDE = np.array([2 + 0.5 * np.sin(0.3 * T), 1 + 0.2 * np.cos(0.2 * T)])
PHASE = np.array(
    [2 * np.pi * 3 * T + 4 * np.sin(0.25 * T), 2 * np.pi * 10 * T + 6 * np.cos(0.2 * T)]
)
PARTS = AMPLITUDE * np.cos(PHASE)
BAND = {"fs": 50, "fmin": 2.5, "fmax": 12, "f0": 1}


@pytest.mark.parametrize(
    "transformer",
    [
        WFTransformer(**BAND),
        WFTransformer(**BAND, fstep=0.01, hop=1),
        WFTransformer(**BAND, fstep=0.3, hop=60),
        WFTransformer(**BAND, window="blackman"),
        WFTransformer(**BAND, window="hann"),
        WaveletTransformer(**BAND),
        WaveletTransformer(**BAND, n_voices=4, hop=40),
        WaveletTransformer(**BAND, wavelet="bump"),
        WaveletTransformer(**BAND, wavelet="morlet"),
    ],
)
@pytest.mark.parametrize("squeeze", [False, True])
def test_two_components_are_rebuilt(transformer, squeeze):
    tfr = transformer.fit_transform([PARTS.sum(axis=0)])
    (ridges,) = SchemeII(n_ridges=2).extract(Synchrosqueezer().transform(tfr) if squeeze else tfr)
    inside = ~ridges.edge.any(axis=0)
    assert inside.mean() > 0.85
    assert abs((ridges.reconstruct() - PARTS) / AMPLITUDE)[:, inside].max() < 0.02
    assert_allclose(ridges.amplitude[:, inside], AMPLITUDE[:, inside], rtol=0.02)
    assert np.ptp((ridges.phase - PHASE)[:, inside], axis=1).max() < 0.04


@pytest.mark.parametrize("scheme", SCHEMES)
def test_extract_agrees_with_transform(scheme):
    tfr = WFTransformer(**BAND).fit_transform(PARTS.sum(axis=0) + noise((2, 6000)))
    model = scheme(n_ridges=2)
    frequency = [ridges.frequency.ravel() for ridges in model.extract(tfr)]
    assert_array_equal(frequency, model.fit_transform(tfr))


def test_the_default_call_rebuilds_two_components():
    ridges = extract_ridges(PARTS.sum(axis=0), 50, n_ridges=2)
    assert abs((ridges.reconstruct() - PARTS) / AMPLITUDE)[~ridges.edge].max() < 0.02
    assert_array_equal(ridges.times, T)


@pytest.mark.parametrize("squeeze", [False, True])
def test_snr_is_the_height_over_the_noise(squeeze):
    sigma = np.where(T < 60, 0.1, 0.5)
    tfr = WFTransformer(**BAND).fit_transform([oscillation(6, 50, 6000) + sigma * noise(6000)])
    (ridges,) = SchemeII().extract(Synchrosqueezer().transform(tfr) if squeeze else tfr)
    expected = 10 * np.log10(0.25 / (sigma**2 / 50 / (2 * np.sqrt(np.pi))))
    for half in (slice(500, 2500), slice(3500, 5500)):
        assert np.median((ridges.snr[0] - expected)[half]) == pytest.approx(0, abs=1.5)


def test_to_frame_is_tidy_with_and_without_channels():
    (ridges,) = SchemeII().extract(WFTransformer(**BAND).fit_transform(PARTS[None]))
    assert ridges.frequency.shape == ridges.edge.shape == (2, 1, 6000)
    assert_allclose(ridges.to_frame().groupby("channel").frequency.median(), [3, 10], atol=0.05)
    table = extract_ridges(PARTS.sum(axis=0), 50, n_ridges=2).to_frame()
    assert list(table) == [
        "ridge",
        "time",
        "frequency",
        "amplitude",
        "phase",
        "snr",
        "edge",
        "frequency_std",
    ]
    assert_allclose(table.groupby("ridge").amplitude.median(), [2, 1], atol=0.1)


@pytest.mark.parametrize("part", [np.asarray, abs])
def test_a_given_transform_has_amplitude_and_phase(part):
    tfr = WFTransformer(**BAND).fit_transform([2 * oscillation(6.1, 50, 3000)])
    given = TFR.from_array(part(np.asarray(tfr)), freqs=tfr.freqs, times=tfr.times + 100)
    (ridges,) = SchemeII().extract(given)
    assert_allclose(ridges.times, tfr.times + 100)
    assert_allclose(ridges.amplitude, 2, rtol=0.02)
    assert_allclose(np.diff(ridges.phase[0]) / np.diff(ridges.times), 2 * np.pi * 6.1, rtol=1e-3)
    assert given.frequency_resolution == pytest.approx(tfr.frequency_resolution, rel=0.01)
