"""Every call ends in a valid result or in one of our own errors, with bounds checks on.

Refusing everything would satisfy that, so each test also counts the calls that gave a result.
"""

import traceback
import warnings
from contextlib import contextmanager

import numba
import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.pipeline import make_pipeline

import skridge

OUTCOMES = []
ODD = st.sampled_from([0, -1, np.nan, np.inf, 1e-300, 1e300, 1e-9, 1e9, "x", None, True, [1]])


def mostly(*usual):
    return st.integers(0, 24).flatmap(lambda k: ODD if k == 13 else st.sampled_from(usual))


@st.composite
def signals(draw, shape=()):
    n = draw(st.sampled_from([1, 2, 3, 5, 17, 64, 300, 2500]))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    t = np.arange(n) + np.zeros((*shape, 1))
    kinds = [
        rng.normal(size=t.shape),
        np.cos(0.7 * t),
        np.cos(t**2 / n),
        0 * t,
        t,
        t % 2,
        t == n // 2,
    ]
    x = sum(draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=2)))
    x = x * draw(st.sampled_from([1, 1, 1e-310, 1e-30, 1e300])) + draw(st.sampled_from([0, 0, 1e8]))
    missing = draw(st.sampled_from([t < 0, t < 0, t < n / 3, t % 2 == 0, abs(t - n / 2) < n / 4]))
    return np.where(missing, np.nan, x)


def answered(share):
    """Run a property, and require a result from this share of its examples."""

    def decorate(run_examples):
        def test():
            OUTCOMES.clear()
            run_examples()
            assert np.mean(OUTCOMES) > share

        return test

    return decorate


@contextmanager
def result_or_clear_error():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            yield
            OUTCOMES.append(True)
        except (ValueError, TypeError) as error:
            origin = traceback.extract_tb(error.__traceback__)[-1]
            is_ours = origin.filename.startswith(skridge.__path__[0])
            if not (is_ours and origin.line.startswith("raise")):
                raise
            OUTCOMES.append(False)


def check(ridges, x, low, high):
    found, margin = ~np.isnan(ridges.frequency), 0.001 * abs(np.array([low, high])) + 1e-6
    assert np.isfinite([low, high]).all()
    assert ridges.frequency.shape[-1] == x.shape[-1]
    assert (ridges.frequency[found] >= low - margin[0]).all()
    assert (ridges.frequency[found] <= high + margin[1]).all()
    assert np.isfinite(ridges.snr[found]).all() and (ridges.frequency_std[found] >= 0).all()
    tfr = ridges.channels[0].tfr
    may_be_unknown = tfr.traits.is_salience or tfr.is_joint
    measured = found & ~np.isnan(ridges.amplitude) if may_be_unknown else found
    assert np.isfinite(ridges.amplitude[measured]).all()
    if not tfr.source.has_foreign_phase:
        assert np.isfinite((ridges.phase + ridges.reconstruct("all"))[measured]).all()
    assert ridges.edge.shape == found.shape and repr(ridges)
    assert len(ridges.to_frame()) == ridges.amplitude.size
    assert (ridges.events().stop >= ridges.events().start).all()
    if len(ridges.channels[0].tracks):
        ramp = np.arange(x.shape[-1])
        ones, times = ridges.cycles(
            [0 * ramp + 1, ramp], 4, ridge=(0, 0) if ridges.has_channel_axis else 0
        )
        assert np.allclose(ones[~np.isnan(ones)], 1) and not np.isinf(times).any()


def band(options, nyquist, lowest):
    """The band that was asked for, which with orders is the fundamental's."""
    low, high = options.get("fmin"), options.get("fmax")
    return lowest if low is None else low, nyquist if high is None else high


def test_bounds_checks_are_on():
    assert numba.config.BOUNDSCHECK


@answered(0.55)
@settings(max_examples=400)
@given(
    signals(),
    st.fixed_dictionaries(
        {"fs": mostly(1, 1.0, 3)},
        optional={
            "fmin": mostly(0, 0.01, 0.1),
            "fmax": mostly(0.11, 0.3, 0.5),
            "f0": mostly(0.5, 4, 60),
            "n_ridges": mostly(1, 2, 5, "auto"),
            "false_alarm_rate": mostly(0.5, 1e-6),
            "orders": mostly([1], [1, 2, 3], [0.5, 4], [1e-9, 1e9], "auto"),
            "envelope": mostly(True, "auto"),
            "transient": mostly(True),
            "refine": mostly(False),
        },
    ),
    st.booleans(),
)
def test_extract_ridges(x, options, with_reference):
    with result_or_clear_error():
        ridges = skridge.extract_ridges(x, reference=x[::-1] if with_reference else None, **options)
        check(ridges, x, *band(options, options["fs"] / 2, 0))


@answered(0.4)
@settings(max_examples=50)
@given(
    signals((2,)),
    st.fixed_dictionaries(
        {"latency": mostly(150, 600, 5000), "joint": mostly(False, True)},
        optional={
            "step": mostly(1, 7.3),
            "fmin": mostly(0, 0.01, 0.1),
            "fmax": mostly(0.11, 0.3),
            "f0": mostly(4, 60),
            "n_ridges": mostly(2),
            "orders": mostly([1, 2]),
            "transient": mostly(True),
        },
    ),
    st.booleans(),
)
def test_streams(X, options, with_reference):
    x, reference = X if options["joint"] is True else X[0], X[1, ::-1] if with_reference else None
    with result_or_clear_error():
        stream = skridge.RidgeStream(1, **options)
        parts = stream.push(x, reference), stream.flush()
        for part in parts:
            found, (low, high) = ~np.isnan(part.frequency), band(options, 0.5, 0)
            assert (abs(part.frequency[found] - (low + high) / 2) < (high - low) / 2 + 1e-3).all()
            assert np.isfinite((part.frequency_std + part.snr)[found]).all()
        assert (np.diff(np.concatenate([part.times for part in parts])) > 0).all()


@st.composite
def stamps(draw, n):
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    steps = draw(st.sampled_from([[1], [0, 1], [0, 0, 0, 5], [1] * 9 + [2, 40], [1, 1.3, 0.7]]))
    seconds = np.cumsum(rng.choice(steps, n)) + draw(st.sampled_from([0, 0, 0.2])) * rng.random(n)
    spans = pd.to_timedelta(np.sort(seconds), unit="s")
    return draw(st.sampled_from([spans, pd.Timestamp("2024-10-27", tz="Europe/Rome") + spans]))


def fastest_rate(seconds):
    """That of the closest rows; those of one stamp may be spread over the step to the next."""
    ticks, counts = np.unique(seconds, return_counts=True)
    return counts.max() / np.diff(ticks).min()


@answered(0.3)
@settings(max_examples=300)
@given(
    signals((3,)),
    st.data(),
    st.fixed_dictionaries(
        {"joint": mostly(False, True)},
        optional={
            "fmin": mostly(0.02, -0.1),
            "fmax": mostly(0.05, 0.2),
            "f0": mostly(4, 30),
            "n_ridges": mostly(2, "auto"),
            "orders": mostly([1, 2]),
            "transient": mostly(True),
            "guide": mostly([(0, 0.1)], [(0, 0.05), (9, 0.2)], [[(1, 0.1)], [(2, 0.1), (2, 0.15)]]),
            "n_jobs": mostly(2),
        },
    ),
)
def test_iq_stamps_sensors_and_guides(X, data, options):
    X = X + 1j * X[:, ::-1] if data.draw(st.booleans()) else X
    x, fs = X if options["joint"] is True else X[0], 1
    form = data.draw(st.sampled_from(["fs", "index", "index", "times"]))
    if form == "index":
        x, fs = pd.DataFrame(x.T, data.draw(stamps(X.shape[1]))), None
    elif form == "times":
        index, fs = data.draw(stamps(X.shape[1])), None
        options["times"] = (index - index[0]).total_seconds().to_numpy()
    with result_or_clear_error():
        ridges = skridge.extract_ridges(x, fs, **options)
        rate = ridges.channels[0].tfr.timeline.fs
        assert rate == 1 if fs else rate < 2 * fastest_rate(ridges.times)
        check(ridges, X, *band(options, rate / 2, -rate / 2 * np.iscomplexobj(X)))


COMMON = {
    "fmin": mostly(None, 0.01, 0.1),
    "fmax": mostly(None, 0.11, 0.3),
    "hop": mostly("auto", 1, 3, 50),
    "padding": mostly("predictive", "zero", "symmetric", "periodic"),
    "detrend": mostly(True, False),
}
WEIGHT, RIDGES = (
    mostly(0, 1, 100, np.inf),
    {"n_ridges": mostly(1, 3), "n_points": mostly(None, 1, 7)},
)
OPTIMIZER = mostly("path", "one-step")


@answered(0.33)
@settings(max_examples=400)
@given(
    signals((2, 2)),
    st.builds(
        skridge.WFTransformer,
        f0=mostly("auto", 0.5, 9),
        iq=mostly(False, False, True),
        fstep=mostly("auto", 0.003, 0.1),
        window=mostly("gaussian", "hann", ("kaiser", 0.1), ("kaiser", 1e4), [1] * 8),
        **COMMON,
    )
    | st.builds(
        skridge.WaveletTransformer,
        f0=mostly(0.2, 1, 5),
        n_voices=mostly("auto", 1, 40),
        wavelet=mostly("lognormal", "morlet", "morse", "bump"),
        **COMMON,
    ),
    st.lists(
        st.builds(skridge.Synchrosqueezer)
        | st.builds(skridge.Whitener)
        | st.builds(skridge.ChannelSum)
        | st.builds(skridge.ReferenceSuppressor)
        | st.builds(skridge.HarmonicSum, mostly([1, 2], [3]), fmin=mostly(None, 0.05)),
        max_size=2,
    ),
    st.builds(skridge.PeakFinder, method=mostly("auto", "maxima", "integrated")),
    st.builds(skridge.RidgeRefiner, st.sampled_from([None, skridge.SchemeI(n_ridges=2)]))
    | st.builds(
        skridge.SchemeI,
        WEIGHT,
        optimizer=OPTIMIZER,
        reference_frequency=mostly("auto", 1),
        **RIDGES,
    )
    | st.builds(
        skridge.SchemeII,
        WEIGHT,
        WEIGHT,
        optimizer=OPTIMIZER,
        adapt=mostly("signal", "pooled"),
        **RIDGES,
    )
    | st.builds(skridge.RidgeTracker, transient=mostly(False, True), **RIDGES),
)
def test_pipelines(X, transformer, steps, finder, scheme):
    with result_or_clear_error():
        tfr = make_pipeline(transformer, *steps).fit_transform(X)
        peaks = finder.fit_transform(tfr)
        assert not np.isinf(scheme.fit_transform(peaks)).any()
        results = scheme.extract(peaks)
        check(results[0], X, *tfr.freqs[[0, -1]])
        assert not np.isinf(skridge.RidgeFeatures().fit_transform(results)).any()
        assert np.isfinite(skridge.RidgeFeatures(features="all").fit_transform(results)).all()
        assert not np.isinf(scheme.score(peaks))


@answered(0.75)
@settings(max_examples=150)
@given(
    signals((3,)) | signals((2, 20)),
    st.sampled_from([abs, lambda v: v * 1j]),
    mostly("auto", "log"),
    mostly("auto", 1),
    st.sampled_from([skridge.SchemeII(n_ridges=2), skridge.RidgeTracker(n_ridges=2)]),
    st.sampled_from([1, 1, 1, -2]),
)
def test_given_transforms(values, form, scale, f0, scheme, lowest):
    freqs, times = lowest + np.arange(values.shape[-2]), np.arange(values.shape[-1])
    with result_or_clear_error():
        tfr = skridge.TFR.from_array(form(values), freqs=freqs, times=times, scale=scale, f0=f0)
        check(scheme.extract(tfr)[0], values, lowest, freqs[-1])
