"""The paper's Scheme I: a penalty on frequency jumps."""

from functools import partial
from typing import Any, Literal

from .._core.batch import Batch
from .._core.checks import check_choice, check_number
from .._core.storage import public
from .._data.peaks import ChannelPeaks
from .._data.track import SearchResult, Track
from .._paths.identity import one_by_one, strongest_first
from .._paths.viterbi import MAX_WEIGHT, best_path, frames_per_duration
from .._schemes.base import PeakScheme, results


@public
class SchemeI(PeakScheme):
    """The paper's Scheme I: the path of highest peaks, less a penalty on frequency jumps.

    Parameters
    ----------
    alpha : float, default=1.0
        The cost, in log magnitude a frame, of moving at one frequency resolution per time
        resolution. 0 takes the highest peak of each frame. ``np.inf`` takes the path that varies
        least or, with ``optimizer="one-step"``, the nearest neighbour.
    optimizer : {"path", "one-step"}, default="path"
        Optimise the whole path, or step greedily outward from the highest peak.
    reference_frequency : float or "auto", default="auto"
        For wavelets, the frequency at which the time resolution is taken. "auto" is the median of
        each signal's highest peaks; ``1 / (2 * np.pi)`` is the paper's, which depends on the unit
        of time.
    n_ridges : int, default=1
        Ridges to find. Each is taken out of the peaks before the next is sought.
    n_points : int, optional
        Resample each ridge to this many values, for long or unequal signals.
    n_jobs : int, optional
        Workers to spread the signals over.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    transformer_ : WFTransformer or None
        The transformer that was fitted, if ``X`` was plain signals.
    n_channels_ : int or None
        The channels of each training signal, if they had that axis.

    See Also
    --------
    SchemeII : Penalties adapted to the ridge.
    RidgeTracker : The recommended scheme.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import SchemeI
    >>> SchemeI(n_points=3).fit_transform([np.cos(0.2 * np.pi * np.arange(500))]).round(3)
    array([[0.1, 0.1, 0.1]])
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        optimizer: Literal["path", "one-step"] = "path",
        reference_frequency: float | Literal["auto"] = "auto",
        n_ridges: int = 1,
        n_points: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.optimizer = optimizer
        self.reference_frequency = reference_frequency
        self.n_ridges = n_ridges
        self.n_points = n_points
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("alpha", self.alpha, zero=True, infinite=True)
        check_choice("optimizer", self.optimizer, ("path", "one-step"))
        check_number("reference_frequency", self.reference_frequency, alias=["auto"])

    def _find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        peaks = self._peaks(batch)
        find = partial(
            _find_ridges,
            alpha=float(self.alpha),
            optimizer=self.optimizer,
            frequency=self.reference_frequency,
            n_ridges=self.n_ridges,
        )
        return results(peaks, self._workers(peaks.seconds).map(find, peaks.channels))


def _find_ridges(
    peaks: ChannelPeaks, alpha: float, optimizer: str, frequency: float | str, n_ridges: int
) -> list[Track]:
    """Return ``n_ridges`` tracks, strongest first, found one after another by III.4 and III.5."""

    def find(peaks: ChannelPeaks) -> Track:
        # Steps are in bandwidths, so this is alpha * frame_rate / (bandwidth / duration) in Hz.
        step_cost = min(alpha * frames_per_duration(peaks, frequency), MAX_WEIGHT)
        moves = peaks.offsets, peaks.norm_freq, peaks.log_mag, step_cost
        path = best_path(*moves, optimizer=optimizer)
        return Track.along(peaks, path)

    tracks = one_by_one(find, peaks, n_ridges)
    return [tracks[k] for k in strongest_first(tracks)]
