"""Ridges.cycles follows the best phase at each moment, and each row starts at the crest."""

import numpy as np
import pytest
from helpers import rms
from sklearn.pipeline import make_pipeline

from skridge import ChannelSum, HarmonicSum, RidgeTracker, WFTransformer, extract_ridges

N = 4000
K, U = np.arange(N), np.arange(N) / N
FAULTS = "missing", "zeros", "stuck", "noise", "loud noise", "dither"


class Source:
    """A wandering oscillation at a random rate, with a random waveform."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.fs, self.rate = rng.choice([1, 100, 8000]), rng.uniform(0.02, 0.04)
        wander = rng.uniform(0.2, 0.6) * np.sin(rng.uniform(0.08, 0.2) * self.rate * K)
        self.phase = 2 * np.pi * (self.rate * K + wander + rng.random())
        self.band = {"fmin": 0.7 * self.rate * self.fs, "fmax": 1.3 * self.rate * self.fs}

    def signal(self, amplitudes, sigma=0.05, lag=0):
        """Return the orders 1, 2, ... in noise. Only the fundamental's ``lag`` is not random."""
        lags = np.append(lag, self.rng.uniform(0, 7, len(amplitudes) - 1))
        waves = (a * np.cos((k + 1) * self.phase + lags[k]) for k, a in enumerate(amplitudes))
        return sum(waves) + self.rng.normal(0, sigma, N)

    def channels(self, amplitudes):
        return np.array([self.signal(amplitudes, lag=lag) for lag in (0, 2, 4)])

    def spoil_in_place(self, x, fault):
        unit = self.rng.normal(size=len(x))
        x[:] = dict(zip(FAULTS, (np.nan, 0, x[0], 0.05 * unit, 10 * unit, 1e-6 * unit)))[fault]

    def errors(self, ridges, where=True, kept=slice(None), **options):
        """Return the radians by which each step is off the true phase, as (cycles, 16)."""
        truth = np.where(where, np.exp(1j * self.phase), np.nan)[kept]
        values = ridges.cycles(truth, 16, **options) * np.exp(-2j * np.pi * np.arange(16) / 16)
        assert len(values) > 0.5 * self.rate * N
        return np.angle(values[~np.isnan(values).any(axis=1)])

    def check(self, x, tolerance=0.04, where=True, **options):
        errors = self.errors(extract_ridges(x, self.fs, **self.band, **options), where)
        assert rms(errors) < tolerance and abs(errors[:, 0]).max() < 10 * tolerance


@pytest.mark.parametrize("orders", [None, [1, 2, 3]])
@pytest.mark.parametrize("channel", [0, 2])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_channel_may_fail_for_a_while(fault, channel, orders):
    source = Source([FAULTS.index(fault), channel])
    X, start = source.channels([1, 1, 0.7] if orders else [1]), source.rng.integers(2400)
    source.spoil_in_place(X[channel, start : start + 1600], fault)
    source.check(X, joint=True, orders=orders)


@pytest.mark.parametrize("seed", range(6))
def test_what_leaks_into_an_all_but_silent_channel_does_not_lead(seed):
    source = Source(seed)
    X = source.channels([1])
    source.spoil_in_place(X[0, 800:3200], "dither")
    source.check(X, joint=True)


@pytest.mark.parametrize("fault", FAULTS)
def test_each_channel_may_fail_in_turn(fault):
    source = Source(FAULTS.index(fault))
    X = source.channels([1])
    for channel, start in enumerate(source.rng.permutation([200, 1500, 2800])):
        source.spoil_in_place(X[channel, start : start + 1000], fault)
    source.check(X, joint=True)


@pytest.mark.parametrize("fault", FAULTS[1:])
def test_the_crest_is_that_of_the_first_channel_that_shows_one(fault):
    source = Source(FAULTS.index(fault))
    X = source.channels([1])[[1, 0, 2]]
    source.spoil_in_place(X[0], fault)
    source.check(X, joint=True)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("order", range(3))
def test_any_order_may_fade(order, seed):
    source = Source([order, seed])
    fading = np.clip(10 * (U - 0.45), 0, 1) if seed else U < 0.55
    source.check(source.signal([fading if k == order else 1 for k in range(3)]), orders=[1, 2, 3])


@pytest.mark.parametrize("seed", range(3))
def test_orders_may_take_over_from_one_another(seed):
    source = Source(seed)
    source.band["fmin"] *= 1.15  # or a lone second order may be the third of a lower ridge
    x = source.signal([U < 0.4, abs(U - 0.5) < 0.2, U > 0.6])
    source.check(x, 0.1, orders=[1, 2, 3])


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("amplitudes", [[0.1, 1, 0.8], [0.1, 1], [0.1, 0, 1], [U < 0.4, 1, 1]])
def test_rows_start_at_the_crest_after_each_gap(amplitudes, refine):
    source = Source(len(amplitudes))
    source.phase += source.rng.uniform(0, 7, 6)[(K + 100) // 700]
    x = np.where(K % 700 < 500, source.signal(amplitudes, 0.02), np.nan)
    source.check(x, 0.1, orders=range(1, len(amplitudes) + 1), refine=refine)


@pytest.mark.parametrize("seed", range(3))
def test_rows_start_at_the_crest_of_stamped_samples(seed):
    source, kept = Source(seed), K % 700 < 500
    x = source.signal([0.1, 1, 0.8], 0.02)[kept]
    ridges = extract_ridges(x, times=K[kept] / source.fs, orders=[2, 3], **source.band)
    assert abs(source.errors(ridges, kept=kept)[:, 0]).max() < 0.2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("same_waveform", [True, False])
def test_rows_start_at_the_crest_in_each_burst(same_waveform, seed):
    source, is_on = Source(seed), K % 800 < 550
    source.phase += source.rng.uniform(0, 7, 6)[(K + 100) // 800]
    notes = [source.signal([0.15 if same_waveform else 0.7, 1, 0.8], 0) for _ in range(5)]
    x = np.choose(0 if same_waveform else K // 800, notes) * is_on + source.signal([0], 0.02)
    source.check(x, 0.1, is_on, orders=[1, 2, 3], transient=True)


@pytest.mark.parametrize("seed", range(3))
def test_without_a_fundamental_the_rows_are_still_alike(seed):
    source = Source(seed)
    x = np.where(K % 700 < 500, source.signal([0, 1, 1]), np.nan)
    errors = source.errors(extract_ridges(x, source.fs, orders=[1, 2, 3], **source.band))
    assert abs(np.exp(8j * errors).mean()) > 0.98 and abs(np.exp(1j * errors).mean()) > 0.999


@pytest.mark.parametrize("seed", range(3))
def test_a_changing_lag_does_not_move_the_crest(seed):
    source = Source(seed)
    x = source.signal([1])
    source.check(x + np.cos(2 * source.phase + (1 + 2 * seed) * U), orders=[1, 2])
    delayed = 3 * np.cos(np.interp(K - 3 / source.rate, K, source.phase))
    source.check(np.array([x, delayed + source.signal([0])]), joint=True)


@pytest.mark.parametrize("seed", range(2))
def test_each_of_two_ridges_has_its_own_phase(seed):
    slow, fast = Source(seed), Source(seed)
    fast.phase = 1.37 * slow.phase
    x = 2 * slow.signal([U < 0.6, 1, 1]) + fast.signal([0.2, 1, 1])
    band = {"fmin": 0.8 * slow.rate, "fmax": 1.6 * slow.rate}
    ridges = extract_ridges(x, 1, orders=[1, 2, 3], n_ridges=2, **band)
    for source, ridge in zip((slow, fast), np.argsort(ridges.frequency.mean(axis=1)).tolist()):
        assert np.median(abs(source.errors(ridges, ridge=ridge))) < 0.05


@pytest.mark.parametrize("fault", FAULTS)
def test_a_pipeline_of_both_sums(fault):
    source = Source(FAULTS.index(fault))
    X, (low, high) = source.channels([U < 0.7, 1, 1]), source.band.values()
    source.spoil_in_place(X[0, 1500:3000], fault)
    first = WFTransformer(source.fs, f0=1 / low, fmin=low / 2, fmax=4 * high)
    tfr = make_pipeline(first, ChannelSum(), HarmonicSum([1, 2, 3], **source.band)).fit_transform(
        [X]
    )
    assert rms(source.errors(RidgeTracker().extract(tfr)[0])) < 0.05
