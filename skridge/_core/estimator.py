"""What all estimators do alike, and the ways around scikit-learn's array assumptions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import sklearn
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .batch import Batch
from .checks import optional
from .parallel import Item, Result, each, fan_out
from .signals import Signals, as_signals

S = TypeVar("S", bound="MiddleStep")


class Step(TransformerMixin, BaseEstimator):
    """Base of every estimator."""

    n_jobs: int | None
    verbose: bool = False

    def _fan_out(
        self, work: Callable[[Sequence[Item]], list[Result]], items: Sequence[Item]
    ) -> list[Result]:
        """Spread a function of a chunk of items over the workers."""
        return fan_out(work, items, self.n_jobs, type(self).__name__ if self.verbose else None)

    def _map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Spread a function of one item over the workers."""
        return self._fan_out(partial(each, function), items)

    def _check_signals(self, X: Any, *, reset: bool) -> Signals:
        """Check plain signals; for a regular array, record or compare its width as well."""
        if isinstance(X, Batch):
            raise TypeError(
                f"{type(self).__name__} takes plain signals here, but X is a {type(X).__name__}. "
                "A pipeline has one WFTransformer or WaveletTransformer, as its first step."
            )
        signals = as_signals(X)
        if reset:
            self._forget_width()
        is_regular = not isinstance(X, list | tuple) and getattr(X, "ndim", 2) > 1
        if is_regular:
            try:
                validate_data(self, X, reset=reset, skip_check_array=True)
            except ValueError as error:
                raise ValueError(f"{error} For other lengths, pass a list of signals.") from error
        return signals

    def _forget_width(self) -> None:
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(self, name):
                delattr(self, name)

    def _check_input_features(self, names: Any) -> None:
        """Compare the argument of ``get_feature_names_out`` with the columns seen in ``fit``."""
        if names is None or not hasattr(self, "n_features_in_"):
            return
        if not np.array_equal(names, getattr(self, "feature_names_in_", names)):
            raise ValueError("input_features is not equal to feature_names_in_: pass None.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the {self.n_features_in_} columns "
                f"seen in fit, not {len(names)}: pass None."
            )

    def _table(self, values: np.ndarray, index: Any) -> Any:
        """Attach the row index for pandas output, which scikit-learn cannot find in a Batch."""
        chosen = getattr(self, "_sklearn_output_config", {})
        if chosen.get("transform", sklearn.get_config()["transform_output"]) != "pandas":
            return values
        return optional("pandas", "pandas output").DataFrame(values, index=index, copy=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags


class MiddleStep(Step):
    """A step whose output is a container, which ``set_output`` must leave alone."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)  # it is not inherited

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to ``X``, then transform it."""
        return self.fit(X, y).transform(X)

    def set_output(self: S, *, transform: str | None = None) -> S:
        """Do nothing: only the last step of a pipeline returns a table."""
        return self

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return no names: the output has no columns, and the last step names its own."""
        return np.empty(0, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
