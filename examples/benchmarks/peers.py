"""The paper's schemes and other packages, behind the arguments of extract_ridges.

All but pyin get the same transform, with the same help from references and orders, so that what is
compared is the search for ridges.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline

import skridge
from skridge import TFR, WFTransformer

#: From a signal and the arguments of extract_ridges to frequencies (n_ridges, n_times).
Method = Callable[..., np.ndarray]


def on_transform(find: Callable[[TFR, int], np.ndarray]) -> Method:
    """Make a method of a search that returns one frequency a frame."""

    def method(x: np.ndarray, fs: float, n_ridges: int = 1, **options: Any) -> np.ndarray:
        fmin, fmax, f0 = options["fmin"], options["fmax"], options.get("f0", "auto")
        X, steps = x[None], []
        if (reference := options.get("reference")) is not None:
            X, steps = np.vstack([x, reference])[None], [skridge.ReferenceSuppressor()]
        if orders := options.get("orders"):
            steps = [skridge.HarmonicSum(orders, fmin=fmin, fmax=fmax)]
            f0 = (
                0.5 if options.get("transient") else 1.2
            ) / fmin  # about what extract_ridges takes
            fmin, fmax = fmin / 2, fmax * (orders[-1] + 1)
        tfr = make_pipeline(WFTransformer(fs, fmin=fmin, fmax=fmax, f0=f0), *steps).fit_transform(X)
        return np.array(
            [np.interp(np.arange(len(x)) / fs, tfr.times, f) for f in find(tfr, n_ridges)]
        )

    return method


def by_scheme(scheme: type, tfr: TFR, n_ridges: int) -> np.ndarray:
    (ridges,) = scheme(n_ridges=n_ridges).extract(tfr)
    return np.array([np.interp(tfr.times, ridges.times, f) for f in ridges.frequency])


def by_fastmoda(tfr: TFR, n_ridges: int) -> np.ndarray:
    from fastmoda.legacy_ridge import ecurve_legacy

    values, ridges = np.asarray(tfr)[0], []
    for _ in range(n_ridges):  # it finds one; clear the support that it reports, and repeat
        ridge, low, high = ecurve_legacy(values, tfr.freqs, 1 / tfr.times[1])
        values = values * ((tfr.freqs[:, None] < low) | (tfr.freqs[:, None] > high))
        ridges.append(ridge)
    return np.array(ridges)


def by_ssqueezepy(penalty: float, tfr: TFR, n_ridges: int) -> np.ndarray:
    from ssqueezepy import extract_ridges

    freqs = tfr.freqs / tfr.frequency_resolution / 100  # so that a penalty is free of units
    rows = extract_ridges(
        np.asarray(tfr)[0], freqs, penalty, n_ridges, bw=10, transform="stft", parallel=False
    )
    return tfr.freqs[rows.T]


def pyin(x: np.ndarray, fs: float, fmin: float, fmax: float, **_: Any) -> np.ndarray:
    import librosa

    hop, length = round(0.005 * fs), round(0.05 * fs)
    pitch = librosa.pyin(x, fmin=fmin, fmax=fmax, sr=fs, frame_length=length, hop_length=hop)[0]
    return pitch.take(np.rint(np.arange(len(x)) / hop).astype(int), mode="clip")[None]


METHODS: dict[str, Method] = {
    "SchemeII": on_transform(partial(by_scheme, skridge.SchemeII)),
    "SchemeI": on_transform(partial(by_scheme, skridge.SchemeI)),
    "fastmoda": on_transform(by_fastmoda),
    "pyin": pyin,
}
