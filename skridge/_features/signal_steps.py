"""The steps that take signals and return signals: `PhaseResampler` and `RidgeFilter`."""

from typing import Any, Literal, TypeVar

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.batch import NOTED, Problem, report, setting
from .._core.checks import check_choice, check_memory, check_number, check_workers
from .._core.estimator import MiddleStep
from .._core.storage import public
from .._input.containers import check_signals, in_container_of
from .._input.signals import Signals
from .._results.channel import ChannelRidges
from .._results.ridges import Ridges
from .._schemes.base import NAME_BYTES
from .._schemes.ridge_extractor import RidgeExtractor
from .._schemes.ridge_refiner import own_copy
from .analysis import Analyser
from .clock import RidgeClock

_S = TypeVar("_S", bound="SignalStep")
_REMEDY = "Check the extractor's band and orders, or leave the signal out."


class SignalStep(MiddleStep):
    """Base of the steps that find each signal's ridges, and return a signal made with them."""

    extractor: RidgeExtractor | None
    _no_ridge: str  # the warning, which continues "Signal 3"

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _suited(self, extractor: RidgeExtractor) -> RidgeExtractor:
        """Return the step's copy of the extractor, set to what the step can use."""
        return extractor

    def _output(self, signals: Signals, X: Any) -> Any:
        """Return what ``transform`` does, given ``X`` and its checked signals."""
        raise NotImplementedError

    def _result(self, ridges: Ridges, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return one signal's result, as (channels, values), and whether no ridge is lacking."""
        raise NotImplementedError

    def fit(self: _S, X: Any, y: Any = None) -> _S:
        """Check the parameters and the input. Nothing is learned.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), or list of signals
        y : ignored

        Returns
        -------
        self
        """
        if not isinstance(self.extractor, RidgeExtractor | None):
            raise TypeError(
                f"extractor={self.extractor!r} is not valid: give RidgeExtractor(fs, ...) or None."
            )
        check_workers(self.n_jobs, self.verbose)
        self._check_parameters()
        extractor = own_copy(self.extractor or RidgeExtractor(), self.n_jobs, self.verbose)
        signals, analyser = (
            check_signals(self, X, reset=True),
            Analyser(self._suited(extractor), None),
        )
        with setting(NOTED, []):  # transform will warn
            analyser.check(signals)
        self.extractor_, self.n_channels_ = extractor, analyser.tracked(signals).n_channels
        return self

    def transform(self, X: Any) -> Any:
        """Return the new signals.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), or list of signals

        Returns
        -------
        ndarray of shape (n_signals, [n_channels,] n_values), or list of signals
        """
        check_is_fitted(self)
        self._check_parameters()
        signals = check_signals(self, X, reset=False)
        out = self._output(signals, X)
        if self._output_format() != "pandas" or not (isinstance(out, np.ndarray) and out.ndim == 2):
            return out
        table = self._table(out, signals.row_index)
        names = self.get_feature_names_out()
        return table.set_axis(names, axis=1) if len(names) == out.shape[1] else table

    def set_output(self: _S, *, transform: str | None = None) -> _S:
        """With "pandas", return a table if there is one row of values a signal, to keep its index.

        Signals with channels, or of unequal lengths, make no table and pass as they are.
        """
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}
        return self

    def _driven(self) -> RidgeExtractor:
        return self.extractor_

    @property
    def _analyser(self) -> Analyser:
        return Analyser(self.extractor_, None)

    def _write_results(self, signals: Signals, out: Any) -> None:
        """Write the result of each of some evenly sampled signals to its place in ``out``."""
        self._workers(self._analyser.seconds(signals)).spread(self._results, signals, out)

    def _results(self, signals: Signals) -> list[np.ndarray]:
        """Return the result of each signal. Where a ridge is lacking, that is the one warning."""
        problems: list[Problem] = []
        with setting(NOTED, problems):
            analyses = self._analyser.analyse(signals)
        results, lacking = [], []
        for k, one in enumerate(analyses):
            rows, has_ridges = self._result(one.ridges, np.array(one.samples))
            results.append(rows if one.ridges.has_channel_axis else rows[0])
            lacking += [] if has_ridges else [k]
        problems = [one for one in problems if one.signal not in lacking]
        report(signals, problems + [Problem(k, self._no_ridge, UserWarning) for k in lacking])
        return results

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@public
class PhaseResampler(SignalStep):
    """Resample each signal at even steps of its ridge's phase, so that its speed drops out.

    The result is the first ``n_cycles`` rows of `Ridges.cycles`, end to end: it starts at a crest
    of the fundamental, and has no aliasing. Put it before a step that needs signals of one speed
    and one length, such as MiniRocket or Welch's spectrum, which is then an order spectrum.

    If a signal has too few whole cycles, they are repeated. If it has none, it gives zeros, and a
    warning names it. The result has no NaN. Noise has a ridge too, of which the extractor warns,
    unless that has ``transient=True`` or ``n_ridges="auto"``.

    Parameters
    ----------
    extractor : RidgeExtractor, optional
        What finds the ridge; of several, the strongest is used. Each channel keeps to its own,
        unless the extractor has ``joint=True``.
    n_cycles : int, default=16
        The cycles to return.
    n_per_cycle : int, default=64
        The steps in a cycle. Orders up to 0.45 times this are kept.
    envelope : bool, default=False
        Resample the envelope of what lies above the extractor's highest order, in which the
        impacts of a bearing or a gear ring.
    n_jobs : int, optional
        Workers to spread the signals over; by default the extractor's.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    extractor_ : RidgeExtractor
        The copy that is used.
    n_channels_ : int or None
        The channels that are tracked in each training signal, if they have that axis.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import PhaseResampler, RidgeExtractor
    >>> phases = [2 * np.pi * f * np.arange(1000) / 100 for f in (3, 4)]
    >>> X = [np.cos(phase) + 0.4 * np.cos(2 * phase) for phase in phases]
    >>> extractor = RidgeExtractor(100, fmin=2, fmax=5, orders=[1, 2])
    >>> PhaseResampler(extractor, n_cycles=2, n_per_cycle=6).fit_transform(X)[:, 6:].round(1)
    array([[ 1.4,  0.3, -0.7, -0.6, -0.7,  0.3],
           [ 1.4,  0.3, -0.7, -0.6, -0.7,  0.3]])
    """

    _no_ridge = f"has no whole cycle of a ridge, so it gives zeros. {_REMEDY}"

    def __init__(
        self,
        extractor: RidgeExtractor | None = None,
        *,
        n_cycles: int = 16,
        n_per_cycle: int = 64,
        envelope: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.extractor = extractor
        self.n_cycles = n_cycles
        self.n_per_cycle = n_per_cycle
        self.envelope = envelope
        self.n_jobs = n_jobs
        self.verbose = verbose

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns ``cycle<k>_step<j>``; with channels, name those."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        if self.n_channels_:
            return np.array([f"channel{k}" for k in range(self.n_channels_)], object)
        n_bytes = NAME_BYTES * float(self.n_cycles) * self.n_per_cycle
        check_memory(n_bytes, "The names of the columns", "Lower n_cycles or n_per_cycle.")
        steps = np.ndindex(self.n_cycles, self.n_per_cycle)
        return np.array([f"cycle{k}_step{j}" for k, j in steps], object)

    def _check_parameters(self) -> None:
        check_number("n_cycles", self.n_cycles, integer=True)
        check_number("n_per_cycle", self.n_per_cycle, integer=True)
        check_choice("envelope", self.envelope, (False, True))

    def _output(self, signals: Signals, X: Any) -> np.ndarray:
        signals = self._analyser.sampled(signals, reset=False).without_padding()
        width, dtype = self.n_cycles * self.n_per_cycle, _common_dtype(signals)
        check_memory(
            dtype.itemsize * len(signals.channels) * float(width),
            f"The result, with n_cycles={self.n_cycles} and n_per_cycle={self.n_per_cycle},",
            "Lower them.",
        )
        dtype = np.finfo(dtype).dtype if self.envelope else dtype
        out = np.empty((*self._analyser.tracked(signals).leading_shape, width), dtype)
        self._write_results(signals, out)
        return out

    def _result(self, ridges: Ridges, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        width = self.n_cycles * self.n_per_cycle
        result = np.zeros((len(rows), width), float if self.envelope else rows.dtype)
        has_cycles = np.zeros(len(rows), bool)
        for clock in RidgeClock.all_of(ridges):
            if clock.ridge == 0:
                own = clock.envelope(rows[clock.rows]) if self.envelope else rows[clock.rows]
                # A joined channel may be missing from all the first cycles, and need later ones.
                needs_all = len(own) > 1 and np.isnan(own).any()
                cycles = clock.cycles(
                    own, self.n_per_cycle, np.arange if needs_all else self._first
                )
                result[clock.rows] = [np.resize(one, width) for one in cycles]
                has_cycles[clock.rows] = cycles.size > 0
        return result, all(has_cycles)

    def _first(self, count: int) -> np.ndarray:
        """Return the indices of the cycles to return, among ``count``."""
        return np.arange(min(count, self.n_cycles))


@public
class RidgeFilter(SignalStep):
    """Take the ridges and their orders out of each signal, or keep nothing else.

    What is subtracted is the sum of ``Ridges.reconstruct("all")``, which follows the frequency and
    the amplitude, so it leaves no notch. Use it to remove a hum or a shaft's harmonics before
    another step. The result has the shape of the input, its stamps and names, and NaN where that
    has. The extractor's reference channels have no ridges, and so stay in the residual.

    A signal with no ridge stays whole in the residual, and a warning names it. Noise has a ridge
    too, of which the extractor warns, unless that has ``transient=True`` or ``n_ridges="auto"``.

    Parameters
    ----------
    extractor : RidgeExtractor, optional
        What finds the ridges. Name in its ``orders`` all that should go, or set that to "auto". It
        may have ``n_ridges="auto"``. An envelope cannot be subtracted, so ``envelope=True`` is
        refused, and ``envelope="auto"`` keeps to the signal.
    keep : {"residual", "ridges"}, default="residual"
        What to return. The two add up to the signal.
    n_jobs : int, optional
        Workers to spread the signals over; by default the extractor's.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    extractor_ : RidgeExtractor
        The copy that is used.
    n_channels_ : int or None
        The channels that are tracked in each training signal, if they have that axis.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import RidgeExtractor, RidgeFilter
    >>> t = np.arange(4000) / 1000
    >>> pulse, hum = np.cos(2 * np.pi * 3 * t), 5 * np.cos(2 * np.pi * 50.2 * t)
    >>> cleaned = RidgeFilter(RidgeExtractor(1000, fmin=48, fmax=52)).fit_transform([pulse + hum])
    >>> bool(np.std(cleaned[0] - pulse) < 0.05)
    True
    """

    _no_ridge = f"has no ridge, so all of it is in the residual. {_REMEDY}"

    def __init__(
        self,
        extractor: RidgeExtractor | None = None,
        *,
        keep: Literal["residual", "ridges"] = "residual",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.extractor = extractor
        self.keep = keep
        self.n_jobs = n_jobs
        self.verbose = verbose

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the input's columns, or ``x<k>``; none after a list of signals."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        numbered = [f"x{k}" for k in range(getattr(self, "n_features_in_", 0))]
        own = getattr(self, "feature_names_in_", numbered)
        return np.array(own if input_features is None else input_features, object)

    def _check_parameters(self) -> None:
        check_choice("keep", self.keep, ("residual", "ridges"))

    def _suited(self, extractor: RidgeExtractor) -> RidgeExtractor:
        if extractor.envelope is True:
            raise ValueError(
                "The extractor has envelope=True, but the ridge of an envelope is no part of the "
                "signal, and cannot be taken out of it. Leave envelope out, or use PhaseResampler."
            )
        return extractor.set_params(envelope=False) if extractor.envelope == "auto" else extractor

    def _output(self, signals: Signals, X: Any) -> Any:
        tracked, references = signals.indices_of(self.extractor_.reference_channels)
        results: Any = [None] * len(signals)
        if isinstance(X, np.ndarray) and X.dtype != object and not references:  # halves the memory
            results = np.empty(X.shape, _common_dtype(signals))
        self._write_results(self._analyser.sampled(signals, reset=False), results)
        for k, rows in enumerate(map(np.array, signals.by_signal(signals.channels))):
            waves = np.where(np.isnan(rows), rows, 0)
            waves[tracked] += results[k]
            kept = rows - waves if self.keep == "residual" else waves
            results[k] = kept if signals.n_channels else kept[0]
        return in_container_of(X, results)

    def _result(self, ridges: Ridges, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return the sum of the ridges' waveforms, with a value for each sample as it was given."""
        waves = np.nansum(ridges.reconstruct("all"), axis=-2).reshape(len(rows), -1)
        waves = waves if np.iscomplexobj(rows) else waves.real
        return waves.astype(rows.dtype), all(map(_has_ridge, ridges.channels))


def _has_ridge(channel: ChannelRidges) -> bool:
    return any(not np.isnan(one.norm_freq).all() for one in channel.tracks)


def _common_dtype(signals: Signals) -> np.dtype:
    return np.result_type(*{x.dtype for x in signals.channels})
