"""The kernels against brute force."""

from itertools import product

import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skridge._core.arrays import gradient, interp, nanmedian, runs, unwrapped_angle
from skridge._core.filters import running_maximum, running_mean, running_quantile, whittaker
from skridge._core.jit import kernel
from skridge._data.even_times import EvenTimes
from skridge._enhancers.salience import nearest_peaks
from skridge._filtering.synthesis import Bank, fft_tables, synthesise
from skridge._noise.quantiles import level_under, noise_level
from skridge._paths.quartiles import path_statistics
from skridge._paths.viterbi import best_path
from skridge._tracking.detection import persistent_presence

seeds = st.integers(0, 2**32 - 1)


def random_peaks(seed, n_frames=6):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 5, n_frames)
    position = np.concatenate([np.sort(rng.integers(0, 12, n)) / 2 for n in counts])
    offsets = np.concatenate([[0], np.cumsum(counts)])
    return offsets, position.astype("f4"), rng.normal(size=len(position)).astype("f4")


@settings(max_examples=150)
@given(
    seeds,
    st.sampled_from([0.0, 0.1, 1.0, 30.0]),
    st.sampled_from([0.0, -0.7, 2.0]),
    st.sampled_from([(np.inf, -np.inf), (0.6, -np.inf), (0.3, 0.4)]),
)
def test_best_path_equals_enumeration(seed, step_cost, drift, absence):
    (offsets, position, reward), (switch, away) = random_peaks(seed, 5), absence
    frames = np.flatnonzero(np.diff(offsets))

    def value(path):
        total = sum(float(reward[m]) if m >= 0 else away for m in path)
        for a, b, elapsed in zip(path, path[1:], np.diff(frames)):
            if a >= 0 and b >= 0:
                total -= min(
                    step_cost * abs(position[b] - position[a] - drift * elapsed), 2 * switch
                )
            elif a >= 0 or b >= 0:
                total -= switch
        return total

    best = max(map(value, product(*([-1, *range(offsets[t], offsets[t + 1])] for t in frames))))
    path = best_path(offsets, position, reward, step_cost, drift, switch=switch, away=away)
    assert value(path[frames]) == pytest.approx(best, abs=1e-4)
    assert (np.delete(path, frames) == -1).all()


@given(seeds, st.sampled_from([0.0, 0.4]))
def test_one_step_path_is_greedy_from_the_best_peak(seed, drift):
    offsets, position, reward = random_peaks(seed)
    path = best_path(offsets, position, reward, 1.0, drift, "one-step")
    frames = np.flatnonzero(np.diff(offsets))
    assert_array_equal(np.flatnonzero(path >= 0), frames)
    for k, t in enumerate(frames):
        start = list(path[frames]).index(reward.argmax())
        if k != start:
            last = frames[k - np.sign(k - start)]
            cost = abs(position - position[path[last]] - drift * (t - last))
            assert path[t] == offsets[t] + (reward - cost)[offsets[t] : offsets[t + 1]].argmax()


@given(seeds, st.integers(2, 200), st.sampled_from([1, 3, 1000]), st.integers(1, 3))
def test_statistics_equal_numpys(seed, n, n_levels, n_signals):
    positions = np.random.default_rng(seed).integers(0, n_levels, (n_signals, n)).astype("f4")
    expected = []
    for values in (positions, np.diff(positions)):
        low, median, high = np.percentile(values, [25, 50, 75])
        expected += [median, high - low]
    assert_allclose(path_statistics(list(positions), [np.arange(n)] * n_signals), expected)


@given(seeds, st.integers(0, 20), st.sampled_from([0.5, 0.75]))
def test_running_quantile_equals_scipys(seed, half, quantile):
    values = np.random.default_rng(seed).integers(0, 20, 50).astype(float)
    expected = scipy.ndimage.rank_filter(
        values, round(quantile * 2 * half), 2 * half + 1, mode="mirror"
    )
    assert_array_equal(running_quantile(values, 2 * half + 1, quantile), expected)


@given(seeds, st.integers(1, 30), st.integers(0, 80))
def test_running_mean_equals_a_convolution_of_the_mirrored_values(seed, n, half):
    values, span = np.random.default_rng(seed).normal(size=(2, n)), 2 * half + 1
    expected = [np.convolve(np.pad(v, half, "symmetric"), np.ones(span), "valid") for v in values]
    assert_allclose(span * running_mean(values, span), expected, atol=1e-12)


def test_running_mean_takes_a_span_for_each_row():
    values, spans = np.random.default_rng(0).normal(size=(2, 3, 20)), np.array([[1], [7.5], [95]])
    expected = [[running_mean(row, span) for row, (span,) in zip(two, spans)] for two in values]
    assert_array_equal(running_mean(values, spans), expected)


@given(seeds, st.integers(1, 300), st.floats(-3, 3))
def test_the_level_under_a_ceiling_equals_that_of_the_sorted_values(seed, n, ceiling):
    rows = np.random.default_rng(seed).normal(size=(3, n)).round(seed % 4).astype(np.float32)
    expected = [noise_level(kept) if len(kept := row[row < ceiling]) else 0 for row in rows]
    assert_allclose(level_under(rows, ceiling), expected, atol=1e-5)


@given(seeds, st.integers(2, 50))
def test_slopes_and_unwrapped_angles_equal_numpys(seed, n):
    values = np.random.default_rng(seed).normal(size=(2, n))
    z = values + 1j * values[::-1]
    assert_allclose(gradient(values[0]), np.gradient(values[0]), atol=1e-12)
    assert_allclose(unwrapped_angle(z), np.unwrap(np.angle(z)), atol=1e-12)


@given(seeds, st.integers(1, 30), st.integers(1, 80))
def test_running_maximum_equals_scipys_and_passes_over_nan(seed, n, span):
    values = np.random.default_rng(seed).normal(size=(2, 3, n))
    expected = scipy.ndimage.maximum_filter1d(np.where(values > 1, -np.inf, values), span)
    assert_array_equal(running_maximum(np.where(values > 1, np.nan, values), span), expected)


@given(seeds, st.integers(1, 9))
def test_the_median_is_the_lower_middle_value_of_those_that_are_not_nan(seed, n):
    values = np.random.default_rng(seed).normal(size=(4, n))
    assert_array_equal(nanmedian(values), np.quantile(values, 0.5, axis=1, method="lower"))
    holed = np.c_[values[:, :1], np.where(values > 0, np.nan, values)]
    assert_array_equal(nanmedian(holed), np.nanquantile(holed, 0.5, axis=1, method="lower"))
    assert np.isnan(nanmedian(np.full(n, np.nan)))


@given(seeds, st.integers(3, 30))
def test_whittaker_solves_its_normal_equations(seed, n):
    y, weight, bending = np.random.default_rng(seed).uniform(0.1, 9, (3, n))
    second = np.diff(np.eye(n), 2, axis=0)
    expected = np.linalg.solve(np.diag(weight) + second.T * bending[2:] @ second, weight * y)
    assert_allclose(whittaker(y, weight, bending[2:].copy()), expected)


@pytest.mark.parametrize("n_frames", [1, 2, 4, 8, 64, 512])
def test_synthesis_equals_numpys_inverse_fft(n_frames):
    rng, n_bins, n_rows = np.random.default_rng(0), 2 * n_frames, 19
    spectrum = (rng.normal(size=(1, n_bins, 2)) @ [1, 1j]).astype("c8")
    weights = rng.normal(size=(n_bins, n_rows)).astype("f4")
    chunks = np.pad(weights, [(0, 0), (0, 13)]).reshape(n_bins, 2, 16).swapaxes(0, 1)
    bank = Bank(np.zeros(2, int), np.arange(3) * n_bins, chunks.ravel(), *fft_tables(n_frames))
    expected = np.fft.ifft(spectrum.T * weights, axis=0, norm="forward")[::2]
    assert_allclose(synthesise(spectrum, bank, 0, (n_frames, n_rows))[0], expected, atol=1e-4)


def test_a_kernel_compiles_where_there_is_no_place_for_a_cache():
    assert kernel(eval("lambda x: 2 * x"))(21) == 42


@given(st.integers(1, 50), st.integers(2, 400), st.floats(0, 400))
def test_interpolation_equals_numpys_and_never_overshoots(hop, n, first):
    values, out = np.arange(-(-n // hop)) % 2 * 0.1, np.empty(n)
    EvenTimes(0, hop, len(values)).write_linear(values, EvenTimes(first, 1, n), out)
    expected = np.interp((first + np.arange(n)) / hop, np.arange(len(values)), values)
    assert_allclose(out, expected, atol=1e-12)
    assert out.min() >= 0


@given(seeds, st.sampled_from([0, 1, -1]))
def test_interp_is_linear_along_any_axis_and_takes_the_nearest_beside_a_nan(seed, axis):
    rng = np.random.default_rng(seed)
    values, index = rng.normal(size=(5, 5, 5)), rng.uniform(0, 4, 9)
    expected = np.apply_along_axis(lambda row: np.interp(index, range(5), row), axis, values)
    assert_allclose(interp(values, index, axis), expected, atol=1e-12)
    beside = interp(np.array([1, np.nan, 3]), np.array([0, 0.4, 0.6, 1.6, 2]))
    assert_array_equal(beside, [1, 1, np.nan, 3, 3])


@given(seeds, st.sampled_from([0.0, 0.7, 3.0]))
def test_best_stretches_equal_enumeration(seed, start_cost):
    gain = np.random.default_rng(seed).normal(size=8)

    def value(on):
        return gain[on].sum() - start_cost * len(runs(on))

    best = max(value(np.array(on)) for on in product([False, True], repeat=8))
    present, evidence = persistent_presence(gain, start_cost)
    assert value(present) == pytest.approx(best)
    assert evidence == pytest.approx(best) if present.any() else evidence <= 0


@given(seeds)
def test_nearest_peaks_equal_brute_force(seed):
    offsets, position, _ = random_peaks(seed)
    target = np.sort(np.random.default_rng(seed).uniform(-2, 8, (6, 3)))
    for t, found in enumerate(nearest_peaks(offsets, position, target)):
        distance = abs(position[offsets[t] : offsets[t + 1], None] - target[t])
        least = distance.min(axis=0, initial=np.inf)
        assert_array_equal(found >= 0, least < 1)
        assert_allclose(abs(position[found[found >= 0]] - target[t, found >= 0]), least[least < 1])
