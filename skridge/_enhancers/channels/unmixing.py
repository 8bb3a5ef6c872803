"""Turning channels that share their noise into as many that do not.

The channels are rotated, so that what they share lies in the first few. An oscillation that reaches
the sensors in any other way then stands clear in the rest. Nothing is lost by a rotation.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..._data.layer import Layer
from ..._filtering.filterbank import Filtered

#: Times the power of the others, and what chance adds, from which one component is shared noise.
#: Two channels then have half of their noise in common, and unmixing gains 3 dB at most.
_SHARED = 3.0
#: Of the loudest component's power. Under it there are only the rounding errors of float32.
_EMPTY = 1e-9
_ENOUGH_CELLS = 4096  # these give a direction to under 2%
_STEPS = 3  # of the search for the quiet cells, after which they hardly change


def unmix(channels: Sequence[Layer], cells: np.ndarray, noise: np.ndarray) -> list[Layer] | None:
    """Return new channels with independent noises, or None if these have them or cannot be mixed.

    ``cells`` are (channels, frames, rows), over the ``noise``, which is (channels, rows) in nepers.
    """
    if len(channels) < 2 or not _can_mix(channels):
        return None
    # A mixture holds at all frequencies, so only the colour that all channels have is taken out.
    gain = noise.mean(axis=1, keepdims=True) - noise.mean()
    own_colour = np.exp(noise - gain - noise.mean(axis=0))
    values = (cells * own_colour[:, None]).reshape(len(cells), -1)
    shared = _shared_directions(values)
    if not shared.size:
        return None
    rotation = np.linalg.qr(shared, mode="complete")[0].conj().T
    power = np.mean(abs(_mix(rotation, values)) ** 2, axis=1)
    return _mixtures(
        cast(list[Filtered], channels), rotation[power > _EMPTY * power.max()] / np.exp(gain.T)
    )


def _can_mix(channels: Sequence[Layer]) -> bool:
    """Tell whether channels are plain transforms, with their gaps in the same places."""
    gaps = channels[0].timeline.gaps
    return all(
        isinstance(one, Filtered) and np.array_equal(one.timeline.gaps, gaps) for one in channels
    )


def _shared_directions(values: np.ndarray) -> np.ndarray:
    """Return as columns the principal components that stand out in the quieter half of the cells.

    Which are quiet depends on the covariance, so the two are found in turn, as in Rousseeuw's
    minimum covariance determinant. Oscillations are loud in few cells, and so stay out of it.
    """
    values = values[:, :: values.shape[1] // _ENOUGH_CELLS + 1].astype(complex)
    power = total = np.sum(abs(values) ** 2, axis=0)
    for _ in range(_STEPS):
        quiet = values[:, power <= np.median(power)]
        variances, directions = (v[..., ::-1] for v in np.linalg.eigh(_mix(quiet, quiet.conj().T)))
        variances = np.maximum(variances, _EMPTY * variances[0] + 1e-300)
        n_shared = _count_shared(variances, quiet.shape[1] / 2)  # two cells here are worth one
        if not n_shared:
            break
        in_shared = abs(_mix(directions[:, :n_shared].conj().T, values)) ** 2
        in_rest = (total - in_shared.sum(axis=0)) / variances[n_shared:].mean()
        power = in_rest + np.sum(in_shared / variances[:n_shared, None], axis=0)
    return directions[:, :n_shared]


def _count_shared(variances: np.ndarray, n_cells: float) -> int:
    """Count the variances, from the greatest down, that stand over the mean of those after them."""
    chance = (1 + math.sqrt(len(variances) / n_cells)) ** 2  # Marchenko and Pastur's edge
    later = np.cumsum(variances[::-1])[-2::-1] / np.arange(len(variances) - 1, 0, -1)
    most = min(len(variances) // 2, int(n_cells / 8))  # that leave a rest, and can be measured
    stands_out = variances[:most] > _SHARED * chance * later[:most]
    return int(np.flatnonzero(stands_out).max(initial=-1)) + 1


def _mixtures(channels: Sequence[Filtered], weights: np.ndarray) -> list[Layer]:
    """Return a plain transform for each row of weights."""
    first = channels[0]
    samples = _mix(
        weights.astype(np.complex64), np.array([one.baseband.samples for one in channels])
    )
    return [replace(first, baseband=replace(first.baseband, samples=row)) for row in samples]


def _mix(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Multiply two matrices without BLAS, whose threads would compete with the workers."""
    return np.einsum("ab,bn->an", weights, rows)
