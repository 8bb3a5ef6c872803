"""`RidgeTracker`: the recommended scheme, as an estimator on one transform."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._core.batch import Batch, batches, warn_once
from .._core.checks import check_choice, check_rate
from .._core.storage import public
from .._data.channel_tfr import batch_size
from .._data.coverage import in_gaps
from .._data.peaks import ChannelPeaks
from .._data.track import NO_BETTER_THAN_NOISE, SearchResult
from .._legacy.tracker import legacy_tracks
from .._noise.estimate import estimate_noise
from .._tracking.candidates import Candidates
from .._tracking.detection import Settings
from .._tracking.magnitude import MagnitudeCandidates
from .._tracking.salience import SalienceCandidates
from .._tracking.track import track_ridges
from .base import PeakScheme


@public
class RidgeTracker(PeakScheme):
    """The recommended scheme: it needs no tuning, and goes past the limits of the paper's two.

    It follows the strongest oscillation, judged against the noise around it, so a slope or a broad
    peak of noise does not win by being loud. It follows components that rest and then move, keeps
    the identity of ones that cross (with ``n_ridges`` of 2 or more), and can tell when they are
    absent. Its ridge is smoothed in proportion to the noise, so it may lie between peaks. It warns
    if the best ridge is no better than noise.

    Parameters
    ----------
    n_ridges : int, default=1
        Ridges to find, strongest first.
    transient : bool, default=False
        Let a ridge start and stop. Its frequency is NaN where it is absent.
    false_alarm_rate : float, default=0.001
        With ``transient=True``, the share of the time for which noise alone passes for present.
        Raise it to find fainter events. With orders, noise passes less often than this.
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
    extract_ridges : The whole pipeline for one signal.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import RidgeTracker
    >>> n = np.arange(3000)
    >>> x = np.cos(0.2 * np.pi * n) * (n > 1200) + np.random.default_rng(0).normal(0, 0.3, 3000)
    >>> RidgeTracker(transient=True, n_points=5).fit_transform([x]).round(2)
    array([[nan, nan, 0.1, 0.1, 0.1]])
    """

    def __init__(
        self,
        *,
        n_ridges: int = 1,
        transient: bool = False,
        false_alarm_rate: float = 0.001,
        n_points: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_ridges = n_ridges
        self.transient = transient
        self.false_alarm_rate = false_alarm_rate
        self.n_points = n_points
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("transient", self.transient, (False, True))
        check_rate("false_alarm_rate", self.false_alarm_rate)

    def _find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        peaks = self._peaks(batch)
        workers = self._workers(peaks.seconds)
        settings = Settings(self.n_ridges, bool(self.transient), self.false_alarm_rate, error_bars)
        if self._uses_legacy_method(peaks.channels[0].tfr):
            old = partial(legacy_tracks, n_ridges=self.n_ridges, transient=settings.transient)
            return workers.fan_out(old, peaks.channels)
        work = partial(_track_each, settings=settings)
        found = workers.fan_out(work, peaks.channels, peaks.lengths)
        if not settings.may_be_empty:
            is_noise = [not one.is_detected and one.score > -np.inf for one in found]
            warn_once(peaks, [NO_BETTER_THAN_NOISE if flag else None for flag in is_noise])
        return found


def _track_each(channels: Sequence[ChannelPeaks], settings: Settings) -> list[SearchResult]:
    """Return the ridges of each channel, under the one window that its transform has."""
    found: list[SearchResult] = []
    for batch in batches(channels, _layout_and_gaps, lambda peaks: batch_size(peaks.tfr)):
        for candidates in _score_peaks(batch, settings):
            found += track_ridges([candidates], settings)
    return found


def _score_peaks(batch: Sequence[ChannelPeaks], settings: Settings) -> Sequence[Candidates]:
    """Return the candidates of same-shaped channels; as one batch, if they can share a search."""
    if batch[0].tfr.traits.is_salience:
        return list(map(SalienceCandidates.from_peaks, batch))
    noises = estimate_noise([peaks.tfr for peaks in batch])
    if settings.n_ridges == 1:
        return [MagnitudeCandidates.from_peaks(batch, noises)]
    return [MagnitudeCandidates.from_peaks([peaks], [noise]) for peaks, noise in zip(batch, noises)]


def _layout_and_gaps(peaks: ChannelPeaks) -> object:
    """Return what channels must have in common to be tracked as one array."""
    return peaks.tfr.layout, in_gaps(peaks.tfr.timeline).tobytes()
