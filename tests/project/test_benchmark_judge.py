"""The judge of the benchmarks, on curves whose verdict is known."""

from unittest.mock import patch

import live
import numpy as np
import pytest
import recordings
import sensitivity
from helpers import noise, oscillation
from numpy.testing import assert_allclose
from verdict import judge, means_around

from skridge import extract_ridges


def test_points_are_right_fooled_or_vague():
    truth = np.array([[10, 10, 10, 10, 10, np.nan]])
    found, std = np.array([[10.5, 10.5, 12, 12, np.nan, 10]]), np.array([[1, 3, 0.1, 1, 1, 1]])
    assert judge(found, std, truth, np.ones(1)) == (0.4, 0.2, 0.2)


def test_a_mean_is_over_the_span_around_each_time():
    assert_allclose(means_around(np.arange(100.0)[None], np.array([20, 50]), 10), [[20.5, 50.5]])


def test_each_found_event_claims_one_true_one():
    one = {"events": np.array([[0, 1], [2, 3], [4, 5]])}
    assert recordings.score_events(one, np.array([[0.5, 2.5], [7, 8]]))[0] == 40


def test_a_folder_of_recordings_is_scored(tmp_path, capsys):
    (tmp_path / "gait").mkdir()
    times = np.arange(10, 50)
    truth = np.where(times < 40, 2, 2.5)  # wrong for a quarter of the time
    x = oscillation(2, 50, 3000) + 0.1 * noise(3000)
    np.savez(tmp_path / "gait" / "one.npz", signal=x, fs=50, truth_t=times, truth_f=truth)
    recordings.main(tmp_path, list(recordings.KINDS), None, {})
    assert "| Mean | 75.0 | 25.0 | 0.0 |" in capsys.readouterr().out
    live.print_recordings(tmp_path, list(recordings.KINDS))
    assert "| gait | 75.0 | 75.0 | 25.0 |" in capsys.readouterr().out


def test_brief_pauses_are_bridged_and_brief_events_dropped():
    frequency = np.array([1, 1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1])
    found = live.intervals(np.where(frequency, 1, np.nan), 1, min_gap=2, min_duration=2)
    assert_allclose(found, [[0, 4], [11, 13]])


@pytest.mark.parametrize("rule", sensitivity.RULES)
def test_each_rule_can_be_switched_off(rule):
    _, target, off = sensitivity.RULES[rule]
    x = oscillation(0.3, 1, 1000) + 2 * noise(1000).cumsum()
    with patch(f"skridge.{target}", off):
        assert np.isfinite(extract_ridges(x, 1).frequency).all()
