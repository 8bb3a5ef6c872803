"""The same recordings give the same rows however they are held, or else a message says why not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, oscillation
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import skridge as sk

FS, N, NAMES = 50, 400, ["x", "y", "z"]
BAND = {"fmin": 2, "fmax": 12}
GROUPS = ["ridge", "spectrum", "contour", "cycle", "order_spectrum"]


def models(fs):
    """Every public estimator and every group of features, each in a model that gives rows."""
    window, extractor = sk.WFTransformer(fs, **BAND), sk.RidgeExtractor(fs, **BAND)
    wavelet, few = sk.WaveletTransformer(fs, **BAND), {"n_points": 7}
    steps = {
        "extractor": [sk.RidgeExtractor(fs, **BAND, **few)],
        "unknown source": [sk.RidgeExtractor(fs, orders="auto", envelope="auto", **BAND, **few)],
        "references": [sk.RidgeExtractor(fs, reference_channels=[2], joint=True, **BAND, **few)],
        "scheme I": [wavelet, sk.PeakFinder(), sk.SchemeI(**few)],
        "scheme II": [window, sk.Synchrosqueezer(), sk.SchemeII(**few)],
        "tracker": [window, sk.Whitener(), sk.HarmonicSum([1, 2]), sk.RidgeTracker(**few)],
        "refiner": [window, sk.ChannelSum(), sk.RidgeRefiner(sk.RidgeTracker(**few))],
        "suppressor": [window, sk.ReferenceSuppressor(channel=2), sk.RidgeTracker(**few)],
        "features of peaks": [window, sk.PeakFinder(), sk.RidgeFeatures(features=GROUPS[:3])],
        "features of signals": [sk.RidgeFeatures(extractor, features=GROUPS)],
        "features by a transformer": [sk.RidgeFeatures(features=GROUPS, transformer=window)],
        "resampler": [sk.PhaseResampler(extractor, n_cycles=3, n_per_cycle=8)],
        "filter": [sk.RidgeFilter(extractor), sk.RidgeFeatures(transformer=window)],
    }
    return {name: make_pipeline(*each) for name, each in steps.items()}


def test_the_models_hold_every_public_estimator():
    public = {name for name in sk.__all__ if hasattr(getattr(sk, name), "fit")}
    assert public == {type(step).__name__ for one in models(FS).values() for _, step in one.steps}


@cache
def recordings(seed):
    """Two signals of three channels. Two hold a gliding tone and its octave, and one a hum."""
    rng = np.random.default_rng(seed)
    rates = rng.uniform(3, 4, (2, 1, 1)) + np.linspace(0, 0.4, N)
    phase = 2 * np.pi * np.cumsum(rates, axis=-1) / FS + rng.uniform(0, 6, (2, 3, 1))
    X = (np.cos(phase) + 0.4 * np.cos(2 * phase)) * [[1], [1], [0]]
    X += np.c_[[0, 0, 0.4]] * oscillation(10.3, FS, N) + 0.1 * noise(phase.shape, seed)
    X.setflags(write=False)
    return X


@cache
def rows_of(name, seed):
    return models(FS)[name].fit_transform(recordings(seed))


def dates(start="2024-03-31 01:59:58", **options):
    return pd.date_range(start, periods=N, freq="20ms", **options)


def cells(X, wrap=np.asarray):
    columns = {name: [wrap(x[c]) for x in X] for c, name in enumerate(NAMES)}
    return pd.DataFrame({name: np.fromiter(each, object) for name, each in columns.items()})


def labelled(X, time):
    return xr.DataArray(X, {"channel": NAMES, "time": time}, ("epoch", "channel", "time"))


UNSTAMPED = {
    "list": list,
    "nested lists": np.ndarray.tolist,
    "masked": np.ma.masked_invalid,
    "column": lambda X: pd.Series(list(X)),
    "table of arrays": cells,
    "table of lists": lambda X: cells(X, list),
    "array of arrays": lambda X: cells(X).to_numpy(),
    "one column": lambda X: pd.Series(list(X)).to_frame("sig"),
    "tables": lambda X: [pd.DataFrame(x.T, columns=NAMES) for x in X],
    "tables on their side": lambda X: [pd.DataFrame(x, NAMES) for x in X],
    "xarray, counted": lambda X: labelled(X, np.arange(X.shape[-1])),
    "xarray, time before channels": lambda X: xr.DataArray(
        X.swapaxes(1, 2), dims=("a", "time", "b")
    ),
}
STAMPED = {
    "stamped tables": lambda X: [pd.DataFrame(x.T, dates(tz="Europe/Paris"), NAMES) for x in X],
    "stamped on their side": lambda X: [pd.DataFrame(x, NAMES, dates() - dates()[0]) for x in X],
    "lists of Series": lambda X: [[pd.Series(row, dates()) for row in x] for x in X],
    "table of Series": lambda X: cells(X, lambda row: pd.Series(row, dates(unit="ms"))),
    "xarray": lambda X: labelled(X, dates()),
    "xarray in seconds": lambda X: labelled(X, 1e6 + np.arange(N) / FS).transpose(..., "channel"),
    "list of xarrays": lambda X: [x.T for x in labelled(X, dates())],
}
SEEDS = st.integers(0, 2)
each_model = pytest.mark.parametrize("name", models(FS))


@each_model
def test_any_container_gives_the_same_rows(name):
    for k, (form, hold) in enumerate({**UNSTAMPED, **STAMPED}.items()):
        for fs in [FS, "auto"] if form in STAMPED else [FS]:
            found = models(fs)[name].fit_transform(hold(recordings(k % 3)))
            assert_array_equal(found, rows_of(name, k % 3), err_msg=f"{form}, fs={fs}")


def scales(model, rows):
    """Return how far each column of some rows may move: a share of its size, or of its unit."""
    names = model[-1].get_feature_names_out()
    is_decibels = pd.Index(names).str.contains(r"snr|power|level_|spread_\d")
    is_at_an_end = pd.Index(names).str.contains(
        "envelope_skew"
    )  # of a steady tone: its first frame
    return np.select([is_decibels, is_at_an_end], [20, 10], 1 + abs(rows))


@each_model
@settings(max_examples=4)
@given(SEEDS, st.integers(0, N), st.integers(1, 3 * N), st.sampled_from(sorted(UNSTAMPED)))
def test_padding_with_nan_leaves_the_rows(name, seed, before, after, form):
    X = np.pad(recordings(seed), [(0, 0), (0, 0), (before, after)], constant_values=np.nan)
    model, expected = models(FS)[name], rows_of(name, seed)
    found = model.fit_transform(UNSTAMPED[form](X))
    if len(model) == 1:  # which takes plain signals all the way
        assert_array_equal(found, expected)
    else:  # the transform keeps its padded length, so its frames lie elsewhere
        error = abs(found - expected) / scales(model, expected)
        assert np.quantile(error, 0.9) < 0.05 and error.max() < 0.3


@each_model
@settings(max_examples=4)
@given(SEEDS, st.floats(-15, 15))
def test_another_unit_moves_only_what_is_in_that_unit(name, seed, exponent):
    model, expected, unit = models(FS)[name], rows_of(name, seed), 10.0**exponent
    found = model.fit_transform(recordings(seed) * unit)
    if name == "resampler":
        found /= unit
    else:
        names = pd.Index(model[-1].get_feature_names_out())
        found[:, names.str.contains(r"signal_power|_power_|_level_")] -= 20 * exponent
        linear = r"\d_amplitude_(?:level|spread|trend)|signal_(?:mean|low|median|high|trend)"
        found[:, names.str.contains(linear)] /= unit
    assert_allclose(found, expected, rtol=0.01, atol=0.02)


@each_model
@settings(max_examples=3)
@given(st.permutations(NAMES).filter(lambda order: order != NAMES))
def test_named_channels_in_another_order_are_refused(name, order):
    X = recordings(0)
    tables = STAMPED["stamped tables"](X)
    model = models(FS)[name].fit(tables)
    assert_array_equal(model.transform(cells(X)), rows_of(name, 0))
    for other in (
        cells(X)[order],
        [table[order] for table in tables],
        labelled(X, dates()).sel(channel=order),
        [tables[0], tables[1][order]],
        [[table[column] for column in order] for table in tables],
    ):
        with pytest.raises(
            ValueError, match=rf"has the channels \['{order[0]}'.*\['x', 'y', 'z'\]"
        ):
            model.transform(other)


def features(kind, fs=FS, **options):
    steps = {
        "peaks": [sk.WFTransformer(fs), sk.PeakFinder(), sk.RidgeFeatures(features="all")],
        "wavelet": [sk.WaveletTransformer(fs, fmin=1, fmax=20), sk.RidgeFeatures(features="all")],
        "extractor": [sk.RidgeFeatures(sk.RidgeExtractor(fs, **options), features=GROUPS)],
    }
    return make_pipeline(*steps[kind]).set_output(transform="pandas")


def tones(n_times, sigma=0.3, drift=0):
    t = np.linspace(0, 1, n_times)
    X = np.array([oscillation(3 + k / 16, FS, n_times) for k in range(16)])
    return X + sigma * noise(X.shape) + drift * (3 + t - 2 * t**3)


def moved(before, after, share=0.01):
    """Return the columns whose mean moves by over 3 deviations between signals, plus a share."""
    limit = 3 * before.std() + share * (1 + abs(before.mean()))
    return list(before.columns[abs(after.mean() - before.mean()) > limit])


@pytest.mark.parametrize("kind", ["peaks", "wavelet"])
@pytest.mark.parametrize("drift", [0, 50])
@pytest.mark.parametrize("padding", [(0, 500), (333, 0), (1001, 77)])
def test_no_column_of_a_transform_counts_its_padding(kind, drift, padding):
    X = tones(500, drift=drift)
    model, padded = features(kind).fit(X), np.pad(X, [(0, 0), padding], constant_values=np.nan)
    before, after = model.transform(X), model.transform(list(padded))
    # After leading padding the frames lie elsewhere, and what is left of a drift is at the ends.
    assert moved(before, after, share=0.1 if drift and padding[0] else 0.01) == []
    assert_allclose(after.filter(regex="^signal_"), before.filter(regex="^signal_"), atol=1e-5)


GAPS = {
    "long": lambda t: abs(t - 700) < 200,
    "scattered": lambda t: noise(len(t), 1) > 0.85,
    "every fourth": lambda t: t % 4 == 0,
}


@pytest.mark.parametrize("gaps", GAPS)
def test_no_column_of_the_spectrum_counts_a_gap(gaps):
    X = tones(1500, sigma=1)
    model, holed = features("peaks").fit(X), np.where(GAPS[gaps](np.arange(1500)), np.nan, X)
    before, after = model.transform(X), model.transform(holed)
    assert moved(before, after) == []
    assert_allclose(after.signal_power.mean(), 10 * np.log10(1.5), atol=0.1)
    assert_allclose(after.ridge0_energy_share.mean(), 1 / 3, atol=0.04)
    assert_allclose(after.signal_kurtosis.mean(), before.signal_kurtosis.mean(), atol=0.03)
    density = 10 * np.log10(2 / FS)  # of unit noise; the columns have a constant of their own
    levels = (table.filter(like="level_").iloc[:, -1].mean() - density for table in (before, after))
    assert_allclose(*levels, atol=0.4)


def test_the_trend_is_fitted_at_the_recorded_times():
    x = np.where(
        abs(np.arange(1000) - 250) < 200, np.nan, tones(1000)[0] + np.linspace(-9, 9, 1000)
    )
    row = features("peaks").fit_transform([x])
    assert_allclose(row.signal_trend, 9, rtol=0.02)
    assert_allclose(row.signal_mean, np.nanmean(x))


def test_the_cycles_on_either_side_of_a_gap_meet_despite_a_drift():
    X = tones(1500, drift=30)
    model = features("extractor", **BAND).fit(X)
    holed = np.where(GAPS["long"](np.arange(1500)), np.nan, X)
    assert moved(*(model.transform(one).filter(regex="cycle_|_order") for one in (X, holed))) == []


def test_many_short_gaps_are_named_where_cycles_must_bridge_them():
    X = tones(1000)[:3]
    X[2, ::4] = np.nan
    with pytest.warns(UserWarning, match="Signal 2 lacks 25% of its samples in short gaps"):
        table = features("extractor", **BAND).fit_transform(X)
    assert_allclose(table.ridge0_cycle_harmonic1_level, -0.6, atol=0.3)


@pytest.mark.parametrize("kind", ["peaks", "extractor"])
@pytest.mark.parametrize("mode, padding", [("constant", (0, 200)), ("edge", (60, 0))])
def test_padding_with_a_constant_is_named(kind, mode, padding):
    x = tones(500)[0]
    with pytest.warns(UserWarning, match="Signal 1 starts or ends with a long run.*NaN") as caught:
        features(kind).fit_transform([x, np.pad(x, padding, mode)])
    assert len(caught) == 1


def test_the_pauses_of_a_pulse_train_are_no_padding():
    pulses = (np.arange(2000) % 50 == 40).astype(float)
    row = features("extractor", fmin=0.5, fmax=1.5).fit_transform([pulses])
    assert_allclose(row.ridge0_frequency_level, 1, rtol=0.01)


@pytest.mark.filterwarnings("ignore:.*no oscillation")
@pytest.mark.parametrize("kind", ["peaks", "wavelet", "extractor"])
@pytest.mark.parametrize("unit", [1e-15, 1e-6, 1, 1e15])
def test_a_dead_channel_is_never_louder_than_a_live_one(kind, unit):
    X = tones(400)[:6]
    X[0], X[1], X[2], X[3] = 0, 1e9, np.nan, np.where(np.arange(400) < 300, -7.7, np.nan)
    table = features(kind).fit_transform(unit * X).filter(regex="power|^level_|amplitude_level|snr")
    assert (table[:4].max() < table[4:].min()).all()
    assert_allclose(table.signal_power[:4], -474, atol=0.1)  # whatever the unit and the offset


def test_no_column_of_an_imported_transform_counts_its_padding():
    tfr = sk.WFTransformer(FS, f0=0.3, **BAND).fit_transform(tones(500, sigma=1))
    values, step = np.asarray(tfr), tfr.times[1]

    def rows(values):
        times = step * np.arange(values.shape[-1])
        own = sk.TFR.from_array(values, freqs=tfr.freqs, times=times, f0=0.3)
        return sk.RidgeFeatures(features="all").set_output(transform="pandas").fit_transform(own)

    padded = np.pad(values, [(0, 0), (0, 0), (0, 200)], constant_values=np.nan)
    assert moved(rows(values), rows(padded)) == []


@pytest.mark.parametrize("padding", [(0, 333), (101, 0), (1001, 77)])
def test_the_fit_reaches_the_last_sample_before_the_padding(padding):
    for x in tones(800)[:4]:
        whole = sk.extract_ridges(x, FS)
        padded = sk.extract_ridges(np.pad(x, padding, constant_values=np.nan), FS)
        assert_allclose(padded.amplitude[:, padding[0] :][:, :800], whole.amplitude, atol=0.05)
