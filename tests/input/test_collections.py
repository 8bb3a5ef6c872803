"""Collections of signals: own clocks, names, tables, references and scikit-learn's habits."""

import pickle
import subprocess
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from helpers import noise, oscillation, rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

import skridge as sk
from skridge import RidgeExtractor, RidgeFeatures, WFTransformer, extract_ridges

GROUPS = ["ridge", "spectrum", "contour", "cycle", "order_spectrum"]


def stamped(t, frequency=5, sigma=0.1, seed=0):
    """A tone and its noise at the seconds ``t``."""
    x = np.cos(2 * np.pi * frequency * t) + sigma * noise(len(t), seed)
    return pd.Series(x, pd.Timestamp("2024-01-01") + pd.to_timedelta(t, "s"))


def even(fs, seconds=10, **options):
    return stamped(np.arange(round(fs * seconds)) / fs, **options)


MIXED = [
    even(100),
    even(50),
    even(64, 7),
    even(50)[noise(500, 1) < 1.5],
    stamped(np.sort(np.arange(800) + 0.2 * noise(800, 2)) / 80),
]


def first_steps(**band):
    window, extractor = WFTransformer("auto", **band), RidgeExtractor("auto", **band)
    return [
        window,
        sk.WaveletTransformer("auto", **band),
        extractor,
        sk.RidgeRefiner(extractor),
        RidgeFeatures(extractor),
        RidgeFeatures(transformer=window),
        RidgeFeatures(extractor, features="all", transformer=window),
        sk.PhaseResampler(extractor),
        sk.RidgeFilter(extractor),
    ]


# Own clocks


def test_an_extractor_reads_stamps_as_extract_ridges_does():
    extractor = RidgeExtractor("auto", fmin=2, fmax=20)
    for x, found in zip(MIXED, extractor.extract(MIXED)):
        expected = extract_ridges(x, fmin=2, fmax=20)
        pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
        assert_array_equal(extractor.fit_transform([x]), expected.frequency)
        assert_allclose(found.frequency, 5, rtol=0.01)


def test_the_rows_of_a_table_may_have_as_many_stamps_at_other_rates():
    X = [even(100, 4), even(50, 8), even(50, 9).drop(even(50, 9).index[100:150])]
    assert_allclose(RidgeExtractor("auto").fit_transform(X), np.full((3, 400), 5), rtol=0.01)


@pytest.mark.parametrize("transformer", [WFTransformer, sk.WaveletTransformer])
def test_a_transformer_learns_the_slowest_rate(transformer):
    step = transformer("auto", fmin=2).fit(MIXED)
    assert step.fs_ == 50 and step.freqs_[-1] <= 25
    for ridges in sk.SchemeII().extract(step.transform([*MIXED, even(48_000, 2)])):
        assert_allclose(np.diff(ridges.times), 0.02)
        assert_allclose(np.nanmedian(ridges.frequency), 5, rtol=0.01)
        assert_allclose(np.nanmedian(ridges.amplitude), 1, rtol=0.05)
    assert np.asarray(step.transform(MIXED[:2])).shape[0] == 2


def test_a_signal_slower_than_the_learned_rate_serves_if_it_holds_the_band():
    step = WFTransformer("auto", fmax=10).fit([even(100)])
    (ridges,) = sk.SchemeII().extract(step.transform([even(25, sigma=0)]))
    assert_allclose(ridges.reconstruct()[0], even(100, sigma=0)[: len(ridges.times)], atol=0.01)


def test_resampling_keeps_the_top_of_the_band_and_no_alias():
    step = WFTransformer("auto", f0=0.5).fit([even(50)])
    X = [even(200, frequency=f, sigma=0) for f in (23.5, 27, 60)]
    assert_allclose(
        abs(np.asarray(step.transform(X)))[..., 20:-20].max((1, 2)), [0.5, 0, 0], atol=0.01
    )


def test_resampling_keeps_gaps_and_silence_in_their_places():
    x = even(125)
    x.iloc[250:500], x.iloc[1000:] = np.nan, 0.3
    (tfr,) = WFTransformer("auto").fit([even(50)]).transform([x]).channels
    assert tfr.timeline.gaps.tolist() == [[100, 200]]
    assert tfr.timeline.flat_runs.tolist() == [[400, 500]]


@pytest.mark.parametrize(
    "model",
    [
        RidgeFeatures(RidgeExtractor("auto"), features=GROUPS),
        RidgeFeatures(RidgeExtractor("auto", fmin=2, fmax=8, orders=[1, 2, 3, 4]), features=GROUPS),
        RidgeFeatures(features=GROUPS, transformer=WFTransformer("auto")),
        RidgeFeatures(RidgeExtractor("auto"), features=GROUPS, transformer=WFTransformer("auto")),
    ],
)
def test_a_column_means_the_same_at_every_rate(model):
    rng, t = np.random.default_rng(0), np.arange(4000) / 200
    hiss = 0.005 * np.cos(2 * np.pi * rng.uniform(0.1, 22, 999) * t[:, None] + noise(999)).sum(1)
    x = stamped(t, sigma=0) + 0.6 * stamped(t, 10, sigma=0) + hiss
    table = model.set_output(transform="pandas").fit_transform([x, x[::2], x[::4]])
    assert table.filter(like="power_").columns[-1].endswith("-25Hz")
    for pattern, tolerance in [
        ("frequency_level|rolloff|amplitude_level|harmonic[12]_(cos|sin)|signal_order", 0.05),
        (r"power|^level_\d\W|harmonic[12]_level", 0.5 if model.transformer else 1.5),  # own windows
    ]:
        assert np.ptp(table.filter(regex=pattern).to_numpy(), axis=0).max() < tolerance


def test_the_spectrum_leaves_out_what_only_the_faster_signals_hold():
    slow, fast = even(50), even(200) + 0.8 * even(200, frequency=70, sigma=0)
    model = RidgeFeatures(RidgeExtractor("auto"), features="all").set_output(transform="pandas")
    assert_allclose(model.fit_transform([slow, fast]).rolloff_90, 5.2, atol=0.3)
    with pytest.raises(ValueError, match=r"Signal 1 is too slow.*'spectrum' columns"):
        model.transform([slow, even(20)])


@pytest.mark.parametrize("step", first_steps(fmin=2, fmax=20), ids=repr)
@pytest.mark.parametrize(
    "bad, message",
    [
        (MIXED[0].to_numpy(), 'Signal 2: fs="auto" needs time stamps'),
        (MIXED[0].reset_index(drop=True), 'Signal 2: fs="auto" needs time stamps'),
        (MIXED[0][::-1], "Signal 2: Time runs backward"),
        (even(25, 40), "Signal 2 is too slow for the band: fmax=20 .* Nyquist frequency 12.5"),
    ],
)
def test_a_signal_that_does_not_suit_is_refused_by_its_index(step, bad, message):
    good = [even(100), even(50, 20)]
    with pytest.raises(ValueError, match=f"^{message}"):
        step.fit([*good, bad])
    with pytest.raises(ValueError, match=f"^{message}"):
        step.fit(good).transform([*good, bad])


def test_a_signal_too_slow_for_the_learned_band_is_refused():
    with pytest.raises(ValueError, match="Signal 1 is too slow for the band: the fitted fmax=25"):
        WFTransformer("auto").fit([even(50)]).transform([even(50), even(40)])


@pytest.mark.parametrize("step", first_steps(fmin=2, fmax=15), ids=repr)
def test_a_clock_that_is_slightly_slow_holds_the_band(step):
    X = [even(30), even(29.97, 300 / 29.97)]
    assert len(step.fit(X).transform(X)) == 2


def test_the_columns_of_a_table_may_be_the_stamps_of_all_its_rows():
    X = pd.DataFrame({f: even(50, frequency=f) for f in (3, 7)}).T.iloc[:, noise(500) < 1.5]
    table = RidgeExtractor("auto").set_output(transform="pandas").fit_transform(X)
    assert table.shape == X.shape
    assert_allclose(table.div(table.index, axis=0), 1, rtol=0.01)
    assert sk.RidgeFilter(RidgeExtractor("auto")).fit_transform(X).columns.equals(X.columns)


@pytest.mark.parametrize("rates", [(100, 50), (100, 64), (128, 30)])
def test_a_table_that_was_joined_from_several_clocks_is_refused(rates):
    table = pd.concat([even(fs, frequency=12) for fs in rates], axis=1, sort=True)
    with pytest.raises(ValueError, match=r"Signal \d: It has values only every.*dropna"):
        RidgeExtractor("auto").fit(table.T)
    found = RidgeExtractor("auto", n_points=2).fit_transform([table[k].dropna() for k in table])
    assert_allclose(found, 12, rtol=0.01)


def test_plain_arrays_have_no_stamps_and_a_stream_reads_none():
    with pytest.raises(ValueError, match=r"Signal 0: .*pass the sampling rate as fs"):
        RidgeExtractor("auto").fit(noise((2, 100)))
    with pytest.raises(ValueError, match="fs='auto' is not valid: give a positive number"):
        sk.RidgeStream("auto", latency=1)
    with pytest.raises(ValueError, match="fs='own' is not valid: give a positive number or 'auto'"):
        WFTransformer("own").fit(MIXED)
    assert_allclose(extract_ridges(MIXED[3], "auto").frequency, 5, rtol=0.01)


def test_channels_with_different_stamps_are_refused():
    X = [[even(50), even(50)], [even(50), even(100, 5)]]
    with pytest.raises(ValueError, match="Signal 1: Its channels have different time stamps"):
        RidgeExtractor("auto").fit(X)
    with pytest.warns(UserWarning, match="signal 1 has time stamps that do not come evenly"):
        RidgeExtractor(50).fit(X)


@pytest.mark.parametrize("step", first_steps(fmin=2), ids=repr)
def test_stamps_that_allow_two_readings_get_a_warning(step):
    t = np.arange(2000) / 50
    packets = stamped(t, frequency=10, sigma=0).set_axis(stamped(t // 0.2 / 5 + t % 0.2 / 99).index)
    packets += 2 * noise(2000)
    with pytest.warns(UserWarning, match="Signal 1 has stamps that come in batches") as caught:
        step.fit_transform([even(50, 40), packets])
    assert len(caught) == 1


def test_the_filter_returns_the_stamps_that_it_was_given():
    extractor = RidgeExtractor("auto", fmin=4, fmax=6)
    X = pd.Series(np.fromiter(MIXED, object), list("abcde"))
    cleaned = sk.RidgeFilter(extractor).fit_transform(X)
    assert list(cleaned.index) == list("abcde")
    for x, rest in zip(X, cleaned):
        assert rest.index.equals(x.index) and abs(rms(rest) - 0.1) < 0.02


def test_the_resampler_gives_the_same_cycles_at_every_rate():
    X = sk.PhaseResampler(RidgeExtractor("auto"), n_cycles=30, n_per_cycle=8).fit_transform(MIXED)
    assert_allclose(X.reshape(5, 30, 8).mean(1) - np.cos(np.arange(8) * np.pi / 4), 0, atol=0.07)


def test_workers_and_chunks_keep_each_signal_with_its_clock():
    X, model = MIXED * 3, RidgeFeatures(RidgeExtractor("auto"), features="all")
    expected = model.fit_transform(X)
    with joblib.parallel_config("threading"):
        assert_array_equal(model.set_params(n_jobs=2).fit_transform(X), expected)
        found = RidgeExtractor("auto", n_jobs=2).extract(X)
    assert all(one.stamps.index is x.index for one, x in zip(found, X))
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(X[3:4]), expected[3:4])


@pytest.mark.parametrize(
    "step",
    [
        RidgeExtractor(50, n_points=5),
        RidgeFeatures(RidgeExtractor(50), features="all", transformer=WFTransformer(50)),
        make_pipeline(WFTransformer(50), sk.SchemeII(n_points=5)),
        sk.PhaseResampler(RidgeExtractor(50)),
    ],
)
@pytest.mark.parametrize("x", [MIXED[0], MIXED[3], even(50.5), even(50)[::-1]])
def test_stamps_that_disagree_with_a_number_get_one_warning_and_change_nothing(step, x):
    with pytest.warns(UserWarning, match='^Signal 1 has time stamps.*fs=50.*fs="auto"') as caught:
        found = step.fit_transform([even(50), x])
    assert len(caught) == 1
    assert_array_equal(found, step.fit_transform([even(50).to_numpy(), x.to_numpy()]))


@pytest.mark.parametrize("step", [sk.SchemeII(), RidgeFeatures(), sk.RidgeRefiner()])
def test_a_step_with_no_rate_says_that_it_ignores_stamps(step):
    with pytest.warns(UserWarning, match='fs=1: 500 rows.*fs="auto"') as caught:
        step.fit_transform([even(50)])
    assert len(caught) == 1


@pytest.mark.parametrize(
    "fs, index",
    [
        (30, even(29.97, 600 / 29.97).index),
        (30, even(30, 20).index.round("10ms")),
        (30, even(30, 20).index.floor("s")),
        (1, pd.date_range("2024", periods=600, freq="h")),
        (24, pd.date_range("2024", periods=600, freq="h")),
        (12, pd.period_range("1970", periods=600, freq="M")),
    ],
)
def test_stamps_agree_with_a_rate_in_any_longer_unit_and_however_they_were_rounded(fs, index):
    x = pd.Series(oscillation(0.1, 1, 600), index)
    assert_allclose(RidgeExtractor(fs).fit_transform([x]), fs / 10, rtol=1e-3)


# Names and tables


def table_of_recordings():
    rows = [oscillation(f, 50, 300 + 10 * f) + 0.1 * noise(300 + 10 * f) for f in (3, 4, 5)]
    cells = {"sig": rows, "other": [x[::-1] * 2 for x in rows], "age": [31, 47, 52]}
    return pd.DataFrame(cells, index=["c", "a", "b"])


@pytest.mark.parametrize("has_channels", [False, True])
@pytest.mark.parametrize(
    "step",
    [
        RidgeFeatures(RidgeExtractor(50)),
        RidgeExtractor(50, n_points=2),
        make_pipeline(WFTransformer(50), sk.PeakFinder(), RidgeFeatures()),
        make_pipeline(sk.RidgeFilter(RidgeExtractor(50), keep="ridges"), RidgeFeatures()),
    ],
)
def test_a_column_transformer_takes_a_list_of_one_column_as_its_name(step, has_channels):
    X = table_of_recordings()
    if has_channels:
        X["sig"] = np.fromiter((pd.DataFrame({"x": x, "y": -x}) for x in X.sig), object)
    tables = []
    for columns in ("sig", ["sig"]):
        model = make_column_transformer((step, columns), ("passthrough", ["age"]))
        tables.append(model.set_output(transform="pandas").fit(X).transform(X))
        assert list(tables[-1]) == list(model.get_feature_names_out())
    pd.testing.assert_frame_equal(*tables)
    assert list(tables[0].index) == ["c", "a", "b"] and tables[0].notna().all(axis=None)


def test_the_columns_of_a_table_are_channels_with_their_usual_names():
    X = table_of_recordings()[["sig", "other"]]
    model = RidgeFeatures(RidgeExtractor(50)).set_output(transform="pandas")
    table = model.fit_transform(X)
    assert model.channel_names_ == list(model.feature_names_in_) == ["sig", "other"]
    assert list(table.index) == ["c", "a", "b"]
    assert_allclose(table.filter(like="amplitude_level"), [[1, 2]] * 3, rtol=0.03)
    assert_allclose(table.channel1_ridge0_frequency_level, [3, 4, 5], rtol=0.01)
    with pytest.raises(ValueError, match=r"channels \['sig', 'new'\].*\['sig', 'other'\]"):
        model.transform(X.rename(columns={"other": "new"}))
    with pytest.raises(ValueError, match=r"channels \['other'\].*\['sig'\]"):
        model.fit(X[["sig"]]).transform(X[["other"]])
    assert_array_equal(model.transform(X.sig), model.transform(X[["sig"]]))


def test_a_polars_table_of_lists_is_signals_by_channels():
    polars, X = pytest.importorskip("polars"), table_of_recordings()[["sig", "other"]]
    table = polars.DataFrame({name: [list(x) for x in X[name]] for name in X})
    model = RidgeExtractor(50, n_points=3).fit(table)
    assert model.channel_names_ == ["sig", "other"]
    assert_array_equal(model.transform(table), model.transform(X))


def test_names_on_one_side_only_get_a_warning():
    X = np.array([[oscillation(3, 50, 300), oscillation(7, 50, 300)]])
    named = xr.DataArray(X, {"channel": [4, 9]}, ("epoch", "channel", "time"))
    for first, second in [(X, named), (named, X)]:
        with pytest.warns(UserWarning, match="their order cannot be checked") as caught:
            WFTransformer(50).fit(first).transform(second)
        assert len(caught) == 1
    with pytest.raises(ValueError, match=r"\['9', '4'\]"):
        WFTransformer(50).fit(named).transform(named[:, ::-1])


def test_labels_that_each_signal_has_for_itself_are_no_names_and_epochs_are_no_samples():
    X = noise((2, 3, 200))
    own = [pd.DataFrame(x, [f"subject{k}_{c}" for c in "xyz"]) for k, x in enumerate(X)]
    epochs = [pd.DataFrame(x, pd.date_range("2024", periods=3)) for x in X]
    for signals in (own, epochs):
        step = WFTransformer(f0=9).fit(signals)
        assert step.channel_names_ is None and step.transform(signals).shape[:2] == (2, 3)


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda X: X, "31 in row 0 of the column 'age', where a signal should be"),
        (lambda X: X.sig.where(X.age < 50), "nan in row 2 of the column 0"),
        (lambda X: X[["sig"]].where(X.age > 40), "nan in row 0 of the column 'sig'"),
        (lambda X: X[["sig"]].where(X.age < 50), "nan in row 2 of the column 'sig'"),
        (lambda X: X[["sig"]].assign(b=X.other.to_numpy()[::-1]), r"Row 0 .* lengths \[330, 350\]"),
    ],
)
def test_a_table_with_other_cells_names_the_place(change, message):
    with pytest.raises(ValueError, match=message):
        RidgeFeatures().fit(change(table_of_recordings()))


def long_table(n_times):
    parts = [
        even(50, n_times / 50, frequency=f).rename("value").rename_axis("time") for f in (3, 7)
    ]
    return pd.concat(parts, keys=[0, 1], names=["id"]).reset_index()


@pytest.mark.parametrize(
    "X",
    [
        long_table(100)[["id", "value"]],
        long_table(400)[["id", "value"]],
        long_table(400),
        long_table(400).astype({"id": str})[["id", "value"]].replace({"id": {"0": "a"}}),
        long_table(400).set_index(["id", "time"]),
    ],
)
def test_a_long_table_is_pointed_to_groupby(X):
    with pytest.raises((UserWarning, TypeError, ValueError), match=r"long table.*X\.groupby"):
        RidgeFeatures(RidgeExtractor(50)).fit(X)


def test_the_groups_of_a_table_keep_their_stamps_beside_their_name():
    X = [rows for _, rows in long_table(400).set_index(["id", "time"]).groupby("id")]
    assert_allclose(RidgeExtractor("auto", n_points=1).fit_transform(X), [[3], [7]], rtol=0.01)


# References

T = np.arange(1500) / 25
MOTION = np.cos(2 * np.pi * 2.8 * T + np.arange(3)[:, None]) + 0.1 * noise((3, 1500))
PULSES = (
    np.cos(2 * np.pi * 2 * T + np.arange(2)[:, None]) + 5 * MOTION[:2] + 0.1 * noise((2, 1500), 1)
)
BAND = {"fmin": 1, "fmax": 4}


def assert_same_ridges(found, expected):
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame(), check_exact=True)
    assert found.amplitude.shape == expected.amplitude.shape


@pytest.mark.parametrize("references", [[0, 1, 3], (0, 1, -1), np.array([0, 1, 3]), list("abd")])
def test_reference_channels_give_what_a_reference_does(references):
    X = [pd.DataFrame(np.insert(MOTION, 2, PULSES[0], axis=0).T, columns=list("abcd"))]
    extractor = RidgeExtractor(25, reference_channels=references, **BAND)
    expected = extract_ridges(PULSES[0], 25, reference=MOTION, **BAND)
    assert_same_ridges(*extractor.extract(X), expected)
    assert_allclose(extractor.fit_transform(X), np.full((1, 1500), 2), rtol=0.05)
    assert extractor.get_feature_names_out()[0] == "ridge0_t0"


def test_several_channels_are_cleaned_apart_or_joined():
    X, options = np.vstack([MOTION, PULSES])[None], {"reference_channels": [0, 1, 2], **BAND}
    (apart,) = RidgeExtractor(25, **options).extract(X)
    for found, x in zip(apart.frequency, PULSES, strict=True):
        assert_array_equal(found, extract_ridges(x, 25, reference=MOTION, **BAND).frequency)
    expected = extract_ridges(PULSES, 25, reference=MOTION, joint=True, **BAND)
    assert_same_ridges(*RidgeExtractor(25, joint=True, **options).extract(X), expected)


def test_references_go_with_uneven_stamps_and_a_gap_of_their_own():
    index = stamped(np.sort(T + 0.008 * noise(1500, 5))).index
    motion, pulse = pd.DataFrame(MOTION.T, index, list("xyz")), pd.Series(PULSES[0], index)
    motion.iloc[100:130, 0] = pulse.iloc[700:720] = np.nan
    extractor = RidgeExtractor("auto", reference_channels=list("xyz"), **BAND)
    (found,) = extractor.extract([motion.assign(pulse=pulse)])
    assert_array_equal(np.isnan(found.frequency[0]), pulse.isna())
    assert_allclose(found.frequency, extract_ridges(pulse, reference=motion, **BAND).frequency)


def test_a_pulse_with_its_accelerometer_goes_through_every_step():
    X = np.array([[x, *MOTION] for x in PULSES])
    extractor = RidgeExtractor(25, reference_channels=[1, 2, 3], **BAND)
    for transformer in (None, WFTransformer(25)):
        model = RidgeFeatures(extractor, features=GROUPS, transformer=transformer)
        table = model.set_output(transform="pandas").fit_transform(X)
        assert not table.columns.str.contains("channel").any()
        assert_allclose(table.ridge0_frequency_level, 2, rtol=0.01)
    resampler = sk.PhaseResampler(extractor, n_cycles=100, n_per_cycle=8)
    cycles = resampler.set_output(transform="pandas").fit_transform(X).to_numpy()
    assert_allclose(cycles.reshape(2, 100, 8).mean(1)[:, [0, 4]], [[1, -1]] * 2, atol=0.2)
    residual = sk.RidgeFilter(extractor).fit_transform(X)
    assert_array_equal(residual[:, 1:], X[:, 1:])
    assert rms(residual[:, 0] - 5 * MOTION[:2]) < 0.2


@pytest.mark.parametrize(
    "references, message",
    [
        ([4], r"=\[4\] is not valid, as each signal of X has 4 channels with no names"),
        (["x"], "4 channels with no names"),
        ([0, 1, 2, 3], "leave one to track"),
        (1, "=1 is not valid: give a list"),
        ("xyz", "give a list"),
        ([True, False], "give a list"),
        ([1.0], "give a list"),
    ],
)
def test_bad_reference_channels_name_the_remedy(references, message):
    for step in (
        extractor := RidgeExtractor(reference_channels=references),
        RidgeFeatures(extractor),
    ):
        with pytest.raises((TypeError, ValueError), match=f"reference_channels.*{message}"):
            step.fit(noise((1, 4, 100)))


# scikit-learn's habits

TONES = np.array([oscillation(3, 50, 300) + 0.2 * k * noise(300, k) for k in range(1, 7)])


@pytest.mark.parametrize(
    "steps, grid",
    [
        ([WFTransformer(50), sk.PeakFinder(), sk.SchemeII()], {"schemeii__alpha": [1, 2]}),
        ([WFTransformer(50), sk.RidgeRefiner()], {"wftransformer__f0": [0.3, 0.6]}),
        ([RidgeExtractor(50)], {"ridgeextractor__f0": [0.3, 0.6]}),
    ],
)
def test_scores_and_searches_are_the_same_under_metadata_routing(steps, grid):
    def scores():
        search = GridSearchCV(make_pipeline(*steps), grid, cv=2, error_score="raise").fit(TONES)
        folds = cross_val_score(make_pipeline(*steps), TONES, cv=2, error_score="raise")
        return [search.score(TONES), *search.cv_results_["mean_test_score"], *folds]

    plain = scores()
    with sklearn.config_context(enable_metadata_routing=True):
        assert scores() == plain


def test_a_score_weights_its_signals():
    scheme, weights = sk.SchemeII(n_ridges=2).fit(TONES), np.arange(6)
    expected = np.average([scheme.score(x[None]) for x in TONES], weights=weights)
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(scheme.set_score_request(sample_weight=True))
        assert_allclose(model.score(TONES, sample_weight=weights), expected)
    with pytest.raises(ValueError, match=r"sample_weight=.*each of the 6 signals"):
        scheme.score(TONES, sample_weight=[1, 2])


def test_a_score_leaves_out_padding():
    scheme = RidgeExtractor(50)
    padded = np.pad(TONES, [(0, 0), (0, 600)], constant_values=np.nan)
    assert_allclose(scheme.score(padded), scheme.score(TONES), atol=0.03)


def test_a_search_gives_each_warning_once_and_the_next_search_again():
    X = np.where(np.arange(6)[:, None] % 2, noise((6, 300)), 0)
    model = make_pipeline(WFTransformer(50, f0=0.3), sk.SchemeII(max_iter=1))
    search = GridSearchCV(model, {"schemeii__alpha": [1, 2, 3]}, cv=3)
    for _ in range(2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            search.fit(X)
        assert sorted("no oscillation" in str(one.message) for one in caught) == [False, True]
        assert {one.filename for one in caught} == {__file__}


def test_a_warning_that_is_an_error_fails_every_fit_of_a_search():
    with pytest.raises(ValueError, match="All the 3 fits failed"):
        cross_val_score(make_pipeline(WFTransformer(f0=9), sk.SchemeII()), 0 * TONES, cv=3)


WITHOUT_PANDAS = """
import sys

class NoPandas:
    def find_spec(self, name, path, target=None):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
import numpy as np, skridge
rows = np.flatnonzero(np.arange(700) % 9)
x = np.cos(2 * np.pi * rows / 24) + 2 * np.cos(2 * np.pi * rows / 6)
for times in (np.datetime64("2024-01-01") + rows.astype("m8[h]"), rows.astype("m8[h]")):
    ridges = skridge.extract_ridges(x, times=times, guide=[(times[99], 1 / 86_400)])
    assert np.allclose(ridges.frequency, 1 / 86_400, rtol=0.01), ridges
    assert len(ridges.cycles(x)) > 25 and ridges.times[-1] == 698 * 3600
    ridges.plot()
    print(ridges)
"""


def test_datetime64_needs_no_pandas():
    done = subprocess.run([sys.executable, "-c", WITHOUT_PANDAS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "a period near 24 hours, 622 samples from 2024-01-01 01" in done.stdout


@pytest.mark.parametrize("unit", ["ns", "s", "D"])
def test_datetime64_gives_the_tables_of_a_series(unit):
    times = (np.datetime64("2024-01-01") + np.arange(200)).astype(f"M8[{unit}]")
    x = oscillation(1 / 7, 1, 200)
    guide = pd.Series(1 / 7 / 86_400, pd.DatetimeIndex(times[[0, 150]]))
    found = extract_ridges(x, times=times, guide=guide)
    expected = extract_ridges(pd.Series(x, pd.DatetimeIndex(times)), guide=guide)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    pd.testing.assert_frame_equal(found.events(), expected.events())
