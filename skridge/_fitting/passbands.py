"""A component seen through ever wider bands around its fitted course.

The signal is demodulated by the fit, and low-passed. For the envelope ``u`` that results,
``u' / (2 pi u)`` is in Hz: its imaginary part is the offset in frequency, and its real part the
amplitude's rate of growth. Orders and channels are averaged by their precision.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._data.even_times import cubic, linear
from .demodulation import demodulate
from .model import Model

_WIDEST = 0.35  # cycles a sample, which leaves the filter room to fall before the Nyquist frequency
_TAPER = 16  # of the finest nodes, at each end. A neighbour that was cut off would leak in.


class Passband(NamedTuple):
    """Curves at nodes that are dense enough for one cutoff."""

    cell: float  # the nodes from one independent value to the next
    window: float  # in nodes
    envelope: np.ndarray  # (channels, orders, nodes)
    powers: np.ndarray  # of the same shape, each by what it tells of the frequency
    power: np.ndarray  # their sum
    offset: np.ndarray  # Hz from the fitted frequency
    growth: np.ndarray  # like `Model.growth`


def passbands(model: Model) -> Iterator[Passband]:
    """Yield bands half an octave apart, from what the fit resolves to the widest that is free."""
    stretch, n_samples = model.stretch, model.residual.shape[1]
    n_steps = stretch.nodes.count - 1
    duration = n_steps * stretch.nodes.step / stretch.fs
    # Cutoffs are in cycles over the whole stretch.
    narrowest = n_steps / (2 * np.pi * stretch.resolution)
    widest = min(stretch.free_band * duration, _WIDEST * n_samples)
    if widest < narrowest:
        return
    cutoffs = widest / 2 ** (np.arange(int(2 * math.log2(widest / narrowest)), -1, -1) / 2)
    counts = [scipy.fft.next_fast_len(math.ceil(4 * cutoff), True) + 1 for cutoff in cutoffs]
    counts = [min(max(count, stretch.nodes.count), n_samples) for count in counts]
    series = _cosine_series(model, counts[-1])
    weights, orders = _weights(model), model.orders
    for cutoff, count in zip(cutoffs.tolist(), counts):
        envelope, slope = _low_pass(series[..., :count], cutoff)
        weight = linear(weights, count) if weights.size > 1 else weights
        powers = weight * orders**2 * (envelope.real**2 + envelope.imag**2)
        power = powers.sum(axis=(0, 1)) + 1e-100
        rate = (weight * orders * slope * envelope.conj()).sum(axis=(0, 1)) * (1 / duration / power)
        cell, window = (count - 1) / (2 * cutoff), stretch.window * (count - 1) / n_steps
        yield Passband(cell, window, envelope, powers, power, rate.imag, rate.real)


def with_finer_envelope(band: Passband, model: Model) -> np.ndarray:
    """Return a band's envelope, plus what the fitted one has beyond the cutoff."""
    count, own = len(band.power), scipy.fft.dct(model.envelope, 1, norm="forward")
    cutoff = (count - 1) / (2 * band.cell)
    beyond = own * (1 - _response(np.arange(own.shape[-1]) / (2 * cutoff)))
    return band.envelope + scipy.fft.idct(beyond, 1, count, norm="forward")


def _response(offset: np.ndarray) -> np.ndarray:
    """Return the gain at so many cutoffs. At 1.4 it is 96 dB down, to keep neighbours out."""
    return np.exp2(-np.square(np.square(np.square(offset))))


def _cosine_series(model: Model, count: int) -> np.ndarray:
    """Return so many terms of each demodulated partial. Term ``k`` has ``k / 2`` cycles."""
    left = demodulate(model.residual, cubic(model.cycles, count), model.stretch.orders)
    taper, droop = _taper_and_droop(count, count == model.residual.shape[1])
    series = scipy.fft.dct(left * taper, 1, norm="forward") / droop
    series[..., : len(model.cycles)] += scipy.fft.dct(model.envelope, 1, norm="forward")
    return series


@lru_cache(maxsize=1)  # like signals ask for the same
def _taper_and_droop(count: int, is_one_sample_a_node: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the weight of each node, and the demodulator's gain for each term of the series."""
    ramp = np.minimum(np.arange(count), np.arange(count)[::-1]) / _TAPER
    offset = np.arange(count) / (2 * count - 2)
    droop = np.square(np.sinc(offset) ** 2)
    if is_one_sample_a_node:
        droop += np.square(np.sinc(1 - offset) ** 2)
    return np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2, droop


def _low_pass(series: np.ndarray, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the filtered curves, and their derivative over ``2 pi``, if the stretch lasts 1."""
    count = series.shape[-1]
    offset = np.arange(min(count, math.ceil(3 * cutoff) + 1)) / (
        2 * cutoff
    )  # beyond, it passes nothing
    passed = series[..., : len(offset)] * _response(offset)
    # Mirrored at its ends, a curve is even and its derivative odd, so one FFT gives them both.
    both = np.zeros((*series.shape[:-1], 2 * count - 1), complex)
    both[..., : -len(offset) - 1 : -1] = passed * (1 - offset)
    both[..., : len(offset)] = passed * (1 + offset)
    both[..., :-1] = scipy.fft.ifft(both[..., :-1], norm="forward")
    both[..., -1] = both[..., 0]
    forward, backward = both[..., :count], both[..., : -count - 1 : -1]
    return (forward + backward) * 0.5, (forward - backward) * (0.5j * cutoff)


def _weights(model: Model) -> np.ndarray:
    """Return each partial's usual weight, less where it is missing or disturbed and others are not.

    What disturbs them all alike may be the very detail that is sought.
    """
    usual = model.usual_weight()
    if usual.size == 1:
        return usual
    shares = model.weight * model.stretch.is_bridged * (usual > 0) / (usual + 1e-100) + 1e-9
    return usual * shares / shares.max(axis=(0, 1))
