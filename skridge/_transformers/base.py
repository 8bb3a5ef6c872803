"""What the estimators that turn signals into a TFR have in common."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._core.batch import warn_once
from .._core.checks import (
    check_choice,
    check_number,
    check_sampled_band,
    check_workers,
)
from .._core.estimator import MiddleStep
from .._data.axes import Grid
from .._data.imported import check_freqs
from .._data.tfr import TFR
from .._filtering.atom import Atom, Response
from .._filtering.baseband import Padding, Passband
from .._filtering.warping import at_rate
from .._filtering.windows import filter_signals, movable_edges, natural_hop
from .._input.arguments import highest_frequency
from .._input.containers import check_signals
from .._input.rates import check_rates, warn_if_ambiguous, with_rates
from .._input.resampling import Sampling
from .._input.signals import MAX_WINDOW_PER_SIGNAL, Signals

T = TypeVar("T", bound="Transformer")
Auto = Literal["auto"]

_MAX_BINS = 200_000


class Transformer(MiddleStep):
    """Base of the two transforms. A subclass chooses the atom, ``f0`` and the frequency bins."""

    fs: Any
    fmin: float | None
    fmax: float | None
    freqs: ArrayLike | None
    hop: int | Auto
    padding: Padding
    detrend: bool
    iq: bool = False
    _pools_levels = True  # until ``fit``, and so in one that was fitted up to 0.3.0; see `Grid`

    def _atom(self, f0: float) -> Atom:
        raise NotImplementedError

    def _fit_f0(self, signals: Sequence[np.ndarray], fmin: float | None, fmax: float) -> float:
        raise NotImplementedError

    def _default_fmin(self, response: Response, fmax: float, seconds: np.ndarray) -> float:
        """Return the lowest frequency for ``fmin=None``, given each signal's ``seconds``."""
        raise NotImplementedError

    def _fit_freqs(self, response: Response, fmin: float, fmax: float) -> np.ndarray:
        raise NotImplementedError

    def fit(self: T, X: Any, y: Any = None) -> T:
        """Choose whatever is "auto" or None, from the band and the signals.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), or a list of signals
            Signals, real unless ``iq`` is set. NaN or a mask marks missing samples.
        y : ignored

        Returns
        -------
        self
        """
        self._check_parameters()
        self._fit(check_signals(self, X, reset=True))
        return self

    def fit_transform(self, X: Any, y: Any = None) -> TFR:
        """Fit to ``X``, then transform it."""
        self._check_parameters()
        return self.transform(self._fit(check_signals(self, X, reset=True)))

    def _fit(self, given: Signals) -> Signals:
        """Fit to checked signals, and return them at the rate `fs_`."""
        given = self._sampled(given, reset=True)
        self.fs_ = self.fs
        if self.fs == "auto":  # the slowest, so that every signal holds the whole band
            edges = (2 * abs(edge or 0) for edge in self._edges().values())
            self.fs_ = float(max(min(given.rates(self.fs)), *edges))
            check_sampled_band(self.fs_, self.fmin, self.fmax, self.iq)
        given = self._at_fitted_rate(given)
        fs, n_times = self.fs_, max(map(len, given.channels))
        signals = given.without_padding().channels
        freqs = None if self.freqs is None else np.sort(check_freqs(self.freqs, self.iq))
        fmin, fmax = self._band(freqs)
        self.f0_, self._pools_levels = self._fit_f0(signals, fmin, fmax), False
        atom = self._atom(self.f0_)
        if fmin is None:
            seconds = np.array([len(x) for x in signals]) / fs
            fmin = min(self._default_fmin(atom.response, fmax, seconds), fmax / 2)
        if atom.log and fmin == 0:
            raise ValueError("A wavelet has no bin at 0 Hz: raise fmin, or the lowest of freqs.")
        check_length(atom, fs, fmin, n_times)
        self.freqs_ = self._fit_freqs(atom.response, fmin, fmax) if freqs is None else freqs
        self.hop_ = natural_hop(self._grid(), fs) if isinstance(self.hop, str) else self.hop
        if not isinstance(self.hop, str) and self.hop_ > n_times:
            raise ValueError(f"hop={self.hop} exceeds the {n_times} samples of a signal: lower it.")
        return given

    @property
    def _rate(self) -> float:
        return self.fs_ if self.fs == "auto" else self.fs

    def _edges(self) -> dict[str, Any]:
        """Return the top and the bottom of the band that the user has set, by their names."""
        if self.freqs is None:
            return {"fmax": self.fmax, "fmin": self.fmin}
        freqs = check_freqs(self.freqs, self.iq)
        return {"max(freqs)": freqs.max(), "min(freqs)": freqs.min()}

    def _sampled(self, signals: Signals, reset: bool) -> Signals:
        """Return the signals as even samples, with their stamps read or compared with ``fs``."""
        if self.fs != "auto":
            return with_rates(signals, check_number("fs", self.fs, alias=["auto"]))
        self._check_parameters()
        fmax, fmin = (edges := self._edges()).values()
        signals = with_rates(signals, self.fs, highest := highest_frequency(fmin, fmax, self.iq))
        fitted = None if reset or highest else self.fs_ / 2
        check_rates(signals, {**edges, "the fitted fmax": fitted})
        return signals

    def _at_fitted_rate(self, signals: Signals) -> Signals:
        """Return `_sampled` signals resampled to the one rate of the transform."""
        if not signals.samplings:
            return signals
        tasks = [(x, self.fs_ / own) for x, own in zip(signals.channels, signals.rates(self.fs))]
        samplings = [Sampling(self.fs_, None, one.ambiguity) for one in signals.samplings]
        channels = self._workers(signals.seconds).fan_out(at_rate, tasks)
        return signals._replace(channels=channels, samplings=samplings)

    def transform(self, X: Any) -> TFR:
        """Return the lazy transform of the signals.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), or a list of signals
            Signals, real unless ``iq`` is set. NaN or a mask marks missing samples.

        Returns
        -------
        TFR
        """
        check_is_fitted(self, "hop_")
        signals = self._at_fitted_rate(self._sampled(check_signals(self, X, reset=False), False))
        atom, grid, fs = self._atom(self.f0_), self._grid(), float(self._rate)
        lengths = signals.lengths
        problems = {n: check_length(atom, fs, grid.freqs[0], n) for n in sorted(set(lengths))}
        warn_once(signals, [problems[n] for n in lengths])
        warn_if_ambiguous(signals, [abs(grid.freqs).max()] * len(signals.samplings))
        band = Passband.around(grid, atom.response, fs, self.padding, self.detrend, bool(self.iq))
        work = partial(filter_signals, band=band, grid=grid, atom=atom, fs=fs, hop=self.hop_)
        tfrs = self._workers(signals.seconds).fan_out(work, signals.channels, lengths)
        return TFR(tfrs, signals.n_channels, signals.row_index, self.n_jobs)

    def _check_parameters(self) -> None:
        check_sampled_band(self.fs, self.fmin, self.fmax, self.iq)
        check_number("hop", self.hop, integer=True, alias=["auto"])
        check_choice("padding", self.padding, ("predictive", "zero", "symmetric", "periodic"))
        check_choice("detrend", self.detrend, (True, False))
        check_workers(self.n_jobs, self.verbose)

    def _band(self, freqs: np.ndarray | None) -> tuple[float | None, float]:
        """Return ``fmin`` and ``fmax`` in Hz; ``fmin`` is None if it depends on the window."""
        if freqs is None:
            fmax = self._rate / 2 if self.fmax is None else float(self.fmax)
            whole = -self._rate / 2 if self.iq else None
            return whole if self.fmin is None else float(self.fmin), fmax
        if self.fmin is not None or self.fmax is not None:
            raise ValueError("freqs sets the band itself: leave fmin and fmax as None.")
        check_sampled_band(self._rate, freqs[0], freqs[-1], self.iq, "max(freqs)")
        return freqs[0], freqs[-1]

    def _grid(self) -> Grid:
        atom = self._atom(self.f0_)
        response, freqs = atom.response, self.freqs_.copy()
        lowest, highest = (self.fmin, self.fmax) if self.freqs is None else freqs[[0, -1]]
        movable = movable_edges(self._rate, lowest, highest, self.iq)
        return Grid(
            freqs, atom.log, response.bandwidth, response.duration, movable, self._pools_levels
        )


def check_length(atom: Atom, fs: float, fmin: float, n_times: int) -> str | None:
    """Return a warning if the window is longer than the signal, or None. Raise if far longer."""
    window = atom.response.duration / (fmin if atom.log else 1) * fs
    if window <= max(n_times, 8):
        return None
    problem = (
        f"With f0={atom.f0:g}{f' and fmin={fmin:g}' if atom.log else ' s'}, the window lasts "
        f"{window:.3g} samples, but a signal has only {n_times}. Lower f0"
        f"{', raise fmin' if atom.log else ''}, or use longer signals (time is the last axis)."
    )
    if window > MAX_WINDOW_PER_SIGNAL * n_times:
        raise ValueError(problem)
    return f"is shorter than the window. {problem}"


def index_bins(n_steps: float, setting: str, coarser: str, finer: str) -> np.ndarray:
    """Return 0, 1, ... for the bins in a band of ``n_steps``. The texts go into any error."""
    if not 2 <= n_steps + 1e-9 < _MAX_BINS:
        raise ValueError(
            f"The band from fmin to fmax holds {np.floor(n_steps) + 1:.4g} bins with {setting}, "
            f"but a transform needs 3 to {_MAX_BINS}. "
            + (f"Widen the band or {finer}." if n_steps < 3 else f"Narrow the band, {coarser}.")
        )
    return np.arange(int(n_steps + 1e-9) + 1)


def check_band_is_resolved(freqs: np.ndarray, resolution: float) -> np.ndarray:
    """Return ``freqs``, unless they are too close for single precision to see a slope."""
    if freqs[-1] - freqs[0] < 0.05 * resolution:
        raise ValueError(
            f"The band from fmin={freqs[0]:.9g} to fmax={freqs[-1]:.9g} is far narrower than the "
            f"frequency resolution of {resolution:.3g}: widen it, raise f0 or use longer signals."
        )
    return freqs
