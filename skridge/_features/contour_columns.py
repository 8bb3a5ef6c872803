"""The columns that describe the shape of a ridge's frequency and amplitude in time.

The time is counted only where the ridge is loud, and is split into equal parts. Frequencies are in
semitones and amplitudes relative. So onset, length, pitch and level all drop out.
"""

import numpy as np

from .._core.arrays import fill_nan
from .._data.even_times import EvenTimes
from .._results.channel import mark_gaps
from .clock import RidgeClock

_PARTS = 8  # which show a rise, a dip or two humps, and still average over many frames
_FINE_PARTS = 32  # for what is left about a parabola
_LEAST_POINTS = 8 * _FINE_PARTS
_QUIET = 0.1  # of the greatest amplitude: 20 dB down, time counts half, and at 30 dB not at all
#: Semitones (1.5%) that count as no step. Less is the scatter of a steady source, which a scaler
#: would blow up to the size of a real column. A rise or a fall must pass four such steps.
_STEADY = 0.25
_LEAST_JITTER, _LEAST_SHIMMER = 0.05, 0.02  # semitones, and of the mean: what a clean tone has

CONTOUR_NAMES = (
    *(f"contour_pitch_step{k}" for k in range(1, _PARTS)),
    *(f"contour_pitch_{name}" for name in ("rise", "fall", "jitter")),
    *(f"contour_amplitude_part{k}" for k in range(1, _PARTS + 1)),
    *(f"contour_amplitude_{name}" for name in ("slope", "bend", "shimmer")),
)

_LEGENDRE = np.polynomial.legendre.legvander(np.linspace(-1, 1, _FINE_PARTS), 2)
_TO_LEGENDRE = np.linalg.pinv(_LEGENDRE)


def describe_contour(clock: RidgeClock) -> np.ndarray:
    """Return the columns `CONTOUR_NAMES`. Those of a ridge that is never present are 0."""
    pitch, amplitude = _curves(clock)
    if not amplitude.any():
        return np.zeros(len(CONTOUR_NAMES))
    weight = amplitude**4 / (amplitude**4 + (_QUIET * amplitude.max()) ** 4)
    pitch, amplitude = _means_of_parts(pitch, weight), _means_of_parts(amplitude, weight)
    amplitude /= amplitude.mean()
    notes, sizes = (fine.reshape(_PARTS, -1).mean(axis=1) for fine in (pitch, amplitude))
    rise = np.max(notes - np.minimum.accumulate(notes))
    fall = np.max(np.maximum.accumulate(notes) - notes)
    return np.hstack(
        [
            _beyond(np.diff(notes), _STEADY),
            _beyond(np.array([rise, fall]), 4 * _STEADY),
            _roughness(pitch, _LEAST_JITTER),
            sizes,
            (_TO_LEGENDRE @ amplitude)[1:],
            _roughness(amplitude, _LEAST_SHIMMER),
        ]
    )


def _curves(clock: RidgeClock) -> tuple[np.ndarray, np.ndarray]:
    """Return the pitch in semitones, and the RMS amplitude of all orders and channels.

    Every channel counts the same, whatever its unit. The amplitude is 0 where the ridge is absent.
    """
    first = clock.channels[0]
    timeline = first.tfr.timeline
    at = EvenTimes.spanning(timeline.n_times, max(timeline.n_frames, _LEAST_POINTS))
    frequency = np.empty(at.count)
    first.write_frequency(clock.ridge, at, frequency)
    amplitudes = np.empty((len(clock.channels), len(first.orders), at.count))
    for channel, rows in zip(clock.channels, amplitudes):
        for order, row in zip(first.orders, rows):
            channel.write_amplitude(clock.ridge, order, at, row)
    mark_gaps(clock.channels, at, False, amplitudes)
    power = np.sum(fill_nan(amplitudes) ** 2, axis=1) * ~np.isnan(frequency)
    power /= power.mean(axis=1, keepdims=True) + np.finfo(float).tiny
    # An I/Q ridge may cross 0 Hz. Under one cycle in the whole signal, it has no pitch.
    pitch = 12 * np.log2(np.fmax(abs(frequency) * timeline.n_times / timeline.fs, 1))
    return pitch, np.sqrt(power.sum(axis=0))


def _means_of_parts(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the weighted mean in each of `_FINE_PARTS` consecutive parts of equal weight."""
    elapsed, total = (np.append(0, np.cumsum(one)) for one in (weight, weight * values))
    edges = np.linspace(0, elapsed[-1], _FINE_PARTS + 1)
    return np.diff(np.interp(edges, elapsed, total)) / edges[1]


def _beyond(semitones: np.ndarray, steady: float) -> np.ndarray:
    """Return by how much an interval passes ``steady``, compressed so no slip is an outlier."""
    return np.arcsinh(semitones - np.clip(semitones, -steady, steady))


def _roughness(values: np.ndarray, least: float) -> float:
    """Return the log of the RMS deviation from a parabola, which is 0 well under ``least``."""
    return float(np.log1p(np.std(values - _LEGENDRE @ (_TO_LEGENDRE @ values)) / least))
