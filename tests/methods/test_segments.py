"""Long signals in segments, wide bands that are narrowed, and stacks of short signals."""

import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import noise, oscillation, rms
from numpy.testing import assert_allclose, assert_array_equal

from skridge import RidgeExtractor, RidgeFeatures, RidgeRefiner, extract_ridges
from skridge._search import narrowing, segments

N = 24_000
U = np.arange(N) / N


@pytest.fixture
def short(monkeypatch):
    """Segments of 4,096 samples in the whole band, which are narrowed as long ones are."""
    monkeypatch.setattr(segments, "_SEGMENT_CYCLES", 2048)
    monkeypatch.setattr(narrowing, "_LEAST_CYCLES", 1000)


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("options", [{}, {"f0": 30}, {"fmin": 0.05, "fmax": 0.25}])
def test_no_seam_shows_in_frequency_amplitude_or_phase(short, refine, options):
    truth, amplitude = 0.1 + 0.1 * U + 0.003 * np.sin(40 * U), 30**U
    clean = amplitude * oscillation(truth, 1)
    ridges = extract_ridges(clean + 0.05 * noise(N), 1, refine=refine, **options)
    inner = slice(200, -200)
    assert_allclose(ridges.frequency[0, inner], truth[inner], atol=5e-4)
    assert_allclose(ridges.amplitude[0, inner], amplitude[inner], rtol=0.1)
    assert np.ptp((ridges.phase[0] - 2 * np.pi * truth.cumsum())[inner]) < 0.5
    assert rms(ridges.reconstruct()[0] - clean) < (0.02 if refine else 0.3)
    assert np.mean(abs(ridges.frequency - truth) < 3 * ridges.frequency_std) > 0.9


@pytest.mark.parametrize("order", [1, -1])
def test_the_window_changes_along_a_long_signal(short, order):
    is_quick = (U > 0.55)[::order]
    truth = 0.2 + is_quick * 0.1 * np.sin(2 * np.pi * np.arange(N) / 400)
    ridges = extract_ridges(np.where(is_quick, 3, 0.3) * oscillation(truth, 1) + noise(N), 1)
    error = abs(ridges.frequency[0] - truth)
    assert np.mean(error[is_quick] < 0.01) > 0.95 and np.mean(error[~is_quick] < 0.001) > 0.9


@pytest.mark.parametrize("n_ridges", [2, "auto"])
def test_ridges_keep_their_identity_when_their_ranks_change(short, n_ridges):
    truth = np.array([0.1 + 0.2 * U, 0.32 - 0.1 * U**2])
    x = (3 - 2.5 * U) * oscillation(truth[0], 1) + oscillation(truth[1], 1) + 0.2 * noise(N)
    found = extract_ridges(x, 1, n_ridges=n_ridges).frequency
    assert np.mean(abs(found[:2] - truth) < 0.003) > 0.97


@pytest.mark.filterwarnings("ignore:.*looks like an order")  # 0.3 is three times 0.1
def test_what_is_strongest_for_a_whole_segment_takes_the_ridge_there(short):
    x = oscillation(0.1, 1, N) + 3 * (abs(U - 0.5) < 0.25) * oscillation(0.3, 1, N) + noise(N) / 9
    assert_allclose(extract_ridges(x, 1).frequency[0, [99, N // 2, -99]], [0.1, 0.3, 0.1], 0.01)


def test_a_tone_is_as_precise_as_one_segment_allows(request):
    x = oscillation(0.1, 1, N) + noise(N)
    whole = rms(extract_ridges(x, 1).frequency - 0.1)
    request.getfixturevalue("short")
    assert 3 * whole < rms(extract_ridges(x, 1).frequency - 0.1) < 1e-5


def test_a_ridge_that_starts_late_is_absent_before(short):
    x = oscillation(0.1, 1, N) + (U > 0.6) * oscillation(0.3, 1, N) + 0.2 * noise(N)
    first, second = extract_ridges(x, 1, n_ridges="auto").frequency[:2]
    assert_allclose(first, 0.1, atol=1e-3)
    assert np.isnan(second[U < 0.15]).all() and np.mean(abs(second[U > 0.62] - 0.3) < 1e-3) > 0.99


def test_bursts_are_found_after_silence_and_across_a_seam(short):
    starts = np.array([8000, 12_100, 22_000])
    is_on = ((np.arange(N)[:, None] - starts) // 600 == 0).any(axis=1)
    x = is_on * oscillation(0.14, 1, N) + 0.3 * noise(N)
    events = extract_ridges(x, 1, transient=True).events()
    assert_allclose(events[["start", "stop"]], starts[:, None] + [0, 600], atol=40)


def test_a_lasting_ridge_bridges_whole_segments_of_silence(short):
    x = (abs(U - 0.5) > 0.3) * (oscillation(0.1 + 0.01 * np.sin(300 * U), 1) + 0.1 * noise(N))
    ridges = extract_ridges(x, 1)
    assert np.isfinite(ridges.frequency).all()
    assert ridges.amplitude[0, N // 2] < 1e-3 and ridges.frequency_std[0, N // 2] > 0.05


def test_a_tone_that_is_too_faint_for_one_segment_is_found(short):
    ridges = extract_ridges(0.085 * oscillation(0.2, 1, N) + noise(N), 1)
    assert np.mean(abs(ridges.frequency - 0.2) < 2e-4) > 0.95


@pytest.mark.parametrize("kind", ["orders", "joint", "reference", "iq", "gaps", "guide"])
def test_every_kind_of_call_can_be_long(short, kind):
    truth = 0.05 + 0.02 * U
    wave, other = oscillation(truth, 1), oscillation(0.2 - 0.1 * U, 1)
    x, options = {
        "orders": (wave + 2 * oscillation(2 * truth, 1), {"orders": [1, 2], "fmin": 0.03}),
        "joint": (np.array([wave, -wave]), {"joint": True}),
        "reference": (wave + 3 * other, {"reference": other}),
        "iq": (np.exp(2j * np.pi * truth.cumsum()), {}),
        "gaps": (np.where(abs(U - 0.42) < 0.15, np.nan, wave), {}),
        "guide": (wave + 3 * other, {"guide": [(N / 2, 0.06)]}),
    }[kind]
    ridges = pickle.loads(pickle.dumps(extract_ridges(x + 0.2 * noise(x.shape), 1, **options)))
    known = ~np.isnan(np.atleast_2d(x)[0])
    assert_array_equal(np.isnan(ridges.frequency[0]), ~known)
    assert np.mean(abs(ridges.frequency[0] - truth)[known] < 5e-4) > 0.98
    assert_allclose(np.nanmedian(ridges.amplitude, axis=-1), 1, atol=0.05)
    assert ridges.plot().ax_.get_ylim()[1] == pytest.approx(0.5)


def test_a_long_signal_can_be_scored_and_refined_afterwards(short):
    X, truth = [oscillation(0.1 + 0.2 * U, 1) + 0.3 * noise(N)], 0.1 + 0.2 * U
    rough = RidgeExtractor(refine=False)
    assert rough.score(X) == pytest.approx(np.log(1 / np.std(X)), abs=0.1)
    assert (
        rms(RidgeRefiner(rough).fit_transform(X) - truth) < rms(rough.fit_transform(X) - truth) / 10
    )


def test_a_sweep_over_the_whole_band_takes_no_more_memory_than_a_tone(monkeypatch):
    monkeypatch.setattr(segments, "_SEGMENT_CYCLES", 16_384)
    peaks = []
    for truth in 2 * [np.full(300_000, 0.2), np.linspace(0.01, 0.49, 300_000)]:  # once to compile
        x = (oscillation(truth, 1) + 0.5 * noise(len(truth))).astype("f4")
        tracemalloc.start()
        found = extract_ridges(x, 1).frequency
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert np.mean(abs(found - truth) < 1e-4) > 0.99
    assert peaks[-1] < 1.3 * peaks[-2]


@pytest.mark.parametrize("period, noise_level", [(900, 0.3), (3000, 2.0), (5000, 3.0)])
def test_a_clear_tone_does_not_narrow_the_band_past_a_stronger_ridge(period, noise_level):
    truth = 0.15 + 0.1 * np.sin(2 * np.pi * np.arange(40_000) / period)
    x = 1.5 * oscillation(truth, 1) + oscillation(0.4, 1, 40_000) + noise_level * noise(40_000)
    assert np.mean(abs(extract_ridges(x, 1).frequency - truth) < 0.01) > 0.9


def test_a_brief_excursion_is_not_cut_off_by_narrowing():
    truth = 0.1 + 0.2 * np.exp(-0.5 * ((np.arange(40_000) - 25_000) / 200) ** 2)
    found = extract_ridges(oscillation(truth, 1) + 0.3 * noise(40_000), 1).frequency
    assert abs(found - truth).max() < 0.01


@pytest.mark.filterwarnings("ignore:.*better than noise")
@pytest.mark.parametrize("options", [{}, {"n_ridges": "auto"}, {"orders": [1, 2], "fmin": 0.05}])
def test_signals_that_choose_differently_are_described_in_one_batch(short, options):
    t = np.arange(2500)
    moves = [0.04 * np.sin(t / 25) * (t > start) for start in (-1, 800, 1200, -1, 1600, 2500)]
    X = np.array([oscillation(0.14 + move, 1) + 0.3 * noise(2500) for move in moves])
    X[4] += 0.5 * oscillation(0.4, 1, 2500)
    together = RidgeExtractor(refine=False, **options).extract(X)
    alone = [extract_ridges(x, 1, refine=False, **options) for x in X]
    for one, other in zip(together, alone):
        assert_array_equal(one.reconstruct(), other.reconstruct())
    if "n_ridges" not in options:
        model = RidgeFeatures(features="all").fit(together)
        assert_array_equal(model.transform(together), [model.transform([one])[0] for one in alone])


def test_a_stack_equals_its_signals_to_the_last_bit():
    t, rng = np.arange(400), np.random.default_rng(0)
    courses = 0.1 + rng.uniform(0, 0.05, (12, 1)) * np.sin(t / rng.uniform(10, 200, (12, 1)))
    X = np.cos(2 * np.pi * courses.cumsum(axis=1)) + np.geomspace(0.01, 4, 12)[:, None] * noise(
        (12, 400)
    )
    X[2], X[5, 100], X[7, 50:70] = 1, 50, np.nan
    with pytest.warns(UserWarning):
        together, alone = RidgeExtractor().extract(X), [extract_ridges(x, 1) for x in X]
    assert len({one.f0 for one in together}) > 2
    for name in ("f0", "frequency", "frequency_std", "amplitude", "phase", "snr"):
        assert_array_equal(*([getattr(one, name) for one in each] for each in (together, alone)))
