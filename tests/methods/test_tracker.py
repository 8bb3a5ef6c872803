"""RidgeTracker on components that rest, cross, start and stop."""

import cases
import numpy as np
import pytest
from helpers import noise, oscillation, paper_peaks
from numpy.testing import assert_allclose

from skridge import RidgeTracker, SchemeII, WFTransformer, extract_ridges
from skridge.datasets import make_paper_noise, make_paper_signal
from skridge.metrics import frequency_accuracy, relative_error


def track(case, **options):
    setting = case.setting
    return extract_ridges(case.x, setting.fs, fmin=setting.fmin, fmax=setting.fmax, **options)


@pytest.mark.filterwarnings("ignore:.*edge of the band", "ignore:.*better than noise")
def test_it_tolerates_noise_that_scheme_ii_does_not():
    ideal = SchemeII().fit_transform(paper_peaks(make_paper_signal()[0]))
    peaks = paper_peaks(make_paper_signal(40, noise=0.95, random_state=1)[0])
    tracker, paper = (
        [relative_error(ideal, row) for row in scheme.fit_transform(peaks)]
        for scheme in (RidgeTracker(), SchemeII())
    )
    assert np.mean(tracker) + np.std(tracker) < 0.5 < np.mean(paper) + np.std(paper)


def test_a_clean_ridge_is_left_on_its_peaks():
    peaks = paper_peaks(make_paper_signal()[0])
    assert_allclose(
        RidgeTracker().fit_transform(peaks), SchemeII().fit_transform(peaks), atol=0.008
    )


def test_components_that_rest_and_move():
    right = [frequency_accuracy(case.truth, track(case).frequency) for case in cases.moves()]
    assert np.mean(right) > 0.99 and np.mean(np.array(right) > 0.97) > 0.95


def test_crossing_components_keep_their_identity():
    kept = [cases.keeps_identity(c, track(c, n_ridges=2).frequency) for c in cases.crossings()]
    assert np.mean(kept) > 0.9


@pytest.mark.parametrize("nearest", [0.03, 0.1])
@pytest.mark.parametrize("amplitudes", [[1, 1], [1, 0.7]])
def test_components_that_come_close_and_part_are_not_crossed(nearest, amplitudes):
    setting = cases.SETTINGS[0]
    gap = nearest + (1 - nearest) * 4 * (setting.progress - 0.5) ** 2
    case = cases.make("miss", setting, [0.5 + gap / 2, 0.5 - gap / 2], amplitudes, 0.5, 0)
    assert cases.keeps_identity(case, track(case, n_ridges=2).frequency)


def test_bursts_are_found():
    for case in cases.bursts():
        ridges = track(case, transient=True)
        absent = np.isnan(ridges.frequency)
        assert np.mean(absent == np.isnan(case.truth)) > 0.95, case.name
        assert not ridges.reconstruct()[absent].any() and np.isnan(ridges.snr[absent]).all()


@pytest.mark.parametrize("second", [(0.3, 0.7), (0.55, 0.7)])
def test_several_transient_ridges_each_keep_their_component(second):
    setting, u = cases.SETTINGS[0], cases.SETTINGS[0].progress
    gates = [(abs(u - 0.3) < 0.2) | (u > 0.8), 0.9 * ((u > second[0]) & (u < second[1]))]
    case = cases.make("two", setting, [0 * u, 0.5 + u / 2], gates, 0.7, 0)
    found = track(case, transient=True, n_ridges=2).frequency
    assert np.mean(np.isnan(found) == np.isnan(case.truth), axis=1).min() > 0.97
    assert np.nanmax(abs(found - case.truth)) < 0.5


@pytest.mark.filterwarnings("ignore:.*edge of the band")
@pytest.mark.parametrize("fmin, fmax", [(None, None), (1, 10), (2, 4)])
def test_noise_alone_is_absent(fmin, fmax):
    for x in (
        noise(20_000),
        noise(20_000).cumsum(),
        make_paper_noise(duration=400, fs=50, random_state=0),
    ):
        assert (
            np.isnan(extract_ridges(x, 50, fmin=fmin, fmax=fmax, transient=True).frequency).mean()
            > 0.98
        )


@pytest.mark.parametrize("level", [0, 0.01, 0.5])
def test_steady_components_are_always_present(level):
    x = oscillation(3, 50, 5000) + 0.5 * oscillation(7, 50, 5000) + level * noise(5000)
    found = extract_ridges(x, 50, fmin=1, fmax=10, n_ridges=2, transient=True).frequency
    assert frequency_accuracy(np.outer([3, 7], np.ones(5000)), found) > 0.98


def test_a_dense_hop_gives_the_same_ridge():
    x = oscillation(np.linspace(2, 3, 60_000), 1000) + 3 * noise(60_000)
    dense, usual = (
        RidgeTracker().fit_transform(
            WFTransformer(1000, fmin=1, fmax=4, f0=1, hop=hop).fit_transform([x])
        )
        for hop in (1, "auto")
    )
    assert_allclose(dense, usual, atol=0.01)


@pytest.mark.parametrize("duration", [60, 1800, 20_000])
@pytest.mark.parametrize("level", [0, 0.6])
def test_the_default_call_follows_the_papers_signal_at_any_length(duration, level):
    X, truth = make_paper_signal(duration=duration, noise=level, random_state=0)
    assert frequency_accuracy(truth, extract_ridges(X[0], 20, fmin=0.25, fmax=2.25).frequency) > 0.9


def test_the_default_call_finds_a_tone_far_under_the_noise():
    x = oscillation(13, 100, 20_000) + 5 * noise(20_000)
    assert_allclose(extract_ridges(x, 100).frequency, 13, atol=0.2)
