"""scikit-learn's own checks, and the estimators in its pipelines."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import noise, oscillation
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.utils import estimator_checks

from skridge import (
    ChannelSum,
    HarmonicSum,
    PeakFinder,
    PhaseResampler,
    ReferenceSuppressor,
    RidgeExtractor,
    RidgeFeatures,
    RidgeFilter,
    RidgeRefiner,
    RidgeTracker,
    SchemeI,
    SchemeII,
    Synchrosqueezer,
    WaveletTransformer,
    WFTransformer,
    Whitener,
)

X = np.array([oscillation(f, 1, 400) for f in (0.1, 0.15, 0.2)]) + 0.1 * noise((3, 400))
FRAME = pd.DataFrame(X, index=["c", "a", "b"])
TINY_SIGNALS = pytest.mark.filterwarnings("ignore::UserWarning")


@TINY_SIGNALS
@estimator_checks.parametrize_with_checks(
    [
        WFTransformer(),
        WaveletTransformer(),
        SchemeI(),
        SchemeII(),
        SchemeII(adapt="pooled"),
        RidgeTracker(),
        RidgeTracker(n_ridges=2, transient=True),
        RidgeRefiner(),
        RidgeRefiner(SchemeII(adapt="pooled")),
        RidgeExtractor(),
        RidgeExtractor(n_ridges=2, transient=True),
        RidgeExtractor(orders="auto", envelope="auto"),
        RidgeFeatures(),
        RidgeFeatures(features="all"),
        RidgeFeatures(RidgeExtractor()),
        RidgeFeatures(RidgeExtractor(), features=["contour", "cycle", "order_spectrum"]),
        PhaseResampler(),
        PhaseResampler(RidgeExtractor(), n_cycles=2, n_per_cycle=8, envelope=True),
        RidgeFilter(),
        RidgeFilter(RidgeExtractor(n_ridges="auto"), keep="ridges"),
    ]
)
def test_common_checks(estimator, check):
    check(estimator)


@TINY_SIGNALS
@pytest.mark.parametrize(
    "estimator",
    [
        SchemeI(),
        SchemeII(),
        RidgeTracker(),
        RidgeExtractor(),
        RidgeFeatures(),
        PhaseResampler(),
        RidgeFilter(),
    ],
)
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
def test_table_checks(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


@TINY_SIGNALS
@pytest.mark.parametrize(
    "step", [Synchrosqueezer(), Whitener(), HarmonicSum([1, 1.5]), PeakFinder()]
)
@pytest.mark.parametrize(
    "check",
    [
        "check_estimators_pickle",
        "check_fit_idempotent",
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
        "check_transformer_general",
    ],
)
def test_middle_steps_pass_inside_a_pipeline(step, check):
    getattr(estimator_checks, check)("Pipeline", make_pipeline(WFTransformer(), step, SchemeII()))


@pytest.mark.parametrize(
    "step",
    [
        Synchrosqueezer(),
        Whitener(),
        HarmonicSum([1, 2]),
        ReferenceSuppressor(),
        ChannelSum(),
        PeakFinder(),
    ],
)
def test_middle_steps_keep_their_parameters(step):
    estimator_checks.check_no_attributes_set_in_init(type(step).__name__, step)
    estimator_checks.check_set_params(type(step).__name__, step)
    assert clone(step).get_params() == step.get_params()


def pipeline(last):
    return make_pipeline(WFTransformer(), Whitener(), Synchrosqueezer(), PeakFinder(), last)


@pytest.mark.parametrize("last", [SchemeII(n_points=3), RidgeFeatures()])
def test_pandas_output_keeps_the_row_index(last):
    model = pipeline(clone(last)).set_output(transform="pandas")
    with sklearn.config_context(transform_output="pandas"):
        by_config = pipeline(clone(last)).fit_transform(FRAME)
    for table in (model.fit_transform(FRAME), model.transform(FRAME), by_config):
        assert list(table.index) == ["c", "a", "b"]
        assert list(table) == list(model.get_feature_names_out())
        assert_array_equal(table, pipeline(clone(last)).fit_transform(X))
    assert list(model[-1].transform(model[:-1].transform(FRAME)[[2, 0]]).index) == ["b", "c"]


def test_feature_union_joins_rows_by_index():
    union = make_union(
        pipeline(SchemeI(n_points=2)), make_pipeline(WaveletTransformer(), RidgeFeatures())
    )
    shared = make_pipeline(
        WFTransformer(), PeakFinder(), make_union(SchemeI(n_points=2), RidgeFeatures())
    )
    for model in (union, shared):
        table = model.set_output(transform="pandas").fit_transform(FRAME)
        assert table.shape == (3, 13) and list(table.index) == ["c", "a", "b"]


@pytest.mark.parametrize(
    "middle", [Whitener(), ReferenceSuppressor(), ChannelSum(), HarmonicSum([1, 2])]
)
def test_pipeline_memory_computes_each_step_once(middle, tmp_path):
    steps = make_pipeline(WFTransformer(), middle, PeakFinder(), SchemeII()).steps
    model, channels = Pipeline(steps, memory=str(tmp_path)), np.stack([X, X[::-1]], axis=1)
    first = clone(model).fit_transform(channels)
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("output.pkl")}
    assert_array_equal(clone(model).fit_transform(channels), first)
    assert len(stored) == 3
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("output.pkl")} == stored


@pytest.mark.parametrize(
    "steps, message",
    [
        ([PeakFinder(), SchemeI()], "WFTransformer or WaveletTransformer before it"),
        ([Synchrosqueezer(), WFTransformer()], "WFTransformer or WaveletTransformer before it"),
        ([WFTransformer(), PeakFinder(), Whitener()], "Whitener before PeakFinder"),
        ([WFTransformer(), WaveletTransformer()], "as its first step"),
        (
            [WFTransformer(), PeakFinder(), LogisticRegression()],
            "scheme or RidgeFeatures is missing",
        ),
        ([WFTransformer(), LogisticRegression()], "scheme or RidgeFeatures is missing"),
    ],
)
def test_a_misordered_pipeline_names_the_missing_step(steps, message):
    with pytest.raises(TypeError, match=message):
        make_pipeline(*steps).fit(X, [0, 1, 0])


def test_another_width_is_refused_as_an_array_and_taken_as_a_list():
    model = make_pipeline(WFTransformer(), SchemeII()).fit(X)
    with pytest.raises(ValueError, match="list of signals"):
        model.transform(X[:, :300])
    assert model.transform(list(X[:, :300])).shape == (3, 300)


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_another_layout_never_passes_for_the_fitted_columns(output):
    model = make_pipeline(WFTransformer(f0=10), SchemeI()).set_output(transform=output)
    with pytest.raises(ValueError, match=r"1 channel of 800.*2 channels of 400"):
        model.fit(X[None, :2]).transform([X[:2].ravel()])
    if output == "pandas":
        with pytest.raises(ValueError, match="Set n_points"):
            model.fit(X).transform([X[0, :300]])


@pytest.mark.parametrize("scheme", [SchemeII(), RidgeExtractor()])
def test_an_unfitted_scheme_takes_named_columns_without_a_warning(scheme):
    assert len(scheme.extract(FRAME.add_prefix("t"))) == 3
