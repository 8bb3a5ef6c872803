"""Finding several ridges, each on a component of its own."""

from collections.abc import Callable, Sequence

import numpy as np

from .._core.jit import kernel
from .._data.channel_tfr import ChannelTFR
from .._data.peaks import ChannelPeaks
from .._data.track import Track, as_arrays, exchange

# In bandwidths from frame to frame. A peak within its own width is the same peak, and noise alone
# moves a ridge to the next one, which is two to three widths away.
_CONTINUOUS, JUMP = 1.0, 3.0


def one_by_one(
    find: Callable[[ChannelPeaks], Track], peaks: ChannelPeaks, n_ridges: int
) -> list[Track]:
    """Return ``n_ridges`` tracks, each found among the peaks that those before it leave."""
    tracks = [find(peaks)]
    while len(tracks) < n_ridges:
        peaks = remaining_peaks(tracks[-1], peaks)
        tracks.append(find(peaks))
    return undo_swaps(tracks)


def remaining_peaks(track: Track, peaks: ChannelPeaks) -> ChannelPeaks:
    """Return the peaks left when a ridge is taken out, with all that its window can leak."""
    distance = abs(peaks.norm_freq - peaks.spread(track.norm_freq))
    return peaks.select(~can_leak(peaks.tfr, distance, peaks.log_mag - peaks.spread(track.log_mag)))


def can_leak(tfr: ChannelTFR, distance: np.ndarray, relative_log_mag: np.ndarray) -> np.ndarray:
    """Return a mask of the peaks that a ridge ``distance`` bandwidths away explains.

    A peak up to twice as high as the leak is a side lobe, or a spike of a squeezed transform.
    """
    return np.exp(relative_log_mag) <= 2 * tfr.source.leakage(distance)


def strongest_first(tracks: Sequence[Track]) -> list[int]:
    """Return the order of tracks by their energy."""
    if len(tracks) <= 1:
        return [0] * len(tracks)
    energies = [np.nansum(np.exp(2 * track.log_mag)) for track in tracks]
    return np.argsort(np.negative(energies), kind="stable").tolist()


def undo_swaps(tracks: list[Track], leap: float = JUMP) -> list[Track]:
    """Return tracks with the runs handed back that an earlier ridge took for being stronger."""
    if len(tracks) == 1:
        return tracks
    scale = np.array([track.scales for track in tracks])
    return exchange(tracks, _continuations(as_arrays(tracks)[0], scale, leap))


@kernel
def _continuations(norm_freq: np.ndarray, scale: np.ndarray, leap: float) -> np.ndarray:
    """Return which of the given ridges each should read in each frame.

    Where one jumps or starts, a peak goes to the ridge that it continues; failing that it stays
    with its own; failing that it goes to the idle ridge that was last nearest to it.
    """
    n_ridges, n_frames = norm_freq.shape
    reads = np.empty((n_ridges, n_frames), np.int64)
    source, last = np.arange(n_ridges), np.full(n_ridges, np.nan)
    active, cost = np.zeros(n_ridges, np.bool_), np.empty((n_ridges, n_ridges))
    for t in range(n_frames):
        leaps = False
        for r in range(n_ridges):
            here = norm_freq[source[r], t]
            leaps |= not (
                np.isnan(here) or (active[r] and abs(here - last[r]) * scale[source[r], t] < leap)
            )
        if leaps:
            for r in range(n_ridges):
                for s in range(n_ridges):
                    distance = (
                        JUMP
                        if np.isnan(last[r])
                        else abs(norm_freq[s, t] - last[r]) * min(scale[s, t], scale[source[r], t])
                    )
                    if np.isnan(norm_freq[s, t]):
                        cost[r, s] = 1e30
                    elif active[r] and (distance < _CONTINUOUS or s == source[r]):
                        cost[r, s] = min(distance, _CONTINUOUS)
                    else:
                        cost[r, s] = 2 * _CONTINUOUS + distance
            for _ in range(n_ridges):  # the closest pairs first
                r, s = divmod(cost.argmin(), n_ridges)
                source[r] = s
                for k in range(n_ridges):
                    cost[r, k] = cost[k, s] = np.inf
        for r in range(n_ridges):
            reads[r, t] = source[r]
            active[r] = not np.isnan(norm_freq[source[r], t])
            last[r] = norm_freq[source[r], t] if active[r] else last[r]
    return reads
