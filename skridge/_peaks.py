"""From a time-frequency representation to its peaks.

`_write_maxima` and `_write_regions` take a block (frames, bins), the bins' normalised frequencies
as ``axis``, and the magnitude of ``rounding`` errors. They write each frame's peaks, by ascending
frequency, to ``norm_freq`` and ``log_mag`` and their number to ``counts``. The
frames may be those of several signals. To each one's row of ``n_pinned`` they add the frames that
the lower and the upper edge of the band dominate.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import scipy.ndimage
import scipy.special

from ._core.batch import warn_once
from ._core.checks import check_choice
from ._core.jit import kernel, subkernel
from ._core.storage import public
from ._data.axes import Grid
from ._data.channel_tfr import ROUNDING, ChannelTFR, blocks, tfr_batches
from ._data.coverage import in_silence
from ._data.peaks import ChannelPeaks, Peaks
from ._data.tfr import TFR, TFRStep
from ._filtering.filterbank import Filtered

NO_OSCILLATION = (
    "has no oscillation in the band: it is constant, a bare trend or all missing, or the band "
    "misses it. Its ridges are NaN."
)

#: The share of the frames that an edge must dominate for a warning. Noise alone stays far below it.
_PINNED_SHARE = 0.25
_RELATIVE_ROUNDING = 1e-5  # of the highest peak of the frame
_QUIET_EDGE = 3e-4  # of the signal's size; less is only the ringing of the cut at 0 Hz or Nyquist
#: The area under a Gaussian peak of magnitude 1, in bandwidths (which span its quartiles): 1.858.
_GAUSSIAN_AREA = np.sqrt(2 * np.pi) / (2 * scipy.special.ndtri(0.75))


@public
class PeakFinder(TFRStep):
    """Find the candidate ridge points of each frame of a transform.

    Peaks at the level of rounding errors are dropped. A frame with no peak inside the band gets
    its higher edge. A silent frame, or one in a long gap, gets none, and ridges bridge it.

    Parameters
    ----------
    method : {"auto", "maxima", "integrated"}, default="auto"
        "maxima" are the local maxima of the magnitude, placed between bins by a parabola unless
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
        work = partial(find_peaks, method=self.method)
        peaks, problems = zip(*self._workers(X.seconds).fan_out(work, X.channels, X.lengths))
        warn_once(X, problems)
        return Peaks(peaks, X.n_channels, X.row_index)

    def _check(self, X: Any) -> None:
        check_choice("method", self.method, ("auto", "maxima", "integrated"))
        super()._check(X)


def find_peaks(
    tfrs: Sequence[ChannelTFR], method: str = "auto"
) -> list[tuple[ChannelPeaks, str | None]]:
    """Return for each transform its peaks, and the text of a warning about them or None."""
    return [
        found
        for group in tfr_batches(tfrs, n_blocks=1)
        for found in peaks_in(group, blocks(group), method)
    ]


def peaks_in(
    group: Sequence[ChannelTFR], group_blocks: Iterable[np.ndarray], method: str = "auto"
) -> Iterator[tuple[ChannelPeaks, str | None]]:
    """Yield the items of `find_peaks` for a ``group`` of same-shaped transforms, from blocks."""
    find, option = _choose_kernel(group[0], method)
    axis = group[0].grid.norm_freqs.astype(np.float32)
    counts, points, n_pinned = [], [], np.zeros((len(group), 2), np.int64)
    for block in group_blocks:
        counts.append(np.empty(block.shape[:2], np.int64))
        frames = block.reshape(-1, len(axis))
        scratch = np.empty((2, len(frames) * (len(axis) // 2 + 2)), np.float32)
        find(frames, axis, ROUNDING, option, counts[-1].ravel(), *scratch, n_pinned)
        ends = [0, *counts[-1].sum(axis=1).cumsum().tolist()]
        points += [scratch[:, start:stop].copy() for start, stop in pairwise(ends)]
    offsets = np.cumsum(np.hstack([np.zeros((len(group), 1), np.int64), *counts]), axis=1)
    shares = (n_pinned / (offsets.shape[1] - 1)).tolist()
    for k, tfr in enumerate(group):
        pieces = points[k :: len(group)]
        both = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        peaks = _without_artefacts(ChannelPeaks(tfr, offsets[k], both[0], both[1]))
        yield peaks, _edge_problem(tfr.grid, shares[k]) if len(peaks.log_mag) else NO_OSCILLATION


def _choose_kernel(tfr: ChannelTFR, method: str) -> tuple[Callable[..., None], bool]:
    """Return the function for ``method``, and its ``squeezed`` or ``interpolate`` argument."""
    is_squeezed_here = tfr.traits.is_squeezed and isinstance(tfr.source, Filtered)
    if method == "integrated" or (method == "auto" and is_squeezed_here):
        return _write_regions, tfr.traits.is_squeezed
    return _write_maxima, not tfr.traits.is_squeezed


def _edge_problem(grid: Grid, pinned_shares: Sequence[float]) -> str | None:
    """Return a warning if an edge of the band dominates and the user can move it; else None."""
    remedies = "Lower fmin", "Raise fmax"
    for share, is_movable, remedy in zip(pinned_shares, grid.movable_edges, remedies):
        if is_movable and share > _PINNED_SHARE:
            return (
                f"is strongest at an edge of the band, {grid.describe()}, so a ridge may be pinned "
                f"there or follow noise. {remedy} if the component lies outside; raise f0 or add a "
                "Whitener if the edge is only noise."
            )
    return None


def _without_artefacts(peaks: ChannelPeaks) -> ChannelPeaks:
    """Return ``peaks`` without those of a constant signal, in silence, or in long gaps."""
    grid, timeline = peaks.tfr.grid, peaks.tfr.timeline
    if peaks.tfr.source.power == 0:
        return peaks.select(np.zeros(len(peaks.log_mag), bool))
    if not (len(timeline.gaps) or len(timeline.flat_runs)):
        return peaks
    window = grid.duration_at(grid.freqs[-1]) * timeline.fs
    is_blank = in_silence(peaks.tfr) | timeline.missing(timeline.frame_samples(), window)
    is_blank = scipy.ndimage.binary_erosion(is_blank, border_value=1)  # frames around each sample
    return peaks.select(peaks.spread(~is_blank))


def _write_maxima(
    block: np.ndarray,
    axis: np.ndarray,
    rounding: float,
    interpolate: bool,
    counts: np.ndarray,
    norm_freq: np.ndarray,
    log_mag: np.ndarray,
    n_pinned: np.ndarray,
) -> None:
    """Write the local maxima of the magnitude (II.6). NumPy takes their logarithms, all at once."""
    tops, powers = np.empty(len(log_mag), np.int32), np.empty(3 * len(log_mag), np.float32)
    power, is_top, bins = (np.zeros(len(axis), kind) for kind in (np.float32, np.uint32, np.int32))
    parts = block.view(np.float32)
    n = _write_tops(
        parts, axis, rounding, interpolate, power, is_top, bins, counts, tops, powers, n_pinned
    )
    _write_vertices(axis, tops[:n], np.log(powers[: 3 * n]), norm_freq, log_mag)


@kernel
def _write_tops(
    parts: np.ndarray,
    axis: np.ndarray,
    rounding: float,
    interpolate: bool,
    power: np.ndarray,
    is_top: np.ndarray,
    interior: np.ndarray,
    counts: np.ndarray,
    tops: np.ndarray,
    powers: np.ndarray,
    n_pinned: np.ndarray,
) -> int:
    """Write the bin of each maximum to ``tops``, and return their number.

    ``parts`` interleaves real and imaginary parts; the three arrays from ``power`` on are scratch
    space. For a maximum in bin k, ``powers`` gets p[k], p[k] / p[k - 1] and p[k + 1] / p[k].
    """
    last, n, one = len(axis) - 1, 0, np.float32(1)
    for t in range(len(parts)):
        for k in range(last + 1):
            power[k] = parts[t, 2 * k] * parts[t, 2 * k] + parts[t, 2 * k + 1] * parts[t, 2 * k + 1]
        n_interior = _write_interior_maxima(power, is_top, interior)
        highest, first = np.float32(0), n
        for i in range(n_interior):
            value = power[np.uint32(interior[i])]
            highest = value if value > highest else highest
        edge, beside = (0, 1) if power[0] >= power[last] else (last, last - 1)
        floor = max(rounding**2, _RELATIVE_ROUNDING**2 * max(highest, power[edge]))

        # An edge that dominates counts if its slope tops out there, or if there is no other peak.
        pinned = power[edge] > max(4.0 * highest, _QUIET_EDGE**2) and power[edge] > power[beside]
        if pinned:
            n_pinned[t * len(n_pinned) // len(parts), 1 if edge else 0] += 1
        if pinned and highest > floor and interpolate:
            up, down = power[beside] / power[beside - 1], power[beside + 1] / power[beside]
            shift = _vertex(axis, beside, np.log(up), np.log(down))[0]
            pinned = abs(axis[beside] + shift - axis[edge]) < 0.25

        start = -1 if pinned and edge == 0 else 0  # an edge comes before the others, or after
        for i in range(start, n_interior + (1 if pinned and edge == last else 0)):
            k = interior[i] if 0 <= i < n_interior else edge
            here, up, down = power[k], one, one
            if interpolate and k != edge:
                below, above = power[k - 1], power[k + 1]
                if below > np.float32(1e-6) * here and above > np.float32(1e-6) * here:
                    up, down = here / below, above / here
            tops[n], powers[3 * n], powers[3 * n + 1], powers[3 * n + 2] = k, here, up, down
            n += here > floor or k == edge
        counts[t] = n - first
    return n


@kernel
def _write_vertices(
    axis: np.ndarray, tops: np.ndarray, logs: np.ndarray, norm_freq: np.ndarray, log_mag: np.ndarray
) -> None:
    """Write each maximum's frequency and log magnitude, refined by a parabola through ``logs``."""
    for m in range(len(tops)):
        k, up, down = tops[m] + 0, logs[3 * m + 1], logs[3 * m + 2]
        shift, rise = _vertex(axis, k, up, down) if up > down else (np.float32(0), np.float32(0))
        norm_freq[m], log_mag[m] = axis[k] + shift, np.float32(0.5) * logs[3 * m] + rise


@subkernel
def _write_interior_maxima(power: np.ndarray, is_top: np.ndarray, tops: np.ndarray) -> int:
    """Write the bins of the maxima to ``tops``, with no branch to mispredict; return how many.

    ``is_top`` is scratch space that ends in a 0.
    """
    below, here, above = power[:-2], power[1:-1], power[2:]
    for k in range(len(here)):
        is_top[k] = (here[k] > below[k]) & (here[k] >= above[k])
    n, one = np.uint64(0), np.uint64(1)
    for pair in range(np.uint64(len(power) - 1) >> one):  # of which at most one is a maximum
        k = pair + pair
        tops[n] = k + one + is_top[k + one]
        n += is_top[k] + is_top[k + one]
    return int(np.int64(n))


@subkernel
def _vertex(
    axis: np.ndarray, k: int, up: np.float32, down: np.float32
) -> tuple[np.float32, np.float32]:
    """Return the shift and rise from bin ``k`` to the vertex of a parabola in log magnitude.

    ``up`` and ``down`` are the steps of the log power into and out of that bin. The peak of a
    Gaussian window is such a parabola exactly, so a coarse grid loses nothing.
    """
    left, right = axis[k] - axis[k - 1], axis[k + 1] - axis[k]
    bend = up * right - down * left  # both of these are times left * right * (left + right)
    slope = up * right * right + down * left * left
    if not bend > 0:
        return np.float32(np.inf if slope != 0 else 0), np.float32(0)
    shift = slope / (bend + bend)
    return shift, np.float32(0.25) * shift * slope / (left * right * (left + right))


@kernel
def _write_regions(
    block: np.ndarray,
    axis: np.ndarray,
    rounding: float,
    squeezed: bool,
    counts: np.ndarray,
    norm_freq: np.ndarray,
    log_mag: np.ndarray,
    n_pinned: np.ndarray,
) -> None:
    """Write the sum and the centre of mass of each region of a frame, as its peaks (V.2).

    Zeros bound the regions of a squeezed transform, and minima those of a plain one, whose sum is
    scaled to the magnitude of a Gaussian peak.
    """
    n_bins = len(axis)
    weight = 1.0 if squeezed else (axis[-1] - axis[0]) / (n_bins - 1) / _GAUSSIAN_AREA
    power = np.zeros(n_bins + 2, np.float32)  # with an empty bin at each end
    ends, sums = np.empty(n_bins + 1, np.int32), np.zeros((n_bins + 2, 4))
    n = 0
    for t in range(len(block)):
        frame = block[t]
        for k in range(n_bins):
            power[k + 1] = frame[k].real * frame[k].real + frame[k].imag * frame[k].imag
        # Keep the running sums at the last bin of each region, with no branch to mispredict.
        count = np.uint64(0)
        re = im = re_moment = im_moment = 0.0
        for k in range(n_bins):
            re, im = re + frame[k].real, im + frame[k].imag
            re_moment += np.float64(frame[k].real) * axis[k]
            im_moment += np.float64(frame[k].imag) * axis[k]
            ends[count] = k
            total = sums[count + np.uint64(1)]
            total[0], total[1], total[2], total[3] = re, im, re_moment, im_moment
            below, here, above = power[k], power[k + 1], power[k + 2]
            is_trough = (here < below) & (here < above) & (not squeezed)
            count += np.uint64((here > 0) & ((above == 0) | is_trough))

        first, start, highest, strongest = n, 0, 0.0, axis[1]
        for i in range(np.int64(count)):
            re, im = sums[i + 1, 0] - sums[i, 0], sums[i + 1, 1] - sums[i, 1]
            moment = (sums[i + 1, 2] - sums[i, 2]) * re + (sums[i + 1, 3] - sums[i, 3]) * im
            mass = re * re + im * im
            norm_freq[n] = min(max(moment / mass, axis[start]), axis[ends[i]])
            log_mag[n] = mass * weight**2
            if log_mag[n] > highest:
                highest, strongest = log_mag[n], norm_freq[n]
            n, start = n + 1, ends[i] + 1
        stop, n, floor = n, first, max(rounding**2, _RELATIVE_ROUNDING**2 * highest)
        for i in range(first, stop):
            if log_mag[i] > floor:
                norm_freq[n], log_mag[n] = norm_freq[i], np.float32(0.5) * np.log(log_mag[i])
                n += 1
        counts[t] = n - first
        if n > first:
            signal = t * len(n_pinned) // len(block)
            n_pinned[signal, 0] += strongest <= axis[0]
            n_pinned[signal, 1] += strongest >= axis[-1]
