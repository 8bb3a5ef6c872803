"""The image of the transform behind plotted ridges, each part under the window used there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.channel_tfr import ROUNDING, ChannelTFR, Derived, blocks
from .._enhancers.salience import Unsummed, fundamental_grid
from .._filtering.windows import count_steps, natural_hop
from .channel import ChannelRidges

MAX_COLUMNS, _MAX_ROWS = 1500, 400  # about the pixels of a figure


class Backdrop(NamedTuple):
    """An image of a transform: ``magnitude`` has the shape (freqs, samples)."""

    samples: np.ndarray
    freqs: np.ndarray
    magnitude: np.ndarray
    duration: np.ndarray  # of the window, in seconds; broadcasts against the magnitudes

    def decibels(self) -> np.ndarray:
        """Return the magnitudes in dB below the highest. Rounding errors alone stay dark."""
        highest = max(self.magnitude.max(), 1e3 * ROUNDING)
        return 20 * np.log10(np.maximum(self.magnitude, ROUNDING) / highest)


def backdrop_of(channel: ChannelRidges, favour_low: bool) -> Backdrop:
    """Return the image of a channel. ``favour_low`` spaces its rows for a logarithmic axis."""
    scale = _scale_of_frames(channel)
    parts = {one: _thumbnail(_tfr_at_scale(channel, one), favour_low) for one in np.unique(scale)}
    shortest, longest = parts[min(parts)], parts[max(parts)]
    if shortest is longest:
        return shortest
    samples, freqs = shortest.samples, longest.freqs
    scale = scale[samples // channel.tfr.timeline.hop]
    magnitude = np.empty((len(freqs), len(samples)))
    for own in np.unique(scale):
        magnitude[:, scale == own] = _magnitude_at(parts[own], samples[scale == own], freqs)
    duration = np.broadcast_to(scale * channel.tfr.grid.duration, magnitude.shape)
    return Backdrop(samples, freqs, magnitude, duration)


def _scale_of_frames(channel: ChannelRidges) -> np.ndarray:
    """Return each frame's window over the shortest: the least of its ridges', to smear none."""
    scale = np.full(channel.tfr.timeline.n_frames, np.inf)
    for track in channel.tracks:
        np.minimum(scale, track.scales, out=scale, where=~np.isnan(track.norm_freq))
    return np.rint(np.where(np.isinf(scale), _usual_scale(channel), scale))


def _usual_scale(channel: ChannelRidges) -> int:
    """Return the main window over the shortest, which frames without a ridge are drawn under."""
    return round((channel.main or channel.tfr).grid.duration / channel.tfr.grid.duration)


def _tfr_at_scale(channel: ChannelRidges, scale: float) -> ChannelTFR:
    """Return the transform under a window that is ``scale`` times as long as the shortest."""
    tfr, main = channel.tfr, channel.main or channel.tfr
    if scale in (1, _usual_scale(channel)):
        return tfr if scale == 1 else main
    lowest = tfr.grid.frequency(np.nanmin([track.norm_freq for track in channel.tracks]))
    low = min(float(lowest), main.grid.freqs[0])
    if not (isinstance(tfr, Derived) and tfr.traits.is_salience):
        return _with_longer_window(tfr, scale, low)
    inner, orders = _with_longer_window(tfr.inner, scale, low), tfr.traits.orders
    grid = fundamental_grid(inner.grid, orders, low, tfr.grid.freqs[-1])
    return Unsummed(grid, inner.timeline, 1.0, inner, orders)


def _with_longer_window(tfr: ChannelTFR, scale: float, low: float) -> ChannelTFR:
    """Return ``tfr`` under ``scale`` times its window, on bins that go down to ``low`` Hz."""
    own = tfr.grid
    low, high, bandwidth = min(low, own.freqs[0]), own.freqs[-1], own.bandwidth / scale
    freqs = np.linspace(low, high, count_steps((high - low) / bandwidth) + 1)
    grid = replace(own, freqs=freqs, bandwidth=bandwidth, duration=own.duration * scale)
    return tfr.resampled(grid, natural_hop(grid, tfr.timeline.fs))


def _thumbnail(tfr: ChannelTFR, favour_low: bool) -> Backdrop:
    """Return an image of a figure's size: every few frames, and the maxima of groups of bins."""
    timeline, freqs = tfr.timeline, tfr.grid.freqs
    stride = 2 ** int(np.ceil(np.log2(max(timeline.n_frames / MAX_COLUMNS, 1))))
    first_bins = np.arange(0, len(freqs), -(-len(freqs) // _MAX_ROWS))
    if favour_low and len(freqs) > _MAX_ROWS:
        first_bins = np.unique(np.geomspace(1, len(freqs), _MAX_ROWS).astype(int)) - 1
    parts = [
        np.maximum.reduceat(abs(block[0]), first_bins, axis=1) for block in blocks([tfr], stride)
    ]
    centres = tfr.grid.centres(first_bins)
    duration = np.full(len(first_bins), tfr.grid.duration_at(centres))[:, None]
    return Backdrop(timeline.frame_samples(stride), centres, np.concatenate(parts).T, duration)


def _magnitude_at(part: Backdrop, samples: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """Return an image interpolated to the shape (freqs, samples)."""
    rows = np.array([np.interp(samples, part.samples, row) for row in part.magnitude])
    return np.column_stack([np.interp(freqs, part.freqs, column) for column in rows.T])
