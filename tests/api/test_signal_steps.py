"""PhaseResampler and RidgeFilter, against closed forms and in the middle of pipelines."""

import pickle
import warnings
from itertools import product

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import noise, oscillation, rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skridge import PhaseResampler, RidgeExtractor, RidgeFeatures, RidgeFilter, SchemeII

FS, T = 1000, np.arange(3000) / 1000
EXTRACTOR = RidgeExtractor(FS, fmin=8, fmax=30, orders=[1, 2])
STEPS = [PhaseResampler, RidgeFilter]
MAY_BE_EMPTY = [{"transient": True}, {"n_ridges": "auto"}]


def shape(phase):
    return np.cos(phase) + 0.4 * np.cos(2 * phase + 1)


def phase_of(rate, sweep=1.0):
    return 2 * np.pi * (rate * T + sweep * T**2) + 2


def steps(n_cycles, n=64):
    return 2 * np.pi * np.arange(n_cycles * n) / n


def extractor(**options):
    return clone(EXTRACTOR).set_params(**options)


X = np.array([shape(phase_of(rate)) for rate in (10, 14, 20)]) + 0.003 * noise((3, 3000))


def test_any_speed_gives_the_same_cycles():
    assert_allclose(PhaseResampler(EXTRACTOR).fit_transform(X), [shape(steps(16))] * 3, atol=0.03)


def test_the_cycles_are_the_first_of_the_result_and_are_repeated_if_too_few():
    cycles = EXTRACTOR.extract(X[:1])[0].cycles(X[0], 20)
    for n_cycles in (3, 100):
        found = PhaseResampler(EXTRACTOR, n_cycles=n_cycles, n_per_cycle=20).fit_transform(X[:1])
        assert_allclose(found[0], cycles[np.arange(n_cycles) % len(cycles)].ravel(), atol=1e-9)


def test_the_envelope_is_of_what_lies_above_the_orders():
    phase = phase_of(12)
    x = 5 * shape(phase) + (1 + 0.5 * np.cos(3 * phase)) * np.cos(2 * np.pi * 300 * T)
    found = PhaseResampler(EXTRACTOR, envelope=True).fit_transform([x])[0]
    assert_allclose(found, 1 + 0.5 * np.cos(3 * steps(16)), atol=0.03)


@pytest.mark.parametrize("gap", [slice(400, 600), slice(0, 2000)])
def test_channels_keep_their_own_ridges_or_share_one(gap):
    assert_allclose(
        PhaseResampler(EXTRACTOR).fit_transform(X[None])[0], [shape(steps(16))] * 3, atol=0.03
    )
    pair = np.array([[shape(phase_of(12)), shape(phase_of(12) - 1)]]) + 0.003 * noise((1, 2, 3000))
    pair[0, 1, gap] = np.nan
    found = PhaseResampler(extractor(joint=True)).fit_transform(pair)[0]
    assert_allclose(found, [shape(steps(16)), shape(steps(16) - 1)], atol=0.05)


def test_gaps_and_unequal_lengths_leave_whole_cycles():
    gapped = X[0].copy()
    gapped[300:700] = np.nan
    for envelope, expected in [(False, shape(steps(16))), (True, 0)]:
        found = PhaseResampler(EXTRACTOR, envelope=envelope).fit_transform([gapped, X[1, :700]])
        assert_allclose(found, np.broadcast_to(expected, (2, 1024)), atol=0.1)


def test_an_iq_signal_stays_complex_and_its_envelope_is_real():
    z = np.exp(-1j * phase_of(12)) + 0.3 * np.exp(-2j * np.pi * 300 * T)
    tracker = RidgeExtractor(FS, fmin=-30, fmax=-5, iq=True)
    cycles = PhaseResampler(tracker, n_per_cycle=8).fit_transform([z])[0]
    assert_allclose(cycles, np.exp(-1j * steps(16, 8)), atol=0.03)
    envelope = PhaseResampler(tracker, envelope=True).fit_transform([z])
    assert envelope.dtype == float and rms(envelope - 0.3) < 0.01
    assert rms(abs(RidgeFilter(tracker).fit_transform([z])[0]) - 0.3) < 0.01


@pytest.mark.parametrize("options", [{}, {"n_ridges": "auto"}, {"transient": True}])
def test_the_filter_splits_a_signal_into_its_ridges_and_the_rest(options):
    rest = 0.5 * oscillation(170, FS, 3000) + 0.05 * noise(3000)
    x = (X + rest).astype(np.float32)
    x[1, 1000:1100] = np.nan
    before, finder = x.copy(), extractor(**options)
    residual, ridges = (
        RidgeFilter(finder, keep=k).fit_transform(x) for k in ("residual", "ridges")
    )
    assert residual.dtype == ridges.dtype == np.float32
    assert_array_equal(x, before)
    assert_array_equal(np.isnan([residual, ridges]), np.isnan([x, x]))
    assert_allclose(residual + ridges, x, atol=1e-6)
    assert np.nanstd(residual - rest, axis=1).max() < 0.03


@pytest.mark.parametrize("joint", [False, True])
def test_the_filter_takes_every_ridge_out_of_every_channel(joint):
    tones = np.array([oscillation(50, FS, 3000), oscillation(120 + 5 * T, FS)])
    rest = 0.05 * noise((2, 3000))
    x = np.array([[1, 2], [-3, 1]]) @ tones + rest
    found = RidgeFilter(RidgeExtractor(FS, n_ridges=2, joint=joint)).fit_transform(x[None])
    assert found.shape == (1, 2, 3000) and rms(found - rest) < 0.02


def test_a_list_stays_a_list_so_that_other_lengths_pass_the_next_step():
    model = make_pipeline(RidgeFilter(EXTRACTOR, keep="ridges"), RidgeFeatures(EXTRACTOR))
    assert model.fit(list(X)).transform([X[0, :2000]]).shape == (1, 11)
    assert [len(x) for x in model[0].transform([X[0], X[1, :999]])] == [3000, 999]


@pytest.mark.parametrize(
    "blank, options",
    [
        *product([np.zeros(3000), np.full(3000, np.nan), 2 + T], [{}, *MAY_BE_EMPTY]),
        *product([noise(3000, 4)], MAY_BE_EMPTY),
    ],
)
def test_a_signal_with_no_ridge_gets_one_warning(blank, options):
    signals, finder = np.array([X[0], blank, X[1], blank]), extractor(**options)
    for step, expected in [
        (PhaseResampler(finder), np.zeros(1024)),
        (PhaseResampler(finder, envelope=True), np.zeros(1024)),
        (RidgeFilter(finder), blank),
        (RidgeFilter(finder, keep="ridges"), 0 * blank),
    ]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = step.fit_transform(signals)
        (warning,) = caught
        assert str(warning.message).startswith("Signal 1 (like 1 more) has no ")
        assert warning.filename == __file__
        assert_array_equal(found[1], expected)
        assert_array_equal(found[2], step.transform(X)[1])


@pytest.mark.parametrize("step", STEPS)
def test_a_ridge_that_is_no_better_than_noise_is_used_with_one_warning(step):
    signals = np.array([X[0], noise(3000, 4)])
    with pytest.warns(UserWarning, match="Signal 1 has no ridge that is better than") as caught:
        found = step(EXTRACTOR).fit_transform(signals)
    assert len(caught) == 1 and found[1].std() == pytest.approx(1, abs=0.05)
    assert not np.array_equal(found[1], signals[1])


def test_one_dead_channel_leaves_the_others():
    signals = np.array([[X[0], np.zeros(3000)]])
    with pytest.warns(UserWarning, match="A channel of signal 0 has no whole cycle"):
        found = PhaseResampler(EXTRACTOR).fit_transform(signals)[0]
    assert_allclose(found, [shape(steps(16)), np.zeros(1024)], atol=0.03)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_and_pickles_give_the_same_numbers_and_name_the_same_signal(step, backend):
    signals = np.vstack([X, X, np.zeros((1, 3000)), X])
    with pytest.warns(UserWarning, match="Signal 6 has no"):
        alone = step(EXTRACTOR).fit_transform(signals)
    stored = pickle.loads(pickle.dumps(step(EXTRACTOR, n_jobs=2).fit(signals)))
    with joblib.parallel_config(backend), pytest.warns(UserWarning, match="Signal 6 has no"):
        assert_array_equal(stored.transform(signals), alone)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("channels", [False, True])
def test_a_pipeline_through_a_step_names_its_columns_and_keeps_the_index(step, channels):
    signals = np.stack([X, X[::-1]], axis=1) if channels else pd.DataFrame(X, index=list("cab"))
    first = step(EXTRACTOR) if step is PhaseResampler else step(EXTRACTOR, keep="ridges")
    model = make_pipeline(first, RidgeFeatures())
    plain = clone(model).fit_transform(signals)
    table = model.set_output(transform="pandas").fit_transform(signals)
    assert list(table) == list(model.get_feature_names_out())
    assert list(table.index) == ([0, 1, 2] if channels else list("cab"))
    assert_array_equal(table, plain)


def test_a_search_finds_the_hum_to_remove_by_a_nested_parameter():
    y = np.arange(20) % 2
    pulses = [np.cos(2 * np.pi * (3 + k / 9) * T + k) for k in range(20)]
    signals = [
        p
        + 0.5 * label * (2 * p**2 - 1)
        + 4 * oscillation(11 + k / 20, FS, 3000)
        + noise(3000, k) / 9
        for k, (p, label) in enumerate(zip(pulses, y))
    ]
    model = make_pipeline(
        RidgeFilter(RidgeExtractor(FS, fmin=10.7, fmax=12.3)),
        PhaseResampler(RidgeExtractor(FS, fmin=2, fmax=14), n_cycles=2, n_per_cycle=8),
        RidgeClassifier(),
    )
    grid = {"ridgefilter__keep": ["ridges", "residual"], "phaseresampler__extractor__fmax": [13]}
    search = GridSearchCV(model, grid, cv=2).fit(signals, y)
    assert search.best_params_["ridgefilter__keep"] == "residual" and search.best_score_ == 1
    assert search.best_estimator_[1].extractor_.fmax == 13


@pytest.mark.parametrize(
    "step, error, message",
    [
        (PhaseResampler(SchemeII()), TypeError, "extractor=SchemeII.*RidgeExtractor"),
        (RidgeFilter(1000), TypeError, "extractor=1000.*RidgeExtractor"),
        (RidgeFilter(keep="hum"), ValueError, "keep='hum'.*residual"),
        (RidgeFilter(RidgeExtractor(FS, fmax=900)), ValueError, "fmax=900"),
        (PhaseResampler(n_cycles=0), ValueError, "n_cycles=0"),
        (PhaseResampler(n_per_cycle=6.5), TypeError, "n_per_cycle=6.5"),
        (PhaseResampler(envelope="yes"), ValueError, "envelope='yes'"),
        (PhaseResampler(n_cycles=10**12), ValueError, "n_cycles=1000000000000.*Lower"),
        (PhaseResampler(n_jobs=0), ValueError, "n_jobs=0"),
    ],
)
def test_bad_parameters_are_named(step, error, message):
    with pytest.raises(error, match=message):
        step.fit_transform(X)
