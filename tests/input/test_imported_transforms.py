"""Transforms from other libraries."""

import numpy as np
import pytest
import scipy.signal
from helpers import SCHEMES, noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal

from skridge import TFR, HarmonicSum, RidgeFeatures, RidgeTracker, SchemeI, SchemeII, Whitener

CHIRP = oscillation(np.linspace(20, 40, 4000), 200)


def from_scipy(x):
    stft = scipy.signal.ShortTimeFFT(scipy.signal.get_window("hann", 128), 8, 200)
    return stft.stft(x), stft.f, stft.t(len(x))


def from_pywt(x):
    values, freqs = pytest.importorskip("pywt").cwt(x, np.arange(3, 20, 0.25), "cmor3-1", 1 / 200)
    return values, freqs, np.arange(len(x)) / 200


def from_librosa(x):
    librosa = pytest.importorskip("librosa")
    values = librosa.stft(x, n_fft=128)
    return values, librosa.fft_frequencies(sr=200, n_fft=128), np.arange(values.shape[1]) * 32 / 200


def from_ssqueezepy(x):
    squeezed, _, freqs, _ = pytest.importorskip("ssqueezepy").ssq_cwt(x, fs=200)
    return squeezed, freqs, np.arange(len(x)) / 200


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("library", [from_scipy, from_pywt, from_librosa, from_ssqueezepy])
@pytest.mark.parametrize("scheme", [SchemeI(), SchemeII(), RidgeTracker()])
def test_other_libraries_transforms_give_the_same_ridge(library, scheme):
    values, freqs, times = library(oscillation(np.linspace(20, 40, 4000), 200) + 0.3 * noise(4000))
    found = scheme.fit_transform(TFR.from_array(values, freqs=freqs, times=times))[0]
    assert_allclose(found[abs(times - 10) < 9], (20 + times)[abs(times - 10) < 9], rtol=0.04)
    flipped = TFR.from_array(abs(values)[::-1], freqs=freqs[::-1], times=times)
    assert_allclose(scheme.fit_transform(flipped)[0], found, rtol=1e-3)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"values": np.ones((9, 5))}, "transpose values"),
        ({"values": -np.ones((5, 9))}, "not decibels"),
        ({"times": np.arange(9) ** 2}, "evenly spaced"),
        ({"freqs": np.arange(5) - 2, "scale": "log"}, "above 0"),
        ({"scale": "log"}, "above 0"),
        ({"f0": 1e300}, "Give it in seconds"),
        ({"f0": 1e-9}, "Give it in seconds"),
    ],
)
def test_a_bad_given_transform_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        TFR.from_array(
            **{"values": np.ones((5, 9)), "freqs": range(5), "times": range(9), **change}
        )


def unlike_planes():
    """Three transforms on the same axes: of a short window, a long one, and with blank rows."""
    planes = []
    for length in (32, 128):
        window = scipy.signal.get_window("hann", length)
        stft = scipy.signal.ShortTimeFFT(window, 8, 200, mfft=128)
        planes.append(stft.stft(CHIRP + 0.3 * noise(4000, length), p0=0, p1=500))
    planes.append(np.where(stft.f[:, None] > 70, np.nan, planes[1]))
    return np.array(planes), {"freqs": stft.f, "times": np.arange(500) / 25}


@pytest.mark.parametrize("last", [*SCHEMES, RidgeFeatures])
@pytest.mark.parametrize("step", [None, Whitener(), HarmonicSum([1, 2], fmin=15, fmax=45)])
def test_imported_signals_do_not_affect_each_other(step, last):
    planes, axes = unlike_planes()

    def run(values):
        tfr = TFR.from_array(values, **axes)
        return last().fit_transform(step.transform(tfr) if step else tfr)

    assert_array_equal(run(planes), np.vstack([run(plane) for plane in planes]))


def test_blank_rows_do_not_pass_for_squeezing():
    planes, axes = unlike_planes()
    found = SchemeI().fit_transform(TFR.from_array(planes, **axes))
    assert_allclose(found[2], found[1], atol=1e-3)


@pytest.mark.parametrize("adapt", ["signal", "pooled"])
def test_scheme_ii_learns_in_hertz_from_unlike_resolutions(adapt):
    planes, axes = unlike_planes()
    model = SchemeII(adapt=adapt).fit(TFR.from_array(planes, **axes))
    assert_allclose(model.frequency_median_, 30, atol=0.3)
    assert_allclose(model.frequency_range_, 10, atol=0.3)


def test_masks_in_a_list_of_planes_are_gaps():
    planes, axes = unlike_planes()
    gap = np.broadcast_to(abs(axes["times"] - 10) < 1, planes[1].shape)
    masked = np.ma.array(np.where(gap, 1e30, planes[1]), mask=gap)
    assert_array_equal(
        np.isnan(SchemeI().fit_transform(TFR.from_array([masked], **axes))[0]), gap[0]
    )


@pytest.mark.parametrize("convention", ["centre", "start of frame", "start of signal", "backward"])
def test_a_component_is_rebuilt_or_its_phase_refused(convention):
    window = scipy.signal.get_window("hann", 128)
    stft = scipy.signal.ShortTimeFFT(window, 4, 200, scale_to="magnitude")
    values, times = stft.stft(CHIRP, p0=0, p1=1000), np.arange(1000) / 50
    values = {
        "centre": values,
        "start of frame": values * (-1) ** np.arange(65)[:, None],
        "start of signal": values * np.exp(-2j * np.pi * np.outer(stft.f, times)),
        "backward": values.conj(),
    }[convention]
    (ridges,) = RidgeTracker().extract(TFR.from_array(values, freqs=stft.f, times=times))
    assert np.median(ridges.amplitude) == pytest.approx(1, abs=0.06)
    if convention == "centre":
        assert np.corrcoef(ridges.reconstruct()[0], CHIRP[::4])[0, 1] > 0.99
    else:
        assert ridges.to_frame().phase.isna().all()
        with pytest.raises(ValueError, match=r"phase.*librosa"):
            ridges.reconstruct()
