"""What a release stored must open in every later one; see ../data/README.md."""

import pickle
import re
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose
from sklearn.base import clone

import skridge

X = np.array([[oscillation(0.1, 1, 300) + oscillation(0.2, 1, 300), noise(300)]])
SHARING = [[1], [-1]] * X[0, 0] + 0.1 * noise((2, 300), 1) + 5 * noise(300, 2)
LONG = oscillation(0.1, 1, 1600) + 0.1 * noise(1600)
PAIR = [[1], [-1]] * (LONG + oscillation(0.2, 1, 1600) / 2) + 0.1 * noise((2, 1600), 1)
GAINS = np.repeat([1, 0, 100], [700, 400, 500])
ROWS = np.flatnonzero(noise(300) < 1)
UNKNOWN = {"orders": "auto", "envelope": "auto"}
BURSTS = (1 + oscillation(0.01, 1, 1600)) ** 4 * noise(1600, 4)

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like an order")  # as a line of X is


def stamped(*steps):
    """Tables of a tone at 0.1 Hz and of noise, at each of some steps in seconds."""
    table = pd.DataFrame({"tone": LONG, "hiss": noise(1600, 3)}, pd.to_timedelta(range(1600), "s"))
    return [table[::step] for step in steps]


@patch("skridge._search.segments._SEGMENT_CYCLES", 512)
@patch("skridge._search.segments.LEAST_CELLS", 16)
def everything():
    transformer = skridge.WFTransformer(f0=12, fmin=0.04, fmax=0.3)
    plain = transformer.fit_transform(X)
    cleaned = skridge.Whitener().transform(skridge.ReferenceSuppressor().transform(plain))
    tfrs = {
        "squeezed": skridge.Synchrosqueezer().transform(cleaned),
        "summed": skridge.HarmonicSum([1, 2]).transform(cleaned),
        "wavelet": skridge.WaveletTransformer(fmin=0.05, wavelet=("morse", 2)).fit_transform(
            X[:, 0]
        ),
        "given": skridge.TFR.from_array(
            np.asarray(plain)[0, 0], freqs=plain.freqs, times=plain.times
        ),
    }
    estimators = [
        skridge.SchemeI(),
        skridge.SchemeII(adapt="pooled"),
        skridge.RidgeTracker(),
        skridge.RidgeExtractor(),
        skridge.RidgeFeatures(features="all"),
    ]
    stream = skridge.RidgeStream(1, latency=400, fmin=0.05, fmax=0.3, n_ridges=2, joint=True)
    extractor = skridge.RidgeExtractor(fmin=0.05, fmax=0.15, orders=[1, 2], joint=True)
    own = skridge.RidgeExtractor("auto", reference_channels=["hiss"])
    return {
        "tfrs": tfrs,
        "peaks": skridge.PeakFinder().transform(tfrs["summed"]),
        "ridges": skridge.RidgeTracker().extract(tfrs["summed"])[0],
        "extracted": skridge.extract_ridges(X[0, 0], 1, orders=[1, 2]),
        "joint": skridge.extract_ridges(X[0] + 0.5j * X[0, :1], 1, fmin=0, fmax=0.15, joint=True),
        "unmixed": skridge.extract_ridges(SHARING, 1, fmin=0.04, fmax=0.15, joint=True),
        "placed": skridge.extract_ridges(X[0, 0, ROWS], times=5 + ROWS + 0.01 * noise(len(ROWS))),
        "stitched": skridge.extract_ridges(LONG, 1, fmin=0.05, fmax=0.3, orders=[1, 2], f0=20),
        "levels": skridge.extract_ridges(GAINS * PAIR, 1, fmin=0.05, fmax=0.15, joint=True),
        "stream": (stream, stream.push(PAIR[:, :900])),
        "transformer": transformer,
        "whole": skridge.RidgeFeatures(features="all", transformer=transformer).fit(X[:, 0]),
        "groups": skridge.RidgeFeatures(extractor, features=["contour", "cycle"]).fit(PAIR[None]),
        "resampler": skridge.PhaseResampler(extractor, n_cycles=2, n_per_cycle=4).fit(PAIR[None]),
        "filter": skridge.RidgeFilter(extractor).fit(PAIR[None]),
        "dated": skridge.extract_ridges(X[0, 0, ROWS], times=np.datetime64(0, "s") + ROWS),
        "own clocks": skridge.RidgeFeatures(own, features="all").fit(stamped(1, 2)),
        "one rate": skridge.WFTransformer("auto").fit(stamped(1, 2)),
        "pulses": skridge.extract_ridges(BURSTS, 1, fmin=0.005, fmax=0.03, envelope=True),
        "unknown": skridge.RidgeExtractor(fmin=0.005, fmax=0.03, **UNKNOWN).fit([BURSTS]),
        "unrefined": skridge.RidgeStream(1, latency=100, refine=False),
        "estimators": [e.fit(X[:, 0]) for e in [*estimators, skridge.RidgeFeatures()]],
    }


def test_pickles_name_no_private_module():
    assert not re.search(rb"skridge\.", pickle.dumps(everything(), protocol=0))


@pytest.mark.parametrize(
    "path", [None, *sorted(Path(__file__).parents[1].glob("data/stored_*.pickle"))]
)
def test_stored_objects_still_work(path):
    stored = pickle.loads(path.read_bytes() if path else pickle.dumps(everything()))
    for source in [
        *stored["tfrs"].values(),
        stored["peaks"],
        stored["transformer"].transform(X[:, :1].repeat(2, 1)),
    ]:
        ridge = np.median(skridge.SchemeI().extract(source)[0].frequency)
        assert min(abs(ridge - 0.1), abs(ridge - 0.2)) < 0.003
    assert_allclose(
        stored["ridges"].reconstruct()[0, 50:-50], oscillation(0.1, 1, 300)[50:-50], atol=0.4
    )
    if "placed" in stored:
        assert_allclose(stored["placed"].times, 5 + ROWS, atol=0.05)
        assert_allclose(stored["placed"].frequency, 0.1, atol=0.003)
    if "unmixed" in stored:
        assert len(stored["unmixed"].channels[0].tfr.mixtures) >= 1
        assert_allclose(stored["unmixed"].frequency, 0.1, atol=0.003)
    if "stitched" in stored:
        assert len(stored["stitched"].channels[0].tracks[0].fits) > 1
        assert_allclose(stored["stitched"].reconstruct()[0], oscillation(0.1, 1, 1600), atol=0.1)
        mesh = stored["stitched"].plot().mesh_
        brightest = mesh.get_coordinates()[mesh.get_array().mean(axis=1).argmax(), 0, 1]
        assert brightest == pytest.approx(0.1, abs=0.01)
    if "levels" in stored:
        joint = stored["levels"].channels[0].tfr
        assert joint.timeline.flat_runs.tolist() == [[700, 1100]] and np.ptp(joint.levels) > 4
        assert_allclose(stored["levels"].frequency[0, GAINS > 0], 0.1, atol=0.01)
        assert_allclose(stored["levels"].amplitude[:, 0, [300, 1400]], [[1, 100]] * 2, rtol=0.1)
    if "stream" in stored:
        stream, part = stored["stream"]
        parts = part, stream.push(PAIR[:, 900:]), stream.flush()
        assert_allclose(np.concatenate([one.times for one in parts]), np.arange(1600))
        phase = np.concatenate([one.phase for one in parts], axis=-1)
        assert_allclose(np.diff(phase) / (2 * np.pi) / [[0.1], [0.2]], 1, atol=0.2)
    if "whole" in stored:
        assert stored["whole"].transformer_.f0_ == 12 and not stored["unrefined"].refine
        assert np.isclose(stored["whole"].transform(X[:, 0])[0, 0], [0.1, 0.2], atol=0.01).any()
    if "groups" in stored:
        names, (row,) = stored["groups"].get_feature_names_out(), stored["groups"].transform([PAIR])
        assert row[names == "channel1_ridge0_cycle_harmonic1_cos"] == pytest.approx(-1, abs=0.1)
        assert_allclose(stored["resampler"].transform([PAIR])[0, 0], [1, 0, -1, 0] * 2, atol=0.2)
        assert np.std(stored["filter"].transform([PAIR])) < 0.15
    if "dated" in stored:
        assert "from 1970-01-01 00:00:0" in repr(stored["dated"])
        assert_allclose(stored["dated"].times, ROWS - ROWS[0])
        assert (
            stored["one rate"].fs_ == 0.5 and stored["one rate"].transform(stamped(1)).shape[1] == 2
        )
        assert_allclose(stored["own clocks"].transform(stamped(1, 2))[:, 0], 0.1, atol=0.001)
        with pytest.raises(ValueError, match="same names in the same order"):
            stored["own clocks"].transform([stamped(1)[0][["hiss", "tone"]]])
    if "pulses" in stored:
        assert stored["pulses"].envelope and stored["pulses"].carrier[0] >= 0.06
        assert_allclose(stored["pulses"].frequency, 0.01, rtol=0.05)
        assert_allclose(stored["unknown"].transform([BURSTS]), 0.01, rtol=0.05)
    assert not stored["ridges"].envelope
    if "joint" in stored:
        assert stored["joint"].reconstruct().shape == (2, 1, 300)
        assert_allclose(stored["joint"].frequency, 0.1, atol=0.003)
    for ridges in (stored["ridges"], stored.get("extracted", stored["ridges"])):
        assert f"f0={ridges.f0:.4g} s" in repr(ridges) and len(ridges.to_frame()) == 300
        assert np.median(ridges.frequency) == pytest.approx(0.1, abs=0.003)
    for estimator in stored["estimators"]:
        assert clone(estimator).get_params() == estimator.get_params()
        assert estimator.transform(X[:, 0]).shape == (1, len(estimator.get_feature_names_out()))
        assert np.isclose(estimator.transform(X[:, 0])[0, 0], [0.1, 0.2], atol=0.01).any()


def test_a_tracker_of_the_first_release_keeps_its_method_until_it_is_fitted_again():
    path = Path(__file__).parents[1] / "data" / "stored_0.1.0.pickle"
    old = pickle.loads(pickle.dumps(pickle.loads(path.read_bytes())["estimators"][2]))
    x = 2 * noise(1000).cumsum() + oscillation(0.3, 1, 1000)
    tfr = skridge.WFTransformer(f0=20).fit_transform([x])
    assert np.median(old.transform(tfr)) < 0.05  # the highest ridge, which is noise
    new = pickle.loads(pickle.dumps(old.fit(tfr)))
    assert np.median(new.transform(tfr)) == pytest.approx(0.3, abs=0.005)


def test_estimators_of_0_3_0_pool_loud_and_quiet_parts_until_they_are_fitted_again():
    """On heart sounds, a stored classifier would otherwise lose up to 31 points."""
    path = Path(__file__).parents[1] / "data" / "stored_0.3.0_stream.pickle"
    stored = pickle.loads(pickle.dumps(pickle.loads(path.read_bytes())))
    extractor, transformer = stored["estimators"][3], stored["transformer"]
    pulses = np.exp(-(((np.arange(2400) % 700 - 200) / 30) ** 2))
    x = pulses * (oscillation(0.06, 1, 2400) + 0.1 * noise(2400, 1)) + 0.001 * noise(2400)

    def mean_snrs():
        tracked = skridge.RidgeTracker().extract(transformer.transform([[x, x]]))
        return np.array([np.nanmean(one[0].snr) for one in (extractor.extract([x]), tracked)])

    of_release = [17.09, 9.65]
    assert_allclose(mean_snrs(), of_release, atol=0.05)
    extractor.fit([x]), transformer.fit([[x, x]])
    assert (abs(mean_snrs() - of_release) > 1).all()


@pytest.mark.filterwarnings("ignore:.*no oscillation")
def test_features_of_0_3_0_count_padding_as_they_did_until_they_are_fitted_again():
    path = Path(__file__).parents[1] / "data" / "stored_0.3.0_stream.pickle"
    model = pickle.loads(pickle.dumps(pickle.loads(path.read_bytes())["estimators"][4]))
    padded = [np.r_[oscillation(0.1, 1, 300) + noise(300), np.full(300, np.nan)], np.zeros(600)]
    table = model.set_output(transform="pandas").transform(padded)
    of_release = [0.8697, 0.8818, -120]
    found = table.ridge0_energy_share[0], table.envelope_spread[0], table.signal_power[1]
    assert_allclose(found, of_release, atol=1e-3)
    assert model.fit_transform(padded).ridge0_energy_share[0] == pytest.approx(1 / 3, abs=0.1)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(everything(), protocol=4))
