"""The estimator that turns a TFR into Peaks."""

from functools import partial
from typing import Any, Literal

from .._core.checks import check_choice
from .._core.problems import warn_once
from .._core.storage import public
from .._data.peaks import Peaks
from .._data.step import TFRStep
from .._data.tfr import TFR
from .collect import find_peaks


@public
class PeakFinder(TFRStep):
    """Find the candidate ridge points of each frame of a transform.

    Peaks at the level of rounding errors are dropped. A frame with no peak inside the band gets
    its higher edge. A silent frame, or one in a long gap, gets none, and ridges bridge it.

    Parameters
    ----------
    method : {"auto", "maxima", "integrated"}, default="auto"
        "maxima" are the local maxima of the magnitude, placed between rows by a parabola unless
        the transform is synchrosqueezed. "integrated" are the paper's integrated ridges: the sum
        and centre of mass of each region between zeros (in a plain transform, between minima).
        "auto" is "integrated" after a `Synchrosqueezer` and "maxima" otherwise.
    n_jobs : int, optional
        Workers to spread the signals over. The transform itself is computed in this step.
    verbose : bool, default=False
        Show a progress bar.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import PeakFinder, WFTransformer
    >>> x = np.cos(2 * np.pi * 2 * np.arange(1200) / 20)
    >>> PeakFinder().transform(WFTransformer(20, fmin=1, fmax=3, f0=1).fit_transform([x]))
    <Peaks of 1 signal: 1 to 3 Hz (linear), 240 frames, 1.0 peaks a frame>
    """

    def __init__(
        self,
        *,
        method: Literal["auto", "maxima", "integrated"] = "auto",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.n_jobs = n_jobs
        self.verbose = verbose

    def transform(self, X: TFR) -> Peaks:
        """Compute the transform block by block, and keep its peaks."""
        self._check(X)
        peaks, problems = zip(*self._fan_out(partial(find_peaks, method=self.method), X.channels))
        warn_once(X, problems)
        return Peaks(peaks, X.n_channels, X.row_index)

    def _check(self, X: Any) -> None:
        check_choice("method", self.method, ("auto", "maxima", "integrated"))
        super()._check(X)
