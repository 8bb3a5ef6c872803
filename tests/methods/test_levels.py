"""What happens far away does not matter: silence, a jolt, a change of gain or a loud note."""

import numpy as np
import pytest
import scipy.ndimage
from helpers import noise, oscillation, rms
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

from skridge import (
    RidgeExtractor,
    RidgeStream,
    RidgeTracker,
    WFTransformer,
    extract_ridges,
)
from skridge._data.track import Track
from skridge._input.conditioning import flat_runs
from skridge._results.uncertainty import peak_error

FS, N = 100, 6000
T = np.arange(N) / FS
BAND = {"fmin": 2, "fmax": 30}
CHANGES = "zeros", "stuck", "offset", "burst", "jolts", "louder", "quieter"
SEEDS = range(3)

each_change = pytest.mark.parametrize("change", CHANGES)
each_seed = pytest.mark.parametrize("seed", SEEDS)


def changed(x, change, seed):
    """Return ``x`` changed in 5% to 70% of its time, and a mask of what is over 3 s from there."""
    rng = np.random.default_rng([seed, *map(ord, change)])
    length = int(N * rng.choice([0.05, 0.2, 0.4, 0.7]))
    start = rng.choice([0, N - length, rng.integers(N - length)])
    spans = [(start, length)]
    if change == "jolts":
        spans = zip(rng.integers(N - 50, size=3), rng.integers(5, 50, size=3))
    is_changed = np.zeros(N, bool)
    for first, n in spans:
        is_changed[first : first + n] = True
    loud = x + 1000 * rng.normal(size=x.shape)
    inside = {
        "zeros": 0,
        "stuck": x[..., start, None],
        "offset": -100,  # as zeros are after a signal around 100
        "burst": loud,
        "jolts": loud,
        "louder": 1000 * x,
        "quieter": x / 1000,
        "note": x + 100 * np.cos(2 * np.pi * 24 * T),
    }[change]
    return np.where(is_changed, inside, x), scipy.ndimage.distance_transform_edt(
        ~is_changed
    ) > 3 * FS


def wandering(seed):
    return (6 + seed) * (1 + 0.2 * np.sin(T / 1.5 + seed))


def share_right(found, truth):
    return np.mean((abs(found / truth - 1) < 0.05) | (np.isnan(found) & np.isnan(truth)))


def streamed(x, **options):
    stream = RidgeStream(FS, step=1 / FS, **options)
    return np.concatenate([stream.push(x).frequency, stream.flush().frequency], axis=-1)


BURST_FINDERS = {
    "call": lambda x: extract_ridges(x, FS, transient=True, **BAND).frequency,
    "orders": lambda x: (
        extract_ridges(x, FS, fmin=2, fmax=8, orders=[1, 2, 3], transient=True).frequency
    ),
    "reference": lambda x: (
        extract_ridges(x, FS, reference=noise(N, 9), transient=True, **BAND).frequency
    ),
    "pipeline": lambda x: make_pipeline(
        WFTransformer(FS, f0=0.5), RidgeTracker(transient=True)
    ).fit_transform([x]),
    "stream": lambda x: streamed(x, latency=2, transient=True, **BAND),
}


@pytest.mark.parametrize("finder", BURST_FINDERS)
def test_noise_of_any_level_passes_for_a_ridge_as_seldom_as_asked(finder):
    """One false burst is 2% of a signal, so only the mean of many shows the rate of 0.1%."""
    seeds = SEEDS[:1] if finder == "stream" else SEEDS
    signals = (changed(noise(N, seed), change, seed)[0] for change in CHANGES for seed in seeds)
    assert np.mean([~np.isnan(BURST_FINDERS[finder](x)) for x in signals]) < 0.005


@pytest.mark.parametrize("n_changed", [1, 3])
def test_so_does_that_of_joined_channels(n_changed):
    present = []
    for seed, change in enumerate(2 * CHANGES):
        X = noise((3, N), seed)
        X[:n_changed] = changed(X[:n_changed], change, seed)[0]
        present.append(
            ~np.isnan(extract_ridges(X, FS, joint=True, transient=True, **BAND).frequency)
        )
    assert np.mean(present) < 0.005


@each_change
@each_seed
def test_ridges_are_counted_as_without_it(change, seed):
    hiss, far = changed(noise(N, seed), change, seed)
    assert len(extract_ridges(hiss, FS, n_ridges="auto").frequency) == 0
    x, far = changed(oscillation(wandering(seed), FS) + 0.5 * noise(N, seed), change, seed)
    (found,) = extract_ridges(x, FS, n_ridges="auto", **BAND).frequency
    assert share_right(found[far], wandering(seed)[far]) > 0.97


@each_change
@each_seed
def test_a_faint_tone_is_followed(change, seed):
    x, far = changed(0.4 * oscillation(7 + seed, FS, N) + noise(N, seed), change, seed)
    assert share_right(extract_ridges(x, FS).frequency[0, far], 7 + seed) > 0.9


@pytest.mark.parametrize("change", [*CHANGES, "note"])
@each_seed
def test_the_curve_is_as_precise(change, seed):
    """What rings on from a loud part may double the error. With no fit it is 3 to 5 times."""
    truth = wandering(seed)
    plain = oscillation(truth, FS) + 0.5 * noise(N, seed)
    x, far = changed(plain, change, seed)
    errors = [np.median(abs(extract_ridges(y, FS).frequency[0] - truth)[far]) for y in (x, plain)]
    assert errors[0] < 2.5 * errors[1]


@pytest.mark.parametrize("change", [*CHANGES, "note"])
@each_seed
def test_bursts_are_found(change, seed):
    truth = np.where((T + seed) % 5 < 2, wandering(seed), np.nan)
    bursts = oscillation(wandering(seed), FS) * ~np.isnan(truth) + 0.3 * noise(N, seed)
    x, far = changed(bursts, change, seed)
    assert share_right(extract_ridges(x, FS, transient=True).frequency[0, far], truth[far]) > 0.93


@pytest.mark.parametrize("rows", [[0], [0, 1]], ids=["signal", "both"])
@each_change
@each_seed
def test_a_reference_cancels_as_without_it(rows, change, seed):
    motion = oscillation(2 * wandering(seed + 1), FS)
    X = np.array([oscillation(wandering(seed), FS) + 4 * motion, motion]) + 0.3 * noise((2, N))
    X[rows], far = changed(X[rows], change, seed)
    found = extract_ridges(X[0], FS, reference=X[1], **BAND).frequency[0]
    assert share_right(found[far], wandering(seed)[far]) > 0.97


@pytest.mark.parametrize("decibels", [20, 45])
@each_seed
def test_a_reference_cancels_between_loud_notes(decibels, seed):
    hum, is_on = oscillation(20, FS, N), (T + seed) % 20 < 8
    notes = 10 ** (decibels / 20) * oscillation(wandering(seed), FS) * is_on
    x, reference = notes + hum + 0.2 * noise(N, seed), hum + 0.03 * noise(N, 9)
    found = extract_ridges(x, FS, reference=reference, transient=True, **BAND).frequency[0]
    assert share_right(found, np.where(is_on, wandering(seed), np.nan)) > 0.95


@each_change
@each_seed
def test_a_transformer_chooses_the_same_window(change, seed):
    plain = oscillation(wandering(seed), FS) + 0.5 * noise(N, seed)
    x = changed(plain, change, seed)[0]
    with_it, without = (WFTransformer(FS, **BAND).fit([y]).f0_ for y in (x, plain))
    assert 0.49 < with_it / without < 2.01


@each_change
@pytest.mark.parametrize("transient", [False, True])
def test_a_stream_recovers_at_once(change, transient):
    """Under the windows that this latency allows, the pulse lies beside what rings at 0 Hz."""
    truth = 2.5 + 0.25 * np.sin(T / 5)
    x, far = changed(oscillation(truth, FS) + 0.2 * noise(N), change, seed=1)
    found = streamed(x, latency=1.5, fmin=1.2, fmax=8, transient=transient)[0]
    assert share_right(found[far], truth[far]) > 0.97


@pytest.mark.parametrize("decibels", [20, 30, 40])
@pytest.mark.parametrize("soft_first", [False, True])
def test_a_soft_note_beside_a_loud_one(decibels, soft_first):
    t = np.arange(32_000) / 8000
    is_soft, size = (t > 1.7) & (t < 2), 10 ** (-decibels / 20)
    x = oscillation(330, 8000, len(t)) * (t < 1.5) + size * oscillation(220, 8000, len(t)) * is_soft
    x, order = x + size / 20 * noise(len(t)), slice(None, None, -1 if soft_first else 1)
    found = extract_ridges(x[order], 8000, fmin=80, fmax=1000, transient=True).frequency[0, order]
    assert np.mean(abs(found[is_soft] - 220) < 2) > 0.8


@each_seed
def test_faint_tones_in_a_quiet_part_leave_a_quick_chirp_its_event(seed):
    t = np.arange(20_000) / 1000
    is_on, is_quiet = abs(t - 15) < 0.04, t < 5
    chirp = 4 * oscillation(150 + 2500 * (t - 15).clip(-0.04, 0.04), 1000) * is_on
    x = (chirp + noise(len(t), seed)) * np.where(is_quiet, 0.02, 1)
    x += 0.015 * oscillation(40, 1000, len(t)) * (t % 2.5 > 1) * is_quiet
    starts = extract_ridges(x, 1000, transient=True).events().start.to_numpy()
    assert starts == pytest.approx([1, 3.5, 14.96], abs=0.2)


def test_the_error_bar_of_a_burst_does_not_depend_on_the_window_of_others():
    (tfr,) = WFTransformer(FS, f0=0.1, hop=1).fit_transform([noise(N)]).channels
    is_own = abs(T - 40) < 1
    frequency = np.where(is_own, 20 + 15 * (T - 40), np.where(T < 20, 5, np.nan))
    snr, errors = np.full(N, 3.0), []
    for scale in 1, 32:
        track = Track(tfr.grid.normalise(frequency), snr, snr, np.where(is_own, 1, scale))
        errors.append(peak_error(track, tfr, snr).std[abs(T - 40) < 0.5])
    assert errors[1] == pytest.approx(errors[0])


@each_seed
def test_clean_bursts_between_true_silences_lose_nothing(seed):
    is_on = (T + seed) % (3 + seed) < 1.5
    ridges = extract_ridges(oscillation(wandering(seed), FS) * is_on, FS, transient=True)
    assert share_right(ridges.frequency[0], np.where(is_on, wandering(seed), np.nan)) > 0.95
    inner = scipy.ndimage.binary_erosion(is_on, iterations=30)
    assert rms((ridges.frequency[0] - wandering(seed))[inner]) < 0.02
    assert rms(ridges.amplitude[0, inner] - 1) < 0.02


def test_clean_pulses_with_flat_pauses_are_no_silence():
    pulses = (np.arange(20_000) % 200 < 10).astype(float)
    found = extract_ridges(pulses, 1000, fmin=3, fmax=7, transient=True).frequency[0]
    assert share_right(found, 5.0) > 0.95


@pytest.mark.parametrize("n_cycles", [3, 4, 7])
@each_seed
def test_the_flat_parts_of_a_few_rectified_cycles_stay_where_they_are(n_cycles, seed):
    x = np.cos(2 * np.pi * n_cycles * T / 60 + 2 * seed).clip(0)
    found = extract_ridges(x, FS, fmax=0.5).frequency
    assert np.median(found) == pytest.approx(n_cycles / 60, rel=0.05)


@pytest.mark.parametrize("value", [0.3, 1, 3, 10])
def test_a_stuck_value_is_no_slow_oscillation(value):
    signals = [np.where(changed(T, "zeros", seed)[0], noise(N, seed), value) for seed in range(4)]
    assert not any(len(extract_ridges(x, FS, n_ridges="auto").frequency) for x in signals)


def test_a_signal_does_not_depend_on_the_levels_of_its_batch():
    X = [changed(oscillation(7, FS, N) + noise(N), change, 0)[0] for change in 2 * CHANGES]
    X = np.array(sorted(X, key=np.std))
    model = RidgeExtractor(FS, **BAND).fit(X)
    assert_array_equal(model.transform(X), np.concatenate([model.transform([x]) for x in X]))


@pytest.mark.parametrize("seed", range(20))
def test_flat_runs_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=30).repeat(rng.choice([1, 2, 31, 32, 33, 90], 30))
    x[rng.random(len(x)) < 0.05 * (seed % 2)] = np.nan
    where = [np.flatnonzero(x == value) for value in dict.fromkeys(x[~np.isnan(x)])]
    assert flat_runs(x).tolist() == [[one[0], one[-1] + 1] for one in where if len(one) >= 32]
