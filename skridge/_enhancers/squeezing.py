"""`Synchrosqueezer`, and the lazy transform that it returns (the paper's V.1)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .._core.jit import kernel
from .._core.storage import public
from .._data.channel_tfr import ROUNDING, ChannelTFR, Derived, Traits, blocks
from .._data.tfr import TFR, TFRStep
from .._filtering.filterbank import Filtered


@public
class Synchrosqueezer(TFRStep):
    """Sharpen a transform by moving each coefficient to the frequency at which its phase turns.

    The phase velocity comes from a second transform by the window's derivative, so it is exact
    at any ``hop``. A frame's bins sum to the analytic signal ``A exp(i phase)`` of the band. The
    transform is sharper, but as the paper found, ridges then depend far more on the scheme.

    Parameters
    ----------
    n_jobs : int, optional
        Workers for ``np.asarray`` of the result. By default, those of the input.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import Synchrosqueezer, WFTransformer
    >>> x = np.cos(2 * np.pi * 2 * np.arange(1200) / 20)
    >>> tfr = WFTransformer(20, fmin=1, fmax=3, f0=1, fstep=0.05).fit_transform([x])
    >>> frame = np.asarray(Synchrosqueezer().transform(tfr))[0, :, 120]
    >>> tfr.freqs[abs(frame) > 0.001], round(float(abs(frame.sum())), 3)
    (array([2.]), 1.0)
    """

    def __init__(self, *, n_jobs: int | None = None) -> None:
        self.n_jobs = n_jobs

    def transform(self, X: TFR) -> TFR:
        """Return the lazy synchrosqueezed transform, on the same bins."""
        self._check(X)
        tfrs = [Squeezed(tfr.grid, tfr.timeline, tfr.gain, tfr) for tfr in X.channels]
        return X.with_layers(tfrs, self.n_jobs)

    def _check(self, X: Any) -> None:
        super()._check(X)
        tfr = X.channels[0]
        source = tfr.source
        if (
            tfr.traits.is_squeezed
            or not isinstance(source, Filtered)
            or tfr.traits.is_salience
            or tfr.is_joint
        ):
            raise ValueError(
                "Synchrosqueezer needs the phases of a WFTransformer or WaveletTransformer. It "
                "cannot follow TFR.from_array, HarmonicSum, ChannelSum or another Synchrosqueezer."
            )


@dataclass(frozen=True, eq=False)
class Squeezed(Derived):
    """Each coefficient of the inner transform, moved to the bin of its phase velocity."""

    @staticmethod
    def blocks(group: Sequence["Squeezed"], stride: int = 1) -> Iterator[np.ndarray]:
        source = cast(Filtered, group[0].source)
        grid, fs = group[0].grid, group[0].timeline.fs
        widths = np.gradient(grid.norm_freqs)
        edges = grid.frequency(
            np.append(grid.norm_freqs - widths / 2, grid.norm_freqs[-1] + widths[-1] / 2)
        )
        edges[1:-1] = grid.frequency((grid.norm_freqs[1:] + grid.norm_freqs[:-1]) / 2)
        bend = fs / (2 * grid.freqs) if grid.log else 0 * widths
        weights = (1 if source.is_iq else 2) * widths / source.atom.response.area
        tables = [
            table.astype(np.float32) for table in (grid.freqs / fs, edges / fs, bend, weights)
        ]

        inner = [tfr.inner for tfr in group]
        derivatives = blocks([tfr.derivative() for tfr in inner], stride)
        for values, derivative in zip(blocks(inner, stride), derivatives):
            for k in range(len(group)):
                _squeeze_in_place(values[k], derivative[k], ROUNDING, *tables)
            yield derivative

    @property
    def traits(self) -> Traits:
        return replace(self.inner.traits, is_squeezed=True)

    def emphasis(self, norm_freq: np.ndarray) -> np.ndarray | float:
        boost = 0 if self.source.is_iq else np.log(2)  # a peak of 1/2 sums to the amplitude 1
        return self.inner.emphasis(norm_freq) + boost

    @property
    def unsqueezed(self) -> ChannelTFR:
        return self.inner


@kernel
def _squeeze_in_place(
    values: np.ndarray,
    derivative: np.ndarray,
    rounding: float,
    freqs: np.ndarray,
    edges: np.ndarray,
    bend: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Overwrite ``derivative`` with the squeezed ``values``. Both are (frames, bins).

    ``freqs`` and ``edges`` of the bins are in cycles a sample. ``bend`` is 0 on a linear grid.
    """
    n_bins = len(freqs)
    velocity, guess = np.empty(n_bins, np.float32), np.empty(n_bins, np.uint32)
    half, top = np.float32(0.5), np.float32(n_bins - 1)
    for t in range(len(values)):
        g, d = values[t], derivative[t]
        for k in range(n_bins):
            power = g[k].real * g[k].real + g[k].imag * g[k].imag
            offset = (d[k].real * g[k].real + d[k].imag * g[k].imag) / power
            offset = offset if power > np.float32(rounding / 4) ** 2 else np.float32(-1)
            velocity[k] = freqs[k] + offset
            # Right on an even grid and nearly so on a geometric one, so the search below is short.
            shift = offset / (edges[k + 1] - edges[k]) / abs(np.float32(1) + offset * bend[k])
            guess[k] = min(max(np.float32(k) + shift + half, np.float32(0)), top)
        for k in range(n_bins):
            d[k] = 0
        for k in range(n_bins):
            if edges[0] <= velocity[k] < edges[n_bins]:
                target = np.uint64(guess[k])
                while velocity[k] >= edges[target + np.uint64(1)]:
                    target += np.uint64(1)
                while velocity[k] < edges[target]:
                    target -= np.uint64(1)
                d[target] += complex(values[t, k].real * weights[k], values[t, k].imag * weights[k])
