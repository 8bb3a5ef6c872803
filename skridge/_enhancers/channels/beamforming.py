"""Learning from some channels how to add them up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.special

from ..._core import tuning
from ..._core.intervals import NO_GAPS, covered, runs
from ..._data.axes import Timeline
from ..._data.coverage import ENOUGH, relative_coverage
from ..._data.layer import Layer, blocks
from ..._noise.estimate import estimate_background
from ..._noise.sketch import Sketch, sketch
from .joint import Joint, live_channels, split_power
from .unmixing import unmix

#: The most that a cell counts for in choosing channels, 15 dB, so that a loud one hides no other.
_CLEAR = 30.0
#: Of the best channel's power along the common peaks. Noise alone gets under a fifth.
_LEAST_SHARE = 0.4
_ENOUGH_CELLS = 1 << 17  # of each channel, for the phases and the noise of the beam


class _Voters(NamedTuple):
    """The channels that hold more than noise, and a sample of their cells."""

    indices: np.ndarray
    timeline: Timeline  # with the gaps that they leave
    freqs: np.ndarray
    noise: np.ndarray  # (channels, freqs), of the others too
    cells: np.ndarray  # (voters, frames, rows), over the noise
    cell_noise: np.ndarray  # (voters, rows)
    is_live: np.ndarray  # (voters, frames)
    is_inside: np.ndarray  # the rows in the band


def join(channels: Sequence[Layer]) -> Layer:
    """Return the joint layer of some like plain ones."""
    live = [k for k, one in enumerate(channels) if one.source.power > 0] or [0]
    grid = channels[live[0]].grid  # imported channels may each have measured their own resolution
    layers = [replace(channels[k], grid=grid) for k in live]
    chosen, mixtures = _choose_voters(layers), None
    voters = tuple(live[k] for k in chosen.indices)
    if unmixed := unmix([layers[k] for k in chosen.indices], chosen.cells, chosen.cell_noise):
        chosen = _choose_voters(unmixed)
        mixtures = [unmixed[k] for k in chosen.indices]
    beam, scales, freedom, unit = _statistics(chosen, layers[0].source.has_phase)
    return Joint(
        grid,
        chosen.timeline,
        1.0,
        channels[voters[0]],
        channels,
        voters,
        chosen.freqs,
        chosen.noise[chosen.indices],
        chosen.noise.mean(axis=0) + np.log(unit) / 2,
        beam,
        scales,
        freedom,
        mixtures,
        _cancelled(chosen, beam) if mixtures else 0.0,
    )


def _choose_voters(layers: Sequence[Layer]) -> _Voters:
    grid, picture = layers[0].grid, sketch(layers)
    noise = np.array([one.usual for one in estimate_background(layers)])
    power = np.exp(2 * (picture.levels - noise[:, None]))
    is_known = np.array([relative_coverage(one) >= ENOUGH for one in layers])
    is_voter, share = _hold_more_than_noise(
        power[..., picture.inside(grid)], is_known[:, :: picture.stride]
    )
    votes, timeline = _covering(is_voter, share, [one.timeline for one in layers])
    cells = _whitened_cells([layers[k] for k in votes], picture, noise[votes], is_known[votes])
    return _Voters(votes, timeline, grid.frequency(picture.rows), noise, *cells)


def _statistics(
    voters: _Voters, has_phase: bool
) -> tuple[np.ndarray, tuple[float, float], float, float]:
    """Return a `Joint`'s beam, scales and freedom, and the power of its noise over one voter's."""
    cells, is_live = voters.cells, voters.is_live
    beam = _beam(cells[..., voters.is_inside], is_live) * has_phase
    in_beam, rest = _noise_powers(cells, beam, is_live)
    if np.median(rest) < np.median(in_beam) / 2:  # shared noise, which would leak from the beam
        in_beam, rest = _noise_powers(cells, beam := 0 * beam, is_live)
    freedom = _freedom(rest, len(cells) - int(beam.any()))
    scales = _mean_of_noise(in_beam, 1), _mean_of_noise(rest, freedom)
    unit = (scales[0] if beam.any() else scales[1] / freedom) / is_live.sum(axis=0).mean()
    return beam, scales, freedom, unit


def _cancelled(mixtures: _Voters, beam: np.ndarray) -> float:
    """Return the share of the channels' noise that a beam of their mixtures is rid of."""
    power = np.exp(2 * np.median(mixtures.noise, axis=1))
    kept = np.average(power[mixtures.indices], weights=abs(beam) ** 2 if beam.any() else None)
    return max(1 - float(kept / power.mean()), 0)


def _hold_more_than_noise(power: np.ndarray, is_known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell which channels add to the common peaks, or have peaks of their own, and what each adds.

    The highest of ``n`` cells of noise has the mean ``log(n) + 0.58``, and the deviation 1.28.
    """
    power, n_frames = np.minimum(power, _CLEAR) * is_known[..., None], is_known.sum(axis=1).clip(1)
    on_common_peaks = power[:, np.arange(power.shape[1]), power.sum(axis=0).argmax(axis=1)]
    shared = on_common_peaks.sum(axis=1) / n_frames - 1
    highest = (power.max(axis=2) - np.log(power.shape[2]) - np.euler_gamma) * is_known
    is_lasting = highest.sum(axis=1) / n_frames > 1 + 4 * 1.28 / np.sqrt(n_frames)
    has_a_burst = highest.max(axis=1) > 1.5 * np.log(n_frames) + 8
    best = np.max(shared * n_frames / n_frames.max())  # so that a brief channel ousts no whole one
    adds = shared >= min(_LEAST_SHARE * best, shared.max())
    return adds | is_lasting | has_a_burst, shared


def _whitened_cells(
    layers: Sequence[Layer], picture: Sketch, noise: np.ndarray, is_known: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return complex values like a sketch's, over the noise, in the frames that hold any data.

    With them come that noise, the channels that count in each frame, and the rows in the band.
    """
    grid, hop = layers[0].grid, layers[0].timeline.hop
    stride = picture.stride << (picture.levels[0].size // _ENOUGH_CELLS).bit_length()
    has_data = is_known[:, ::stride].any(axis=0)
    frames = np.flatnonzero(has_data | ~has_data.any())
    is_live = live_channels(layers)[:, stride * frames]
    wider = replace(grid, freqs=grid.frequency(picture.rows))
    layers = [layer.resampled(wider, hop) for layer in layers]
    rows = grid.position(layers[0].grid.freqs)
    levels = np.array([np.interp(rows, picture.rows, one) for one in noise], np.float32)
    cells = np.concatenate(list(blocks(layers, stride)), axis=1) * np.exp(-levels[:, None])
    return cells[:, frames], levels, is_live, picture._replace(rows=rows).inside(grid)


def _beam(cells: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """Return the weights that add the channels to the most power: their principal component."""
    values = (cells * is_live[..., None]).reshape(len(cells), -1).astype(complex)
    values /= np.sqrt(is_live.mean(axis=1, keepdims=True) + 1e-9)
    covariance = np.einsum("an,bn->ab", values, values.conj())
    return np.linalg.eigh(covariance)[1][:, -1].astype(np.complex64)


def _noise_powers(
    cells: np.ndarray, beam: np.ndarray, is_live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers in the beam, and in the rest of those frames that have one."""
    in_beam, rest, n_in_rest = split_power(cells, beam, is_live)
    return in_beam, rest[n_in_rest >= min(n_in_rest.max(), 1)]


def _freedom(power: np.ndarray, most: int) -> float:
    """Return the shape of a Gamma distribution whose tails are as wide as those of a power.

    It is the number of channels in it if their noises are independent, and 1 if they are the same.
    """
    shapes = np.geomspace(1, max(most, 1), 30)
    low, middle, high = np.quantile(power, [0.1, 0.5, 0.9]) + 1e-30
    known = scipy.special.gammaincinv(shapes, [[0.1], [0.5], [0.9]])
    below = np.interp(low / middle, known[0] / known[1], shapes)
    return float(min(below, np.interp(middle / high, known[1] / known[2], shapes)))


def _mean_of_noise(power: np.ndarray, shape: float) -> float:
    quiet = np.quantile(power, tuning.QUIET) / scipy.special.gammaincinv(shape, tuning.QUIET)
    return max(float(quiet * shape), 1e-6)


def _covering(
    is_voter: np.ndarray, share: np.ndarray, timelines: Sequence[Timeline]
) -> tuple[np.ndarray, Timeline]:
    """Return the voters, with the best others that fill their gaps, and the gaps that are left."""
    is_voter, first = is_voter.copy(), timelines[0]
    if not all(len(timelines[k].gaps) for k in np.flatnonzero(is_voter).tolist()):
        return np.flatnonzero(is_voter), replace(first, gaps=NO_GAPS)
    missing = np.ones(first.n_times, bool)
    for k in np.lexsort([-share, ~is_voter]).tolist():
        own = covered(timelines[k].gaps, missing.shape)
        is_voter[k] |= (missing & ~own).any()
        missing &= own
    return np.flatnonzero(is_voter), replace(first, gaps=runs(missing))
