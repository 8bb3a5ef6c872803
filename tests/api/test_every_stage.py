"""A tour of every stage on signals so short that the kernels can also run uncompiled."""

import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import skridge

U = np.linspace(0, 1, 600)
X = oscillation(0.1, 1, 600) + 0.5 * oscillation(0.2, 1, 600) + 0.2 * noise(600)
BAND = {"fmin": 0.05, "fmax": 0.25}


@pytest.mark.parametrize(
    "steps",
    [
        [skridge.WaveletTransformer(**BAND, hop=8), skridge.SchemeI(optimizer="one-step")],
        [skridge.WFTransformer(**BAND, f0=10), skridge.Synchrosqueezer(), skridge.SchemeII()],
        [skridge.WFTransformer(**BAND), skridge.Whitener(), skridge.SchemeII(adapt="pooled")],
        [skridge.WFTransformer(f0=10), skridge.HarmonicSum([1, 2]), skridge.RidgeTracker()],
    ],
)
def test_pipelines(steps):
    model = make_pipeline(*steps)
    assert np.median(model.fit_transform([X])) == pytest.approx(0.1, abs=0.004)
    assert model.score([X]) > -0.3
    (ridges,) = model[-1].extract(model[:-1].transform([X]))
    assert np.median(ridges.amplitude) == pytest.approx(1, abs=0.1)


def test_crossing_ridges():
    truth = np.array([0.08 + 0.3 * U, 0.38 - 0.3 * U])
    x = oscillation(truth[0], 1) + 0.6 * oscillation(truth[1], 1) + 0.1 * noise(600)
    assert np.mean(abs(skridge.extract_ridges(x, 1, n_ridges=2).frequency - truth) < 0.02) > 0.95


def test_a_burst_with_a_gap_a_click_and_a_reference():
    hum, gate = oscillation(0.17, 1, 600), U > 0.4
    x = oscillation(0.1, 1, 600) * gate + hum + 0.1 * noise(600)
    x[100], x[450:470] = 90, np.nan
    ridges = skridge.extract_ridges(x, 1, **BAND, transient=True, reference=hum)
    assert np.mean(np.isfinite(ridges.frequency[0]) == (gate & ~np.isnan(x))) > 0.93
    assert_allclose(np.nanmedian(ridges.frequency), 0.1, atol=0.002)


def test_rows_at_random_times():
    t = np.sort(np.random.default_rng(0).uniform(0, 400, 300))
    ridges = skridge.extract_ridges(np.cos(t / 2) + 0.1 * noise(300), times=t, f0=20)
    assert_allclose(ridges.amplitude, 1, atol=0.1)


def test_two_sources_of_orders():
    x = X + 0.5 * (oscillation(0.135, 1, 600) + oscillation(0.27, 1, 600))
    ridges = skridge.extract_ridges(x, 1, fmin=0.08, fmax=0.16, orders=[1, 2], n_ridges=2)
    assert_allclose(np.sort(np.median(ridges.frequency, axis=1)), [0.1, 0.135], atol=0.002)


def test_features_of_an_imported_transform():
    tfr = skridge.WFTransformer(**BAND, f0=10).fit_transform([X])
    given = skridge.TFR.from_array(np.asarray(tfr), freqs=tfr.freqs, times=tfr.times)
    assert_allclose(skridge.RidgeFeatures().fit_transform(given)[0, [0, 4]], [0.1, 1], rtol=0.05)


def test_joined_iq_channels_with_a_guide():
    z = np.exp(-0.2j * np.pi * np.arange(600)) + 2 * np.exp(0.3j * np.pi * np.arange(600))
    Z = [[1], [2j]] * z + 0.3 * noise((2, 600))
    ridges = skridge.extract_ridges(Z, 1, f0=10, joint=True, transient=True, guide=[(0, -0.11)])
    assert_allclose(ridges.events()[["median_frequency", "peak_amplitude"]], [[-0.1, 2]], rtol=0.05)
