"""A few numbers of a waveform that its transform does not keep."""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import filled, quantiles

SUMMARY = "mean", "low", "median", "high", "trend", "skew", "kurtosis"
_ENOUGH = 4093  # samples; a prime, so that thinning seldom falls in step with an oscillation


def summarise(signals: Sequence[np.ndarray], detrended: np.ndarray) -> np.ndarray:
    """Return the `SUMMARY` of each of some equally long signals; of an I/Q signal's real part."""
    n_times = detrended.shape[1]
    kept = slice(None) if n_times <= _ENOUGH else np.arange(_ENOUGH) * n_times // _ENOUGH
    x = np.array([np.ma.filled(signal[kept].real, np.nan) for signal in signals], float)
    low, median, high = (filled(q[:, 0]) for q in quantiles(x, [0.05, 0.5, 0.95]))
    x = np.where(np.isnan(x), median[:, None], x) / x.shape[1]
    trend = (x * np.linspace(-3, 3, x.shape[1])).sum(axis=1)  # from the middle to the end

    rest = np.array(detrended[:, kept].real, float, order="C")
    rest -= rest.mean(axis=1, keepdims=True)
    square = rest * rest
    variance = square.mean(axis=1) + 1e-60
    skew = (square * rest).mean(axis=1) / variance**1.5
    kurtosis = np.log(np.maximum((square * square).mean(axis=1) / variance**2, 1))
    return np.array([x.sum(axis=1), low, median, high, trend, skew, kurtosis]).T.copy()
