"""How well a signal's phase keeps to a ridge: the score that needs no labels."""

import numpy as np

from .._core.running import bell_mean
from .._data.finding import Track
from .._data.layer import ROUNDING, Layer
from .._filtering.filterbank import Filtered

_SMOOTHING, _AVERAGING = 1.75, 1.25  # standard deviations, in time resolutions


def coherence(ridge: tuple[Layer, Track]) -> float:
    """Demodulate by the smoothed ridge, average, and return the mean log of what remains."""
    layer, track = ridge
    timeline = layer.timeline
    if not isinstance(layer.source, Filtered):
        raise ValueError(
            "score needs the signal, which a TFR.from_array does not hold. Start from a "
            "WFTransformer, or score against known frequencies with skridge.metrics."
        )
    frames = np.flatnonzero(~np.isnan(track.position))
    if not len(frames):
        return np.nan
    frequency = layer.grid.frequency(track.position[frames])
    duration = layer.grid.duration_at(np.median(frequency)) * timeline.fs
    frequency = np.interp(np.arange(timeline.n_frames), frames, frequency)
    frequency = bell_mean(frequency, min(_SMOOTHING * duration / timeline.hop, len(frequency)))

    sources = [one.source for one in layer.members]
    bands = [one.baseband for one in sources if isinstance(one, Filtered) and one.power > 0]
    baseband = layer.source.baseband
    samples = np.arange(0, timeline.n_times, baseband.factor)
    rate = np.interp(samples / timeline.hop, np.arange(timeline.n_frames), frequency) / timeline.fs
    phase = 2 * np.pi * baseband.factor * (np.cumsum(rate) - rate / 2)
    channels = [one.one_sided(timeline.n_times) / one.deviation for one in bands]
    envelopes = np.array(channels) * np.exp(-1j * phase)
    width = min(_AVERAGING * duration / baseband.factor, len(samples))
    power = bell_mean(envelopes.real, width) ** 2 + bell_mean(envelopes.imag, width) ** 2
    return float(np.mean(np.log(2 * np.sqrt(power.mean(axis=0)) + ROUNDING)))
