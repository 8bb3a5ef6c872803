"""Kernels that gather the peaks at the orders of a fundamental. Positions are the peaks' own."""

from typing import NamedTuple

import numpy as np

from ..._core.jit import kernel
from ..._core.simd import N_LANES, aligned, load, repeat, store, where_greater

#: Points to a bandwidth in the profile of a frame, which is read without interpolation.
FINE = 16

#: A peak half a bandwidth off its order counts 0.6; one at 8 dB errs by half as much.
_REACH = 3 * FINE // 2
_BELL = np.exp(-2 * (np.arange(-_REACH, _REACH + 1) / FINE) ** 2).astype(np.float32)

_STRIP = 8 * FINE  # points whose lanes fit the nearest cache


class Ballot(NamedTuple):
    """Where each fundamental reads the profile of a frame."""

    points: np.ndarray  # all that are read, ascending
    n_below: np.ndarray  # how many of those lie below each point of the profile
    places: np.ndarray  # (fundamentals, orders, 3): among those, an order and the midpoints beside
    weights: np.ndarray  # (fundamentals, orders)

    @classmethod
    def at(cls, points: np.ndarray, weights: np.ndarray) -> "Ballot":
        """Return the ballot that reads some points, which have the shape of `places`."""
        is_read = np.zeros(points.max() + 1, bool)
        is_read[points] = True
        n_below = np.append(0, np.cumsum(is_read)).astype(np.uint32)
        return cls(np.flatnonzero(is_read), n_below, n_below[points], weights)


def vote(
    frames: np.ndarray,
    voters: tuple[np.ndarray, np.ndarray, np.ndarray],
    ballot: Ballot,
    between: float,
    lone: float,
) -> np.ndarray:
    """Return the evidence at the orders of each fundamental, as (frames, fundamentals).

    ``voters`` are the offsets, positions and evidence of some peaks. What lies at the midpoints
    counts against an order by the share ``between``, but an order never counts against the rest.
    The best order's peak counts for at most ``lone`` more than the second order.
    """
    offsets, position, evidence = voters
    votes = np.empty((len(frames), len(ballot.weights)), np.float32)
    profile = aligned(len(ballot.points) * 2 * N_LANES)
    counted = np.empty((len(ballot.weights), N_LANES), np.float32)
    for start in range(0, len(frames), N_LANES):  # a frame to each lane
        part = slice(start, start + N_LANES)
        cursors, ends = offsets[frames[part]], offsets[frames[part] + 1]
        _write_profile(cursors, ends, position, evidence, ballot.points, ballot.n_below, profile)
        _count(profile, ballot.places, ballot.weights, between / 2, lone, counted.reshape(-1))
        votes[part] = counted.T[: len(frames) - start]
    return votes


@kernel
def _write_profile(
    cursors: np.ndarray,
    ends: np.ndarray,
    position: np.ndarray,
    evidence: np.ndarray,
    points: np.ndarray,
    n_below: np.ndarray,
    profile: np.ndarray,
) -> None:
    """Write for each point the highest of the bells around the peaks, and then that one's summit.

    Each lane has the peaks from its cursor to its end. All go through one strip before the next.
    """
    last, cleared = len(n_below) - 1, 0
    for strip in range(0, last + _STRIP, _STRIP):
        while cleared < 2 * n_below[min(strip + 2 * _REACH + 1, last)]:
            store(profile, N_LANES * cleared, repeat(np.float32(0)))
            cleared += 1
        for lane in range(len(cursors)):
            for m in range(cursors[lane], ends[lane]):
                first, summit = int(position[m] * FINE + 0.5) - _REACH, evidence[m]
                if first > strip or first > last:
                    break
                cursors[lane] = m + 1
                for place in range(
                    n_below[max(first, 0)], n_below[min(first + 2 * _REACH + 1, last)]
                ):
                    height = summit * _BELL[np.uint64(points[place] - first)]
                    at = np.uint64(2 * N_LANES * place + lane)
                    if height > profile[at]:
                        profile[at], profile[at + np.uint64(N_LANES)] = height, summit


@kernel
def _count(
    profile: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    against: float,
    lone: float,
    votes: np.ndarray,
) -> None:
    zero, one = repeat(np.float32(0)), repeat(np.float32(1))
    for j in range(len(places)):
        total, best, second, its_weight, its_summit = zero, zero, zero, zero, one
        for k in range(places.shape[1]):
            at, weight = 2 * N_LANES * places[j, k, 0], repeat(weights[j, k])
            below, above = 2 * N_LANES * places[j, k, 1], 2 * N_LANES * places[j, k, 2]
            between = load(profile, below) + load(profile, above)
            net = load(profile, at) - repeat(np.float32(against)) * between
            total = total + weight * where_greater(net, zero, net, zero)
            its_weight = where_greater(net, best, weight, its_weight)
            its_summit = where_greater(net, best, load(profile, at + N_LANES), its_summit)
            second = where_greater(net, best, best, where_greater(net, second, net, second))
            best = where_greater(net, best, net, best)
        excess = one - (second + repeat(np.float32(lone))) / its_summit
        excess = where_greater(excess, zero, excess, zero)
        store(votes, N_LANES * j, total - excess * its_weight * best)


@kernel
def nearest_peaks(offsets: np.ndarray, position: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the peak within a bandwidth of each of a frame's ascending targets, or -1."""
    nearest = np.empty(target.shape, np.int64)
    for t in range(len(target)):
        m, stop = offsets[t], offsets[t + 1]
        for k in range(target.shape[1]):
            while m + 1 < stop and position[m] + position[m + 1] < 2 * target[t, k]:
                m += 1
            nearest[t, k] = m if m < stop and abs(position[m] - target[t, k]) < 1 else -1
    return nearest
