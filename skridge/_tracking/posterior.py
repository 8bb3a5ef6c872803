"""The chance that a ridge is on the wrong component, by summing over all paths.

The tracker takes the one path with the highest score. Here every path counts, by the exponential of
its score, which gives a posterior for the frequency in each frame (the forward-backward algorithm).
Paths run on bins one bandwidth wide, and take two steps in a resolution cell.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan, nanmedian, runs
from .._core.jit import kernel, subkernel
from .._data.axes import nearest_frames
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import in_gaps
from .._data.track import Track
from .candidates import Candidates

#: The share of the posterior within the radius. Chance often gives another path a few percent.
_HELD = 0.9
#: The chance of a jump to any one bin in a step: 10 nats, which a ridge at `LOW_SNR` earns in
#: three resolution cells.
_LEAP = math.exp(-10)
_NEGLIGIBLE = -40.0  # nats under a frame's best bin: far below a jump, and far above underflow

#: The offsets, normalised frequencies, log-likelihood ratios and strengths of some peaks.
_Peaks = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def posterior_radius(
    track: Track,
    tracks: Sequence[Track],
    tfr: ChannelTFR,
    windows: Sequence[tuple[Candidates, Candidates]],
) -> np.ndarray:
    """Return the Hz around a track that hold `_HELD` of the posterior; 0 if its own peak does.

    ``tracks`` are all those on the transform, which do not compete with one another. Each window
    has the candidates among which the track's own peaks are, and those that may compete with it.
    """
    radius = np.zeros(track.norm_freq.shape)
    for own, competitors in windows:
        grid, frames = own.tfr.grid, own.tfr.timeline
        is_used = np.isclose(track.scales, grid.duration / tfr.grid.duration)
        if is_used.any():
            at = nearest_frames(frames, tfr.timeline)
            curves = np.array([one.norm_freq[..., at] for one in (track, *tracks)])
            norm_freqs = grid.normalise(tfr.grid.frequency(curves))
            bins = _radius_in_bins(norm_freqs, own, competitors)
            hertz = (
                grid.frequency(norm_freqs[0] + bins) - grid.frequency(norm_freqs[0] - bins)
            ) / 2
            np.copyto(radius, hertz[..., nearest_frames(tfr.timeline, frames)], where=is_used)
    return fill_nan(radius)


def _radius_in_bins(norm_freqs: np.ndarray, own: Candidates, competitors: Candidates) -> np.ndarray:
    """Return the radius around the first of some tracks. Each of its bursts stands alone."""
    shape, bursts = own.shape, runs(~np.isnan(norm_freqs[0]))
    if not len(bursts):
        return np.zeros(shape)
    cell = np.full(shape, own.frames_per_cell(fill_nan(nanmedian(norm_freqs[0], keepdims=True))))
    step = np.rint(cell / 2).clip(1)
    frames, is_first = _steps(bursts, step.take(bursts[:, 0]).astype(int))
    weight = (tuning.CREDENCE * step / cell * ~in_gaps(own.tfr.timeline)).take(frames)
    norm_freqs = norm_freqs.reshape(len(norm_freqs), -1).take(frames, axis=1)

    likelihood = np.zeros((len(frames), round(own.tfr.grid.norm_freqs[-1]) + 1), np.float32)
    _write_likelihood(_arrays(own), _arrays(competitors), frames, norm_freqs, weight, likelihood)
    posterior = np.empty_like(likelihood)
    _write_posterior(likelihood, is_first, math.exp(-tuning.MOVE_COST), posterior)
    latest = np.bincount(frames, minlength=cell.size).cumsum() - 1
    return _radius(posterior, norm_freqs[0])[latest].reshape(shape)


def _steps(bursts: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every ``step``-th frame of each burst, and a mask of those that are a first one."""
    counts = -((bursts[:, 0] - bursts[:, 1]) // step)
    within = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    return bursts[:, 0].repeat(counts) + within * step.repeat(counts), within == 0


def _arrays(candidates: Candidates) -> _Peaks:
    peaks = candidates.peaks
    llr = candidates.llr.astype(np.float32, copy=False)
    return peaks.offsets, peaks.norm_freq, llr, candidates.strengths()


@kernel
def _write_likelihood(
    own: _Peaks,
    competitors: _Peaks,
    frames: np.ndarray,
    tracks: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write for each bin the likelihood of its best peak, over that of its frame's best.

    The strongest component is sought, so a weaker peak gains nothing from lying over lower noise.
    """
    for i, t in enumerate(frames):
        row, llr, log_mag = out[i], 0.0, -np.inf
        for m in range(own[0][t], own[0][t + 1]):
            if abs(own[1][m] - tracks[0, i]) < 1 and own[2][m] > llr:
                llr, log_mag = own[2][m], own[3][m]
        row[_bin(tracks[0, i], len(row))] = best = llr
        for m in range(competitors[0][t], competitors[0][t + 1]):
            value = competitors[2][m]
            if competitors[3][m] < log_mag:
                value = min(value, llr * math.exp(2 * (competitors[3][m] - log_mag)))
            for k in range(len(tracks)):
                value = 0.0 if abs(competitors[1][m] - tracks[k, i]) < 1 else value
            j = _bin(competitors[1][m], len(row))
            row[j], best = max(row[j], value), max(best, value)
        empty = math.exp(max(-weight[i] * best, _NEGLIGIBLE))
        for j in range(len(row)):
            row[j] = math.exp(max(weight[i] * (row[j] - best), _NEGLIGIBLE)) if row[j] else empty


@subkernel
def _bin(norm_freq: float, n_bins: int) -> int:
    return min(max(int(norm_freq + 0.5), 0), n_bins - 1)


@kernel
def _write_posterior(
    likelihood: np.ndarray, is_first: np.ndarray, decay: float, posterior: np.ndarray
) -> None:
    """Write the posterior of each frame, but for a factor, by a forward and a backward pass."""
    n_frames, n_bins = likelihood.shape
    belief, seen = np.empty(n_bins), np.empty(n_bins)
    for t in range(n_frames):
        for j in range(n_bins):
            posterior[t, j] = seen[j] = (1 if is_first[t] else belief[j]) * likelihood[t, j]
        _write_step(seen, decay, belief)
    for t in range(n_frames - 1, -1, -1):
        is_last = t + 1 == n_frames or is_first[t + 1]
        for j in range(n_bins):
            later = 1 if is_last else belief[j]
            posterior[t, j] *= later
            seen[j] = later * likelihood[t, j]
        _write_step(seen, decay, belief)


@subkernel
def _write_step(before: np.ndarray, decay: float, after: np.ndarray) -> None:
    """Write the belief ``after`` one step: spread by Laplace's law, or by a jump to any bin.

    That law takes one recursion up and one down.
    """
    total = from_below = from_above = 0.0
    for j in range(len(before)):
        total += before[j]
        from_below = decay * from_below + before[j]
        after[j] = from_below
    for j in range(len(before) - 1, -1, -1):
        after[j] = (after[j] + decay * from_above) / total + _LEAP
        from_above = decay * from_above + before[j]


@kernel
def _radius(posterior: np.ndarray, norm_freq: np.ndarray) -> np.ndarray:
    """Return the bins around each frequency that hold `_HELD`. The next is still its own peak."""
    n_bins, radii = posterior.shape[1], np.zeros(len(norm_freq))
    for t in range(len(norm_freq)):
        centre, radius, lacking = _bin(norm_freq[t], n_bins), 0, 0.0
        for j in range(n_bins):
            lacking += _HELD * posterior[t, j]
        lacking -= posterior[t, centre]
        while lacking > 0 and radius < n_bins:
            radius += 1
            lacking -= posterior[t, centre - radius] if radius <= centre else 0
            lacking -= posterior[t, centre + radius] if centre + radius < n_bins else 0
        radii[t] = radius if radius > 1 else 0
    return radii
