"""What a release stored must open in every later one; see data/README.md."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose

import skridge

X = np.array([[oscillation(0.1, 1, 300) + oscillation(0.2, 1, 300), noise(300)]])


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
    estimators = [skridge.SchemeI(), skridge.SchemeII(adapt="pooled"), skridge.RidgeTracker()]
    return {
        "tfrs": tfrs,
        "peaks": skridge.PeakFinder().transform(tfrs["summed"]),
        "ridges": skridge.RidgeTracker().extract(tfrs["summed"])[0],
        "transformer": transformer,
        "estimators": [e.fit(X[:, 0]) for e in [*estimators, skridge.RidgeFeatures()]],
    }


def test_pickles_name_no_private_module():
    assert not re.search(rb"skridge\.", pickle.dumps(everything(), protocol=0))


@pytest.mark.parametrize(
    "path", [None, *sorted(Path(__file__).parent.glob("data/stored_*.pickle"))]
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
    for estimator in stored["estimators"]:
        assert estimator.transform(X[:, 0]).shape == (1, len(estimator.get_feature_names_out()))
        assert np.isclose(estimator.transform(X[:, 0])[0, 0], [0.1, 0.2], atol=0.01).any()


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(everything(), protocol=4))
