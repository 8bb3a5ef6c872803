"""Several sensors that record one oscillation."""

import pickle

import numpy as np
import pytest
from helpers import DROPOUTS, SCHEMES, assert_lags_are_kept, noise, with_dropouts
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import skridge
from skridge import ChannelSum, RidgeExtractor, WFTransformer, extract_ridges

U = np.arange(6000) / 6000
TRUTH = 10 + 2 * np.sin(5 * U)
PHASE = 2 * np.pi * (np.cumsum(TRUTH) - TRUTH / 2) / 100
BAND = {"fmin": 2, "fmax": 30}


def sensors(n, level, seed=0):
    offsets = np.random.default_rng(seed).uniform(0, 2 * np.pi, (n, 1))
    return np.cos(PHASE + offsets) + level * noise((n, 6000), seed)


def right(found):
    return np.mean(abs(found / TRUTH - 1) < 0.05)


@pytest.mark.parametrize("seed", range(3))
def test_sixteen_channels_find_what_none_does_alone(seed):
    X = sensors(16, 6, seed) * np.geomspace(1e-6, 1e6, 16)[:, None]
    assert right(extract_ridges(X, 100, joint=True, **BAND).frequency) > 0.95


@pytest.mark.parametrize("refine", [False, True])
def test_each_channel_has_its_own_amplitude_and_phase(refine):
    gains, offsets = np.array([[1], [300], [0.01]]), np.array([[0], [np.pi], [1]])
    clean = gains * np.cos(PHASE + offsets)
    ridges = extract_ridges(clean + 0.3 * gains * noise((3, 6000)), 100, joint=True, refine=refine)
    assert ridges.frequency.shape == ridges.snr.shape == ridges.edge.shape == (1, 6000)
    assert_allclose(np.median(ridges.amplitude, axis=2), gains, rtol=0.03)
    assert np.std((ridges.reconstruct()[:, 0] - clean) / gains) < (0.04 if refine else 0.12)
    assert len(ridges.to_frame()) == 18_000 and len(ridges.events()) == 1
    assert "in 3 channels" in repr(ridges) and ridges.f0 > 0


def test_dead_and_noisy_channels_do_no_harm():
    good = sensors(1, 2)
    useless = [
        np.zeros(6000),
        np.full(6000, np.nan),
        np.full(6000, 7.0),
        *(1e3 * noise((12, 6000), 5)),
    ]
    ridges = extract_ridges(np.vstack([useless, good]), 100, joint=True, **BAND)
    assert right(ridges.frequency) >= min(right(extract_ridges(good, 100, **BAND).frequency), 0.98)
    assert (ridges.amplitude[[0, 2]] == 0).all() and np.isnan(ridges.amplitude[1]).all()


def test_a_component_in_one_channel_alone_is_kept():
    X = np.array([np.cos(PHASE), 0.5 * np.cos(2 * np.pi * 25 * 60 * U)]) + 0.3 * noise((2, 6000))
    ridges = extract_ridges(X, 100, joint=True, n_ridges="auto")
    assert_allclose(np.median(ridges.amplitude, axis=2), [[1, 0], [0, 0.5]], atol=0.05)


@pytest.mark.parametrize("shared", [0, 1, 30])
def test_noise_is_not_called_present_however_alike_the_channels(shared):
    X = noise((8, 20_000)) + shared * noise(20_000, 1)
    assert np.isfinite(extract_ridges(X, 100, joint=True, transient=True).frequency).mean() < 0.02


def test_with_orders_a_reference_a_gap_and_iq():
    hum = np.cos(2 * np.pi * 14 * 60 * U)
    X = sensors(3, 0.5) + [[0], [2], [1]] * np.cos(2 * PHASE) + [[3], [1], [9]] * hum
    X[0, 1000:2000] = np.nan
    ridges = extract_ridges(X, 100, fmin=5, fmax=16, joint=True, orders=[1, 2], reference=hum)
    assert right(ridges.frequency) > 0.98
    assert_allclose(np.nanmedian(ridges.order_amplitude[:, 0, 1], axis=1), [0, 2, 1], atol=0.2)
    Z = np.exp(-1j * (PHASE + np.array([[0], [2]]))) + noise((2, 6000, 2)) @ [1, 1j]
    assert right(-extract_ridges(Z, 100, joint=True).frequency) > 0.98


@pytest.mark.parametrize("scheme", [*SCHEMES, skridge.RidgeRefiner])
@pytest.mark.parametrize(
    "transformer",
    [WFTransformer(100, f0=0.6, **BAND), skridge.WaveletTransformer(100, f0=5, **BAND)],
)
def test_the_step_works_before_any_scheme(transformer, scheme):
    X, model = (
        np.array([sensors(8, 2, seed) for seed in (0, 1)]),
        make_pipeline(transformer, ChannelSum(), scheme()),
    )
    assert right(model.fit_transform(X)) > 0.97 and model.score(X) > -2
    assert model[-1].extract(model[:-1].transform(X))[1].amplitude.shape == (8, 1, 6000)


def test_the_estimator_gives_one_curve_a_signal_and_features_a_channel():
    X, model = np.array([sensors(3, 1, seed) for seed in (0, 1)]), RidgeExtractor(100, joint=True)
    assert_array_equal(model.fit_transform(X)[1:], extract_ridges(X[1], 100, joint=True).frequency)
    assert len(model.get_feature_names_out()) == 6000
    assert skridge.RidgeFeatures(model).fit(X).transform(X).shape == (2, 33)


def test_wrong_layouts_are_refused():
    for job, message in [
        (lambda: extract_ridges(sensors(3, 1), 100), "joint=True"),
        (lambda: extract_ridges(sensors(3, 1).T, 100, joint=True), "Transpose"),
        (lambda: RidgeExtractor(joint=True).fit(sensors(3, 1)), r"X\[None\]"),
        (lambda: make_pipeline(WFTransformer(f0=9), ChannelSum()).fit(sensors(3, 1)), "n_channels"),
    ]:
        with pytest.raises(ValueError, match=message):
            job()


def test_channels_that_keep_their_phases_reveal_a_fainter_sweep():
    sweep = 4 + 22 * U
    X = np.cos(2 * np.pi * (sweep.cumsum() / 100 + noise((16, 1)))) + 6 * noise((16, 6000), 1)
    assert np.mean(abs(extract_ridges(X, 100, joint=True, **BAND).frequency - sweep) < 0.5) > 0.95


def test_channels_whose_phases_drift_still_add_up():
    drift = np.cumsum(noise((16, 6000), 2), axis=1) / 30
    X = np.cos(PHASE + drift) + 5 * noise((16, 6000))
    assert right(extract_ridges(X, 100, joint=True, **BAND).frequency) > 0.95


def test_copies_of_a_channel_are_that_channel():
    (x,) = sensors(1, 1.5)
    both = extract_ridges([x, -3 * x], 100, joint=True, refine=False).frequency
    assert_allclose(both, extract_ridges(x, 100, refine=False).frequency, atol=0.05)


@pytest.mark.parametrize("n_channels, n_shared", [(2, 1), (8, 1), (8, 2), (40, 1)])
def test_noise_that_the_channels_share_is_taken_out(n_channels, n_shared):
    pattern = np.resize([1, -1], (n_channels, 1))
    common = (1 + 0.3 * noise((n_channels, n_shared), 1)) @ noise((n_shared, 6000), 2)
    X = 0.5 * pattern * np.cos(PHASE) + 0.7 * noise((n_channels, 6000)) + 20 * common
    ridges = extract_ridges(X * np.geomspace(1, 1e3, n_channels)[:, None], 100, joint=True, **BAND)
    assert right(ridges.frequency) > 0.97
    assert np.mean(abs(ridges.frequency - TRUTH) < 3 * ridges.frequency_std) > 0.9


def test_a_component_that_comes_with_the_shared_noise_is_still_fitted():
    X = np.cos(PHASE) + 0.3 * noise(6000, 1) + 0.03 * noise((4, 6000))
    fitted, read = (extract_ridges(X, 100, joint=True, refine=r, **BAND) for r in (True, False))
    assert np.std(fitted.frequency - TRUTH) < np.std(read.frequency - TRUTH) / 3
    assert_allclose(np.median(fitted.amplitude, axis=2), 1, rtol=0.03)


@pytest.mark.parametrize("in_segments", [False, True])
@pytest.mark.parametrize("blank", ["nan", "zeros", "noise"])
@pytest.mark.parametrize("layout", list(DROPOUTS))
def test_a_channel_that_returns_keeps_its_lag(layout, blank, in_segments, monkeypatch):
    if in_segments:
        monkeypatch.setattr("skridge._search.segments._SEGMENT_CYCLES", 64)
        monkeypatch.setattr("skridge._search.segments.LEAST_CELLS", 8)
    x, truth, options = with_dropouts(layout, blank)
    assert_lags_are_kept(extract_ridges(x, 100, **options).phase, truth)


def test_between_samples_a_phase_moves_by_whole_turns_only():
    x, _, options = with_dropouts("first", "noise")
    times = (np.arange(x.shape[1]) + 0.1 * noise(x.shape[1])) / 100
    ridges = extract_ridges(x, times=times, **options)
    assert_allclose(ridges.reconstruct(), ridges.reconstruct([1]), atol=1e-9)


def test_a_stored_result_of_an_earlier_release_keeps_its_turns():
    x, truth, options = with_dropouts("first", "noise")
    ridges, earlier = (extract_ridges(x, 100, **options) for _ in range(2))
    del vars(earlier)["_shares_turns"]
    ridges, earlier = pickle.loads(pickle.dumps((ridges, earlier)))
    assert_lags_are_kept(ridges.phase, truth)
    assert np.nanmax(abs(np.diff(earlier.phase[:, 0]))) < np.pi  # as it was unwrapped alone
    assert np.nanmax(abs(np.diff(ridges.phase[:, 0]))) > np.pi
