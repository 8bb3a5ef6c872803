"""The estimator that turns a TFR into Peaks."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from .._core.checks import check_choice
from .._core.storage import public
from .._enhancers.base import TFRStep
from .._transforms.filterbank import Filtered
from .._transforms.layer import Layer, blocks, groups
from .._transforms.tfr import TFR
from .kernels import find_maxima, integrate_regions
from .peaks import PeakList, Peaks

_PINNED_SHARE = 0.25  # of the frames, before a warning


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
        found = self._fan_out(partial(_find_peaks, method=self.method), X._items)
        peaks, pinned = zip(*found)
        _warn(
            X,
            [not len(channel.level) for channel in peaks],
            "has no oscillation in the band: it is constant, a bare trend or all missing, or the "
            "band misses it. Its ridges are NaN.",
        )
        _warn(
            X,
            [share > _PINNED_SHARE for share in pinned],
            f"is strongest at an edge of the band, {X._items[0].grid.describe()}, so a ridge may "
            "be pinned there or follow noise. Widen fmin and fmax if the component lies outside; "
            "raise f0 or add a Whitener if the edge is background.",
        )
        return Peaks(peaks, X._n_channels, X._index)

    def _check(self, X: Any) -> None:
        check_choice("method", self.method, ("auto", "maxima", "integrated"))
        super()._check(X)


def _warn(X: TFR, affected: Sequence[bool], problem: str) -> None:
    """Warn once for a whole batch."""
    signals = np.flatnonzero(np.reshape(affected, (len(X), -1)).any(axis=1))
    if len(signals):
        others = f" (like {len(signals) - 1} more)" if len(signals) > 1 else ""
        subject = "Signal" if X._n_channels is None else "A channel of signal"
        warnings.warn(f"{subject} {signals[0]}{others} {problem}", stacklevel=3)


def _find_peaks(layers: Sequence[Layer], method: str) -> list[tuple[PeakList, float]]:
    """Return each layer's peaks, and the share of its frames that an edge of the band dominates."""
    squeezed = layers[0].squeezed
    if method == "integrated" or (
        method == "auto" and squeezed and isinstance(layers[0].source, Filtered)
    ):
        find, option = integrate_regions, squeezed
    else:
        find, option = find_maxima, not squeezed  # type: ignore[assignment]
    rows = layers[0].grid.rows.astype(np.float32)

    found = []
    for group in groups(layers):
        counts, points, n_pinned = [], [], np.zeros(len(group))
        for block in blocks(group):
            n_layers, n_frames = block.shape[:2]
            counts.append(np.empty((n_layers, n_frames), np.int64))
            scratch = np.empty((2, n_frames * (len(rows) // 2 + 2)), np.float32)
            for k in range(n_layers):
                n_peaks, pinned = find(
                    block[k], rows, option, counts[-1][k], scratch[0], scratch[1]
                )
                points.append(scratch[:, :n_peaks].copy())
                n_pinned[k] += pinned
        offsets = np.cumsum(np.hstack([np.zeros((len(group), 1), np.int64), *counts]), axis=1)
        for k, (layer, share) in enumerate(
            zip(group, (n_pinned / (offsets.shape[1] - 1)).tolist())
        ):
            pieces = points[k :: len(group)]
            both = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
            peaks = _without_blanks(PeakList(layer, offsets[k], both[0], both[1]))
            found.append((peaks, share if len(peaks.level) else 0.0))
    return found


def _without_blanks(peaks: PeakList) -> PeakList:
    """Drop what padding made of a constant, or bridging of a gap longer than the window."""
    grid, timeline = peaks.layer.grid, peaks.layer.timeline
    if peaks.layer.source.power == 0:
        return peaks.select(np.zeros(len(peaks.level), bool))
    if not len(timeline.gaps):
        return peaks
    samples = timeline.frame_samples()
    window = grid.duration_at(grid.freqs[-1]) * timeline.fs
    return peaks.select(peaks.spread(~timeline.missing(samples, longer_than=window)))
