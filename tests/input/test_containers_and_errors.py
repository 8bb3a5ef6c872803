"""Signals as people really have them, through the one-line call and through a pipeline."""

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.sparse
from helpers import noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from skridge import (
    PeakFinder,
    RidgeTracker,
    SchemeI,
    SchemeII,
    WaveletTransformer,
    WFTransformer,
    extract_ridges,
)


@pytest.fixture(params=["extract_ridges", "pipeline"])
def ridges(request):
    def find(x, fs, n_ridges=1, **options):
        if request.param == "extract_ridges":
            return extract_ridges(x, fs, n_ridges=n_ridges, **options).frequency
        model = make_pipeline(
            WFTransformer(fs, **options), PeakFinder(), SchemeII(n_ridges=n_ridges)
        )
        return model.fit_transform([x]).reshape(n_ridges, -1)

    return find


def by_frequency(found):
    return found[np.argsort(found.mean(axis=1))]


@pytest.mark.parametrize("n", [1000, 2000])
def test_equal_tones_each_keep_their_ridge(ridges, n):
    x = np.sin(2 * np.pi * np.outer([20, 50], np.arange(n) / 1000)).sum(axis=0)
    assert_allclose(by_frequency(ridges(x, 1000, 2)).T - [20, 50], 0, atol=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_a_chirp_and_a_tone_never_mix(ridges, seed):
    truth = np.array([np.linspace(20, 50, 2000), np.full(2000, 80)])
    x = sum(oscillation(f, 1000) for f in truth) + 0.2 * noise(2000, seed)
    assert_allclose(by_frequency(ridges(x, 1000, 2)), truth, atol=2)


@pytest.mark.parametrize(
    "tone, fs, n",
    [
        (197.35, 17365, 17365),
        (2e9, 2e10, 1000),
        (0.1 / 3600, 1 / 3600, 200),
        (5, 48_000, 200_000),
        (0.45, 1, 500),
    ],
)
def test_a_tone_is_exact_at_any_rate(ridges, tone, fs, n):
    assert_allclose(ridges(np.cos(2 * np.pi * tone / fs * np.arange(n)), fs), tone, rtol=1e-3)


def test_full_scale_audio_does_not_overflow(ridges):
    x = np.round(32767 * oscillation(440, 44_100, 44_100)).astype(np.int16)
    assert_allclose(ridges(x, 44_100), 440, atol=0.5)
    stereo = np.column_stack([x, x])
    with pytest.raises(ValueError, match="transpose"):
        ridges(stereo, 44_100)
    with pytest.raises(ValueError, match="transpose"):
        WFTransformer(44_100).fit(stereo)


@pytest.mark.parametrize(
    "flat", [np.zeros(500), np.full(500, 0.1), np.full(500, np.nan), np.arange(500) * 0.3]
)
def test_a_flat_signal_gives_nan_and_one_warning(ridges, flat):
    with pytest.warns(UserWarning, match="no oscillation") as caught:
        assert np.isnan(ridges(flat, 10)).all()
    assert len(caught) == 1


@pytest.mark.parametrize("scheme", [SchemeI(), SchemeII(), RidgeTracker()])
@pytest.mark.parametrize("detrend", [True, False])
def test_flat_rows_leave_the_others_unharmed(scheme, detrend):
    X = np.array([np.zeros(500), oscillation(2, 10, 500), np.full(500, 7.0)])
    with pytest.warns(UserWarning, match=r"Signal 0 \(like 1 more\)") as caught:
        found = make_pipeline(WFTransformer(10, detrend=detrend), scheme).fit_transform(X)
    assert len(caught) == 1 and np.isnan(found[[0, 2]]).all()
    assert_allclose(found[1], 2, rtol=2e-3)


@pytest.mark.parametrize("days", [10, 30])
@pytest.mark.parametrize("masked", [False, True])
def test_a_gap_is_marked_and_not_spread(ridges, masked, days):
    x, gap = 20 + 5 * oscillation(1 / 24, 1, 24 * days), abs(np.arange(24 * days) - 119.5) < 20
    x = np.ma.array(np.where(gap, np.inf, x), mask=gap) if masked else np.where(gap, np.nan, x)
    period = 1 / ridges(x, 1)[0]
    assert_array_equal(np.isnan(period), gap)
    assert_allclose(period[~gap], 24, atol=0.5)


def test_scattered_missing_samples_and_ends(ridges):
    x = oscillation(3, 50, 3000)
    x[:40] = x[-15:] = x[::7] = np.nan
    found = ridges(x, 50)[0]
    assert_array_equal(np.isnan(found), np.isnan(x))
    assert np.nanmax(abs(found - 3)) < 0.05


def test_ridges_mark_a_gap_in_every_array():
    x = oscillation(3, 50, 3000)
    x[1000:1200] = np.nan
    found = extract_ridges(x, 50, f0=0.5)
    for values in (found.amplitude, found.phase, found.snr, found.reconstruct()):
        assert_array_equal(np.isnan(values[0]), np.isnan(x))
    assert found.edge[0, 950:1250].all() and not found.edge[0, 100:900].any()
    assert_allclose(found.reconstruct()[~found.edge], x[~found.edge[0]], atol=0.02)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-30", periods=900, freq="250ms"),
        pd.date_range("2024-03-31 01:58", periods=900, freq="250ms", tz="Europe/Paris", unit="ms"),
        pd.timedelta_range(0, periods=900, freq="250ms"),
    ],
)
def test_the_rate_comes_from_a_time_index(index):
    series = pd.Series(oscillation(0.5, 4, 900), index)
    assert_allclose(extract_ridges(series).frequency, 0.5, rtol=1e-3)
    with pytest.raises(TypeError, match="pass the sampling rate"):
        extract_ridges(series.reset_index(drop=True))


CLEAN = np.round(100 * oscillation(np.linspace(5, 9, 2000), 50) + 5 * noise(2000))
FORMS = {
    "list": CLEAN.tolist(),
    "tuple": tuple(CLEAN),
    "int8": CLEAN.astype("i1"),
    "uint8": (CLEAN + 128).astype("u1"),
    "int32": (CLEAN * 2**24).astype("i4"),
    "int64": CLEAN.astype("i8") + 2**45,
    "big-endian": CLEAN.astype(">i2"),
    "big-endian float": CLEAN.astype(">f8"),
    "float16": CLEAN.astype("f2"),
    "float32": CLEAN.astype("f4") * 2.0**100,
    "longdouble": CLEAN.astype(np.longdouble),
    "object": CLEAN.astype(object),
    "tiny": CLEAN * 1e-300,
    "huge": CLEAN * 1e305,
    "offset": CLEAN * 1e-3 + 1e9,
    "strided": np.repeat(CLEAN, 3)[::3],
    "reversed": CLEAN[::-1].copy()[::-1],
    "read-only": np.broadcast_to(CLEAN, CLEAN.shape),
    "unmasked": np.ma.array(CLEAN.astype(int)),
    "Series": pd.Series(CLEAN, index=np.arange(2000) + 7),
    "nullable": pd.Series(CLEAN).astype("Int16"),
    "row": CLEAN[None],
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_same_ridge(ridges, form):
    before = np.array(FORMS[form])
    assert_allclose(ridges(FORMS[form], 50), ridges(CLEAN, 50), atol=1e-4)
    assert_array_equal(FORMS[form], before)


@pytest.mark.parametrize("scale", [1e-300, 1e305])
def test_extreme_amplitudes_are_reported(scale):
    assert_allclose(
        extract_ridges(CLEAN * scale, 50).amplitude / scale,
        extract_ridges(CLEAN, 50).amplitude,
        rtol=1e-3,
    )
    values = [np.asarray(WFTransformer(50).fit_transform([CLEAN * k])) / k for k in (scale, 1)]
    assert_allclose(*values, atol=0.02)


def test_any_container_gives_the_same_batch():
    X = np.array([CLEAN, CLEAN[::-1]])
    column = pd.Series(list(X))
    nullable = pd.DataFrame(X).astype("Float64")
    expected = SchemeI().fit_transform(X)
    for form in (
        np.asfortranarray(X),
        tuple(X),
        pd.DataFrame(X),
        nullable,
        column,
        column.to_numpy(),
    ):
        assert_array_equal(SchemeI().fit_transform(form), expected)
    nullable.iloc[0, 5] = pd.NA
    assert_array_equal(np.argwhere(np.isnan(SchemeI().fit_transform(nullable))), [[0, 5]])
    assert_array_equal(
        extract_ridges(CLEAN[:, None], np.array(50.0)).frequency,
        extract_ridges(CLEAN, 50).frequency,
    )


@pytest.mark.parametrize(
    "x, options, message",
    [
        (np.r_[CLEAN[:9], np.inf], {}, r"\[9\] is infinity"),
        (np.array(["a", "b"]), {}, "dtype <U1"),
        (CLEAN, {"fmin": 9, "fmax": 5}, "fmin=9 to fmax=5 is empty"),
        (CLEAN, {"fmin": 30}, "fmin=30 to fmax=25 is empty"),
        (CLEAN, {"fmax": 26}, "fmax=26 is above the Nyquist frequency 25"),
        (CLEAN, {"fmin": np.nan}, "fmin=nan is not valid"),
        (CLEAN, {"fmin": 5, "fmax": 5.0001}, "far narrower"),
        (CLEAN, {"f0": 1e9}, "f0=1e.09 s.*only 2000. Lower f0"),
        (CLEAN, {"f0": 1e-9}, "f0=1e-09 is in seconds"),
        (CLEAN, {"f0": "long"}, "f0='long' is not valid: give a positive number or 'auto'"),
        (CLEAN, {"n_ridges": 0}, "n_ridges=0 is not valid"),
    ],
)
def test_bad_input_names_its_cause(ridges, x, options, message):
    with pytest.raises(ValueError, match=message):
        ridges(x, 50, **options)


@pytest.mark.parametrize(
    "transformer, message",
    [
        (WFTransformer(fmin=0.1, fmax=0.2, fstep=0.09), "holds 2 bins.*lower fstep"),
        (WFTransformer(fstep=1e-12), "raise fstep"),
        (WFTransformer(hop=10**12), "hop=1000000000000 exceeds"),
        (WFTransformer(freqs=[0.1, 0.1, 0.2]), "at least 3 different"),
        (WFTransformer(window="boxcar"), "window='boxcar' is not valid"),
        (WFTransformer(window=np.arange(9)), "must be symmetric"),
        (WFTransformer(window=np.ones_like), "decay to 0"),
        (WFTransformer(padding="edge"), "padding='edge' is not valid"),
        (WaveletTransformer(n_voices=1e9), "lower n_voices"),
        (WaveletTransformer(fmin=1e-12), "raise fmin"),
        (WaveletTransformer(fmin=0), "no bin at 0 Hz"),
        (WaveletTransformer(wavelet=np.ones_like), "does not decay"),
    ],
)
def test_absurd_parameters_are_refused_in_fit(transformer, message):
    with pytest.raises(ValueError, match=message):
        transformer.fit([CLEAN])


def test_wrong_shapes_name_the_way_out():
    with pytest.raises(ValueError, match="extract_ridges"):
        WFTransformer().fit(CLEAN)
    with pytest.raises(TypeError, match="toarray"):
        WFTransformer().fit(scipy.sparse.csr_array(CLEAN[None]))
    with pytest.raises(ValueError, match=r"reference has the shape \(2000, 3\).*Transpose"):
        extract_ridges(CLEAN, 50, reference=noise((2000, 3)))


def test_a_signal_shorter_than_the_window_gives_a_result_and_a_warning(ridges):
    with pytest.warns(UserWarning, match="only 100. Lower f0"):
        assert_allclose(ridges(oscillation(7, 50, 100), 50, f0=2), 7, atol=0.05)


@pytest.mark.parametrize("wrap", [list, tuple, lambda rows: [rows], lambda rows: [list(rows[0])]])
def test_the_value_under_a_mask_is_never_read(wrap):
    gap = abs(np.arange(2000) - 700) < 30
    masked = np.ma.array(np.where(gap, 9.97e36, CLEAN), mask=gap)
    expected = SchemeI().fit_transform([np.where(gap, np.nan, CLEAN)])
    assert_array_equal(SchemeI().fit_transform(wrap([masked])), expected)


def test_a_masked_reference_in_a_list_is_a_gap_in_it():
    gap, stride = abs(np.arange(3000) - 1050) < 50, oscillation(2.8, 25, 3000)
    reference = [np.ma.array(np.where(gap, 9.97e36, stride), mask=gap)]
    x = oscillation(2, 25, 3000) + 5 * stride
    found = extract_ridges(x, 25, fmin=1, fmax=4, f0=2, reference=reference).frequency
    assert_allclose(found, 2, rtol=0.05)


def test_a_polars_column_holds_signals():
    polars = pytest.importorskip("polars")
    signals = [CLEAN[:700], CLEAN]
    found = SchemeI(n_points=5).fit_transform(polars.Series([list(x) for x in signals]))
    assert_array_equal(found, SchemeI(n_points=5).fit_transform(signals))


@pytest.mark.parametrize("n_leads", [12, 64])
@pytest.mark.parametrize("wrap", [np.asarray, lambda X: X[None]])
def test_channels_in_columns_get_a_word(n_leads, wrap):
    X = oscillation(1.2, 100, 1000)[:, None] * np.linspace(0.5, 1.5, n_leads)
    with pytest.warns(UserWarning, match=f"of {n_leads} samples.*transpose it"):
        WFTransformer(100, f0=0.02).fit(wrap(X + 0.05 * noise(X.shape)))


def test_many_short_signals_get_none():
    long = oscillation(0.1, 1, 5000)
    for X in (noise((2000, 64)), np.lib.stride_tricks.sliding_window_view(long, 64)):
        assert WFTransformer(f0=5).fit(X).n_features_in_ == 64


@pytest.mark.parametrize("orders", [None, [1, 2], [0.5, 1]])
def test_a_band_past_nyquist_is_refused_with_any_orders(orders):
    with pytest.raises(ValueError, match="fmax=30 is above the Nyquist"):
        extract_ridges(CLEAN, 50, orders=orders, fmin=1, fmax=30)


@pytest.mark.parametrize(
    "call",
    [
        lambda: extract_ridges(noise(500), 1),
        lambda: make_pipeline(WFTransformer(f0=10), RidgeTracker()).fit_transform([noise(500)]),
        lambda: SchemeII(max_iter=1).fit([noise(500)]),
        lambda: WFTransformer(f0=400).fit_transform([noise(500)]),
        lambda: WFTransformer().fit(noise((500, 3))),
    ],
)
def test_a_warning_names_the_callers_line_so_that_one_call_does_not_silence_the_next(call):
    with pytest.warns(UserWarning) as caught:
        call()
    assert {(one.filename, one.lineno) for one in caught} == {
        (__file__, call.__code__.co_firstlineno)
    }
