"""Whole signals in chunks: the same rows as by stages, from any workers, which name the signal."""

import pickle
import warnings
from unittest import mock

import joblib
import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skridge import (
    ChannelSum,
    HarmonicSum,
    PeakFinder,
    RidgeExtractor,
    RidgeFeatures,
    RidgeRefiner,
    RidgeTracker,
    SchemeII,
    WaveletTransformer,
    WFTransformer,
    Whitener,
)
from skridge._core import parallel
from skridge._filtering.filterbank import Filtered

PITCHES = np.linspace(8, 16, 48)
X = np.array([oscillation(f + np.linspace(0, 2, 256), 100) for f in PITCHES])
X += 0.3 * noise(X.shape)
WINDOWED = WFTransformer(100, f0=0.12)
BACKENDS = ["sequential", "threading", "loky"]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(parallel, "_CHUNK_SAMPLES", 7 * 256)


@pytest.fixture
def jobs(monkeypatch):
    """Run each job of joblib here, and list its kind of workers and what its tasks send and get."""
    seen = []

    def fake(n_jobs, prefer, **_):
        def run(tasks):
            sent = [task.function for task, _, _ in tasks]
            results = [task() for task in sent]
            seen.append((prefer, *(sum(map(len, map(pickle.dumps, x))) for x in (sent, results))))
            return results

        return run

    monkeypatch.setattr(parallel, "Parallel", fake)
    monkeypatch.setattr(parallel, "_has_had_medium_job", False)
    monkeypatch.setattr(parallel.multiprocessing, "active_children", list)
    return seen


@pytest.mark.parametrize("features", ["ridge", "all"])
@pytest.mark.parametrize(
    "signals, steps, scheme",
    [
        (X, [WFTransformer(100)], None),
        (X.reshape(24, 2, 256), [WaveletTransformer(100, fmin=5)], RidgeTracker(transient=True)),
        ([x[: 150 + 50 * (k % 3)] for k, x in enumerate(X)], [WINDOWED], SchemeII()),
        (X, [WINDOWED], RidgeRefiner(SchemeII(adapt="pooled"))),
        (X, [WINDOWED, HarmonicSum([1, 2], fmin=6, fmax=20)], None),
        (X[:12, None].repeat(2, 1) + 0.1 * noise((12, 2, 256)), [WINDOWED, ChannelSum()], None),
        (X + 1j * np.roll(X, 2, 1), [WFTransformer(100, f0=0.12, iq=True)], None),
    ],
)
def test_a_transformer_inside_gives_the_rows_of_the_pipeline(signals, steps, scheme, features):
    staged = make_pipeline(*steps, PeakFinder(), RidgeFeatures(scheme, features=features))
    expected = staged.fit_transform(signals)
    inner = steps[0] if len(steps) == 1 else make_pipeline(*steps)
    whole = RidgeFeatures(scheme, features=features, transformer=inner)
    assert_array_equal(whole.fit_transform(signals), expected)
    assert_array_equal(whole.fit(signals).transform(signals), expected)
    assert_array_equal(whole.get_feature_names_out(), staged.get_feature_names_out())


def test_beside_an_extractor_the_transformer_sets_the_other_columns():
    extractor = RidgeExtractor(100, fmin=6, fmax=20)

    def table(scheme, **options):
        model = RidgeFeatures(scheme, features="all", **options).set_output(transform="pandas")
        return model.fit_transform(X.reshape(24, 2, 256))

    both = table(extractor, transformer=WINDOWED)
    of_ridge = both.columns.str.contains("ridge0")
    assert both.loc[:, of_ridge].equals(table(extractor).filter(like="ridge0"))
    assert both.loc[:, ~of_ridge].equals(table(None, transformer=WINDOWED).loc[:, ~of_ridge])


def test_a_grid_search_reaches_the_transformer_and_leaves_the_given_one_unfitted():
    transformer = WFTransformer(100, f0=0.12)
    model = make_pipeline(RidgeFeatures(SchemeII(), transformer=transformer), RidgeClassifier())
    grid = {"ridgefeatures__transformer__f0": [0.1, 0.2], "ridgefeatures__scheme__alpha": [1, 9]}
    search = GridSearchCV(model, grid, cv=2, error_score="raise").fit(X, PITCHES > 12)
    assert search.best_estimator_[0].transformer_.f0_ in (0.1, 0.2) and search.best_score_ > 0.7
    assert not hasattr(transformer, "f0_")


@pytest.mark.parametrize(
    "scheme, transformer, staged, message",
    [
        (None, PeakFinder(), False, r"transformer=PeakFinder\(\) is not valid"),
        (RidgeExtractor(100), make_pipeline(WINDOWED), False, "is not valid"),
        (RidgeExtractor(50), WINDOWED, False, "fs=100, but the scheme has fs=50"),
        (RidgeExtractor(100, iq=True), WINDOWED, False, "iq=False, but the scheme has iq=True"),
        (None, make_pipeline(WINDOWED, SchemeII()), False, "pass that as scheme"),
        (None, WINDOWED, True, "Leave transformer out"),
    ],
)
def test_a_transformer_that_cannot_serve_is_refused(scheme, transformer, staged, message):
    with pytest.raises((TypeError, ValueError), match=message):
        signals = WFTransformer(100, f0=0.12).fit_transform(X) if staged else X
        RidgeFeatures(scheme, transformer=transformer).fit(signals)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "model",
    [
        RidgeFeatures(features="all", transformer=WFTransformer(100)),
        RidgeFeatures(RidgeExtractor(100), features="all", transformer=WINDOWED),
        RidgeExtractor(100),
    ],
)
def test_rows_are_identical_for_any_chunks_and_backend(model, backend, monkeypatch):
    with joblib.parallel_config(backend, n_jobs=2):
        spread = model.fit_transform(X)
    monkeypatch.setattr(parallel, "_CHUNK_SAMPLES", 1 << 20)
    assert_array_equal(spread, model.fit(X).transform(X))


@pytest.mark.parametrize(
    "model",
    [
        RidgeFeatures(features="all", transformer=WINDOWED),
        RidgeExtractor(100, n_points=8),
        make_pipeline(WINDOWED, PeakFinder(), RidgeFeatures()),
        make_pipeline(WINDOWED, HarmonicSum([1, 2], fmax=20), RidgeTracker(n_points=8)),
        make_pipeline(WINDOWED, RidgeRefiner(SchemeII(n_points=8))),
    ],
)
def test_lengths_that_alternate_give_the_rows_of_sorted_ones_in_as_few_batches(model):
    mixed = [x[: 200 + 56 * (k % 2)] for k, x in enumerate(X[:12])]
    model, rows, n_batches = clone(model).fit(mixed), [], []
    for signals in (mixed, mixed[::2] + mixed[1::2]):
        with mock.patch.object(Filtered, "blocks", side_effect=Filtered.blocks) as blocks:
            rows.append(model.transform(signals))
        n_batches.append(blocks.call_count)
    assert_array_equal(np.vstack([rows[0][::2], rows[0][1::2]]), rows[1])
    assert n_batches[0] == n_batches[1] > 0


@pytest.mark.parametrize(
    "model",
    [
        RidgeExtractor(100, joint=True),
        RidgeExtractor(100, n_ridges=2),
        make_pipeline(WINDOWED, ChannelSum(), RidgeRefiner()),
        make_pipeline(WINDOWED, Whitener(), RidgeTracker()),
    ],
)
def test_channels_stay_with_their_signal_when_lengths_alternate(model):
    mixed = [x[:, : 200 + 56 * (k % 2)] for k, x in enumerate(X[::6].reshape(4, 2, -1))]
    mixed = [(k + 1) * (x[0] + [[0], [0.2]] * x[1]) for k, x in enumerate(mixed)]
    steps = make_pipeline(clone(model)) if hasattr(model, "extract") else clone(model)
    *stages, scheme = (step for _, step in steps.fit(mixed).steps)

    def extract(signals):
        return scheme.extract(steps[:-1].transform(signals) if stages else signals)

    for x, found in zip(mixed, extract(mixed), strict=True):
        assert_array_equal(found.amplitude, extract([x])[0].amplitude)


def test_the_curves_of_transform_are_those_of_extract_which_alone_has_error_bars():
    faint = X[:8] + 2 * noise((8, 256), 1)
    for model in (RidgeExtractor(100), RidgeRefiner(), RidgeTracker()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows, results = model.fit_transform(faint), model.extract(faint)
        assert_array_equal(rows, [one.frequency[0] for one in results])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "model", [RidgeFeatures(features="all", transformer=WINDOWED), RidgeExtractor(100)]
)
def test_a_warning_in_the_workers_comes_once_and_names_the_signal(model, backend):
    signals = X.copy()
    signals[[17, 18, 30, 47]] = 0  # of which 18 and 30 are among the examples that set the columns
    with joblib.parallel_config(backend, n_jobs=2), pytest.warns(UserWarning) as caught:
        model.fit_transform(signals)
    (warning,) = caught
    assert str(warning.message).startswith("Signal 17 (like 3 more) has no oscillation")
    assert warning.filename == __file__


@pytest.mark.parametrize("backend", BACKENDS)
def test_warnings_of_the_transformer_and_of_the_scheme_name_the_signal_too(backend):
    model = RidgeFeatures(SchemeII(), transformer=WINDOWED).fit(X)
    model.scheme_.set_params(max_iter=1)
    signals = [*X[:20], X[20, :12], *X[21:40], X[40, :14], *(X[41:] + 3 * noise((7, 256), 1))]
    with joblib.parallel_config(backend, n_jobs=2), pytest.warns(UserWarning) as caught:
        model.transform(signals)
    short, unsettled = sorted(caught, key=lambda one: one.category is ConvergenceWarning)
    assert str(short.message).startswith("Signal 20 (like 1 more) is shorter than the window")
    assert unsettled.category is ConvergenceWarning and "max_iter=1" in str(unsettled.message)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_error_in_a_worker_names_the_signal(backend):
    model = RidgeFeatures(transformer=WFTransformer(100, f0=0.5))
    with (
        joblib.parallel_config(backend, n_jobs=2),
        pytest.raises(ValueError, match=r"^Signal 31: With f0=0.5 s, .* has only 3\."),
    ):
        model.fit_transform([*X[:31], X[31, :3], *X[32:]])


@pytest.mark.parametrize(
    "model",
    [
        RidgeFeatures(features="all"),
        RidgeExtractor(),
        make_pipeline(WFTransformer(), PeakFinder(), SchemeII()),
    ],
)
def test_a_small_job_stays_in_the_caller(model, jobs):
    with joblib.parallel_config(n_jobs=8):
        model.fit_transform(X)
    assert not jobs


@pytest.mark.parametrize(
    "sizes, is_running, spread",
    [
        ([8] * 9, False, []),
        ([16, 8, 16], False, [16]),
        ([48], False, [48]),
        ([8, 3, 16], True, [8, 16]),
    ],
)
def test_processes_are_started_by_a_large_job_or_a_second_medium_one(
    sizes, is_running, spread, jobs, monkeypatch
):
    model = RidgeExtractor(n_jobs=2).fit(X)
    each = model._seconds(model._check_input(X[:1], reset=False))
    for name, n_signals in [("_LEAST", 4), ("_MEDIUM", 12), ("_LARGE", 40)]:
        monkeypatch.setattr(parallel, f"{name}_SECONDS", n_signals * each)
    monkeypatch.setattr(parallel.multiprocessing, "active_children", lambda: [1] * is_running)
    found = []
    for n in sizes:
        model.transform(X[:n])
        found += [n] * (len(jobs) - len(found))
    assert found == spread and all(kind == "processes" for kind, _, _ in jobs)


def test_as_many_signals_as_workers_are_analysed_all_at_once(jobs):
    with joblib.parallel_config("threading", n_jobs=4):
        rows = RidgeFeatures(transformer=WINDOWED).fit_transform(X[:4])
    assert_array_equal(rows, RidgeFeatures(transformer=WINDOWED).fit_transform(X[:4]))
    assert jobs[0][2] > 4 * X[0].nbytes  # the first job returned the analyses of all four


def test_only_signals_and_rows_travel(jobs):
    model = RidgeFeatures(features="all", transformer=WINDOWED).fit(X)
    with joblib.parallel_config("loky", n_jobs=2):
        rows = model.transform(X)
    ((_, sent, returned),) = jobs
    assert sent < X.nbytes + 9 * 1.2 * len(pickle.dumps(model)) and returned < 1.2 * rows.nbytes


def test_a_chunk_is_bounded_however_many_signals_there_are(monkeypatch):
    sizes, transform = [], WFTransformer.transform
    monkeypatch.setattr(
        WFTransformer, "transform", lambda self, X: sizes.append(len(X)) or transform(self, X)
    )
    RidgeFeatures(transformer=WINDOWED).fit_transform(np.tile(X, (4, 1)))
    assert max(sizes) <= 8 and sum(sizes) == 4 * len(X) + 1  # one is transformed to check the fit
