"""What the steps that take a TFR have in common."""

from typing import Any, TypeVar

from sklearn.utils import Tags

from .._core.batch import Batch
from .._core.checks import check_workers
from .._core.estimator import MiddleStep
from .._core.storage import is_of_first_release
from .tfr import TFR

S = TypeVar("S", bound="TFRStep")
R = TypeVar("R", bound="RevisedStep")


class TFRStep(MiddleStep):
    """A step that takes a TFR and learns nothing."""

    def fit(self: S, X: TFR, y: Any = None) -> S:
        """Check the parameters and the input. There is nothing to learn."""
        self._check(X)
        return self

    def _check(self, X: Any) -> None:
        check_workers(self.n_jobs, self.verbose)
        if not isinstance(X, TFR):
            name = type(self).__name__
            raise TypeError(
                f"{name} takes a TFR, but X is of type {type(X).__name__}. "
                + (
                    f"Put {name} before PeakFinder, and a scheme after it."
                    if isinstance(X, Batch)
                    else "Put a WFTransformer or WaveletTransformer before it in the pipeline, "
                    "or wrap a transform of your own with TFR.from_array."
                )
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = tags.input_tags.three_d_array = False
        return tags


class RevisedStep(TFRStep):
    """A step whose method has changed since 0.1.0. One stored then keeps the old until ``fit``."""

    _is_legacy, _is_marked = False, True

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_is_legacy": is_of_first_release(self), **state})

    def fit(self: R, X: TFR, y: Any = None) -> R:
        """Check the parameters and the input. There is nothing to learn."""
        self._is_legacy = False
        return super().fit(X, y)
