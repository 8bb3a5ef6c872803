"""Detail that is too quick for the window and the fit, read from the signal itself.

Noise, echoes and neighbours shake a component's log amplitude as much as its phase. A modulation
of the frequency shakes the phase alone. So the amplitude is a yardstick that needs no model of the
noise: in each wider band, what the curve leaves of the frequency enters it at the moments when
that is far more than the amplitude's rate of growth has.
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.running import running_mean
from .._data.even_times import cubic, linear
from .model import Model
from .passbands import Passband, passbands, with_finer_envelope
from .reading import Reading

_SPANS = 1.5, 6, 24  # cells over which the two are compared: a step, a dip, and a ringing
_LEAST_SPAN = 4  # cells. The amplitude may well be calm for fewer, as it is at the crest of a beat.
_LONG_SPAN = 2 * _SPANS[-1]
#: The values behind the usual yardstick. In a short stretch or a burst of noise it rests on fewer.
_KNOWN = 2 * _LONG_SPAN
_GEOMETRIC_BIAS = 1.4  # the mean of a few cells' power over its geometric mean
#: The ratio of the two that is no evidence. Once a component is less than 10 dB over the noise in a
#: band, its phase moves somewhat more than its log amplitude.
_EVEN = 1.5
_TREND = 12  # windows. A growth that lasts so long is a decay or a swell, and no shaking.
_RESOLVED = 3.5  # windows: the span of a mean that resolves as much as the window does
#: The variance of the amplitude, over the component's power, from which a band holds something else
#: too. Two tones that beat get there if one has half the other's amplitude.
_CROWDED = 0.15
#: The share of the misfit's power that may be in its mean. A modulation by chance has a twelfth.
_LASTING = 0.25
_EDGE = 4  # cells from each end, for which the filter rings


class _Excess(NamedTuple):
    """How the frequency's misfit in a band compares with the yardstick. Variances are in Hz²."""

    credence: np.ndarray  # from 0 to 1, that it is a modulation
    modulation: np.ndarray  # the variance of that
    noise: np.ndarray  # and of the rest


def with_detail(reading: Reading, model: Model) -> Reading:
    """Add what each wider band shows of a modulation. A reading with none is returned as it is."""
    stretch, fitted = model.stretch, model.frequency()[0]
    trend = _trend(model.growth(), model.power(), _TREND * stretch.window)
    own_powers = abs(running_mean(abs(model.envelope) ** 2, 5 * stretch.window)) + 1e-100
    # What fills a gap has no noise, and spoils the yardstick. So little of it may be near.
    recorded = stretch.usable().max(axis=(0, 1)) ** 4
    share = np.zeros(len(fitted))
    for band in passbands(model):
        count = len(band.power)
        misfit = cubic(fitted, count) + band.offset - cubic(reading.frequency, count)
        excess = _excess(misfit, band.growth - linear(trend, count), linear(recorded, count), band)
        before, share = share, excess.credence
        if share.any():
            share = share * _is_alone(band, linear(own_powers, count)) * _is_brief(band, misfit)
            share = _faded(share, band.cell)
        if share.any() or before.any():
            whole = band._replace(envelope=with_finer_envelope(band, model))
            reading = _add(reading, whole, misfit, excess, share, linear(before, count))
    return reading


def _trend(values: np.ndarray, weight: np.ndarray, span: float) -> np.ndarray:
    sums = running_mean(np.array([weight * values, weight]), span, 2)
    return sums[0] / (abs(sums[1]) + 1e-100)


def _weighted_mean(values: np.ndarray, weight: np.ndarray, span: float) -> np.ndarray:
    if weight.min() == 1:
        return running_mean(values, span)
    return running_mean((weight + 1e-6) * values, span) / running_mean(weight + 1e-6, span)


def _excess(misfit: np.ndarray, shake: np.ndarray, recorded: np.ndarray, band: Passband) -> _Excess:
    """Test the ratio of two variances over each span, by its likelihood.

    Times the power, both are as even as the noise is, however the component fades.
    """
    of_phase, of_amplitude = band.power * misfit**2, band.power * shake**2
    brief = abs(running_mean(of_amplitude, _LEAST_SPAN * band.cell)) + 1e-100
    usual = _GEOMETRIC_BIAS * np.exp(
        _weighted_mean(np.log(brief), recorded, _LONG_SPAN * band.cell)
    )
    best, modulation, noise = np.zeros(len(misfit)), np.zeros(len(misfit)), usual
    # A wide band has more moments in each window for chance to pick from.
    least = tuning.DETAIL + max(np.log(band.window / band.cell), 0)
    most_known = min(_KNOWN, len(usual) / band.cell)
    for span in _SPANS:
        seen, n_cells = running_mean(of_phase, span * band.cell), min(span, len(usual) / band.cell)
        if _evidence(max((seen / usual).max() / _EVEN, 1), n_cells, most_known) <= least:
            continue
        allowed = brief if span < _LEAST_SPAN else running_mean(of_amplitude, span * band.cell)
        allowed = np.maximum(allowed, usual)
        n_known = np.clip(most_known * usual / allowed, 2 * max(span, _LEAST_SPAN), most_known)
        # Toward an end, up to half the values in a mean are mirrored, and so no more evidence.
        own = np.minimum(0.5 + _cells_from_an_end(len(misfit), band.cell) / _LONG_SPAN, 1)
        nats = _evidence(np.maximum(seen / (_EVEN * allowed), 1), n_cells, n_known) * own - least
        best, noise = np.maximum(best, nats), np.where(nats > best, allowed, noise)
        power = abs(running_mean(band.power, span * band.cell)) + 1e-100
        modulation = np.maximum(modulation, (nats > 0) * (seen - allowed) / power)
    credence = recorded * np.minimum(best / tuning.DETAIL, 1)
    return _Excess(credence, modulation, noise / band.power)


def _evidence(ratio: np.ndarray | float, n: float, m: np.ndarray | float) -> np.ndarray:
    """Return the log likelihood ratio that two variances differ, of ``n`` and of ``m`` values."""
    return ((n + m) * np.log((n * ratio + m) / (n + m)) - n * np.log(ratio)) / 2


def _is_alone(band: Passband, own_powers: np.ndarray) -> np.ndarray:
    """Return 1 where a band holds the component alone, falling to 0 where its partials beat."""
    amplitude, span = abs(band.envelope), _RESOLVED * band.window
    beating = running_mean((amplitude - running_mean(amplitude, span)) ** 2, span) / own_powers
    say = abs(running_mean(band.powers, span)) + 1e-100
    beating = np.sum(say * np.minimum(beating, 1), axis=(0, 1)) / say.sum(axis=(0, 1))
    return (2 - beating / _CROWDED).clip(0, 1)


def _is_brief(band: Passband, misfit: np.ndarray) -> np.ndarray:
    """Return 1 where the misfit comes and goes, falling to 0 where it stays on one side.

    There a louder neighbour has captured the band. It is the window that says which ridge is meant.
    """
    span = max(_RESOLVED * band.window, 2 * _SPANS[1] * band.cell)
    total, first, second = running_mean(band.power * misfit ** np.arange(3)[:, None], span)
    return (2 - first**2 / (abs(total * second) + 1e-100) / _LASTING).clip(0, 1)


def _faded(share: np.ndarray, cell: float) -> np.ndarray:
    """Let a share come and go within a cell, and keep it from the ends."""
    share = running_mean(share * (_cells_from_an_end(len(share), cell) - _EDGE).clip(0, 1), cell)
    return np.where(share > 1e-6, np.minimum(share, 1), 0)  # a running sum leaves rounding errors


def _cells_from_an_end(count: int, cell: float) -> np.ndarray:
    return np.minimum(np.arange(count), np.arange(count)[::-1]) / cell


def _add(
    reading: Reading,
    band: Passband,
    misfit: np.ndarray,
    excess: _Excess,
    share: np.ndarray,
    before: np.ndarray,
) -> Reading:
    """Move a reading toward a band's by Wiener's gain, for a share of each moment.

    Beside a moment with detail, or where the band ``before`` showed some, more is likely. There the
    misfit that does not enter the curve widens its error bar.
    """
    count, gain = len(misfit), excess.modulation / (excess.modulation + excess.noise)
    step, variance = gain * misfit, linear(reading.variance, count)
    variance = variance + share * (gain * (excess.noise - variance) + (1 - share) * step**2)

    span = _SPANS[1] * band.cell
    nearby = running_mean(scipy.ndimage.maximum_filter1d(share, int(span) | 1), span / 2)
    left = running_mean(band.power * misfit**2, band.cell) - band.power * excess.noise / 2
    left = left.clip(0) / (abs(running_mean(band.power, band.cell)) + 1e-100)
    variance += np.maximum(before, nearby) * (1 - share) * left

    envelope = cubic(reading.envelope, count)
    return Reading(
        cubic(reading.cycles, count),
        envelope + share * gain * (band.envelope - envelope),
        cubic(reading.frequency, count) + share * step,
        abs(variance),
        (linear(reading.is_precise, count) > 0) | (nearby > 1e-6),
    )
