"""The check of an estimator's input against the signals that it was fitted on."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.batch import Batch
from .signals import Signals, as_signals, warn_if_transposed


def check_signals(estimator: BaseEstimator, X: Any, *, reset: bool) -> Signals:
    """Check plain signals; for a regular array, record or compare its width as well."""
    if reset:
        forget_width(estimator)
    if isinstance(X, Signals):  # an outer estimator has checked them
        return X
    if isinstance(X, Batch):
        raise TypeError(
            f"{type(estimator).__name__} takes plain signals here, but X is a {type(X).__name__}. "
            "A pipeline has one WFTransformer, WaveletTransformer or RidgeExtractor, as its first "
            "step."
        )
    iq = any(name.endswith("iq") and value for name, value in estimator.get_params().items())
    signals = as_signals(X, iq)
    has_width = hasattr(estimator, "n_features_in_")
    if not has_width:
        warn_if_transposed(signals)
    is_regular = not isinstance(X, list | tuple) and len(getattr(X, "shape", (0, 0))) > 1
    if is_regular and (reset or has_width):
        try:
            validate_data(estimator, X, reset=reset, skip_check_array=True)
        except ValueError as error:
            raise ValueError(f"{error} For other lengths, pass a list of signals.") from error
    return signals


def forget_width(estimator: BaseEstimator) -> None:
    """Drop what an earlier ``fit`` recorded of its columns."""
    for name in ("n_features_in_", "feature_names_in_"):
        vars(estimator).pop(name, None)
