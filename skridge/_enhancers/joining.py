"""Learning from some channels how to add them up."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import scipy.special

from .._core import tuning
from .._core.intervals import NO_GAPS, runs
from .._data.axes import Timeline
from .._data.layer import Layer, blocks
from .._noise.estimate import estimate_background
from .._noise.sketch import Sketch, sketch
from .joint import Joint, split_power

#: The most that a cell counts for in choosing channels, 15 dB, so that a loud one hides no other.
_CLEAR = 30.0
#: Of the best channel's power along the common peaks. Noise alone gets under a fifth.
_LEAST_SHARE = 0.4
_ENOUGH_CELLS = 1 << 17  # of each channel, for the phases and the noise of the beam


def join(channels: Sequence[Layer]) -> Layer:
    """Return the joint layer of some like plain ones."""
    live = [k for k, one in enumerate(channels) if one.source.power > 0] or [0]
    grid = channels[live[0]].grid  # imported channels may each have measured their own resolution
    layers = [replace(channels[k], grid=grid) for k in live]
    picture, noise = sketch(layers), np.array([one.usual for one in estimate_background(layers)])
    power = np.exp(2 * (picture.levels - noise[:, None]))
    votes = np.flatnonzero(_hold_more_than_noise(power[..., picture.inside(grid)]))
    voters, freqs = tuple(live[k] for k in votes), grid.frequency(picture.rows)
    cells, is_inside = _whitened_cells([layers[k] for k in votes], picture, noise[votes])
    beam = _beam(cells[..., is_inside]) * layers[0].source.has_phase
    in_beam, rest = split_power(cells, beam)
    if (
        np.median(rest) < np.median(in_beam) / 2
    ):  # the noise is shared, and would leak from the beam
        in_beam, rest = split_power(cells, beam := 0 * beam)
    freedom = _freedom(rest, len(votes) - int(beam.any()))
    scales = _mean_of_noise(in_beam, 1), _mean_of_noise(rest, freedom)
    timeline = _shared_timeline([channels[k].timeline for k in voters])
    common = (
        noise.mean(axis=0)
        + np.log((scales[0] if beam.any() else scales[1] / freedom) / len(votes)) / 2
    )
    inner = channels[voters[0]]
    return Joint(
        grid,
        timeline,
        1.0,
        inner,
        channels,
        voters,
        freqs,
        noise[votes],
        common,
        beam,
        scales,
        freedom,
    )


def _hold_more_than_noise(power: np.ndarray) -> np.ndarray:
    """Tell which channels add to the common peaks, or have peaks of their own.

    The highest of ``n`` cells of noise has the mean ``log(n) + 0.58``, and the deviation 1.28.
    """
    power, (_, n_frames, n_rows) = np.minimum(power, _CLEAR), power.shape
    shared = power[:, np.arange(n_frames), power.sum(axis=0).argmax(axis=1)].mean(axis=1) - 1
    highest = power.max(axis=2) - np.log(n_rows) - np.euler_gamma
    is_lasting = highest.mean(axis=1) > 1 + 4 * 1.28 / np.sqrt(n_frames)
    has_a_burst = highest.max(axis=1) > 1.5 * np.log(n_frames) + 8
    return (shared >= min(_LEAST_SHARE * shared.max(), shared.max())) | is_lasting | has_a_burst


def _whitened_cells(
    layers: Sequence[Layer], picture: Sketch, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return complex values like a sketch's, over the noise, and which rows are in the band."""
    grid, hop = layers[0].grid, layers[0].timeline.hop
    wider = replace(grid, freqs=grid.frequency(picture.rows))
    layers = [layer.resampled(wider, hop) for layer in layers]
    stride = picture.stride << (picture.levels[0].size // _ENOUGH_CELLS).bit_length()
    rows = grid.position(layers[0].grid.freqs)
    levels = np.array([np.interp(rows, picture.rows, one) for one in noise], np.float32)
    cells = np.concatenate(list(blocks(layers, stride)), axis=1) * np.exp(-levels[:, None])
    return cells, picture._replace(rows=rows).inside(grid)


def _beam(cells: np.ndarray) -> np.ndarray:
    """Return the weights that add the channels to the most power: their principal component."""
    values = cells.reshape(len(cells), -1).astype(complex)
    return np.linalg.eigh(np.einsum("an,bn->ab", values, values.conj()))[1][:, -1].astype(
        np.complex64
    )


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


def _shared_timeline(timelines: Sequence[Timeline]) -> Timeline:
    """Return the timeline whose gaps are those that all have."""
    first = timelines[0]
    if not all(len(line.gaps) for line in timelines):
        return replace(first, gaps=NO_GAPS)
    samples = np.arange(first.n_times)
    return replace(
        first, gaps=runs(reduce(np.logical_and, (t.missing(samples) for t in timelines)))
    )
