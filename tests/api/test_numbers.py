"""Any type of number serves as Python's does, and one that is too large is refused in time."""

import inspect
import pickle
import re
import tracemalloc
from unittest.mock import patch

import numpy as np
import pytest
from helpers import noise, oscillation
from numpy.testing import assert_equal
from sklearn.base import BaseEstimator, clone

import skridge
from skridge import RidgeExtractor, RidgeStream, SchemeI, datasets, extract_ridges

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")

X = oscillation(30, 120, 900) + oscillation(15, 120, 900) + 0.3 * noise((2, 2, 900))
TFR = skridge.WFTransformer(120, f0=0.3).fit_transform(X)
#: Near the top of int8 where that is valid, so that any product would overflow.
VALUES = {
    **{"fs": 120, "fmin": 10, "fmax": 50, "f0": 2, "fstep": 1, "hop": 100, "n_voices": 100},
    **{"n_ridges": 2, "n_points": 127, "n_jobs": 2, "channel": 1, "false_alarm_rate": 2**-7},
    **{"alpha": 100, "beta": 100, "max_iter": 127, "reference_frequency": 100},
    **{"n_cycles": 127, "n_per_cycle": 127},
    **{"latency": 5, "step": 2, "n_signals": 3, "duration": 100, "noise": 2, "tolerance": 2},
}
FLOATS = np.float16, np.float32
TYPES = np.uint8, np.int8, np.uint16, np.int16, np.int32, *FLOATS, np.array
PUBLIC = [getattr(skridge, name) for name in skridge.__all__]


def numbers_of(function, kind=None):
    """A value for each numeric parameter; of the type ``kind`` wherever that can hold it."""
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        words = set(re.findall(r"\w+", str(parameter.annotation)))
        is_array = "_SupportsArray" in words  # older NumPy spells out ArrayLike, with its numbers
        is_array |= "Sequence" in words
        if name in VALUES or (words & {"int", "float"} and not is_array):
            value = VALUES[name]
            is_integer = "int" in words and "float" not in words
            is_allowed = kind and kind(value) == value and not (is_integer and kind in FLOATS)
            found[name] = kind(value) if is_allowed else value
        elif name == "orders":
            found[name] = [(kind or int)(k) for k in (1, 2)]
    return found


def curves(result):
    names = "times", "frequency", "frequency_std", "amplitude", "phase", "snr"
    return [getattr(result, name) for name in names]


def outcome(estimator):
    takes_signals = hasattr(estimator, "fs") or hasattr(estimator, "extractor")
    takes_tfr = not (takes_signals or isinstance(estimator, skridge.RidgeRefiner))
    result = estimator.fit_transform(TFR if takes_tfr else X)
    return SchemeI().fit_transform(result) if hasattr(result, "channels") else result


@pytest.mark.parametrize(
    "cls", [one for one in PUBLIC if inspect.isclass(one) and issubclass(one, BaseEstimator)]
)
def test_every_estimator_takes_narrow_numbers_and_keeps_them(cls):
    expected = outcome(cls(**numbers_of(cls)))
    for kind in TYPES:
        given = numbers_of(cls, kind)
        estimator = clone(cls(**numbers_of(cls)).set_params(**given))
        assert_equal(outcome(estimator), expected)
        assert all(type(estimator.get_params()[name]) is type(given[name]) for name in given)


def streamed(**numbers):
    stream = pickle.loads(pickle.dumps(RidgeStream(**numbers)))
    return curves(stream.push(X[0, 0])), curves(stream.flush())


def imported(**numbers):
    tfr = skridge.TFR.from_array(np.asarray(TFR)[0], freqs=TFR.freqs, times=TFR.times, **numbers)
    return SchemeI().fit_transform(tfr)


def stamped(fs, **numbers):
    return curves(extract_ridges(X[0, 0], times=np.arange(900) / 250, **numbers))


@pytest.mark.parametrize(
    "function, call",
    [
        (RidgeStream, streamed),
        (extract_ridges, lambda **numbers: curves(extract_ridges(X[0, 0], **numbers))),
        (extract_ridges, stamped),
        (skridge.TFR.from_array, imported),
        (datasets.make_paper_signal, lambda **k: datasets.make_paper_signal(random_state=0, **k)),
        (datasets.make_paper_noise, lambda **k: datasets.make_paper_noise(random_state=0, **k)),
        (
            skridge.metrics.frequency_accuracy,
            lambda **numbers: skridge.metrics.frequency_accuracy(*X, **numbers),
        ),
    ],
)
def test_every_function_takes_narrow_numbers(function, call):
    expected = call(**numbers_of(function))
    for kind in TYPES:
        assert_equal(call(**numbers_of(function, kind)), expected)


def test_a_wrong_narrow_number_gets_the_usual_error():
    with pytest.raises(ValueError, match="fmax=200 is above the Nyquist frequency 125"):
        RidgeExtractor(np.uint8(250), fmin=np.uint8(1), fmax=np.uint8(200)).fit(X)


@pytest.mark.parametrize("size", [10**7, 10**13, 10**300])
@pytest.mark.parametrize(
    "call",
    [
        lambda n: RidgeStream(100, latency=np.inf, f0=n),
        lambda n: RidgeStream(100, latency=n, f0=n),
        lambda n: RidgeStream(100, latency=1, n_ridges=n),
        lambda n: extract_ridges(X[0, 0], 100, f0=n),
        lambda n: skridge.WFTransformer(fstep=1 / n).fit(X),
        lambda n: skridge.WFTransformer(hop=n).fit(X),
        lambda n: skridge.WaveletTransformer(n_voices=n).fit(X),
        lambda n: skridge.WaveletTransformer(fmin=1 / n).fit(X),
        lambda n: SchemeI(n_points=n).fit_transform(TFR),
        lambda n: SchemeI(n_points=n).fit(TFR).get_feature_names_out(),
        lambda n: datasets.make_paper_signal(n),
        lambda n: datasets.make_paper_signal(duration=n),
        lambda n: datasets.make_paper_noise(duration=n, fs=n),
    ],
)
def test_a_size_past_the_limit_is_refused_before_it_is_allocated(call, size):
    tracemalloc.start()
    try:
        with (
            patch("skridge._core.checks.memory_limit", return_value=1 << 28),
            pytest.raises(ValueError, match=r"[Ll]ower|fewer|raise"),
        ):
            call(size)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_block_past_the_limit_is_refused_before_it_is_copied():
    stream = RidgeStream(1, latency=np.inf, fmin=0.1, fmax=0.1001)
    with (
        patch("skridge._core.checks.memory_limit", return_value=1 << 28),
        pytest.raises(ValueError, match="Lower latency"),
    ):
        stream.push(np.broadcast_to(np.float32(0), 1 << 25))


def test_no_more_workers_start_than_there_are_tasks():
    with patch("skridge._core.parallel.Parallel") as parallel:
        parallel.return_value.return_value = []
        skridge.ChannelSum(n_jobs=10**6)._workers(seconds=60).map(abs, [1, 2, 3])
    assert parallel.call_args.kwargs["n_jobs"] == 3


def test_the_last_signal_that_a_narrow_integer_can_name_is_drawn():
    signals = np.tile(X[0, 0], (128, 1))
    assert skridge.RidgeDisplay.from_estimator(SchemeI(), signals, signal=np.int8(127)).lines_
