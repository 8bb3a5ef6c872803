"""The whole method as one estimator: signals in, ridges out."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import Batch
from .._core.checks import check_choice, check_number, check_sampled_band
from .._core.problems import warn_once
from .._core.storage import public
from .._data.axes import GAUSSIAN_DURATION
from .._data.track import Finding
from .._enhancers.harmonics import HarmonicSum, check_orders
from .._enhancers.suppressor import ReferenceSuppressor
from .._input.signals import Signals
from .._input.validation import check_signals
from .._peaks.collect import find_peaks
from .._search.tracking import track_ridges
from .._transforms.fourier import WFTransformer
from .base import Scheme


@public
class RidgeExtractor(Scheme):
    """Follow the strongest oscillations of each signal, with a window chosen for that signal.

    This is the whole method in one step, and `extract_ridges` is one call of it. It takes plain
    signals, and has the ``transform``, ``extract`` and ``score`` of a scheme.

    Parameters
    ----------
    fs : float, default=1.0
        The sampling rate. Frequencies are in its unit, called Hz here.
    fmin, fmax : float, optional
        The band to search, by default all of it. With ``orders``, the band of the fundamental.
    f0 : float or "auto", default="auto"
        The window's width in seconds. Raise it for noise or close components, lower it for fast
        changes.
    n_ridges : int, default=1
        Components to find, strongest first.
    orders : list of float, optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``.
    transient : bool, default=False
        Let ridges start and stop. The frequency is NaN where one is absent.
    n_points : int, optional
        Resample each ridge to this many values, for long or unequal signals.
    n_jobs : int, optional
        Workers to spread the signals over.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    n_channels_ : int or None
        The channels of each training signal, if they had that axis.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import RidgeExtractor
    >>> t = np.arange(2000) / 100
    >>> X = [np.cos(2 * np.pi * f * t) + 2 * np.cos(4 * np.pi * f * t) for f in (3, 4)]
    >>> RidgeExtractor(100, fmin=2, fmax=9, orders=[1, 2], n_points=3).fit_transform(X).round(1)
    array([[3., 3., 3.],
           [4., 4., 4.]])
    """

    def __init__(
        self,
        fs: float = 1.0,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: float | Literal["auto"] = "auto",
        n_ridges: int = 1,
        orders: ArrayLike | None = None,
        transient: bool = False,
        n_points: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.fs = fs
        self.fmin = fmin
        self.fmax = fmax
        self.f0 = f0
        self.n_ridges = n_ridges
        self.orders = orders
        self.transient = transient
        self.n_points = n_points
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_sampled_band(self.fs, self.fmin, self.fmax)
        check_number("f0", self.f0, alias=["auto"])
        check_choice("transient", self.transient, (False, True))
        if self.orders is not None:
            check_orders(self.orders)

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        self._check_parameters()
        return check_signals(self, X, reset=reset)

    def _find(self, batch: Batch[Any]) -> list[Finding]:
        found, problems = zip(*self._map(self._find_one, batch.channels))
        warn_once(batch, problems)
        return list(found)

    def _find_one(self, recording: np.ndarray) -> tuple[Finding, str | None]:
        rows = list(np.atleast_2d(recording))
        signal, X = Signals(rows[:1], None, None), Signals(rows, len(rows), None)
        transformer = WFTransformer(self.fs, fmin=self.fmin, fmax=self.fmax, f0=self.f0, n_jobs=1)

        def track() -> tuple[Finding, str | None]:
            tfr = transformer.transform(X)
            if len(rows) > 1:
                tfr = ReferenceSuppressor().transform(tfr)
            if self.orders is not None:
                tfr = HarmonicSum(self.orders, fmin=self.fmin or None, fmax=self.fmax).transform(
                    tfr
                )
            peaks, problem = find_peaks(tfr.channels)[0]
            tracks = track_ridges([peaks], self.n_ridges, self.transient)[0]
            return Finding(peaks.layer, tracks), problem

        if self.orders is None:
            transformer.fit(signal)
            return track()
        _fit_to_orders(transformer, signal, check_orders(self.orders))
        found, longest = track(), min(3 * transformer.f0_, len(rows[0]) / float(self.fs) / 12)
        # The loudest orders chose the window. The weak ones gain from as long a one as the ridge,
        # now known, allows; but that would blur the onsets of a transient one.
        while isinstance(self.f0, str) and not self.transient:
            longer = min(_unsmeared_f0(found[0]), longest)
            if longer < 1.25 * transformer.f0_:
                break
            transformer.set_params(f0=longer).fit(signal)
            found = track()
        return found


def _fit_to_orders(transformer: WFTransformer, x: Signals, orders: tuple[float, ...]) -> None:
    """Fit a transformer whose band is the fundamental's to hold, and to resolve, the orders."""
    fmin, fmax, steps = transformer.fmin, transformer.fmax, np.diff(orders, prepend=0)
    nyquist = float(transformer.fs) / 2
    transformer.set_params(
        fmin=min(fmin * min(orders[0] / 2, 1), nyquist / 2) if fmin else None,
        fmax=min(fmax * max(orders[-1] + steps[-1], 1), nyquist) if fmax else None,
    ).fit(x)
    if fmin and isinstance(transformer.f0, str):
        # Half a cycle of the closest orders' spacing, unless fmin is far below what is there.
        resolving = min(
            0.5 / (steps.min() * fmin), 4 * transformer.f0_, len(x.channels[0]) / nyquist / 24
        )
        transformer.set_params(f0=max(transformer.f0_, resolving)).fit(x)


def _unsmeared_f0(found: Finding) -> float:
    """Return the ``f0`` at which the first ridge's fast stretches move a bandwidth a duration."""
    grid, position = found.layer.grid, found.tracks[0].position
    duration = found.layer.frames_per_duration(grid.freqs[0])
    lag = round(3 * duration)  # over which noise averages out
    speed = abs(position[lag:] - position[:-lag]) * duration / lag
    jumps = np.cumsum(~(abs(np.diff(position, prepend=position[0])) < 0.5))
    speed = speed[jumps[lag:] == jumps[:-lag]]
    if not len(speed):
        return 0.0
    return grid.duration / GAUSSIAN_DURATION / np.sqrt(np.quantile(speed, 0.95) + 1e-9)
