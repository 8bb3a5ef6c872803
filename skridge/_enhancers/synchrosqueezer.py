"""Synchrosqueezing (V.1)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.jit import kernel
from .._core.storage import public
from .._transforms.filterbank import Filtered
from .._transforms.layer import ROUNDING, Derived, Layer, blocks
from .._transforms.tfr import TFR
from .base import TFRStep


@dataclass(frozen=True, eq=False)
class Squeezed(Derived):
    """Each coefficient of the inner layer, moved to the row of its phase velocity."""

    @staticmethod
    def blocks(group: Sequence["Squeezed"], stride: int = 1) -> Iterator[np.ndarray]:
        sources: list[Any] = [layer.source for layer in group]
        grid, fs = group[0].grid, group[0].timeline.fs
        widths = np.gradient(grid.rows)
        edges = grid.frequency(np.append(grid.rows - widths / 2, grid.rows[-1] + widths[-1] / 2))
        edges[1:-1] = grid.frequency((grid.rows[1:] + grid.rows[:-1]) / 2)
        weights = (2 * widths / sources[0].atom.response.area).astype(np.float32)

        is_plain = group[0].inner is sources[0]
        inner = blocks([layer.inner for layer in group], stride)
        derivatives = Filtered.blocks(sources, stride, derivative=True)
        for plain, derivative in zip(blocks(sources, stride), derivatives):
            values = plain if is_plain else next(inner)
            for k in range(len(group)):
                _squeeze(values[k], plain[k], derivative[k], grid.freqs / fs, edges / fs, weights)
            yield derivative

    @property
    def squeezed(self) -> bool:
        return True

    @property
    def unsqueezed(self) -> Layer:
        return self.inner


@kernel
def _squeeze(
    values: np.ndarray,
    plain: np.ndarray,
    derivative: np.ndarray,
    freqs: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Overwrite ``derivative`` with the squeezed ``values``."""
    n_rows = len(freqs)
    velocity = np.empty(n_rows)
    for t in range(len(plain)):
        for k in range(n_rows):
            g, d = plain[t, k], derivative[t, k]
            power = g.real * g.real + g.imag * g.imag
            offset = (d.real * g.real + d.imag * g.imag) / power
            velocity[k] = freqs[k] + offset if power > (ROUNDING / 4) ** 2 else -np.inf
            derivative[t, k] = 0
        row = 0  # neighbours land close together, so the search starts from the last row found
        for k in range(n_rows):
            if edges[0] <= velocity[k] < edges[n_rows]:
                while velocity[k] >= edges[row + 1]:
                    row += 1
                while velocity[k] < edges[row]:
                    row -= 1
                derivative[t, row] += values[t, k] * weights[k]


@public
class Synchrosqueezer(TFRStep):
    """Sharpen a transform by moving each coefficient to the frequency at which its phase turns.

    The phase velocity comes from a second transform by the window's derivative, so it is exact
    at any ``hop``. A frame's rows sum to the analytic signal ``A exp(i phase)`` of the band. The
    picture is sharper, but as the paper found, ridges are no easier to follow.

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
        """Return the lazy synchrosqueezed transform, on the same rows."""
        self._check(X)
        layers = [Squeezed(layer.grid, layer.timeline, layer.gain, layer) for layer in X._items]
        return X._with(layers, self.n_jobs)

    def _check(self, X: Any) -> None:
        super()._check(X)
        layer = X._items[0]
        source = layer.source
        if layer.squeezed or not isinstance(source, Filtered) or layer.combines_rows:
            raise ValueError(
                "Synchrosqueezer needs the phases of a WFTransformer or WaveletTransformer. It "
                "cannot follow TFR.from_array, HarmonicSum or another Synchrosqueezer."
            )
