"""Brief and quick changes of frequency are kept, and noise is not taken for them."""

import families
import numpy as np
import precision
import pytest
import scipy.signal
import synchrophasor
from helpers import noise, oscillation, rms
from numpy.testing import assert_allclose

from skridge import extract_ridges
from skridge._fitting.detail import _low_pass
from skridge._fitting.smoothing import fit_phase


def test_a_passband_gives_the_slow_part_and_its_derivative():
    t, series = np.linspace(0, 1, 201), np.zeros(201, complex)
    series[[6, 120]] = 0.5 + 1j, 1  # of 3 and 60 cycles
    curve, slope = _low_pass(series, np.array(30.0))
    assert_allclose(curve, (1 + 2j) * np.cos(6 * np.pi * t), atol=1e-6)
    assert_allclose(slope, -3 * (1 + 2j) * np.sin(6 * np.pi * t), atol=1e-6)


def test_one_step_in_frequency_does_not_roughen_the_calm_parts():
    t = np.arange(2000)
    phase, is_calm = 0.5 * np.maximum(t - 1000, 0), abs(t - 1000) > 100
    uneven, even = (
        fit_phase(phase + noise(2000), np.ones(2000), 4, is_uniform).slope[0] - 0.5 * (t > 1000)
        for is_uniform in (False, True)
    )
    assert rms(uneven[is_calm]) < rms(even[is_calm]) / 5
    assert rms(uneven[~is_calm]) < rms(even[~is_calm])


@pytest.mark.parametrize("depth, width, moment", [(0.2, 0.3, 30), (-0.1, 0.6, 9), (0.4, 0.15, 51)])
def test_a_brief_dip_has_its_depth_and_the_rest_keeps_its_precision(depth, width, moment):
    t = np.arange(72_000) / 1200
    truth = 60 + 0.01 * np.sin(t / 5) - depth * np.exp(-0.5 * ((t - moment) / width) ** 2)
    ridges = extract_ridges(oscillation(truth, 1200) + 0.1 * noise(len(t)), 1200, fmin=55, fmax=65)
    error = ridges.frequency[0] - truth
    assert abs(error[1200 * moment]) < 0.2 * abs(depth)
    assert rms(error[abs(t - moment) > 5]) < 0.002
    assert np.mean(abs(error) < 3 * ridges.frequency_std[0]) > 0.95


@pytest.mark.parametrize("seed, carrier", [(0, 0), (1, 2000), (2, -3000), (3, -3000)])
def test_the_message_of_an_fm_carrier_is_its_frequency(seed, carrier):
    band = scipy.signal.butter(6, [300, 3000], "band", fs=24_000, output="sos")
    message = scipy.signal.sosfiltfilt(band, noise(20_000, seed))
    truth = carrier + 1000 * message / message.std()
    z = np.exp(2j * np.pi * (np.cumsum(truth) - truth / 2) / 24_000)
    ridges = extract_ridges(z + 0.02 * ([1, 1j] @ noise((2, len(z)), 9)), 24_000)
    error = ridges.frequency[0] - truth
    assert rms(error) < 250 and np.median(abs(error)) < 70
    assert np.mean(abs(error) < 2 * ridges.frequency_std[0]) > 0.9


@pytest.mark.parametrize("f0", ["auto", 0.02, 0.1, 0.2])
def test_any_window_gives_the_same_frequency_for_a_decay(f0):
    t = np.arange(16_000) / 8000
    truth = 900 + 1.2 * np.exp(-2.5 * t)
    x = np.exp(-5 * t) * oscillation(truth, 8000) + 1e-4 * noise(len(t))
    found = extract_ridges(x, 8000, fmin=800, fmax=1000, f0=f0).frequency[0]
    assert rms((found - truth)[800:5600]) < 0.02


def test_quick_flicker_does_not_hide_what_is_slower():
    t = np.arange(40_000) / 400
    truth = 50 + 0.002 * np.sin(2 * np.pi * t / 7) + 0.002 * np.sin(2 * np.pi * t)
    flicker = 1 + 0.003 * families.slow_noise(np.random.default_rng(1), len(t), 5)
    x = flicker * oscillation(truth, 400) + 0.001 * noise(len(t))
    found = extract_ridges(x, 400, fmin=49.5, fmax=50.5, f0=2.5).frequency[0]
    assert rms((found - truth).reshape(-1, 400).mean(axis=1)) < 1.5e-4


def test_a_spindle_keeps_its_peak():
    t = np.arange(15_360) / 256
    envelope = 20 * np.exp(-0.5 * ((t % 10 - 5) / 0.35) ** 2)
    x = envelope * oscillation(13, 256, len(t))
    x += 3.5 * scipy.signal.lfilter([1], [1, -0.98], noise(len(t)))
    events = extract_ridges(x, 256, fmin=11, fmax=16, transient=True).events()
    assert events.peak_amplitude.median() == pytest.approx(20, rel=0.1)


def test_a_pulse_on_a_ridge_that_has_faded_is_read():
    t = np.arange(2000)
    sweep = np.exp(-((t / 900) ** 8)) * oscillation(0.08 + 0.27 * (t / 1100) ** 3, 1)
    pulse = 3 * np.exp(-0.5 * ((t - 1600) / 25) ** 2) * oscillation(0.3, 1, len(t))
    ridges = extract_ridges(sweep + pulse + 0.05 * noise(len(t)), 1, f0=8)
    assert ridges.amplitude[0, 1600] == pytest.approx(3, rel=0.15)


def test_a_louder_neighbour_outside_the_band_is_no_detail():
    x = oscillation(0.1, 1, 8000) + 5 * oscillation(0.13, 1, 8000) + 0.05 * noise(8000)
    assert abs(extract_ridges(x, 1, fmin=0.08, fmax=0.11).frequency - 0.1).max() < 1e-4


def test_steady_tones_come_out_straight():
    assert sum(map(precision.is_bent, range(3000, 3060))) <= 1


@pytest.mark.parametrize("seed", [12, 38, 108])
def test_clean_chirps_leave_no_turn_where_they_cross(seed):
    assert precision.trial("crossing chirps", 30, seed)[1] < 6**2


def test_the_frequency_tests_of_a_synchrophasor_are_passed():
    last_of_each = {case.group: case for case in synchrophasor.cases()}
    shares = {group: synchrophasor.share_of_limit(case) for group, case in last_of_each.items()}
    assert len(shares) == 8 and max(shares.values()) <= 1, shares


@pytest.mark.filterwarnings("ignore:Signal 0 has no")
@pytest.mark.parametrize("name", families.FAMILIES)
def test_the_fit_loses_nothing_on_any_family(name):
    right = np.zeros(2)
    for problem in (families.random_problem(seed, name) for seed in range(3000, 3005)):
        for refine in (0, 1):
            ridges = extract_ridges(problem.x, problem.fs, refine=bool(refine), **problem.options)
            right[refine] += families.verdict(problem, ridges.frequency, ridges.frequency_std).right
    assert right[1] / 5 > max(right[0] / 5 - 0.01, 0.75)
