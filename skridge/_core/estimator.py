"""The base classes of all estimators, which let scikit-learn pass containers that are no arrays."""

import inspect
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import sklearn
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .checks import as_python, import_optional
from .parallel import Workers

S = TypeVar("S", bound="MiddleStep")


class Step(TransformerMixin, BaseEstimator):
    """Base of every estimator."""

    n_jobs: int | None
    verbose: bool = False

    if not TYPE_CHECKING:  # or a type checker would take any name for an attribute

        def __getattribute__(self, name: str) -> Any:
            """Return an attribute. A parameter is stored as given, and read `as_python`."""
            value = super().__getattribute__(name)
            return value if name[:1] == "_" or name[-1:] == "_" else as_python(value)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters as they were given; with ``deep``, also those of a ``scheme``."""
        return {name: vars(self).get(name, one) for name, one in super().get_params(deep).items()}

    def _workers(self, seconds: float) -> Workers:
        """Return the workers that suit a job of about so many seconds on one core."""
        driven = self._driven()
        progress = type(self).__name__ if self.verbose or driven.verbose else None
        return Workers.for_job(self.n_jobs or driven.n_jobs, seconds, progress)

    def _driven(self) -> "Step":
        """Return the step whose ``n_jobs`` and ``verbose`` hold if this one sets none."""
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a pickled estimator the defaults of the parameters that were added since."""
        parameters = inspect.signature(type(self).__init__).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__({**defaults, **state})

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

    def _output_format(self) -> str:
        """Return what ``set_output`` or the configuration asks for; "default" is an array."""
        chosen = getattr(self, "_sklearn_output_config", {})
        return str(chosen.get("transform", sklearn.get_config()["transform_output"]))

    def _table(self, values: np.ndarray, index: Any) -> Any:
        """Return ``values``; for pandas output with ``index``, which scikit-learn cannot find."""
        if self._output_format() != "pandas":
            return values
        return import_optional("pandas", "pandas output").DataFrame(values, index=index, copy=False)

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
