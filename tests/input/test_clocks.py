"""The true times of rows, from the stamps of the clocks that people have."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise
from numpy.testing import assert_allclose

from skridge import extract_ridges

K, RNG = np.arange(3000), np.random.default_rng(0)
T, ODD = K / 50, K / 50.21


def packets(size, latency, within=5e-4):
    return (K // size + 1) * size / 50 + latency * abs(noise(3000))[K // size] + within * (K % size)


def without(is_lost, *times):
    return tuple(one[~is_lost] for one in times)


def true(times):
    return times, times


def packets_of_any_size():
    sizes = RNG.integers(3, 20, 400)
    which, stops = np.repeat(np.arange(400), sizes)[:3000], np.cumsum(sizes)
    return stops[which] / 50 + 0.003 * abs(noise(400))[which] + 1e-4 * (K - (stops - sizes)[which])


def exposures():
    nights = np.flatnonzero((noise(2000) > 0.25) & (np.arange(2000) % 365 < 250))
    return (nights[:, None] + 0.01 * np.arange(3) + 0.03 * abs(noise((len(nights), 1)))).ravel()


STALLS = np.maximum.accumulate(packets(10, 0.002, 0) + (K // 10 % 47 == 20)) + 1e-5 * K

#: When the rows were taken, and their stamps.
CLOCKS = {
    "rounded": (K / 47.3, (K / 47.3).round(2)),
    "rounded, with lost rows": without(RNG.random(3000) < 0.2, K / 47.3, (K / 47.3).round(3)),
    "most rows lost": without(RNG.random(3000) < 0.6, T, T),
    "stamps jitter": (T, np.sort(T + 0.005 * noise(3000))),
    "stamps jitter, with a hole": without(abs(K - 1500) < 99, T, np.sort(T + noise(3000) / 125)),
    "sampling jitters": true(np.sort(T + 0.005 * noise(3000))),
    "at random": true(np.sort(RNG.uniform(0, 60, 3000))),
    "three steps in turn": true(np.cumsum(np.tile([1, 1.3, 0.7], 1000)) / 50),
    "three days a week": true(K[np.isin(K % 7, [0, 2, 4])] / 70),
    "a restart": true(T + 3.337 * (K > 1400)),
    "duplicates": true(np.sort(np.append(T, T[5::100]))),
    "exposures": true(exposures() / 100),
    "bursts": true(K // 100 * 7.1 + K % 100 / 50 + RNG.uniform(0, 0.5, 30)[K // 100]),
    "pairs": (T, packets(2, 0.001)),
    "packets": (T, packets(10, 0.002)),
    "long packets": (T, packets(73, 0.05)),
    "one stamp a packet": (T, packets(4, 0.005, 0)),
    "late packets": (T, np.maximum.accumulate(packets(10, 0.08))),
    "a slow port": (T, packets(10, 0.002, 0.006)),
    "lost packets": without(RNG.random(300)[K // 10] < 0.08, T, packets(10, 0.005)),
    "packets of any size": (T, packets_of_any_size()),
    "stalls": (T, STALLS),
    "whole seconds": (ODD, np.rint(ODD)),
    "whole seconds, two holes": without(abs(K % 1200 - 1000) < 70, ODD, np.floor(ODD + 0.3)),
    "a tick of 1.5 rows": (T, np.floor(T / 0.03 + 1e-6) * 0.03),
}


def stamped(values, seconds):
    return pd.Series(values, pd.to_timedelta(seconds, unit="s"))


@pytest.mark.parametrize("frequency", [2.2, 7.7, 13.3])
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_unit_tone_is_one_ridge_of_amplitude_one(clock, frequency):
    times, stamps = CLOCKS[clock]
    x = np.cos(2 * np.pi * frequency * times) + 0.1 * noise(len(times), 1)
    ridges = extract_ridges(stamped(x, stamps), n_ridges="auto")
    assert ridges.frequency.shape == (1, len(x))
    assert np.mean(abs(ridges.frequency / frequency - 1) < 0.01) > 0.97
    assert np.median(ridges.amplitude) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("clock", CLOCKS)
def test_noise_gives_no_ridge(clock):
    stamps = CLOCKS[clock][1]
    x = stamped(noise(len(stamps), 2), stamps)
    assert not len(extract_ridges(x, n_ridges="auto", refine=False).frequency)


@pytest.mark.parametrize("seconds", [1, 8, 9])
def test_rounding_adds_no_error_however_short_the_record(seconds):
    t = np.arange(300 * seconds) / 300
    x = np.cos(2 * np.pi * 110 * t) + 0.01 * noise(len(t))
    assert np.std(extract_ridges(stamped(x, t.round(3))).reconstruct()[0] - x) < 0.012


@pytest.mark.parametrize("rate", [30, 29.97])
def test_the_band_may_reach_the_nominal_nyquist_frequency(rate):
    z = stamped(np.exp(6j * np.pi * K / rate), (K / rate).round(3))
    assert_allclose(extract_ridges(z, fmin=-15, fmax=15).frequency, 3, rtol=1e-3)


@pytest.mark.parametrize("loud", [7, 12, 19.5, 31, 48])
@pytest.mark.parametrize("slow_part", [60, 3000])
def test_nothing_above_fmax_aliases_where_the_rate_changes(loud, slow_part):
    t = np.r_[np.arange(6000) / 100, 60 + np.arange(10 * slow_part) / 10]
    x = (
        np.cos(2 * np.pi * t)
        + 10 * (59 - t).clip(0, 1) * np.cos(2 * np.pi * loud * t)
        + noise(len(t)) / 20
    )
    ridges = extract_ridges(x, times=t, fmax=4, f0=2)
    assert np.mean(abs(ridges.frequency - 1) < 0.01) > 0.99
    assert_allclose([np.median(part) for part in np.split(ridges.amplitude[0], [6000])], 1, 0.03)


def test_fmax_sets_the_rate_of_rare_bursts():
    t = (600 * np.arange(200)[:, None] + np.arange(20) / 50).ravel()
    x = np.cos(2 * np.pi * t / 9000) + np.cos(2 * np.pi * 10 * t) + 0.1 * noise(len(t))
    with pytest.raises(ValueError, match=r"holes dwarf its data. Give fmax=0.41"):
        extract_ridges(x, times=t)
    ridges = extract_ridges(x, times=t, fmax=1 / 2000, n_ridges="auto")
    assert_allclose(ridges.frequency, np.full((1, len(t)), 1 / 9000), rtol=0.02)
    assert np.median(ridges.amplitude) == pytest.approx(1, abs=0.03)


def test_repeated_readings_are_not_spread_out():
    t = np.repeat(T[:1000], 3)
    x = np.cos(2 * np.pi * 14.3 * t) + 0.05 * noise(3000)
    ridges = extract_ridges(stamped(x, t), n_ridges="auto")
    assert_allclose(ridges.amplitude, np.ones((1, 3000)), atol=0.02)


def test_where_the_signal_cannot_tell_two_readings_apart_both_remedies_work():
    stamps, hiss = packets(50, 0.002), 2 * noise(3000, 3)
    in_packets, in_bursts = np.cos(2 * np.pi * 4.1 * T), np.cos(2 * np.pi * 310 * stamps)
    with pytest.warns(UserWarning, match="taken for packets of even samples.*times="):
        assert_allclose(extract_ridges(stamped(in_packets + hiss, stamps)).frequency, 4.1, 0.01)
    found = extract_ridges(in_bursts + hiss, times=stamps, fmin=200, fmax=400).frequency
    assert np.median(found) == pytest.approx(310, rel=0.03)

    slowly = packets(50, 0.002, 0.006)
    with pytest.warns(UserWarning, match=r"taken to be true.*fs=(50|49\.99)"):
        extract_ridges(stamped(in_packets + hiss, slowly))
