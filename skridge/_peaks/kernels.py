"""The peaks of each frame of a block.

Each kernel takes a block (frames, rows), the rows' positions and the height of rounding errors. It
appends each frame's peaks to ``position`` and ``level`` (the log of the height) in ascending order,
writes their number to ``counts``, and returns their total. To ``n_pinned`` it adds the frames that
the lower and the upper edge of the band dominate.
"""

import numpy as np
import scipy.special

from .._core.jit import kernel, subkernel

_RELATIVE_ROUNDING = 1e-5  # of the highest peak of the frame
_QUIET_EDGE = 3e-4  # of the signal's size; less is only the ringing of the cut at 0 Hz or Nyquist
#: The area under a Gaussian peak of height 1, in bandwidths (which span its quartiles): 1.858.
_GAUSSIAN_AREA = np.sqrt(2 * np.pi) / (2 * scipy.special.ndtri(0.75))


@kernel
def find_maxima(
    block: np.ndarray,
    rows: np.ndarray,
    rounding: float,
    interpolate: bool,
    counts: np.ndarray,
    position: np.ndarray,
    level: np.ndarray,
    n_pinned: np.ndarray,
) -> int:
    """Find the local maxima of the magnitude (II.6)."""
    last = len(rows) - 1
    power, tops = np.empty(last + 1, np.float32), np.empty(last + 1, np.int32)
    n = 0
    for t in range(len(block)):
        frame = block[t]
        for k in range(len(frame)):
            power[k] = frame[k].real * frame[k].real + frame[k].imag * frame[k].imag
        n_tops = _local_maxima(power, tops)
        highest = np.float32(0)
        for i in range(n_tops):
            highest = max(highest, power[tops[i]])
        edge, beside = (0, 1) if power[0] >= power[last] else (last, last - 1)
        floor = max(rounding**2, _RELATIVE_ROUNDING**2 * max(highest, power[edge]))

        # An edge that dominates counts if its slope tops out there, or if there is no other peak.
        pinned = power[edge] > max(4 * highest, _QUIET_EDGE**2) and power[edge] > power[beside]
        n_pinned[min(edge, 1)] += pinned
        if pinned and highest > floor and interpolate:
            pinned = abs(rows[beside] + _vertex(power, rows, beside)[0] - rows[edge]) < 0.25
        first = n
        if pinned and edge == 0:
            position[n], level[n] = rows[edge], 0.5 * np.log(power[edge])
            n += 1
        for i in range(n_tops):
            k = tops[i] + 0  # as wide as the edge's, so that the vertex is compiled once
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
    return n


@subkernel
def _local_maxima(power: np.ndarray, tops: np.ndarray) -> int:
    """List the interior maxima, with no branch for noise to mislead."""
    below, here, above = power[:-2], power[1:-1], power[2:]
    n = np.uint64(0)
    for k in range(len(here)):
        tops[n] = k + 1
        n += np.uint64((here[k] > below[k]) & (here[k] >= above[k]))
    return int(np.int64(n))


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
    rounding: float,
    squeezed: bool,
    counts: np.ndarray,
    position: np.ndarray,
    level: np.ndarray,
    n_pinned: np.ndarray,
) -> int:
    """Sum each region of a frame, and find its centre of mass (V.2).

    Zeros bound the regions of a squeezed transform, and minima those of a plain one, whose sum
    is scaled to the height of a Gaussian peak.
    """
    n_rows = len(rows)
    weight = 1.0 if squeezed else (rows[-1] - rows[0]) / (n_rows - 1) / _GAUSSIAN_AREA
    power = np.zeros(n_rows + 2, np.float32)  # with an empty row at each end
    ends, sums = np.empty(n_rows + 1, np.int32), np.zeros((n_rows + 2, 4))
    n = 0
    for t in range(len(block)):
        frame = block[t]
        for k in range(n_rows):
            power[k + 1] = frame[k].real * frame[k].real + frame[k].imag * frame[k].imag
        # Keep the running sums at the last row of each region, with no branch to mispredict.
        count = np.uint64(0)
        re = im = re_moment = im_moment = 0.0
        for k in range(n_rows):
            re, im = re + frame[k].real, im + frame[k].imag
            re_moment += np.float64(frame[k].real) * rows[k]
            im_moment += np.float64(frame[k].imag) * rows[k]
            ends[count] = k
            total = sums[count + np.uint64(1)]
            total[0], total[1], total[2], total[3] = re, im, re_moment, im_moment
            below, here, above = power[k], power[k + 1], power[k + 2]
            is_trough = (here < below) & (here < above) & (not squeezed)
            count += np.uint64((here > 0) & ((above == 0) | is_trough))

        first, start, highest, summit = n, 0, 0.0, rows[1]
        for i in range(np.int64(count)):
            re, im = sums[i + 1, 0] - sums[i, 0], sums[i + 1, 1] - sums[i, 1]
            moment = (sums[i + 1, 2] - sums[i, 2]) * re + (sums[i + 1, 3] - sums[i, 3]) * im
            mass = re * re + im * im
            position[n] = min(max(moment / mass, rows[start]), rows[ends[i]])
            level[n] = mass * weight**2
            if level[n] > highest:
                highest, summit = level[n], position[n]
            n, start = n + 1, ends[i] + 1
        stop, n, floor = n, first, max(rounding**2, _RELATIVE_ROUNDING**2 * highest)
        for i in range(first, stop):
            if level[i] > floor:
                position[n], level[n] = position[i], np.float32(0.5) * np.log(level[i])
                n += 1
        counts[t] = n - first
        if n > first:
            n_pinned[0] += summit <= rows[0]
            n_pinned[1] += summit >= rows[-1]
    return n
