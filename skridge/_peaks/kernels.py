"""The peaks of each frame of a block.

Each kernel takes a block (frames, rows) and the rows' positions. It appends each frame's peaks
to ``position`` and ``level`` (the log of the height) in ascending order, writes their number to
``counts``, and returns the number of frames that an edge of the band dominates.
"""

import numpy as np

from .._core.jit import kernel
from .._transforms.layer import ROUNDING

_RELATIVE_ROUNDING = 1e-5  # of the highest peak of the frame


@kernel
def find_maxima(
    block: np.ndarray,
    rows: np.ndarray,
    interpolate: bool,
    counts: np.ndarray,
    position: np.ndarray,
    level: np.ndarray,
) -> int:
    """Find the local maxima of the magnitude (II.6)."""
    last = len(rows) - 1
    power, tops = np.empty(last + 1, np.float32), np.empty(last + 1, np.int32)
    n = n_pinned = 0
    for t in range(len(block)):
        frame = block[t]
        for k in range(len(frame)):
            power[k] = frame[k].real * frame[k].real + frame[k].imag * frame[k].imag
        n_tops = _local_maxima(power, tops)
        highest = np.float32(0)
        for i in range(n_tops):
            highest = max(highest, power[tops[i]])
        edge, beside = (0, 1) if power[0] >= power[last] else (last, last - 1)
        floor = max(ROUNDING**2, _RELATIVE_ROUNDING**2 * max(highest, power[edge]))

        # An edge that dominates counts if its slope tops out there, or if there is no other peak.
        pinned = power[edge] > max(4 * highest, floor) and power[edge] > power[beside]
        n_pinned += pinned
        if pinned and highest > floor and interpolate:
            pinned = abs(rows[beside] + _vertex(power, rows, beside)[0] - rows[edge]) < 0.25
        first = n
        if pinned and edge == 0:
            position[n], level[n] = rows[edge], 0.5 * np.log(power[edge])
            n += 1
        for i in range(n_tops):
            k = tops[i]
            if power[k] > floor:
                position[n], level[n] = rows[k], np.float32(0.5) * np.log(power[k])
                if interpolate and min(power[k - 1], power[k + 1]) > 1e-6 * power[k]:
                    shift, rise = _vertex(power, rows, k)
                    position[n] += shift
                    level[n] += rise
                n += 1
        if pinned and edge == last:
            position[n], level[n] = rows[edge], 0.5 * np.log(power[edge])
            n += 1
        counts[t] = n - first
    return n_pinned


@kernel
def _local_maxima(power: np.ndarray, tops: np.ndarray) -> int:
    """List the interior maxima, with no branch for noise to mislead."""
    below, here, above = power[:-2], power[1:-1], power[2:]
    n = np.uint64(0)
    for k in range(len(here)):
        tops[n] = k + 1
        n += np.uint64((here[k] > below[k]) & (here[k] >= above[k]))
    return np.int64(n)


@kernel
def _vertex(power: np.ndarray, rows: np.ndarray, k: int) -> tuple[float, float]:
    """Return how far the parabola through three log magnitudes peaks from row ``k``, and above it.

    The peak of a Gaussian window is such a parabola exactly, so a coarse grid loses nothing.
    """
    left, right = rows[k] - rows[k - 1], rows[k + 1] - rows[k]
    up = np.log(power[k] / power[k - 1]) / left
    down = np.log(power[k + 1] / power[k]) / right
    bend = (up - down) / (left + right)
    if not bend > 0:
        return np.inf if up + down != 0 else 0.0, 0.0
    slope = up - bend * left
    return slope / (2 * bend), slope * slope / (8 * bend)


@kernel
def integrate_regions(
    block: np.ndarray,
    rows: np.ndarray,
    squeezed: bool,
    counts: np.ndarray,
    position: np.ndarray,
    level: np.ndarray,
) -> int:
    """Sum each region of a frame, and find its centre of mass (V.2).

    Zeros bound the regions of a squeezed transform, and minima those of a plain one, whose sum
    is scaled to the height of a Gaussian peak.
    """
    last = len(rows) - 1
    weight = 1.0 if squeezed else (rows[last] - rows[0]) / last / 1.858
    n = n_pinned = 0
    for t in range(len(block)):
        first, start, highest = n, 0, -np.inf
        total = moment = 0j
        previous, falling = np.float32(0), False
        for k in range(last + 2):
            value = block[t, k] if k <= last else np.complex64(0)
            power = value.real * value.real + value.imag * value.imag
            if power == 0 or (falling and power > previous and not squeezed):
                mass = total.real**2 + total.imag**2
                if mass * weight**2 > ROUNDING**2:
                    centre = (moment.real * total.real + moment.imag * total.imag) / mass
                    position[n] = min(max(centre, rows[start]), rows[k - 1])
                    level[n] = 0.5 * np.log(mass * weight**2)
                    highest = max(highest, level[n])
                    n += 1
                total = moment = 0j
                start = k + (power == 0)
            if power > 0:
                total += value
                moment += value * rows[k]
            previous, falling = power, power < previous
        stop, n = n, first
        for i in range(first, stop):
            if level[i] > highest + np.log(_RELATIVE_ROUNDING):
                position[n], level[n] = position[i], level[i]
                n_pinned += level[i] == highest and not rows[0] < position[i] < rows[last]
                n += 1
        counts[t] = n - first
    return n_pinned
