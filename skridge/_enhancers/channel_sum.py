"""`ChannelSum`, and how it learns from a signal's channels the `Joint` transform that adds them.

Channels that hold only noise are left out. If the others share their noise they are *unmixed*:
rotated, so that what they share lies in the first few. An oscillation that reaches the sensors in
any other way then stands out in the rest, and a rotation loses nothing. Last, the weights of the
*beam* that adds them are learned. Arrays ``coefs`` are (channels, frames, bins), over the noise.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.special

from .._core import tuning
from .._core.arrays import NO_GAPS, mask_of_runs, runs
from .._core.storage import public
from .._data.axes import Timeline
from .._data.channel_tfr import ChannelTFR, blocks
from .._data.coverage import ENOUGH, over_gaps, relative_coverage
from .._data.tfr import TFR, TFRStep
from .._filtering.filterbank import Filtered
from .._noise.estimate import estimate_noise
from .._noise.model import NoiseModel
from .._noise.spectrogram import CoarseSpectrogram, coarse_spectrogram
from .joint import Joint, live_channels, split_power

#: The cap on power over noise (15 dB) in choosing channels, so that a loud one hides no other.
_MAX_POWER = 30.0
#: The share of the best channel's power along the common peaks that a channel needs to be used.
#: Noise alone gets under a fifth.
_LEAST_SHARE = 0.4
_BEAM_VALUES = 1 << 17  # coefficients a channel that suffice for the beam and its noise

#: A principal component is shared noise if it has this many times the power of the others, beyond
#: what chance gives. Two channels then share half of their noise, and unmixing gains 3 dB at most.
_SHARED = 3.0
#: Of the loudest component's power. Under it there are only the rounding errors of float32.
_EMPTY = 1e-9
_UNMIXING_VALUES = 4096  # coefficients a channel, which give a direction to under 2%
_STEPS = 3  # of the search for the quiet coefficients, after which they hardly change


@public
class ChannelSum(TFRStep):
    """Combine the transforms of several sensors that record the same oscillation.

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
        tfrs = self._workers(X.seconds).map(join, X.by_signal(X.channels))
        return TFR(tfrs, None, X.row_index, self.n_jobs or X.n_jobs)

    def _check(self, X: Any) -> None:
        super()._check(X)
        if X.n_channels is None or X.channels[0].source is not X.channels[0]:
            raise ValueError(
                "ChannelSum needs the plain transform of X of the shape (n_signals, n_channels, "
                "n_times): put it straight after the WFTransformer or WaveletTransformer."
            )


class _UsedChannels(NamedTuple):
    """The channels that hold more than noise, and a sample of their coefficients."""

    indices: np.ndarray
    timeline: Timeline  # with the gaps that they leave
    freqs: np.ndarray
    noise: np.ndarray  # (all channels, freqs): log magnitude
    levels: np.ndarray  # (used channels, frames): added to that
    coefs: np.ndarray  # (used channels, frames, bins), over the noise
    bin_noise: np.ndarray  # (used channels, bins): the log magnitude of that noise
    is_live: np.ndarray  # (used channels, frames): not in a gap
    is_inside: np.ndarray  # (bins,): in the band


def join(channels: Sequence[ChannelTFR]) -> ChannelTFR:
    """Return the `Joint` transform of the plain transforms of one signal's channels."""
    live = [k for k, one in enumerate(channels) if one.source.power > 0] or [0]
    grid = channels[live[0]].grid  # imported channels may each have measured their own resolution
    tfrs = [replace(channels[k], grid=grid) for k in live]
    chosen, mixtures = _choose_channels(tfrs), None
    used = tuple(live[k] for k in chosen.indices)
    if unmixed := _unmix([tfrs[k] for k in chosen.indices], chosen.coefs, chosen.bin_noise):
        chosen = _choose_channels(unmixed)
        mixtures = [unmixed[k] for k in chosen.indices]
    beam, scales, edf, unit = _beam_and_noise(chosen, tfrs[0].source.has_phase)
    return Joint(
        grid,
        chosen.timeline,
        1.0,
        channels[used[0]],
        channels,
        used,
        chosen.freqs,
        chosen.noise[chosen.indices],
        _common_noise(chosen) + np.log(unit) / 2,
        beam,
        scales,
        edf,
        mixtures,
        _cancelled_share(chosen, beam) if mixtures else 0.0,
        chosen.levels if chosen.levels.any() else None,
    )


def _common_noise(used: _UsedChannels) -> np.ndarray:
    """Return the channels' mean log noise, without any peak that a used channel lacks by 6 dB.

    Such a peak may be the component, smeared by a long window. It would raise that window's
    magnitudes, as the channel without it is not divided by it. Chance gives a dB or two.
    """
    mean = used.noise.mean(axis=0)
    own = used.noise[used.indices] - mean
    lacking = np.max(np.median(own, axis=1, keepdims=True) - own, axis=0)
    return mean - np.maximum(lacking - np.log(2), 0)


def _choose_channels(tfrs: Sequence[ChannelTFR]) -> _UsedChannels:
    """Return the channels that hold more than noise, and any that must cover their gaps."""
    grid, spectrogram = tfrs[0].grid, coarse_spectrogram(tfrs)
    noises = estimate_noise(tfrs, spectrogram=spectrogram)
    noise = np.array([one.usual for one in noises])
    levels = np.array([_changes_of_level(*pair) for pair in zip(noises, tfrs)], np.float32)
    log_mags = spectrogram.log_mags - levels[:, :: spectrogram.stride, None]
    power = np.exp(2 * (log_mags - noise[:, None]))
    is_known = np.array([relative_coverage(one) >= ENOUGH for one in tfrs])
    is_used, excess = _hold_more_than_noise(
        power[..., spectrogram.inside(grid)], is_known[:, :: spectrogram.stride]
    )
    used, timeline = _cover_gaps(is_used, excess, [one.timeline for one in tfrs])
    own = [tfrs[k] for k in used]
    sample = _whitened_coefs(own, spectrogram, noise[used], levels[used], is_known[used])
    freqs = grid.frequency(spectrogram.norm_freqs)
    return _UsedChannels(used, timeline, freqs, noise, levels[used], *sample)


def _changes_of_level(noise: NoiseModel, tfr: ChannelTFR) -> np.ndarray:
    """Return how far the noise is from its usual level in each frame; zeros if it keeps to it."""
    level = over_gaps(noise.frame_level, tfr.timeline)
    return (level - np.median(level)) * noise.jumps


def _hold_more_than_noise(power: np.ndarray, is_known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a mask of the useful channels, and each one's excess power on the common peaks.

    ``power`` is (channels, frames, bins), over the noise. A useful channel adds to the peaks of the
    sum, or has peaks of its own. The highest of ``n`` powers of noise has the mean
    ``log(n) + 0.58`` and the standard deviation 1.28.
    """
    power = np.minimum(power, _MAX_POWER) * is_known[..., None]
    n_frames = is_known.sum(axis=1).clip(1)
    on_common_peaks = power[:, np.arange(power.shape[1]), power.sum(axis=0).argmax(axis=1)]
    excess = on_common_peaks.sum(axis=1) / n_frames - 1
    highest = (power.max(axis=2) - np.log(power.shape[2]) - np.euler_gamma) * is_known
    is_persistent = highest.sum(axis=1) / n_frames > 1 + 4 * 1.28 / np.sqrt(n_frames)
    has_a_burst = highest.max(axis=1) > 1.5 * np.log(n_frames) + 8
    best = np.max(excess * n_frames / n_frames.max())  # so that a brief channel ousts no whole one
    adds = excess >= min(_LEAST_SHARE * best, excess.max())
    return adds | is_persistent | has_a_burst, excess


def _cover_gaps(
    is_used: np.ndarray, excess: np.ndarray, timelines: Sequence[Timeline]
) -> tuple[np.ndarray, Timeline]:
    """Return the used channels, with the best others that cover their gaps, and the gaps left."""
    is_used, first = is_used.copy(), replace(timelines[0], flat_runs=_common_silence(timelines))
    if not all(len(timelines[k].gaps) for k in np.flatnonzero(is_used).tolist()):
        return np.flatnonzero(is_used), replace(first, gaps=NO_GAPS)
    missing = np.ones(first.n_times, bool)
    for k in np.lexsort([-excess, ~is_used]).tolist():
        own = mask_of_runs(timelines[k].gaps, missing.shape)
        is_used[k] |= (missing & ~own).any()
        missing &= own
    return np.flatnonzero(is_used), replace(first, gaps=runs(missing))


def _common_silence(timelines: Sequence[Timeline]) -> np.ndarray:
    """Return the runs in which every channel is flat."""
    if not all(len(one.flat_runs) for one in timelines):
        return NO_GAPS
    return runs(np.all([mask_of_runs(one.flat_runs, (one.n_times,)) for one in timelines], axis=0))


def _whitened_coefs(
    tfrs: Sequence[ChannelTFR],
    spectrogram: CoarseSpectrogram,
    noise: np.ndarray,
    levels: np.ndarray,
    is_known: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return ``coefs``, ``bin_noise``, ``is_live`` and ``is_inside`` of a `_UsedChannels`.

    The coefficients are on the bins of ``spectrogram``, in some of its frames that hold any data.
    """
    grid, hop = tfrs[0].grid, tfrs[0].timeline.hop
    stride = spectrogram.stride << (spectrogram.log_mags[0].size // _BEAM_VALUES).bit_length()
    has_data = is_known[:, ::stride].any(axis=0)
    frames = np.flatnonzero(has_data | ~has_data.any())
    is_live = live_channels(tfrs)[:, stride * frames]
    wider = replace(grid, freqs=grid.frequency(spectrogram.norm_freqs))
    tfrs = [tfr.resampled(wider, hop) for tfr in tfrs]
    norm_freqs = grid.normalise(tfrs[0].grid.freqs)
    at_bins = [np.interp(norm_freqs, spectrogram.norm_freqs, one) for one in noise]
    bin_noise = np.array(at_bins, np.float32)
    coefs = np.concatenate(list(blocks(tfrs, stride)), axis=1) * np.exp(-bin_noise[:, None])
    is_inside = replace(spectrogram, norm_freqs=norm_freqs).inside(grid)
    coefs = coefs[:, frames] * np.exp(-levels[:, stride * frames, None])
    return coefs, bin_noise, is_live, is_inside


def _unmix(
    channels: Sequence[ChannelTFR], coefs: np.ndarray, noise: np.ndarray
) -> list[ChannelTFR] | None:
    """Return mixtures with independent noises; None if the channels have those or cannot be mixed.

    ``coefs`` were divided by the noise, whose log magnitude is ``noise``, as (channels, bins).
    """
    if len(channels) < 2 or not _can_mix(channels):
        return None
    # One mixture serves all frequencies, so only the channels' common noise spectrum is taken out.
    gain = noise.mean(axis=1, keepdims=True) - noise.mean()
    own_spectrum = np.exp(noise - gain - noise.mean(axis=0))
    values = (coefs * own_spectrum[:, None]).reshape(len(coefs), -1)
    shared = _shared_directions(values)
    if not shared.size:
        return None
    rotation = np.linalg.qr(shared, mode="complete")[0].conj().T
    power = np.mean(abs(_mix(rotation, values)) ** 2, axis=1)
    weights = rotation[power > _EMPTY * power.max()] / np.exp(gain.T)
    return _mixtures(cast(list[Filtered], channels), weights)


def _can_mix(channels: Sequence[ChannelTFR]) -> bool:
    """Return whether all channels were filtered from a signal here, and have the same gaps."""
    gaps = channels[0].timeline.gaps
    return all(
        isinstance(one, Filtered) and np.array_equal(one.timeline.gaps, gaps) for one in channels
    )


def _shared_directions(values: np.ndarray) -> np.ndarray:
    """Return as columns the principal components that stand out in the quieter half of ``values``.

    Which are quiet depends on the covariance, so the two are found in turn, as in Rousseeuw's
    minimum covariance determinant. Oscillations are loud in few coefficients, and so stay out.
    """
    values = values[:, :: values.shape[1] // _UNMIXING_VALUES + 1].astype(complex)
    power = total = np.sum(abs(values) ** 2, axis=0)
    for _ in range(_STEPS):
        quiet = values[:, power <= np.median(power)]
        variances, directions = (v[..., ::-1] for v in np.linalg.eigh(_mix(quiet, quiet.conj().T)))
        variances = np.maximum(variances, _EMPTY * variances[0] + 1e-300)
        n_shared = _count_shared(variances, quiet.shape[1] / 2)  # half are independent
        if not n_shared:
            break
        in_shared = abs(_mix(directions[:, :n_shared].conj().T, values)) ** 2
        in_rest = (total - in_shared.sum(axis=0)) / variances[n_shared:].mean()
        power = in_rest + np.sum(in_shared / variances[:n_shared, None], axis=0)
    return directions[:, :n_shared]


def _count_shared(variances: np.ndarray, n_values: float) -> int:
    """Return how many of the descending ``variances`` stand out from the mean of the later ones."""
    chance = (1 + math.sqrt(len(variances) / n_values)) ** 2  # Marchenko and Pastur's edge
    later = np.cumsum(variances[::-1])[-2::-1] / np.arange(len(variances) - 1, 0, -1)
    most = min(len(variances) // 2, int(n_values / 8))  # that leave a rest, and can be measured
    stands_out = variances[:most] > _SHARED * chance * later[:most]
    return int(np.flatnonzero(stands_out).max(initial=-1)) + 1


def _mixtures(channels: Sequence[Filtered], weights: np.ndarray) -> list[ChannelTFR]:
    """Return a plain transform for each row of weights."""
    first = channels[0]
    basebands = np.array([one.baseband.samples for one in channels])
    samples = _mix(weights.astype(np.complex64), basebands)
    return [replace(first, baseband=replace(first.baseband, samples=row)) for row in samples]


def _mix(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return ``weights @ rows`` without BLAS, whose threads would compete with the workers."""
    return np.einsum("ab,bn->an", weights, rows)


def _beam_and_noise(
    used: _UsedChannels, has_phase: bool
) -> tuple[np.ndarray, tuple[float, float], float, float]:
    """Return a `Joint`'s ``beam``, ``scales`` and ``edf``, and its noise power over a channel's."""
    coefs, is_live = used.coefs, used.is_live
    beam = _principal_beam(coefs[..., used.is_inside], is_live) * has_phase
    in_beam, rest = _noise_powers(coefs, beam, is_live)
    if np.median(rest) < np.median(in_beam) / 2:  # shared noise, which would leak from the beam
        in_beam, rest = _noise_powers(coefs, beam := 0 * beam, is_live)
    edf = _effective_channels(rest, len(coefs) - int(beam.any()))
    scales = _mean_of_noise(in_beam, 1), _mean_of_noise(rest, edf)
    unit = (scales[0] if beam.any() else scales[1] / edf) / is_live.sum(axis=0).mean()
    return beam, scales, edf, unit


def _principal_beam(coefs: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """Return the weights that add the channels to the most power: their principal component."""
    values = (coefs * is_live[..., None]).reshape(len(coefs), -1).astype(complex)
    values /= np.sqrt(is_live.mean(axis=1, keepdims=True) + 1e-9)
    covariance = np.einsum("an,bn->ab", values, values.conj())
    return np.linalg.eigh(covariance)[1][:, -1].astype(np.complex64)


def _noise_powers(
    coefs: np.ndarray, beam: np.ndarray, is_live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the power in the beam, and that in the rest for the frames that have a rest."""
    in_beam, rest, n_in_rest = split_power(coefs, beam, is_live)
    return in_beam, rest[n_in_rest >= min(n_in_rest.max(), 1)]


def _effective_channels(power: np.ndarray, most: int) -> float:
    """Return the shape, up to ``most``, of a gamma distribution with tails as wide as ``power``'s.

    It is the number of channels in the sum if their noises are independent, and 1 if the same.
    """
    shapes = np.geomspace(1, max(most, 1), 30)
    low, middle, high = np.quantile(power, [0.1, 0.5, 0.9]) + 1e-30
    known = scipy.special.gammaincinv(shapes, [[0.1], [0.5], [0.9]])
    below = np.interp(low / middle, known[0] / known[1], shapes)
    return float(min(below, np.interp(middle / high, known[1] / known[2], shapes)))


def _mean_of_noise(power: np.ndarray, shape: float) -> float:
    """Return the mean of gamma noise in ``power``, from a quantile too low to hold components."""
    quiet = np.quantile(power, tuning.QUIET) / scipy.special.gammaincinv(shape, tuning.QUIET)
    return max(float(quiet * shape), 1e-6)


def _cancelled_share(mixtures: _UsedChannels, beam: np.ndarray) -> float:
    """Return the share of the channels' noise power that a beam of their mixtures is rid of."""
    power = np.exp(2 * np.median(mixtures.noise, axis=1))
    kept = np.average(power[mixtures.indices], weights=abs(beam) ** 2 if beam.any() else None)
    return max(1 - float(kept / power.mean()), 0)
