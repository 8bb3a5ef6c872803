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
    """Find the local maxima of the magnitude (II.6). NumPy takes their logarithms, all at once."""
    tops, powers = np.empty(len(level), np.int32), np.empty(3 * len(level), np.float32)
    power, scratch = np.empty(len(rows), np.float32), np.empty(len(rows), np.int32)
    parts = block.view(np.float32)
    n = _collect(parts, rows, rounding, interpolate, power, scratch, counts, tops, powers, n_pinned)
    _place(rows, tops[:n], np.log(powers[: 3 * n]), position, level)
    return n


@kernel
def _collect(
    parts: np.ndarray,
    rows: np.ndarray,
    rounding: float,
    interpolate: bool,
    power: np.ndarray,
    own: np.ndarray,
    counts: np.ndarray,
    tops: np.ndarray,
    powers: np.ndarray,
    n_pinned: np.ndarray,
) -> int:
    """List the row of each maximum, and three ``powers``: its own, and the two ratios beside."""
    last, n, one = len(rows) - 1, 0, np.float32(1)
    for t in range(len(parts)):
        for k in range(last + 1):
            power[k] = parts[t, 2 * k] * parts[t, 2 * k] + parts[t, 2 * k + 1] * parts[t, 2 * k + 1]
        n_own, highest, first = _local_maxima(power, own), np.float32(0), n
        for i in range(n_own):
            value = power[np.uint32(own[i])]
            highest = value if value > highest else highest
        edge, beside = (0, 1) if power[0] >= power[last] else (last, last - 1)
        floor = max(rounding**2, _RELATIVE_ROUNDING**2 * max(highest, power[edge]))

        # An edge that dominates counts if its slope tops out there, or if there is no other peak.
        pinned = power[edge] > max(4.0 * highest, _QUIET_EDGE**2) and power[edge] > power[beside]
        n_pinned[1 if edge else 0] += pinned
        if pinned and highest > floor and interpolate:
            up, down = power[beside] / power[beside - 1], power[beside + 1] / power[beside]
            shift = _vertex(rows, beside, np.log(up), np.log(down))[0]
            pinned = abs(rows[beside] + shift - rows[edge]) < 0.25

        start = -1 if pinned and edge == 0 else 0  # an edge comes before the others, or after
        for i in range(start, n_own + (1 if pinned and edge == last else 0)):
            k = own[i] if 0 <= i < n_own else edge
            here, up, down = power[k], one, one
            if interpolate and k != edge:
                below, above = power[k - 1], power[k + 1]
                if below > np.float32(1e-6) * here and above > np.float32(1e-6) * here:
                    up, down = here / below, above / here
            tops[n], powers[3 * n], powers[3 * n + 1], powers[3 * n + 2] = k, here, up, down
            n += here > floor or k == edge
        counts[t] = n - first
    return n


@kernel
def _place(
    rows: np.ndarray, tops: np.ndarray, logs: np.ndarray, position: np.ndarray, level: np.ndarray
) -> None:
    for m in range(len(tops)):
        k, up, down = tops[m] + 0, logs[3 * m + 1], logs[3 * m + 2]
        shift, rise = _vertex(rows, k, up, down) if up > down else (np.float32(0), np.float32(0))
        position[m], level[m] = rows[k] + shift, np.float32(0.5) * logs[3 * m] + rise


@subkernel
def _local_maxima(power: np.ndarray, tops: np.ndarray) -> int:
    """List the interior maxima, with no branch for noise to mislead."""
    below, here, above = power[:-2], power[1:-1], power[2:]
    n = np.uint64(0)
    for k in range(len(here)):
        tops[n] = k + 1
        n += np.uint64((here[k] > below[k]) & (here[k] >= above[k]))
    return int(np.int64(n))


@subkernel
def _vertex(
    rows: np.ndarray, k: int, up: np.float32, down: np.float32
) -> tuple[np.float32, np.float32]:
    """Return how far the parabola through three log magnitudes peaks from row ``k``, and above it.

    ``up`` and ``down`` are the steps of the log power. The peak of a Gaussian window is such a
    parabola exactly, so a coarse grid loses nothing.
    """
    left, right = rows[k] - rows[k - 1], rows[k + 1] - rows[k]
    bend = up * right - down * left  # both of these are times left * right * (left + right)
    slope = up * right * right + down * left * left
    if not bend > 0:
        return np.float32(np.inf if slope != 0 else 0), np.float32(0)
    shift = slope / (bend + bend)
    return shift, np.float32(0.25) * shift * slope / (left * right * (left + right))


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
