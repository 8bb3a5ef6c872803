"""Transforms computed by other libraries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import runs
from .._core.checks import check_choice, check_number
from .._input.conditioning import power_of_two
from .._input.samples import as_samples, unmasked
from .axes import GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION, Grid, Timeline
from .channel_tfr import BLOCK_SIZE, ChannelTFR, Source, Traits

#: The least agreement in phase of neighbouring bins. It is 1 for a tone if phase is counted from
#: the centre of the window, near -1 if from its start, and near 0 if from the start of the signal.
_LEAST_AGREEMENT = 0.25
_SPARSE_SHARE = 0.1  # of the values; a plain transform has no exact zeros among live frames


@dataclass(frozen=True, eq=False)
class Imported(Source):
    """A transform held whole."""

    values: np.ndarray  # (frames, bins); float32 if only magnitudes were given
    sparse: bool

    @staticmethod
    def blocks(group: Sequence["Imported"], stride: int = 1) -> Iterator[np.ndarray]:
        n_frames, n_bins = group[0].values.shape
        step = max(1, BLOCK_SIZE // n_bins) * stride
        for start in range(0, n_frames, step):
            parts = [tfr.values[start : start + step : stride] for tfr in group]
            yield np.array(parts, dtype=np.complex64)

    @property
    def traits(self) -> Traits:
        return Traits(is_squeezed=self.sparse)

    @property
    def is_iq(self) -> bool:
        return bool(self.grid.freqs[0] < 0)

    @cached_property
    def power(self) -> float:
        # A peak of height h stands for the variance 2 h^2. This is the area under its square.
        area = np.sqrt(np.pi) / GAUSSIAN_DURATION
        spectrum = np.mean(abs(self.values) ** 2, axis=0)
        spectrum *= len(self.values) / max(len(self.values) - self.timeline.n_missing, 1)
        return float(2 * np.sum(spectrum * np.gradient(self.grid.norm_freqs)) / area)

    @property
    def has_phase(self) -> bool:
        return self.values.dtype.kind == "c"

    @cached_property
    def has_foreign_phase(self) -> bool:
        if not self.has_phase:
            return False
        return not (self.sparse or self._bins_agree()) or self._turns_backward()

    def _bins_agree(self) -> bool:
        """Return whether neighbouring bins are in phase, as they are under a centred window."""
        products = self.values[:, 1:] * self.values[:, :-1].conj()
        return bool(products.real.sum() >= _LEAST_AGREEMENT * abs(products).sum())

    def _turns_backward(self) -> bool:
        """Return whether ``exp(-2 pi i f t)`` predicts each frame far better than its inverse."""
        turn = np.exp(2j * np.pi * self.grid.freqs / self.timeline.frame_rate).astype(np.complex64)
        forward, backward = (
            np.linalg.norm(self.values[1:] - step * self.values[:-1]) for step in (turn, 1 / turn)
        )
        return bool(backward < forward / 2)


def import_tfrs(
    values: Any, freqs: Any, times: Any, scale: str, f0: Any
) -> tuple[list[ChannelTFR], int | None]:
    """Return checked copies of the arguments of ``TFR.from_array``, and the number of channels."""
    check_choice("scale", scale, ("auto", "linear", "log"))
    f0 = check_number("f0", f0, alias=["auto"])
    freqs = check_freqs(freqs, signed=True)
    times = as_samples(times, "times").astype(float)
    values = unmasked(values)
    if values.dtype.kind not in "iufc":
        raise ValueError(f"values has dtype {values.dtype}: give complex values or magnitudes.")
    expected = (len(freqs), times.size)
    if values.ndim not in (2, 3, 4) or values.shape[-2:] != expected or not values.size:
        raise ValueError(
            f"values has the shape {values.shape}, but freqs and times call for {expected}, "
            "after any axes of signals and channels. Check the axes, or transpose values."
        )
    if np.isinf(values).any():
        raise ValueError("values holds infinity. Give amplitudes, not decibels.")
    if values.dtype.kind != "c" and (values < 0).any():
        raise ValueError(
            f"values is real and as low as {np.nanmin(values):g}. Give amplitudes, not decibels, "
            "or the coefficients of a complex wavelet."
        )
    order = np.argsort(freqs)
    freqs, fs = freqs[order], _frame_rate(times)
    log = _is_geometric(freqs) if scale == "auto" else scale == "log"
    if log and freqs[0] <= 0:
        raise ValueError("scale='log' needs freqs above 0: drop the others, or use scale='linear'.")

    tfrs: list[ChannelTFR] = []
    for given in values.reshape(-1, *expected):
        plane, gain, gaps = _normalise(given[order].T)
        magnitude = abs(plane)
        sparse = _is_sparse(magnitude)
        grid = _resolution(magnitude, freqs, log, f0, sparse, len(times) / fs)
        grid = replace(grid, movable_edges=(bool(freqs[0] > 0), True))
        tfrs.append(
            Imported(grid, Timeline(len(times), fs, 1, times[0], gaps), gain, plane, sparse)
        )
    return tfrs, values.shape[1] if values.ndim == 4 else None


def check_freqs(freqs: Any, signed: bool) -> np.ndarray:
    """Return a checked copy of a list of frequencies in any order."""
    bins = as_samples(freqs, "freqs").astype(float)
    is_allowed = bins >= (-np.inf if signed else 0)
    if bins.ndim != 1 or len(bins) < 3 or not is_allowed.all() or len(set(bins)) < len(bins):
        raise ValueError(
            f"freqs={np.array2string(bins, threshold=6)} is not valid: give at least 3 different"
            f"{'' if signed else ', non-negative'} frequencies in a flat list."
        )
    return bins


def _frame_rate(times: np.ndarray) -> float:
    if times.ndim == 1 and len(times) > 1:
        step = (times[-1] - times[0]) / (len(times) - 1)
        if step > 0 and (abs(np.diff(times) - step) < 0.25 * step).all():
            return float(1 / step)
    raise ValueError(
        f"times={np.array2string(times, threshold=6)} is not valid: give at least 2 ascending, "
        "evenly spaced times in a flat list."
    )


def _is_geometric(freqs: np.ndarray) -> bool:
    """Return whether the bins are more even in log frequency than in frequency."""
    if freqs[0] <= 0:
        return False
    linear, log = np.diff(freqs), np.diff(np.log(freqs))
    return bool(log.std() / log.mean() < linear.std() / linear.mean())


def _normalise(plane: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Return a single-precision copy of size near 1, its gain, and the frames that are all NaN."""
    missing = np.isnan(plane)
    plane = np.where(missing, np.float64(0), plane)
    gain = power_of_two(abs(plane).max())
    dtype = np.complex64 if plane.dtype.kind == "c" else np.float32
    return np.ascontiguousarray(plane / gain, dtype), gain, runs(missing.all(axis=1))


def _is_sparse(magnitude: np.ndarray) -> bool:
    """Return whether a transform is squeezed, by its zeros outside blank bins and frames."""
    live = magnitude[magnitude.any(axis=1)]
    is_isolated = (live[:, 1:-1] > 0) & (live[:, :-2] == 0) & (live[:, 2:] == 0)
    if is_isolated.sum() > len(live) / 2:  # the bins that tones are squeezed into
        return True
    live = live[:, live.any(axis=0)]
    return bool(live.size and np.mean(live == 0) > _SPARSE_SHARE)


def _resolution(
    magnitude: np.ndarray, freqs: np.ndarray, log: bool, f0: Any, sparse: bool, span: float
) -> Grid:
    """Return the grid, taking the window for a Gaussian as wide as the strongest peaks are."""
    axis = np.log(freqs) if log else freqs
    frames = np.arange(len(magnitude))
    top = magnitude[:, 1:-1].argmax(axis=1) + 1
    if not isinstance(f0, str):
        n_bandwidths = float(axis[-1] - axis[0]) / GAUSSIAN_BANDWIDTH * f0
        if not 0.05 < n_bandwidths < 1e6:
            raise ValueError(
                f"f0={f0!r} makes freqs span {n_bandwidths:.3g} frequency resolutions. Give it in "
                f"{'cycles' if log else 'seconds'}, or leave it as 'auto'."
            )
        return Grid(freqs, log, GAUSSIAN_BANDWIDTH / f0, GAUSSIAN_DURATION * f0)
    below, peak, above = (np.log(magnitude[frames, top + k] + 1e-30) for k in (-1, 0, 1))
    left, right = axis[top] - axis[top - 1], axis[top + 1] - axis[top]
    curvature = 2 * ((peak - below) / left + (peak - above) / right) / (left + right)
    usable = (peak > below) & (peak > above)
    if usable.any() and not sparse:
        f0 = np.sqrt(np.median(curvature[usable])) / (2 * np.pi)
    else:  # squeezed peaks have no width to measure
        f0 = GAUSSIAN_BANDWIDTH / (5 * np.median(left))
    f0 = min(f0, span / 8 * (np.median(freqs[top]) if log else 1))
    return Grid(freqs, log, GAUSSIAN_BANDWIDTH / f0, GAUSSIAN_DURATION * f0)
