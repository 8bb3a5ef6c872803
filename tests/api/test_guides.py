"""A guide says which ridge is meant."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose

from skridge import extract_ridges

T = np.arange(6000) / 100
U = T / 60
TONE = 2 * oscillation(15, 100, 6000) + 0.3 * noise(6000)


def right(found, truth, tolerance=0.03):
    return np.mean(abs(found / truth - 1) < tolerance)


@pytest.mark.parametrize("truth", [5 + 20 * U, 5 * 6**U, 28 - 22 * U**3])
@pytest.mark.parametrize("off", [1, 1.1])
def test_two_points_carry_a_chirp_across_a_louder_tone(truth, off):
    guide = [(3, truth[300] * off), (57, truth[5700] / off)]
    ridges = extract_ridges(oscillation(truth, 100) + TONE, 100, guide=guide)
    assert ridges.frequency.shape == (1, 6000) and right(ridges.frequency, truth) > 0.97
    assert np.median(ridges.amplitude) == pytest.approx(1, abs=0.05)


def test_one_point_is_enough_and_a_list_sets_the_order():
    x = oscillation(5 + 3 * U, 100) + 0.3 * oscillation(30, 100, 6000) + TONE
    found = extract_ridges(x, 100, guide=[[(20, 32)], np.array([[0, 5], [60, 8]])]).frequency
    assert_allclose(np.median(found, axis=1), [30, 6.5], atol=0.02)


@pytest.mark.parametrize("transient", [False, True])
def test_a_tachometer_picks_a_weak_order_among_many(transient):
    shaft = 2 + 1.5 * U + 0.2 * np.sin(9 * U)
    x = sum(oscillation(k * shaft, 100) * (0.15 if k == 7 else 1) for k in range(1, 12))
    trace = 7 * shaft * 1.02 + 0.1 * noise(6000, 1)
    ridges = extract_ridges(x + 0.1 * noise(6000), 100, guide=trace, transient=transient)
    present = ~np.isnan(ridges.frequency[0])  # the others fill its background, so it is faint
    assert (
        present.mean() > 0.8
        and right(ridges.frequency[0, present], 7 * shaft[present], 0.01) > 0.93
    )


def test_a_guide_settles_the_octave_of_orders():
    x = sum(oscillation(k * (4 + U), 100) * a for k, a in [(1, 0.1), (2, 1), (4, 1), (6, 1)])
    for factor in (1, 2):
        ridges = extract_ridges(
            x + 0.2 * noise(6000), 100, orders=[1, 2, 3], guide=[(0, 4 * factor), (60, 5 * factor)]
        )
        assert right(ridges.frequency, factor * (4 + U)) > 0.97


def test_a_guide_may_have_time_stamps():
    index = pd.date_range("2024-05-01", periods=6000, freq="10ms", tz="Asia/Tokyo")
    x = pd.Series(oscillation(5 + 3 * U, 100) + TONE, index)
    for guide in (
        [(index[100], 5), ("2024-05-01 00:00:55", 8)],
        pd.Series(5 + 3 * U, index)[::100].tz_convert("UTC"),
        [(1, 5), (55, 8)],
    ):
        assert right(extract_ridges(x, guide=guide).frequency, 5 + 3 * U) > 0.99


def test_a_guide_for_iq_and_joint_signals():
    truth = -20 + 40 * U
    Z = [[1], [2j]] * (np.exp(2j * np.pi * np.cumsum(truth) / 100) + TONE) + 0.3 * noise(
        (2, 6000), 1
    )
    found = extract_ridges(Z, 100, joint=True, guide=[(0, -19), (60, 21)]).frequency
    assert np.mean(abs(found - truth) < 0.5) > 0.95


def test_a_guide_to_nothing_warns():
    with pytest.warns(UserWarning, match="better than noise"):
        found = extract_ridges(TONE, 100, guide=[(0, 35), (60, 35)]).frequency
    assert np.nanmin(found) > 20


@pytest.mark.parametrize(
    "options, message",
    [
        ({"guide": [1, 2, 3]}, r"guide has the shape \(3,\)"),
        ({"guide": []}, "guide has the shape"),
        ({"guide": [(100, 5)]}, "no point from 0 to 59.99 s"),
        ({"guide": [(1, 900), (50, 1200)]}, "outside the band"),
        ({"guide": [(1, 9)], "n_ridges": 2}, "one ridge for each guide"),
    ],
)
def test_a_bad_guide_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        extract_ridges(TONE, 100, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_transient_guide_keeps_to_its_component_across_a_louder_one(seed):
    truth, is_on = 20 - 12 * np.tanh((T - 28 - seed) / 8), abs(T - 30) < 22
    x = is_on * oscillation(truth, 100) + 3 * oscillation(24, 100, 6000) + 0.5 * noise(6000, seed)
    guide = [(time, truth[100 * time]) for time in (12, 30, 48)]
    ridges = extract_ridges(x, 100, guide=guide, transient=True)
    assert right(ridges.frequency[0, is_on], truth[is_on]) > 0.93
    assert np.isnan(ridges.frequency[0, ~is_on]).mean() > 0.9


def test_a_transient_guide_does_not_take_the_next_one_s_component():
    burst = (abs(T - 30) < 15) * oscillation(4 + U, 100)
    x = burst + 0.4 * oscillation(6.5, 100, 6000) + 0.15 * noise(6000)
    guides = [[(18, 4.3), (42, 4.7)], [(18, 6.5), (42, 6.5)]]
    ridges = extract_ridges(x, 100, transient=True, guide=guides)
    assert right(ridges.frequency[1], 6.5) > 0.98 and len(ridges.events()) == 2
