"""The gallery's recipes, against the truths that they were made from."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import rms
from numpy.testing import assert_allclose


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    folder = Path(__file__).parents[2] / "examples"
    return lambda name: SimpleNamespace(**runpy.run_path(str(folder / f"{name}.py")))


def test_the_order_spectrum_and_the_mean_waveform(run):
    recipe = run("order_spectrum")
    truth = recipe.one_turn(recipe.steps)
    lines = 2 * abs(np.fft.rfft(truth)) / len(truth)
    found = np.interp([1, 2, 5.4, 17, 16.7], recipe.orders, recipe.amplitude)
    assert_allclose(found, [lines[1], lines[2], 0.3, lines[17], 0], atol=0.05)
    assert rms(recipe.mean - truth) < 0.07


def test_only_the_coupled_rhythm_passes_the_surrogate_test(run):
    recipe = run("phase_coherence")
    driver, *others = recipe.phases.T
    assert_allclose(recipe.found, [recipe.coherence(driver, one) for one in others], atol=0.05)
    assert recipe.p_values[0] <= 0.01 and recipe.p_values[1] > 0.05


def test_the_surrogates_reject_as_many_free_rhythms_as_they_should(run):
    recipe, rng = run("phase_coherence"), np.random.default_rng(1)
    pairs = np.cumsum(rng.normal(0.6 * np.pi, 0.16, (100, 2, 1500)), axis=-1)
    chance = [[recipe.coherence(a, recipe.surrogate(b)) for _ in range(9)] for a, b in pairs]
    is_highest = [recipe.coherence(*pair) for pair in pairs] > np.max(chance, axis=1)
    assert 0.03 < is_highest.mean() < 0.2  # one in ten


def test_the_group_delay(run):
    recipe = run("group_delay")
    assert_allclose(recipe.delay, recipe.truth, rtol=0.03)
    assert rms(recipe.delay / recipe.truth - 1) < 0.005


def test_the_backbone_and_the_damping(run):
    recipe = run("free_decay")
    assert recipe.amplitude.max() > 0.8 and recipe.amplitude.min() < 0.03
    assert_allclose(recipe.frequency, recipe.backbone, atol=0.01)
    assert recipe.ratio == pytest.approx(recipe.damping, rel=0.03)


def test_the_order_spectrum_holds_at_a_new_speed_and_the_search_finds_it(run):
    recipe = run("classify_run_ups")
    *others, by_order = recipe.accuracy.values()
    assert by_order > 0.8 and max(others) < 0.65
    assert recipe.search.best_params_["ridgefeatures__features"] == ["order_spectrum"]


def test_the_hum_is_removed_before_the_next_step(run):
    recipe = run("remove_hum")
    assert recipe.fall > 45
    assert_allclose(recipe.with_hum, 50, atol=0.1)
    assert_allclose(recipe.filtered, 1, atol=0.1)
