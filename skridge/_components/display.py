"""The picture of ridges over their transform."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.checks import check_number, optional
from .._core.storage import public
from .._data.layer import ROUNDING, Layer, blocks

if TYPE_CHECKING:
    from .ridges import Ridges

_MAX_COLUMNS, _MAX_ROWS = 1500, 400  # about the pixels of a figure
_RANGE = 50  # dB
_COLOURS = "#ff3b30", "#ffffff", "#ff9f0a", "#ff7ad9", "#000000"  # these stand out on viridis


@public
class RidgeDisplay:
    """Ridges drawn over the transform in which they were found.

    The axes are in seconds and Hz, logarithmic for wavelets. Where padding matters the transform
    is veiled, and where a ridge is absent its line has a gap. A long signal is drawn from as many
    frames as a figure has pixels, so it is quick, but a brief event between them is not shown.

    Make one with `from_estimator` or `Ridges.plot`.

    Parameters
    ----------
    ridges : Ridges
        What to draw.
    channel : int, default=0
        Which channel, if there are several.

    Attributes
    ----------
    figure_, ax_ : matplotlib Figure and Axes
        Where it is drawn.
    mesh_ : QuadMesh
        The transform, in dB below its highest value; pass it to ``figure_.colorbar``.
    lines_ : list of Line2D
        One for each ridge.
    cone_ : QuadMesh
        The veil over the cone of influence.

    Examples
    --------
    >>> from skridge import extract_ridges
    >>> from skridge.datasets import make_paper_signal
    >>> X, _ = make_paper_signal(noise=0.3, random_state=0)
    >>> display = extract_ridges(X[0], fs=20, fmin=0.25, fmax=2.25, n_ridges=2).plot()
    >>> len(display.lines_)
    2
    """

    def __init__(self, ridges: "Ridges", *, channel: int = 0) -> None:
        self.ridges = ridges
        self.channel = channel

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, signal: int = 0, channel: int = 0, ax: Any = None
    ) -> "RidgeDisplay":
        """Find the ridges of one signal, and draw them.

        Parameters
        ----------
        estimator : a scheme, or a fitted Pipeline that ends in one
        X : whatever it takes
        signal, channel : int, default=0
            Which of ``X`` to draw.
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        RidgeDisplay
        """
        *steps, scheme = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
        if not hasattr(scheme, "extract"):
            raise TypeError(
                f"estimator ends in {type(scheme).__name__}, but must end in SchemeI, SchemeII, "
                "RidgeTracker, RidgeRefiner or RidgeExtractor."
            )
        _check_index("signal", signal, len(X))
        X = getattr(X, "iloc", X)[signal : signal + 1]
        X = estimator[:-1].transform(X) if steps else X
        return cls(scheme.extract(X)[0], channel=channel).plot(ax)

    def plot(self, ax: Any = None) -> "RidgeDisplay":
        """Draw on ``ax``, or in a new figure, and return this display."""
        _check_index("channel", self.channel, len(self.ridges.channels))
        channel = self.ridges.channels[self.channel]
        picture = channel.main or channel.layer
        grid, timeline = picture.grid, picture.timeline
        if ax is None:
            pyplot = optional("matplotlib.pyplot", "Plotting")
            _, ax = pyplot.subplots(figsize=(9, 4), layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure

        samples, freqs, decibels = _thumbnail(picture)
        times = timeline.start + samples / timeline.fs
        duration = np.full(len(freqs), grid.duration_at(freqs))[:, None]
        veil = np.ma.masked_equal(timeline.in_cone(samples, duration), False).astype(float)
        style = {"shading": "nearest", "rasterized": True}
        self.mesh_ = ax.pcolormesh(times, freqs, decibels, vmin=-_RANGE, vmax=0, **style)
        self.cone_ = ax.pcolormesh(
            times, freqs, veil, cmap="gray", vmin=0, vmax=1, alpha=0.4, **style
        )

        n_points = min(timeline.n_times, 8 * _MAX_COLUMNS)
        end = timeline.start + (timeline.n_times - 1) / timeline.fs
        self.lines_ = []
        for k, track in enumerate(channel.tracks):
            curve = track.frequency(channel.layer, np.empty(n_points))
            look = {"color": _COLOURS[k % len(_COLOURS)], "linewidth": 1.2, "label": f"ridge {k}"}
            self.lines_ += ax.plot(np.linspace(timeline.start, end, n_points), curve, **look)

        ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", yscale="log" if grid.log else "linear")
        lowest = np.nanmin([grid.freqs[0], *(y for line in self.lines_ for y in line.get_ydata())])
        ax.set(xlim=(timeline.start, end), ylim=(lowest, grid.freqs[-1]))
        if grid.log:  # 2 and 5, not 2x10^0
            ticker = optional("matplotlib.ticker", "Plotting")
            if grid.freqs[-1] > 3 * grid.freqs[0]:
                ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            else:
                ax.yaxis.set_major_locator(ticker.AutoLocator())
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_formatter(ticker.NullFormatter())
        return self


def _thumbnail(layer: Layer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sample of each column, the frequency of each row, and the values in dB."""
    timeline, freqs = layer.timeline, layer.grid.freqs
    stride = 2 ** int(np.ceil(np.log2(max(timeline.n_frames / _MAX_COLUMNS, 1))))
    rows = np.arange(0, len(freqs), -(-len(freqs) // _MAX_ROWS))
    parts = [np.maximum.reduceat(abs(block[0]), rows, axis=1) for block in blocks([layer], stride)]
    magnitude = np.maximum(np.concatenate(parts).T, ROUNDING)
    samples, centres = timeline.frame_samples(stride), layer.grid.centres(rows)
    return samples, centres, 20 * np.log10(magnitude / max(magnitude.max(), 1e3 * ROUNDING))


def _check_index(name: str, value: Any, n: int) -> None:
    check_number(name, value, zero=True, integer=True)
    if value >= n:
        raise ValueError(f"{name}={value} is out of range: give 0 to {n - 1}.")
