"""Models and results of each release, over every parameter that takes another path.

A stored result keeps its curves. A stored estimator keeps its parameters, what it learned and the
meaning of its columns, and may give corrected numbers. See ../data/README.md.
"""

import functools
import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skridge as sk

DATA, N = Path(__file__).parents[1] / "data", 400
U = np.arange(N) / N
BAND = {"fmin": 0.04, "fmax": 0.4}
CURVES = "times", "frequency", "amplitude", "phase", "snr", "edge", "frequency_std"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def signals(kind, seed):
    """Two signals, whose clear components cross, pause, have orders or meet interference."""
    rising, falling = oscillation(0.08 + 0.24 * U, 1), oscillation(0.32 - 0.24 * U, 1)
    tone, hiss = oscillation(0.1, 1, N), 0.1 * noise((2, N), seed)
    return {
        "crossing": rising + 0.6 * falling + hiss,
        "bursts": tone * (U > 0.4) + 0.6 * oscillation(0.3, 1, N) * (U < 0.7) + hiss,
        "orders": tone + 0.7 * oscillation(0.2, 1, N) + hiss,
        "gap": np.where(abs(U - 0.5) < 0.05, np.nan, rising + hiss),
        "reference": np.stack([tone + 2 * falling + hiss, falling + hiss[::-1] / 10], axis=1),
        "sensors": np.stack([rising + hiss, hiss[::-1] - rising], axis=1),
        "pulses": (1 + oscillation(0.04, 1, N)) ** 2 * oscillation(0.33, 1, N) + hiss,
        "iq": np.exp(-0.4j * np.pi * N * U) + hiss + 1j * hiss[::-1],
    }[kind]


def models():
    """Map a name to a kind of signal and the steps for it, as far as this release has them."""
    window, wavelet = sk.WFTransformer(f0=10, **BAND), sk.WaveletTransformer(f0=2, **BAND)
    two, bursts = sk.RidgeTracker(n_ridges=2), sk.RidgeTracker(n_ridges=2, transient=True)
    found = {
        "plain signals": ("orders", sk.RidgeTracker()),
        "plain signals, two ridges": ("orders", two),
        "automatic window": ("orders", sk.WFTransformer(), sk.PeakFinder(), two),
        "two ridges": ("crossing", window, two),
        "three ridges": ("crossing", window, sk.RidgeTracker(n_ridges=3, n_points=50)),
        "transient": ("bursts", window, sk.RidgeTracker(transient=True)),
        "two transient": ("bursts", window, bursts),
        "gap": ("gap", window, sk.RidgeTracker()),
        "channels": ("sensors", window, two),
        "hann": ("crossing", sk.WFTransformer(f0=10, window="hann", padding="zero", hop=1), two),
        "wavelet": ("crossing", wavelet, two),
        "wavelet, transient": ("bursts", wavelet, bursts),
        "integrated": ("orders", window, sk.PeakFinder(method="integrated"), two),
        "squeezed": ("orders", window, sk.Synchrosqueezer(), two),
        "whitened": ("orders", window, sk.Whitener(), two),
        "whitened, transient": ("bursts", wavelet, sk.Whitener(), sk.Synchrosqueezer(), bursts),
        "summed": ("orders", window, sk.HarmonicSum([1, 2]), sk.RidgeTracker()),
        "summed, transient": ("orders", window, sk.HarmonicSum([1, 2], fmax=0.15), bursts),
        "suppressed": ("reference", window, sk.ReferenceSuppressor(), sk.RidgeTracker()),
        "scheme I": ("orders", wavelet, sk.SchemeI(n_ridges=2, optimizer="one-step")),
        "scheme II": ("orders", window, sk.SchemeII(n_ridges=2)),
        "pooled": ("orders", wavelet, sk.SchemeII(n_ridges=2, adapt="pooled")),
    }
    if sk.__version__ != "0.1.0":
        found |= {
            "joined": ("sensors", window, sk.ChannelSum(), sk.RidgeTracker()),
            "iq": ("iq", sk.WFTransformer(f0=10, iq=True), sk.RidgeTracker()),
            "refiner": ("crossing", window, sk.RidgeRefiner(two)),
            "refiner, wavelet": ("orders", wavelet, sk.RidgeRefiner(sk.SchemeII())),
            "extractor": ("crossing", sk.RidgeExtractor(n_ridges=2)),
            "extractor, unrefined": ("gap", sk.RidgeExtractor(f0=10, refine=False, n_points=50)),
            "extractor, transient": ("bursts", sk.RidgeExtractor(n_ridges=2, transient=True)),
            "extractor, orders": ("orders", sk.RidgeExtractor(orders=[1, 2], **BAND)),
            "extractor, joint": ("sensors", sk.RidgeExtractor(joint=True)),
            "extractor, iq": ("iq", sk.RidgeExtractor(iq=True)),
        }
    if sk.__version__ not in ("0.1.0", "0.2.0", "0.3.0"):
        unknown = {"orders": "auto", "envelope": "auto"}
        found |= {
            "extractor, found orders": ("orders", sk.RidgeExtractor(**unknown, **BAND)),
            "extractor, envelope": ("pulses", sk.RidgeExtractor(fmin=0.02, fmax=0.06, **unknown)),
        }
    return found


def results():
    """Return what only extract_ridges makes."""
    x, (pulse, stride) = signals("gap", 0)[0], signals("reference", 0)[0]
    found = {
        "gap": sk.extract_ridges(x, 1),
        "reference": sk.extract_ridges(pulse, 1, reference=stride),
        "orders": sk.extract_ridges(signals("orders", 0)[0], 1, orders=[1, 2], transient=True),
    }
    if sk.__version__ != "0.1.0":
        rows = np.flatnonzero(noise(N) < 1)
        for name, seconds in [("dropped", rows), ("jittered", rows + 0.1 * noise(len(rows), 1))]:
            index = pd.Timestamp("2024-01-01", tz="Europe/Rome") + pd.to_timedelta(seconds, "s")
            found[name] = sk.extract_ridges(pd.Series(x[rows], index))
        found["guided"] = sk.extract_ridges(signals("orders", 0)[0], 1, guide=[(0, 0.2)])
        found["no ridge"] = sk.extract_ridges(noise(N), 1, n_ridges="auto")
    return found


def learned(model):
    return {
        (k, name): value
        for k, (_, step) in enumerate(model.steps)
        for name, value in vars(step).items()
        if name.endswith("_") and not hasattr(value, "fit")
    }


def parameters(model):
    return {name: repr(v) for name, v in model.get_params().items() if "__" in name}


def described(model, kind):
    """Return a fitted model, and all that is known of it."""
    model = clone(model).fit(signals(kind, 0))
    facts = {
        "kind": kind,
        "parameters": parameters(model),
        "learned": learned(model),
        "names": model[-1].get_feature_names_out().tolist(),
        "output": model.transform(signals(kind, 1)).astype(np.float32),
    }
    return pickle.dumps(model, protocol=4), facts


def everything():
    """Each object is pickled apart, and before anything is read from it."""
    estimators, ridges = {}, results()
    for name, (kind, *front, scheme) in models().items():
        ends = {"frequencies": scheme, "features": sk.RidgeFeatures(scheme)}
        if sk.__version__ != "0.1.0":
            ends["all features"] = sk.RidgeFeatures(scheme, features="all")
        for end, last in ends.items():
            estimators[f"{name}: {end}"] = described(make_pipeline(*front, last), kind)
        X = signals(kind, 0)[:1]
        X = clone(make_pipeline(*front)).fit_transform(X) if front else X
        (ridges[f"by {name}"],) = clone(scheme).fit(X).extract(X)
    return {
        "estimators": estimators,
        "results": {name: (pickle.dumps(one, 4), curves(one)) for name, one in ridges.items()},
    }


def curves(ridges):
    return {name: getattr(ridges, name)[..., ::7] for name in CURVES if hasattr(ridges, name)}


@functools.cache
def stored(version):
    return pickle.loads(gzip.decompress((DATA / f"models_{version}.pickle.gz").read_bytes()))


def each(part):
    versions = [path.name[7:-10] for path in sorted(DATA.glob("models_*.pickle.gz"))]
    return pytest.mark.parametrize(
        "version, name", [(version, name) for version in versions for name in stored(version)[part]]
    )


@each("results")
def test_a_stored_result_keeps_its_curves(version, name):
    pickled, expected = stored(version)["results"][name]
    ridges = pickle.loads(pickle.dumps(pickle.loads(pickled)))
    found = curves(ridges)
    for curve, values in expected.items():
        assert_allclose(found[curve], values, rtol=1e-5, atol=1e-7, err_msg=curve)
    assert len(ridges.to_frame()) == ridges.reconstruct("all").size and "nan" not in repr(ridges)
    assert set(ridges.events().ridge) <= set(range(ridges.frequency.shape[-2]))


@each("estimators")
def test_a_stored_estimator_keeps_its_settings_and_its_columns(version, name):
    pickled, facts = stored(version)["estimators"][name]
    model = pickle.loads(pickle.dumps(pickle.loads(pickled)))
    assert facts["parameters"].items() <= parameters(model).items()
    for key, value in facts["learned"].items():
        assert_array_equal(learned(model)[key], value)
    assert model[-1].get_feature_names_out().tolist() == facts["names"]

    found, expected = model.transform(signals(facts["kind"], 1)), facts["output"]
    if name.endswith("frequencies"):
        is_exact = version == "0.1.0" and facts["kind"] != "gap"  # gaps are now predicted
        is_same = np.isclose(found, expected, atol=1e-4 if is_exact else 0.005, equal_nan=True)
        assert is_same.mean() > (0.99 if is_exact else 0.9)
    else:
        decibels = 3 if name.startswith("extractor:") else 2  # it chooses its window anew
        for ending, tolerance in [
            ("frequency_level", 0.005),
            ("amplitude_level", 0.1),
            ("snr", decibels),
        ]:
            columns = [column.endswith(ending) for column in facts["names"]]
            assert_allclose(found[:, columns], expected[:, columns], atol=tolerance)


@pytest.mark.parametrize("name", ["two ridges", "whitened", "summed"])
def test_fitting_again_moves_a_model_of_the_first_release_to_todays_method(name):
    pickled, facts = stored("0.1.0")["estimators"][f"{name}: features"]
    old, X = pickle.loads(pickled), signals(facts["kind"], 0)
    before, expected = old.transform(X), clone(old).fit_transform(X)
    assert_array_equal(pickle.loads(pickle.dumps(old.fit(X))).transform(X), expected)
    assert not np.allclose(before, expected)


if __name__ == "__main__":
    path = Path(sys.argv[1]) / f"models_{sk.__version__}.pickle.gz"
    with path.open("xb") as file:
        file.write(gzip.compress(pickle.dumps(everything(), protocol=4), mtime=0))
