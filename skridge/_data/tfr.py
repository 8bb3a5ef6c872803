"""The lazy time-frequency representation of a batch of signals, and the steps that take one."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.utils import Tags

from .._core.batch import Batch, count
from .._core.checks import check_memory, check_workers
from .._core.estimator import MiddleStep
from .._core.parallel import Workers
from .._core.storage import is_of_first_release, public
from .axes import Timeline
from .channel_tfr import ChannelTFR, all_blocks
from .imported import import_tfrs

S = TypeVar("S", bound="TFRStep")
R = TypeVar("R", bound="RevisedStep")


@public
class TFR(Batch[ChannelTFR]):
    """Time-frequency representations of a batch of signals, computed when they are needed.

    Later steps read a TFR block by block, so a pipeline never holds a whole transform.
    ``np.asarray(tfr)`` computes all of it, with the shape
    ``(n_signals, [n_channels,] n_freqs, n_frames)``. Indexing selects signals. A TFR is made by
    `WFTransformer`, `WaveletTransformer` or `TFR.from_array`, and keeps no view of their input.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import WFTransformer
    >>> x = np.cos(2 * np.pi * 2 * np.arange(1200) / 20)
    >>> tfr = WFTransformer(20, fmin=1, fmax=3, f0=1, fstep=0.05).fit_transform([x])
    >>> tfr
    <TFR of 1 signal: 41 bins, 1 to 3 Hz (linear), 240 frames>
    >>> round(float(abs(np.asarray(tfr)[0, 20, 120])), 3)
    0.5
    """

    def __init__(
        self,
        items: Sequence[ChannelTFR],
        n_channels: int | None,
        index: Any,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(items, n_channels, index)
        self.n_jobs = n_jobs

    @classmethod
    def from_array(
        cls,
        values: ArrayLike,
        *,
        freqs: ArrayLike,
        times: ArrayLike,
        scale: Literal["auto", "linear", "log"] = "auto",
        f0: float | Literal["auto"] = "auto",
    ) -> "TFR":
        """Wrap a transform from another library.

        Ridge frequencies need only the magnitudes, in any unit. The rest assumes two things.

        *Scale.* A cosine of amplitude 1 has a peak of height 1/2 (1 if synchrosqueezed), or else
        `Ridges.amplitude` is off by the same factor. For an STFT, divide by the sum of the window,
        as SciPy's ``scale_to="magnitude"`` does.

        *Phase.* A value's phase is the oscillation's at the centre of the window, as in
        ``scipy.signal.ShortTimeFFT``. That is checked: if it does not hold, `Ridges.phase` is NaN
        and `Ridges.reconstruct` refuses. librosa counts from the start of the window, so multiply
        its bin ``k`` by ``(-1) ** k``. With magnitudes alone, the phase is the integral of the
        frequency from an arbitrary start.

        Parameters
        ----------
        values : array of shape ([n_signals, [n_channels,]] n_freqs, n_frames)
            Complex values or magnitudes. Frames that are all NaN are gaps.
        freqs : array of shape (n_freqs,)
            The frequency of each bin in Hz, in any order. If any is negative the signal is taken
            to be complex, and ``exp(i phase)`` to have a peak of height 1.
        times : array of shape (n_frames,)
            The time of each frame in seconds, evenly spaced. Ridges get one value a frame.
        scale : {"auto", "linear", "log"}, default="auto"
            The axis on which frequency changes are judged; "auto" takes the one on which the
            bins are more even.
        f0 : float or "auto", default="auto"
            The resolution, as for `WFTransformer` on a linear axis and `WaveletTransformer` on a
            log axis. "auto" measures it from the width of each signal's own peaks.

        Returns
        -------
        TFR
            A copy, with ascending bins.
        """
        return cls(*import_tfrs(values, freqs, times, scale, f0), None)

    @property
    def freqs(self) -> np.ndarray:
        """The frequency of each bin in Hz, ascending."""
        return self.channels[0].grid.freqs.copy()

    @property
    def times(self) -> np.ndarray:
        """The time of each frame in seconds; of the longest signal, if they differ."""
        return self._longest.times(self._longest.hop)

    @property
    def scale(self) -> Literal["linear", "log"]:
        """The frequency scale: "linear" for windows and "log" for wavelets."""
        return "log" if self.channels[0].grid.log else "linear"

    @property
    def frequency_resolution(self) -> float:
        """The width that holds half of the window's spectrum, in Hz or log Hz (see `scale`).

        Where `from_array` measured it for each signal, this and `time_resolution` are medians.
        """
        return float(np.median([tfr.grid.bandwidth for tfr in self.channels]))

    @property
    def time_resolution(self) -> np.ndarray:
        """The seconds that hold half of the window, for each bin."""
        grids = {tfr.grid for tfr in self.channels}
        return np.median([grid.durations for grid in grids], axis=0)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``np.asarray(tfr)``."""
        return (*self.leading_shape, len(self.channels[0].grid.freqs), self._longest.n_frames)

    @property
    def dtype(self) -> np.dtype:
        """complex64, the precision of the computation, unless the values exceed its range."""
        fits = all(1e-25 < tfr.gain < 1e25 for tfr in self.channels)
        return np.dtype(np.complex64 if fits else np.complex128)

    def cone_of_influence(self, signal: int = 0, channel: int = 0) -> np.ndarray:
        """Return a mask of the values that lie within two time resolutions of an end or a gap.

        Returns
        -------
        ndarray of bool, of shape (n_freqs, n_frames)
            True where the value depends on the padding.
        """
        tfr = self[signal].channels[channel]
        return tfr.timeline.in_cone(tfr.timeline.frame_samples(), tfr.grid.durations[:, None])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if len({tfr.timeline.n_frames for tfr in self.channels}) > 1:
            raise ValueError("The signals differ in length: take np.asarray(tfr[k]) of each.")
        if dtype is not None and np.dtype(dtype).kind not in "cO":
            raise TypeError(
                f"A TFR is complex and cannot be read as {np.dtype(dtype)}. Take "
                "abs(np.asarray(tfr)); in a pipeline, a scheme or RidgeFeatures is missing."
            )
        check_memory(
            np.prod(self.shape, dtype=float) * self.dtype.itemsize * min(len(self.channels), 2),
            f"Computing a TFR of shape {self.shape} whole",
            "Select signals by tfr[k], raise hop, narrow the band, or pass the TFR to "
            "PeakFinder, which reads it in blocks.",
        )
        workers = Workers.for_job(self.n_jobs, self.seconds)
        parts = workers.fan_out(partial(_compute, dtype=self.dtype), self.channels)
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        values = values.reshape(*self.leading_shape, *values.shape[1:]).swapaxes(-1, -2)
        return values if dtype is None else values.astype(dtype, copy=False)

    def __repr__(self) -> str:
        n_bins, n_frames = self.shape[-2:]
        return (
            f"<TFR of {self.describe_layout()}: {n_bins} bins, "
            f"{self.channels[0].grid.describe()}, {count(n_frames, 'frame')}>"
        )

    def with_layers(self, layers: Sequence[ChannelTFR], n_jobs: int | None) -> "TFR":
        """Return the same signals with another `ChannelTFR` for each channel."""
        return TFR(layers, self.n_channels, self.row_index, n_jobs or self.n_jobs)

    @property
    def lengths(self) -> list[int]:
        return [tfr.timeline.n_times for tfr in self.channels]

    @property
    def seconds(self) -> float:
        return sum(tfr.seconds for tfr in self.channels)

    @property
    def _longest(self) -> Timeline:
        return max((tfr.timeline for tfr in self.channels), key=lambda line: line.n_times)


def _compute(tfrs: Sequence[ChannelTFR], dtype: np.dtype) -> list[np.ndarray]:
    """Return a list of one array: the values of the transforms, as (signals, frames, bins)."""
    values = np.empty((len(tfrs), tfrs[0].timeline.n_frames, len(tfrs[0].grid.freqs)), dtype)
    gains = np.array([tfr.gain for tfr in tfrs], values.real.dtype)[:, None, None]
    for signals, frames, block in all_blocks(tfrs):
        out = values[signals, frames].view(gains.dtype)
        np.multiply(block.view(np.float32), gains[signals], out=out)
    return [values]


class TFRStep(MiddleStep):
    """A step that takes a TFR and learns nothing."""

    def fit(self: S, X: TFR, y: Any = None) -> S:
        """Check the parameters and the input. There is nothing to learn."""
        self._check(X)
        return self

    def _check(self, X: Any) -> None:
        check_workers(self.n_jobs, self.verbose)
        if not isinstance(X, TFR):
            name = type(self).__name__
            raise TypeError(
                f"{name} takes a TFR, but X is of type {type(X).__name__}. "
                + (
                    f"Put {name} before PeakFinder, and a scheme after it."
                    if isinstance(X, Batch)
                    else "Put a WFTransformer or WaveletTransformer before it in the pipeline, "
                    "or wrap a transform of your own with TFR.from_array."
                )
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = tags.input_tags.three_d_array = False
        return tags


class RevisedStep(TFRStep):
    """A step whose method has changed since 0.1.0. One stored then keeps the old until ``fit``."""

    _is_legacy, _is_marked = False, True

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_is_legacy": is_of_first_release(self), **state})

    def fit(self: R, X: TFR, y: Any = None) -> R:
        """Check the parameters and the input. There is nothing to learn."""
        self._is_legacy = False
        return super().fit(X, y)
