"""The columns of features="all", and that a batch equals its signals one by one."""

import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import skridge
from skridge import RidgeExtractor, RidgeFeatures, RidgeTracker, WaveletTransformer, WFTransformer

RNG = np.random.default_rng(0)
CLIPS = np.array(
    [oscillation(f + np.linspace(0, 0.03, 256), 1) for f in RNG.uniform(0.05, 0.3, 400)]
)
CLIPS = RNG.uniform(1, 2, (400, 1)) * (CLIPS + RNG.uniform(0, 2, (400, 1)) * noise(CLIPS.shape))


def table(X, *steps, scheme=None):
    model = make_pipeline(*steps, RidgeFeatures(scheme, features="all"))
    return model.set_output(transform="pandas").fit_transform(X)


@pytest.mark.parametrize("transient", [False, True])
@pytest.mark.parametrize("transformer", [WFTransformer(f0=11), WaveletTransformer()])
def test_a_batch_equals_its_signals_to_the_last_bit(transformer, transient):
    X = CLIPS.copy()
    X[3, 100:140] = np.nan
    tfr, model = (
        transformer.fit_transform(X),
        RidgeFeatures(RidgeTracker(transient=transient), features="all"),
    )
    together = model.fit_transform(tfr)
    assert_array_equal(np.vstack([model.transform(tfr[k]) for k in range(60)]), together[:60])
    assert_array_equal(model.fit(tfr).transform(tfr), together)


@pytest.mark.parametrize("n_times", [30, 256])
@pytest.mark.parametrize(
    "steps, scheme",
    [
        ([WFTransformer()], None),
        ([WFTransformer(fmin=0.1, fmax=0.15, f0=8)], skridge.SchemeII()),
        ([WaveletTransformer(), skridge.Synchrosqueezer()], None),
        ([], RidgeExtractor()),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_column_is_constant_or_missing(steps, scheme, n_times):
    found = table(CLIPS[:40, :n_times], *steps, scheme=scheme)
    assert found.shape[1] <= 80 and found.columns.is_unique and np.isfinite(found).all(axis=None)
    assert not list(found.columns[found.std() < 1e-9])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_silence_noise_and_gaps_give_finite_rows():
    X = [CLIPS[0], np.zeros(100), np.full(300, np.nan), noise(500), 1e200 * CLIPS[1]]
    found = table(X, WFTransformer(f0=10), scheme=RidgeTracker(transient=True))
    assert np.isfinite(found).all(axis=None) and found.ridge0_presence[3] == 0


def test_the_columns_mean_what_they_say():
    t = np.arange(8000) / 100
    x = 5 + (2 + np.cos(2 * np.pi * 0.5 * t)) * np.cos(2 * np.pi * 20 * t) + 0.01 * noise(8000)
    row, white = table([x, 3 * noise(8000)], WFTransformer(100, f0=0.1)).iloc
    assert_allclose(row[["signal_mean", "rolloff_50", "envelope_rhythm"]], [5, 20, 0.5], rtol=0.03)
    assert row.signal_power == pytest.approx(10 * np.log10(4.5 / 2), abs=0.05)
    assert row.envelope_spread == pytest.approx(0.5 / np.sqrt(2), rel=0.1)
    low, high = row.filter(like="power_").idxmax()[6:-2].split("-")
    assert float(low) < 20 < float(high)
    assert white.signal_kurtosis == pytest.approx(np.log(3), abs=0.05)
    assert np.ptp(white.filter(like="level_")) < 3


def test_band_powers_hardly_move_under_added_noise():
    x = oscillation(0.05, 1, 8000) + 0.3 * oscillation(0.2, 1, 8000)
    found = table([x, x + noise(8000) * x.std() / 10**0.5], WFTransformer(f0=20)).diff().iloc[1]
    assert abs(found.filter(like="power_")).max() < 2 < 30 < found.filter(like="level_").max()


def test_the_wavelets_band_reaches_the_ridge_of_a_short_clip():
    model = make_pipeline(WaveletTransformer(), RidgeFeatures())
    assert model.fit_transform([oscillation(0.04, 1, 100)])[0, 0] == pytest.approx(0.04, rel=0.05)


def test_fit_transform_finds_the_ridges_once(monkeypatch):
    calls, adapt = [], skridge.SchemeII._adapt
    monkeypatch.setattr(skridge.SchemeII, "_adapt", lambda *a: calls.append(1) or adapt(*a))
    RidgeFeatures(skridge.SchemeII(), features="all").fit_transform(CLIPS[:3])
    assert len(calls) == 1


def test_an_unknown_set_is_refused():
    with pytest.raises(ValueError, match="features='most'"):
        RidgeFeatures(features="most").fit(CLIPS)


def test_the_bands_of_long_signals_are_those_of_the_whole_band(monkeypatch):
    monkeypatch.setattr("skridge._search.segments._SEGMENT_CYCLES", 1000)
    X = [oscillation(f, 1, 9000) + 0.3 * noise(9000) for f in (0.05, 0.3)]
    scheme = skridge.RidgeExtractor(refine=False)
    model = skridge.RidgeFeatures(scheme, features="all").set_output(transform="pandas")
    tables = model.fit_transform(X), model.fit(X).transform(X), model.transform(scheme.extract(X))
    for table in tables:
        loudest = table.filter(like="power_").idxmax(axis=1)
        low, high = np.array([name[6:-2].split("-") for name in loudest], float).T
        assert (low < [0.05, 0.3]).all() and (high > [0.05, 0.3]).all()
    with pytest.raises(ValueError, match="a guided signal"):
        model.transform([skridge.extract_ridges(X[0], 1, guide=[(4500, 0.05)], transient=True)])


def test_results_without_ridges():
    nothing = skridge.extract_ridges(noise(600), 1, n_ridges="auto")
    one = skridge.extract_ridges(oscillation(0.1, 1, 600), 1)
    for results in ([nothing], [one, nothing]):
        with pytest.raises(ValueError, match="number as n_ridges"):
            skridge.RidgeFeatures().fit_transform(results)
    model = skridge.RidgeFeatures(features="all")
    assert np.isfinite(model.fit_transform([nothing])).all()
    assert model.get_feature_names_out()[0] == "signal_power"
