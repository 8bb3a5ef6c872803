"""The fit of the model: against closed forms and dense algebra, and never worse than no fit."""

import numpy as np
import precision
import pytest
from helpers import SCHEMES, noise, oscillation, rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from sklearn.pipeline import make_pipeline

from skridge import TFR, RidgeRefiner, WaveletTransformer, WFTransformer, extract_ridges
from skridge._fitting import fit as fitting
from skridge._fitting.demodulation import demodulate, modulate
from skridge._fitting.smoothing import (
    DERIVATIVES,
    Equations,
    _smoothing_grid,
    fit_curve,
    fit_phase,
)

U = np.arange(5000) / 5000


def dense_fit(y, weight, n_intervals, order, smoothing):
    """Return the values, their covariance and -2 times the log marginal likelihood."""
    knots = np.arange(-5.0, np.ceil(n_intervals) + 6)
    design = BSpline.design_matrix(np.linspace(0, n_intervals, len(y)), knots, 5).toarray()
    differences = np.diff(np.eye(design.shape[1]), order, axis=0)
    smoothing = np.broadcast_to(smoothing, len(differences))
    precision = design.T * weight @ design + differences.T * smoothing @ differences
    covariance = design @ np.linalg.solve(precision, design.T)
    values = covariance @ (weight * y)
    score = weight * y @ (y - values) + np.linalg.slogdet(precision)[1] - np.log(smoothing).sum()
    return values, covariance, score - order * (order - 1) * np.log(n_intervals)


@pytest.mark.parametrize("level, order", [(0, 2), (1, 1), (2, 5), (4, 3)])
def test_the_banded_solve_equals_a_dense_one_on_every_level_of_knots(level, order):
    y, weight = 1000 + noise(67), 1 + noise(67, 1) ** 2
    equations = Equations(y, weight, 6, 4)
    smoothing = np.geomspace(0.1, 100, -(-11 >> level) + 5 - order)
    values, covariance, _ = dense_fit(y, weight, 11 / 2**level, order, smoothing)
    curve = equations.solve(level, order, 2.0, smoothing / 2)
    assert_allclose(curve.values(), values, rtol=1e-9)
    assert_allclose(curve.variance(), np.diag(covariance))
    assert curve.misfit == pytest.approx(weight @ (y - values) ** 2)
    assert curve.edf == pytest.approx(weight @ np.diag(covariance))


@pytest.mark.parametrize("order", DERIVATIVES)
@pytest.mark.parametrize("cycles", [0.3, 2, 9])
def test_the_stiffness_is_the_likeliest_by_dense_algebra(order, cycles):
    y, weight = 3 * np.sin(2 * np.pi * cycles * U[::25]) + noise(200), np.ones(200)
    equations = Equations(y, weight, 4, 4)
    levels, smoothing = _smoothing_grid(equations.n_intervals, order)
    smoothing = smoothing * equations.interval_weight
    scores = [dense_fit(y, weight, 50 / 2**k, order, s)[2] for k, s in zip(levels, smoothing)]
    best = np.argmin(scores)
    assert equations.likeliest(order)[0] == (levels[best], order, smoothing[best])


@pytest.mark.parametrize("n", range(130, 260, 13))
def test_a_phase_whose_weight_lies_at_one_end_has_a_finite_slope(n):
    weight = np.exp(-np.arange(n) / 4)
    curve = fit_phase(0.3 * np.arange(n) + noise(n), weight, 4, True)
    assert curve.edf > 1.9 and np.isfinite(curve.slope).all()


@pytest.mark.parametrize("n_samples", [40, 41, 130, 3000])
def test_partials_go_to_the_samples_and_back_as_their_sums_say(n_samples):
    nodes, at, orders = np.arange(40), np.linspace(0, 39, n_samples), np.array([1, 2.5])
    cycles = np.polynomial.Polynomial([1e5, 0.3, 0.002, 1e-5])
    envelope = np.polynomial.Polynomial([1, 0.02j, 1e-3, -1e-5j])
    carriers, z = np.exp(2j * np.pi * orders[:, None] * cycles(at)), np.ones((1, n_samples), "c8")
    modulate(np.array([[envelope(nodes), 2 * envelope(nodes)]]), cycles(nodes), orders, z)
    assert_allclose(z[0], envelope(at) * (carriers[0] + 2 * carriers[1]), atol=1e-5)
    bells = np.nan_to_num(BSpline.basis_element(range(-2, 3), False)(at[:, None] - nodes))
    expected = z * carriers.conj() @ bells / bells.sum(axis=0)
    assert_allclose(demodulate(z, cycles(nodes), orders)[0], expected, atol=1e-5)


@pytest.mark.parametrize("truth, most", [(0 * U, 3), (5 * U, 4), (np.sin(40 * U), 60)])
def test_a_curve_takes_only_the_freedom_that_it_needs(truth, most):
    curve = fit_curve(truth + noise(5000), np.ones(5000), 10, DERIVATIVES)
    assert curve.edf < most and rms(curve.values() - truth) < np.sqrt(most / 5000)


@pytest.mark.parametrize("level", [0, 30])
@pytest.mark.parametrize("name, least", list(zip(precision.COURSES, [27, 27, 24, 18])))
def test_the_fit_nears_the_statistical_limit_and_knows_its_error(name, least, level):
    trials = [precision.trial(name, level, seed) for seed in range(100, 105)]
    removed, squared_ratio, covered = np.median(trials, axis=0)
    assert removed > least and covered > 0.8
    assert squared_ratio < 9 or name not in ("tone", "linear chirp")


def test_the_peaks_do_not_spoil_the_ends_of_a_noisy_vibrato():
    assert np.median([precision.trial("vibrato", 0, seed)[1] for seed in range(100, 105)]) < 35**2


def test_error_bars_are_not_needlessly_wide():
    std = extract_ridges(oscillation(0.05 + 0.2 * U, 1) + noise(5000) / 2, 1).frequency_std
    assert 0.5 < rms(std) / precision.chirp_bound(5000, 2) < 4


def test_error_bars_are_wide_where_a_ridge_has_faded():
    truth = 0.1 + 0.1 * U**2
    ridges = extract_ridges(np.exp(-9 * U) * oscillation(truth, 1) + 0.05 * noise(5000), 1)
    assert np.mean(abs(ridges.frequency - truth) < 3 * ridges.frequency_std) > 0.85
    assert np.median(ridges.frequency_std[0, -500:]) > 100 * np.median(
        ridges.frequency_std[0, :500]
    )


def test_each_order_has_its_own_amplitude():
    percent, decibels = np.mean([precision.three_orders(seed) for seed in range(3)], axis=0)
    assert percent < 4 and decibels > 28


def test_a_hum_is_subtracted_with_the_orders_that_are_asked_for():
    mains = 50 + 0.02 * np.sin(7 * U)
    parts = np.array([oscillation(k * mains, 1000) / k for k in (1, 3, 5)])
    x = parts.sum(axis=0) + 0.1 * noise(5000)
    ridges = extract_ridges(x, 1000, fmin=45, fmax=55, orders=[1, 3, 5, 11])
    assert ridges.order_amplitude.shape == (1, 4, 5000)
    assert np.isnan(ridges.order_amplitude[0, 3]).all()  # past the Nyquist frequency
    for orders, wanted in [(None, parts[0]), ([3, 5], parts[1] + parts[2]), ("all", sum(parts))]:
        assert rms(ridges.reconstruct(orders)[0] - wanted) < 0.015
    with pytest.raises(ValueError, match=r"orders=\[2\]"):
        ridges.reconstruct([2])


def test_side_bands_are_a_flutter_and_a_neighbour_is_not():
    flutter = 0.2 + 0.0005 * np.sin(2 * np.pi * 0.003 * np.arange(20_000))
    x = oscillation(flutter, 1) + 0.01 * noise(20_000)
    assert rms(extract_ridges(x, 1, f0=1000).frequency - flutter) < 0.1 * flutter.std()
    x = oscillation(0.2, 1, 20_000) + 0.1 * oscillation(0.203, 1, 20_000) + 0.01 * noise(20_000)
    assert extract_ridges(x, 1, f0=1000).frequency.std() < 1e-6


@pytest.mark.parametrize("n", [400, 500, 1000, 2000])
@pytest.mark.parametrize("neighbour", [0, 0.7])
def test_the_ends_of_a_clean_tone_are_no_worse_for_the_fit(n, neighbour):
    x = oscillation(20, 1000, n) + neighbour * oscillation(50, 1000, n)
    fitted, read = (
        abs(extract_ridges(x, 1000, refine=r).frequency - 20).max() for r in (True, False)
    )
    assert fitted <= 1.1 * read + 0.002


@pytest.mark.parametrize(
    "frequency, amplitude",
    [
        (np.select([U < 0.3, U < 0.7], [0.1, 0.2], 0.13), 1),
        (0.1 + 0 * U, (U * 5) % 1 < 0.5),
        (0.1 + np.repeat(0.004 * noise(50), 100), 1),
    ],
    ids=["steps", "bursts", "irregular"],
)
def test_the_fit_is_no_worse_where_the_model_does_not_hold(frequency, amplitude):
    clean = amplitude * oscillation(frequency, 1)
    fitted, read = (
        rms(extract_ridges(clean + 0.2 * noise(5000), 1, refine=r).reconstruct() - clean)
        for r in (True, False)
    )
    assert fitted < 1.06 * read


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("transformer", [WFTransformer(f0=40), WaveletTransformer(fmin=0.05, f0=4)])
def test_any_scheme_can_be_refined(transformer, scheme):
    truth = 0.1 + 0.05 * U
    X = [oscillation(truth, 1) + 0.3 * noise(5000)]
    model = make_pipeline(transformer, RidgeRefiner(scheme()))
    fitted, read = model.fit_transform(X), make_pipeline(transformer, scheme()).fit_transform(X)
    assert rms(fitted - truth) < rms(read - truth) / 20
    assert_array_equal(model.transform(X), fitted)


def test_shifting_a_model_moves_its_frequency_and_leaves_its_waveform(monkeypatch):
    seen, blend = [], fitting._blend
    monkeypatch.setattr(fitting, "_blend", lambda one, *rest: seen.append(one) or blend(one, *rest))
    extract_ridges(oscillation(0.1, 1, 2000) + 0.01 * noise(2000), 1, f0=20)
    (before,) = seen
    after = fitting.shifted(before, np.full(len(before.cycles), 0.002))
    assert_allclose(before.frequency[0], 0.1, atol=1e-6)
    assert_allclose(after.frequency[0], 0.102, atol=1e-6)
    assert np.ptp(after.cycles) - np.ptp(before.cycles) == pytest.approx(4, abs=0.01)
    assert abs(after.waveform - before.waveform).max() < 1e-3


@pytest.mark.filterwarnings("ignore:.*better than noise")
def test_a_ridge_whose_orders_are_all_past_nyquist_has_a_finite_error_bar():
    ridges = extract_ridges(noise(300), 1, n_ridges=4, orders=[2, 3])
    assert np.isfinite(ridges.frequency_std[~np.isnan(ridges.frequency)]).all()


def test_an_imported_transform_cannot_be_refined():
    tfr = WFTransformer(f0=20).fit_transform([oscillation(0.1, 1, 500)])
    given = TFR.from_array(np.asarray(tfr), freqs=tfr.freqs, times=tfr.times)
    with pytest.raises(ValueError, match="needs the signal"):
        RidgeRefiner().fit_transform(given)
