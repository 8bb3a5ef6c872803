"""The paper's Schemes I and II: their limiting cases, their iteration and their results."""

import numpy as np
import pytest
from helpers import SCHEMES, noise, oscillation, paper_peaks, paper_transformer
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline

from skridge import SchemeI, SchemeII, Synchrosqueezer, WaveletTransformer, WFTransformer
from skridge.datasets import make_paper_signal
from skridge.metrics import relative_error

X, TRUTH = make_paper_signal(3, noise=0.6, random_state=0)


def frames(peaks):
    offsets, frequency, height = peaks.ragged()
    return list(zip(np.split(frequency, offsets[1:-1]), np.split(height, offsets[1:-1])))


@pytest.mark.parametrize("optimizer", ["path", "one-step"])
def test_no_penalty_is_the_global_maximum(optimizer):
    peaks = paper_peaks(X[:1], hop=1)
    expected = [frequency[height.argmax()] for frequency, height in frames(peaks)]
    assert_allclose(SchemeI(0, optimizer=optimizer).fit_transform(peaks)[0], expected)
    assert_allclose(SchemeII(0, 0, optimizer=optimizer).fit_transform(peaks)[0], expected)


def test_infinite_penalty_is_the_nearest_neighbour_or_the_flattest_path():
    peaks = paper_peaks(X[:1], hop=1)
    ridge, each = SchemeI(np.inf, optimizer="one-step").fit_transform(peaks)[0], frames(peaks)
    start = np.argmax([height.max() for _, height in each])
    for t, (frequency, _) in enumerate(each):
        nearest = frequency[abs(frequency - ridge[t - np.sign(t - start)]).argmin()]
        assert ridge[t] == pytest.approx(nearest)
    least = np.zeros(len(each[0][0]))
    for (before, _), (after, _) in zip(each, each[1:]):  # noqa: RUF007
        least = (least + abs(after[:, None] - before)).min(axis=1)
    assert abs(np.diff(SchemeI(np.inf).fit_transform(peaks))).sum() == pytest.approx(least.min())


def test_scheme_ii_ends_at_a_fixed_point_of_its_statistics():
    model = SchemeII()
    ridges = model.fit_transform(paper_peaks(X, hop=1))
    assert model.converged_.all() and 1 < model.n_iter_ < 10
    for name, values in {"frequency": ridges, "slope": np.diff(ridges) * 20}.items():
        low, median, high = np.percentile(values, [25, 50, 75], axis=1)
        assert_allclose(getattr(model, f"{name}_median_")[:, 0], median, atol=1e-5)
        assert_allclose(getattr(model, f"{name}_range_")[:, 0], high - low, atol=1e-5)


def test_scheme_ii_warns_at_max_iter_and_stops_at_a_cycle():
    with pytest.warns(ConvergenceWarning, match="max_iter=1.*Raise"):
        assert not SchemeII(max_iter=1).fit(paper_peaks(X)).converged_.any()
    model = SchemeII().fit(WFTransformer(f0=8).fit_transform(noise((300, 200))))
    assert not model.converged_.all() and model.n_iter_ < 30


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
@pytest.mark.parametrize("squeeze", ["passthrough", Synchrosqueezer()])
@pytest.mark.parametrize("end", [5, 8])
def test_tones_and_chirps_are_followed_in_every_transform(scheme, transformer, squeeze, end):
    truth = np.linspace(5, end, 5000)
    model = make_pipeline(transformer(50, fmin=2, fmax=14, f0=1), squeeze, scheme())
    assert_allclose(model.fit_transform([oscillation(truth, 50)])[0], truth, rtol=0.022)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
def test_ridges_scale_with_the_unit_of_time(scheme, transformer):
    def ridge(k):
        steps = transformer(20 * k, fmin=0.4 * k, fmax=2.5 * k), scheme()
        return make_pipeline(*steps).fit_transform(X[:1]) / k

    assert_allclose(ridge(3600), ridge(1), rtol=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_default_hop_and_grid_lose_little(scheme):
    fine = scheme().fit_transform(paper_peaks(X, hop=1, fstep=0.008))
    close = 0.02 if scheme is SCHEMES[2] else 0.005
    assert np.mean(abs(scheme().fit_transform(paper_peaks(X)) - fine) < close) > 0.97


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("window", ["gaussian", "hann"])
def test_ridges_come_strongest_first_and_never_twice(scheme, window):
    x = sum(a * oscillation(f, 50, 4000) for a, f in [(0.01, 14), (1, 4), (0.3, 8)])
    model = make_pipeline(WFTransformer(50, f0=1, window=window), scheme(n_ridges=3))
    assert_allclose(
        model.fit_transform([x]).reshape(3, -1)[:, 200:-200].T - [4, 8, 14], 0, atol=0.05
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_ridges_do_not_swap_when_dominance_does(scheme):
    fading = np.linspace(1, 0.1, 20_000)
    x = 1.1 * fading * oscillation(4, 50, 20_000) + fading[::-1] * oscillation(6, 50, 20_000)
    model = make_pipeline(WFTransformer(50, fmin=2, fmax=8, f0=1), scheme(n_ridges=2))
    ridges = model.fit_transform([x + 0.05 * noise(20_000)]).reshape(2, -1)
    assert_allclose(ridges.T - [4, 6], 0, atol=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_n_points_resamples_unequal_signals(scheme):
    signals = [oscillation(np.linspace(1, 2, n), 20) for n in (1500, 2345)]
    with pytest.raises(ValueError, match=r"1500 to 2345 samples.*n_points"):
        scheme().fit_transform(paper_peaks(signals))
    ridges = scheme(n_points=11).fit_transform(paper_peaks(signals))
    assert_allclose(ridges, [np.linspace(1, 2, 11)] * 2, atol=0.01)


@pytest.mark.filterwarnings("ignore:.*better than noise")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_row_does_not_depend_on_the_others(scheme):
    batch = np.vstack([X[:, :600], 1e9 * noise((2, 600))])
    model = make_pipeline(WFTransformer(20, fmin=0.6, fmax=2.5), scheme(n_ridges=2)).fit(X[:, :600])
    alone = np.vstack([model.transform(row[None]) for row in batch])
    assert_array_equal(model.transform(batch[::-1])[::-1], alone)


def test_channels_come_one_after_another():
    channels = SchemeII(n_ridges=2).fit(paper_peaks(X[None]))
    assert channels.frequency_median_.shape == (1, 3, 2)
    expected = SchemeII(n_ridges=2).fit_transform(paper_peaks(X)).reshape(1, -1)
    assert_array_equal(channels.transform(paper_peaks(X[None])), expected)
    assert channels.get_feature_names_out()[4000 * 3] == "channel1_ridge1_t0"


@pytest.mark.filterwarnings("ignore:.*edge of the band")
def test_a_pooled_prior_beats_adapting_to_short_noisy_signals():
    short, truth = make_paper_signal(120, duration=10, noise=0.6, random_state=0)
    peaks, pooled = paper_peaks(short), SchemeII(adapt="pooled")
    with pytest.raises(NotFittedError):
        pooled.extract(peaks)
    assert_allclose(pooled.fit_transform(peaks[:60]), pooled.transform(peaks[:60]))
    assert pooled.frequency_median_.shape == (1, 1)
    alone = relative_error(truth[60:], SchemeII().fit_transform(peaks[60:]))
    assert relative_error(truth[60:], pooled.transform(peaks[60:])) < 0.7 * alone


def test_a_pooled_prior_holds_for_another_hop_but_not_another_scale():
    pooled = SchemeII(adapt="pooled").fit(paper_peaks(X))
    assert (
        np.mean(
            abs(pooled.transform(paper_peaks(X, hop=1)) - pooled.transform(paper_peaks(X))) < 0.005
        )
        > 0.97
    )
    with pytest.raises(ValueError, match="frequency scale"):
        pooled.transform(WaveletTransformer(20, fmin=0.5, fmax=3).fit_transform(X))


def test_a_scheme_fitted_on_a_tfr_refuses_plain_signals():
    with pytest.raises(TypeError, match="same WFTransformer"):
        SchemeI().fit(paper_transformer().fit_transform(X)).transform(X)
