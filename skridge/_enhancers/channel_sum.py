"""The step that joins the channels of each signal, and how it learns to add them up.

The channels are rotated, so that what they share lies in the first few. An oscillation that reaches
the sensors in any other way then stands clear in the rest. Nothing is lost by a rotation.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.special

from .._core import tuning
from .._core.arrays import NO_GAPS, covered, runs
from .._core.storage import public
from .._data.axes import Timeline
from .._data.channel_tfr import ChannelTFR, blocks
from .._data.coverage import ENOUGH, relative_coverage
from .._data.tfr import TFR, TFRStep
from .._filtering.filterbank import Filtered
from .._noise.estimate import estimate_noise
from .._noise.spectrogram import CoarseSpectrogram, coarse_spectrogram
from .joint import Joint, live_channels, split_power

#: The most that a cell counts for in choosing channels, 15 dB, so that a loud one hides no other.
_CLEAR = 30.0
#: Of the best channel's power along the common peaks. Noise alone gets under a fifth.
_LEAST_SHARE = 0.4
_ENOUGH_CELLS = 1 << 17  # of each channel, for the phases and the noise of the beam

#: Times the power of the others, and what chance adds, from which one component is shared noise.
#: Two channels then have half of their noise in common, and unmixing gains 3 dB at most.
_SHARED = 3.0
#: Of the loudest component's power. Under it there are only the rounding errors of float32.
_EMPTY = 1e-9
_UNMIXING_CELLS = 4096  # these give a direction to under 2%
_STEPS = 3  # of the search for the quiet cells, after which they hardly change


@public
class ChannelSum(TFRStep):
    """Add up the evidence of several sensors that record the same oscillation.

    Each channel's power counts against its own noise, so gains and phases do not matter. A channel
    that is dead, or holds only noise, is left out, and noise that the channels share is taken out.
    The result has no channel axis, and a scheme finds one set of ridges in it. `Ridges` gives each
    channel's own amplitude and phase.

    It must come straight after the transformer. This is ``joint=True`` of `extract_ridges`.

    Parameters
    ----------
    n_jobs : int, optional
        Workers to spread the signals over.
    verbose : bool, default=False
        Show a progress bar.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from skridge import ChannelSum, RidgeTracker, WFTransformer
    >>> rng, t = np.random.default_rng(0), np.arange(3000) / 100
    >>> X = np.cos(2 * np.pi * (10 * t + rng.random((1, 16, 1)))) + rng.normal(0, 5, (1, 16, 3000))
    >>> model = make_pipeline(WFTransformer(100, f0=1), ChannelSum(), RidgeTracker(n_points=3))
    >>> model.fit_transform(X).round()
    array([[10., 10., 10.]])
    """

    def __init__(self, *, n_jobs: int | None = None, verbose: bool = False) -> None:
        self.n_jobs = n_jobs
        self.verbose = verbose

    def transform(self, X: TFR) -> TFR:
        """Return the lazy joint transform, in magnitudes with no unit."""
        self._check(X)
        return TFR(
            self._map(join, X.by_signal(X.channels)), None, X.row_index, self.n_jobs or X.n_jobs
        )

    def _check(self, X: Any) -> None:
        super()._check(X)
        if X.n_channels is None or X.channels[0].source is not X.channels[0]:
            raise ValueError(
                "ChannelSum needs the plain transform of X of the shape (n_signals, n_channels, "
                "n_times): put it straight after the WFTransformer or WaveletTransformer."
            )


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


def join(channels: Sequence[ChannelTFR]) -> ChannelTFR:
    """Return the joint layer of some like plain ones."""
    live = [k for k, one in enumerate(channels) if one.source.power > 0] or [0]
    grid = channels[live[0]].grid  # imported channels may each have measured their own resolution
    tfrs = [replace(channels[k], grid=grid) for k in live]
    chosen, mixtures = _choose_voters(tfrs), None
    voters = tuple(live[k] for k in chosen.indices)
    if unmixed := unmix([tfrs[k] for k in chosen.indices], chosen.cells, chosen.cell_noise):
        chosen = _choose_voters(unmixed)
        mixtures = [unmixed[k] for k in chosen.indices]
    beam, scales, edf, unit = _statistics(chosen, tfrs[0].source.has_phase)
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
        edf,
        mixtures,
        _cancelled(chosen, beam) if mixtures else 0.0,
    )


def _choose_voters(tfrs: Sequence[ChannelTFR]) -> _Voters:
    grid, spectrogram = tfrs[0].grid, coarse_spectrogram(tfrs)
    noise = np.array([one.usual for one in estimate_noise(tfrs)])
    power = np.exp(2 * (spectrogram.log_mags - noise[:, None]))
    is_known = np.array([relative_coverage(one) >= ENOUGH for one in tfrs])
    is_voter, share = _hold_more_than_noise(
        power[..., spectrogram.inside(grid)], is_known[:, :: spectrogram.stride]
    )
    votes, timeline = _covering(is_voter, share, [one.timeline for one in tfrs])
    cells = _whitened_cells([tfrs[k] for k in votes], spectrogram, noise[votes], is_known[votes])
    return _Voters(votes, timeline, grid.frequency(spectrogram.norm_freqs), noise, *cells)


def _statistics(
    voters: _Voters, has_phase: bool
) -> tuple[np.ndarray, tuple[float, float], float, float]:
    """Return a `Joint`'s beam, scales and freedom, and the power of its noise over one voter's."""
    cells, is_live = voters.cells, voters.is_live
    beam = _beam(cells[..., voters.is_inside], is_live) * has_phase
    in_beam, rest = _noise_powers(cells, beam, is_live)
    if np.median(rest) < np.median(in_beam) / 2:  # shared noise, which would leak from the beam
        in_beam, rest = _noise_powers(cells, beam := 0 * beam, is_live)
    edf = _freedom(rest, len(cells) - int(beam.any()))
    scales = _mean_of_noise(in_beam, 1), _mean_of_noise(rest, edf)
    unit = (scales[0] if beam.any() else scales[1] / edf) / is_live.sum(axis=0).mean()
    return beam, scales, edf, unit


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
    is_persistent = highest.sum(axis=1) / n_frames > 1 + 4 * 1.28 / np.sqrt(n_frames)
    has_a_burst = highest.max(axis=1) > 1.5 * np.log(n_frames) + 8
    best = np.max(shared * n_frames / n_frames.max())  # so that a brief channel ousts no whole one
    adds = shared >= min(_LEAST_SHARE * best, shared.max())
    return adds | is_persistent | has_a_burst, shared


def _whitened_cells(
    tfrs: Sequence[ChannelTFR],
    spectrogram: CoarseSpectrogram,
    noise: np.ndarray,
    is_known: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return complex values like a sketch's, over the noise, in the frames that hold any data.

    With them come that noise, the channels that count in each frame, and the rows in the band.
    """
    grid, hop = tfrs[0].grid, tfrs[0].timeline.hop
    stride = spectrogram.stride << (spectrogram.log_mags[0].size // _ENOUGH_CELLS).bit_length()
    has_data = is_known[:, ::stride].any(axis=0)
    frames = np.flatnonzero(has_data | ~has_data.any())
    is_live = live_channels(tfrs)[:, stride * frames]
    wider = replace(grid, freqs=grid.frequency(spectrogram.norm_freqs))
    tfrs = [tfr.resampled(wider, hop) for tfr in tfrs]
    rows = grid.normalise(tfrs[0].grid.freqs)
    levels = np.array([np.interp(rows, spectrogram.norm_freqs, one) for one in noise], np.float32)
    cells = np.concatenate(list(blocks(tfrs, stride)), axis=1) * np.exp(-levels[:, None])
    return cells[:, frames], levels, is_live, replace(spectrogram, norm_freqs=rows).inside(grid)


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


def unmix(
    channels: Sequence[ChannelTFR], cells: np.ndarray, noise: np.ndarray
) -> list[ChannelTFR] | None:
    """Return new channels with independent noises, or None if these have them or cannot be mixed.

    ``cells`` are (channels, frames, rows), over the ``noise``, which is (channels, rows) in nepers.
    """
    if len(channels) < 2 or not _can_mix(channels):
        return None
    # A mixture holds at all frequencies, so only the colour that all channels have is taken out.
    gain = noise.mean(axis=1, keepdims=True) - noise.mean()
    own_colour = np.exp(noise - gain - noise.mean(axis=0))
    values = (cells * own_colour[:, None]).reshape(len(cells), -1)
    shared = _shared_directions(values)
    if not shared.size:
        return None
    rotation = np.linalg.qr(shared, mode="complete")[0].conj().T
    power = np.mean(abs(_mix(rotation, values)) ** 2, axis=1)
    return _mixtures(
        cast(list[Filtered], channels), rotation[power > _EMPTY * power.max()] / np.exp(gain.T)
    )


def _can_mix(channels: Sequence[ChannelTFR]) -> bool:
    """Tell whether channels are plain transforms, with their gaps in the same places."""
    gaps = channels[0].timeline.gaps
    return all(
        isinstance(one, Filtered) and np.array_equal(one.timeline.gaps, gaps) for one in channels
    )


def _shared_directions(values: np.ndarray) -> np.ndarray:
    """Return as columns the principal components that stand out in the quieter half of the cells.

    Which are quiet depends on the covariance, so the two are found in turn, as in Rousseeuw's
    minimum covariance determinant. Oscillations are loud in few cells, and so stay out of it.
    """
    values = values[:, :: values.shape[1] // _UNMIXING_CELLS + 1].astype(complex)
    power = total = np.sum(abs(values) ** 2, axis=0)
    for _ in range(_STEPS):
        quiet = values[:, power <= np.median(power)]
        variances, directions = (v[..., ::-1] for v in np.linalg.eigh(_mix(quiet, quiet.conj().T)))
        variances = np.maximum(variances, _EMPTY * variances[0] + 1e-300)
        n_shared = _count_shared(variances, quiet.shape[1] / 2)  # two cells here are worth one
        if not n_shared:
            break
        in_shared = abs(_mix(directions[:, :n_shared].conj().T, values)) ** 2
        in_rest = (total - in_shared.sum(axis=0)) / variances[n_shared:].mean()
        power = in_rest + np.sum(in_shared / variances[:n_shared, None], axis=0)
    return directions[:, :n_shared]


def _count_shared(variances: np.ndarray, n_cells: float) -> int:
    """Count the variances, from the greatest down, that stand over the mean of those after them."""
    chance = (1 + math.sqrt(len(variances) / n_cells)) ** 2  # Marchenko and Pastur's edge
    later = np.cumsum(variances[::-1])[-2::-1] / np.arange(len(variances) - 1, 0, -1)
    most = min(len(variances) // 2, int(n_cells / 8))  # that leave a rest, and can be measured
    stands_out = variances[:most] > _SHARED * chance * later[:most]
    return int(np.flatnonzero(stands_out).max(initial=-1)) + 1


def _mixtures(channels: Sequence[Filtered], weights: np.ndarray) -> list[ChannelTFR]:
    """Return a plain transform for each row of weights."""
    first = channels[0]
    samples = _mix(
        weights.astype(np.complex64), np.array([one.baseband.samples for one in channels])
    )
    return [replace(first, baseband=replace(first.baseband, samples=row)) for row in samples]


def _mix(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Multiply two matrices without BLAS, whose threads would compete with the workers."""
    return np.einsum("ab,bn->an", weights, rows)
