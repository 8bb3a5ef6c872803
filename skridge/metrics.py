"""Measures of a ridge against known frequencies, and scorers for a grid search."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core.checks import check_number
from ._input.samples import as_samples

__all__ = ["frequency_accuracy", "frequency_scorer", "relative_error"]


def relative_error(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Return the paper's error (IV.3): the RMS error over the true curve's standard deviation.

    It is 0 for a perfect ridge and 1 for a flat one at the true mean.

    Parameters
    ----------
    y_true, y_pred : array of shape ([n_signals,] n_times)
        Frequencies. Samples at which ``y_true`` is NaN are left out, and where only ``y_pred``
        is NaN it counts as the true mean.

    Returns
    -------
    float
        The mean over the signals.

    Examples
    --------
    >>> from skridge.metrics import relative_error
    >>> relative_error([1.0, 3.0], [1.5, 2.5])
    0.5
    """
    true, found = _check_curves(y_true, y_pred)
    if (np.nanmax(true, axis=1) == np.nanmin(true, axis=1)).any():
        raise ValueError(
            "y_true is constant, so an error relative to its variation is undefined. "
            "Use frequency_accuracy or frequency_scorer."
        )
    found = np.where(np.isnan(found), np.nanmean(true, axis=1, keepdims=True), found)
    return float(
        np.mean(np.sqrt(np.nanmean((found - true) ** 2, axis=1)) / np.nanstd(true, axis=1))
    )


def frequency_accuracy(y_true: ArrayLike, y_pred: ArrayLike, *, tolerance: float = 0.05) -> float:
    """Return the share of the time for which a ridge is right.

    Parameters
    ----------
    y_true, y_pred : array of shape ([n_signals,] n_times)
        Frequencies. Samples at which ``y_true`` is NaN are left out, and where only ``y_pred``
        is NaN it is wrong.
    tolerance : float, default=0.05
        The error allowed, as a share of the true frequency.

    Returns
    -------
    float

    Examples
    --------
    >>> from skridge.metrics import frequency_accuracy
    >>> frequency_accuracy([1.0, 1.0, 2.0, 2.0], [1.0, 1.04, 2.0, 4.0])
    0.75
    """
    tolerance = check_number("tolerance", tolerance)
    true, found = _check_curves(y_true, y_pred)
    return float(np.mean((abs(found - true) <= tolerance * abs(true))[~np.isnan(true)]))


def frequency_scorer(estimator: Any, X: Any, y: ArrayLike) -> float:
    """Score ``estimator.transform(X)`` against known frequencies; pass it as ``scoring``.

    Parameters
    ----------
    estimator : fitted scheme, or a Pipeline that ends in one
    X : whatever it takes
    y : array of the shape of ``estimator.transform(X)``
        True frequencies, NaN where unknown. Where only the ridge is NaN it counts as 0 Hz.

    Returns
    -------
    float
        Minus the RMS error in Hz, averaged over the signals. For one true curve this ranks
        ridges as `relative_error` does, and it holds for a constant frequency too.
    """
    true, found = _check_curves(y, estimator.transform(X))
    return -float(np.mean(np.sqrt(np.nanmean((np.nan_to_num(found) - true) ** 2, axis=1))))


def _check_curves(y_true: ArrayLike, y_pred: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the true and the found frequencies, both as (n_signals, n_times)."""
    true = np.atleast_2d(as_samples(y_true, "y_true")).astype(float)
    found = np.atleast_2d(as_samples(y_pred, "y_pred")).astype(float)
    if found.ndim != 2 or true.shape not in (found.shape, (1, found.shape[1])):
        raise ValueError(
            f"y_true has the shape {true.shape} and y_pred {found.shape}: give one true "
            "frequency for each sample, of every signal or for all of them."
        )
    if np.isnan(true).all(axis=1).any():
        raise ValueError("y_true has a signal with no known frequency: leave that signal out.")
    return np.broadcast_to(true, found.shape), found
