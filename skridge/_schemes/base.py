"""What all estimators that find ridges share: any input in; frequencies, Ridges or a score out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import fill_nan
from .._core.batch import Batch, count
from .._core.checks import check_memory, check_n_ridges, check_number, check_workers
from .._core.estimator import Step
from .._data.channel_tfr import ChannelTFR
from .._data.even_times import EvenTimes
from .._data.peaks import Peaks
from .._data.tfr import TFR
from .._data.track import SearchResult, Track
from .._input.containers import check_signals, forget_width
from .._input.rates import with_rates
from .._input.samples import as_samples
from .._input.signals import Signals
from .._input.stamps import Stamps
from .._legacy.noise import with_legacy_snr
from .._legacy.orders import has_legacy_sum
from .._peaks import PeakFinder
from .._results.channel import ChannelRidges
from .._results.measure import coherence, measure
from .._results.ridges import Ridges
from .._transformers.fourier import WFTransformer

_S = TypeVar("_S", bound="Scheme")
NAME_BYTES = 160  # a column's name and its last part, as two Python strings in lists
_N_STAGES = 8  # of about the same cost, from a signal to the amplitude along its ridge
FIT_SECONDS = 1.5e-3  # the least that the fit of one channel takes


class Scheme(Step):
    """Base of the estimators that find ridges."""

    n_ridges: int | Literal["auto"]
    n_points: int | None
    _n_ridges_aliases: tuple[str, ...] = ()
    _learns = False  # whether ``fit`` needs the ridges of all signals
    _is_legacy = False  # fitted by 0.1.0, whose numbers the steps after it have learned

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Since 0.2.0, fit sets ``_is_legacy`` to False. A fitted scheme without it is of 0.1.0.
        is_legacy = state.get("_is_legacy", "n_channels_" in state)
        super().__setstate__({**state, "_is_legacy": True} if is_legacy else state)

    def _uses_legacy_method(self, tfr: ChannelTFR) -> bool:
        """Return whether to treat ``tfr`` as 0.1.0 did. A sum of orders settles that itself."""
        return has_legacy_sum(tfr) if tfr.traits.is_salience else self._is_legacy

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        """Return ``X`` as a batch, after all checks; with ``reset``, also fit what is cheap."""
        raise NotImplementedError

    def _sampled(self, signals: Signals, reset: bool) -> Signals:
        """Return plain signals as even samples, with their stamps read or compared with ``fs``."""
        return with_rates(signals, 1.0)

    def _find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        """Return the ridges of each channel. Without ``error_bars``, those may be too narrow."""
        raise NotImplementedError

    def _fit_find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        """Return the same, and fit whatever depends on the ridges themselves."""
        return self._find(batch, error_bars)

    def _learn(self, batch: Batch[Any]) -> None:
        """Do what `_fit_find` does, if there is anything to learn from the ridges."""
        if self._learns:
            self._fit_find(batch, error_bars=False)

    def _seconds(self, batch: Batch[Any]) -> float:
        """Return about how long the way from plain signals to their ridges takes."""
        return _N_STAGES * batch.seconds

    @property
    def _innermost(self) -> "Scheme":
        """The scheme that does the search: itself, unless it wraps another."""
        return self

    def fit(self: _S, X: Any, y: Any = None) -> _S:
        """Check the parameters and the input. `SchemeII` also runs its fixed-point iteration.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), list of signals, TFR or Peaks
            A scheme passes a TFR through ``PeakFinder()``, and plain signals through
            ``WFTransformer()`` as well, so that their frequencies are in cycles a sample.
        y : ignored

        Returns
        -------
        self
        """
        self._learn(self._fit_input(X))
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Learn from ``X`` and return its ridge frequencies, doing the work once."""
        batch = self._fit_input(X)
        return self._table(self._frequencies(batch, self._width(batch), fit=True), batch.row_index)

    def transform(self, X: Any) -> np.ndarray:
        """Return the ridge frequencies.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), list of signals, TFR or Peaks

        Returns
        -------
        ndarray of shape (n_signals, n_channels * n_ridges * n_times)
            In Hz, one ridge after another, strongest first; NaN at missing samples, and for a
            ridge that no peak is left for. With ``n_points``, a ridge has that many values, from
            the signal's first recorded sample to its last.
        """
        check_is_fitted(self)
        batch = self._check_input(X, reset=False)
        width = self._width(batch)
        fitted = self.n_channels_ or 1, self._n_columns or width
        _check_layout((batch.n_channels or 1, width), fitted, self._output_format() != "default")
        return self._table(self._frequencies(batch, width), batch.row_index)

    def extract(self, X: Any) -> list[Ridges]:
        """Return the components along the ridges. This needs no ``fit``, unless it learns a prior.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), list of signals, TFR or Peaks
            The signals may differ in length.

        Returns
        -------
        list of Ridges
            One for each signal, with one value a sample whatever ``n_points`` is.
        """
        return self._ridges(self._check_input(X, reset=False))

    def fit_extract(self, X: Any, y: Any = None) -> list[Ridges]:
        """Learn from ``X`` and return its components, doing the work once."""
        return self._ridges(self._fit_input(X), fit=True)

    def _ridges(
        self, batch: Batch[Any], fit: bool = False, error_bars: bool = True
    ) -> list[Ridges]:
        """Return the `Ridges` of each signal, by measuring along the tracks of its channels."""
        results = (self._fit_find if fit else self._find)(batch, error_bars)
        workers = self._workers(batch.seconds)
        if self._uses_legacy_method(results[0].tfr):
            results = workers.fan_out(with_legacy_snr, results)
        signals = batch.by_signal(workers.fan_out(_measure_each, results, batch.lengths))
        has_axis = results[0].tfr.is_joint or batch.n_channels is not None
        stamps = _stamps(batch) or repeat(None)
        return [Ridges(list(chain(*one)), has_axis, own) for one, own in zip(signals, stamps)]

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Rate the ridges with no labels, by how well the signal's phase keeps to them.

        Each signal is demodulated by its smoothed ridge and averaged over a few windows. A wrong
        part, or a ridge that jumps, cancels itself out. Compare scores on one transform only.

        Parameters
        ----------
        X : array of shape (n_signals, [n_channels,] n_times), list of signals, TFR or Peaks
        y : ignored
        sample_weight : array of shape (n_signals,), optional
            The weight of each signal in the mean.

        Returns
        -------
        float
            The mean log of the amplitude that remains, relative to the signal's. Higher is better.
        """
        batch = self._check_input(X, reset=False)
        weights = _check_weights(sample_weight, len(batch)).repeat(batch.n_channels or 1)
        results = self._find(batch, error_bars=False)
        pairs = [(found.tfr, track) for found in results for track in found.tracks]
        scores = np.array(self._workers(batch.seconds).map(coherence, pairs))
        weights = weights.repeat([len(found.tracks) for found in results]) * ~np.isnan(scores)
        return float(np.average(fill_nan(scores), weights=weights)) if weights.any() else np.nan

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns ``[channel<c>_]ridge<r>_t<sample>``."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        if self._n_columns is None:
            raise ValueError("The training signals differ in length: set n_points.")
        n_names = (self.n_channels_ or 1) * int(self.n_ridges) * float(self._n_columns)
        check_memory(NAME_BYTES * n_names, "The names of the columns", "Set a lower n_points.")
        samples = [f"t{k}" for k in range(self._n_columns)]
        return column_names(self.n_channels_, int(self.n_ridges), samples)

    def _check_parameters(self) -> None:
        check_n_ridges(self.n_ridges, self._n_ridges_aliases)
        check_number("n_points", self.n_points, integer=True, alias=[None])
        check_workers(self.n_jobs, self.verbose)

    def _fit_input(self, X: Any) -> Batch[Any]:
        """Return the checked training input, and store its numbers of channels and columns."""
        batch = self._check_input(X, reset=True)
        if self.n_ridges == "auto":
            raise ValueError(
                "n_ridges='auto' gives each signal its own number of ridges, which makes no table. "
                "Give a number, or call extract, which needs no fit."
            )
        found = _lengths_as_given(batch)
        self.n_channels_, self._is_legacy = batch.n_channels, False
        self._n_columns = self.n_points or (found.pop() if len(found) == 1 else None)
        return batch

    def _width(self, batch: Batch[Any]) -> int:
        """Return the number of columns of one ridge. Raise if the result cannot fit in memory."""
        width = _ridge_width(batch, self.n_points)
        n_bytes = 8.0 * len(batch.channels) * int(self.n_ridges) * width
        check_memory(
            n_bytes, f"The result, with n_points={self.n_points},", "Set a lower n_points."
        )
        return width

    def _frequencies(self, batch: Batch[Any], width: int, fit: bool = False) -> np.ndarray:
        """Return the rows of `transform`, with ``width`` values for each ridge."""
        has_points = self.n_points is not None
        if not has_points and any(one.positions is not None for one in _stamps(batch)):
            return np.array([one.frequency.ravel() for one in self._ridges(batch, fit, False)])
        results = (self._fit_find if fit else self._find)(batch, error_bars=False)
        values = np.empty((len(batch), batch.n_channels or 1, int(self.n_ridges), width))
        for channels, of_signal in zip(batch.by_signal(results), values):
            at = _points(channels, width, skip_padding=has_points)
            for found, rows in zip(channels, of_signal):
                for track, row in zip(found.tracks, rows):
                    track.write_frequency(found.tfr, at, row)
        return values.reshape(len(batch), -1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags


class PeakScheme(Scheme):
    """A scheme on one transform, which it is given or makes with the defaults."""

    n_ridges: int

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        self._check_parameters()
        if isinstance(X, TFR | Peaks):
            if reset:
                forget_width(self)
                self.transformer_ = None
            return X
        signals = self._sampled(check_signals(self, X, reset=reset), reset)
        if reset:
            self.transformer_ = self._default_transformer().fit(signals)
        return signals

    def _default_transformer(self) -> WFTransformer:
        return WFTransformer(n_jobs=self.n_jobs, verbose=self.verbose)

    def _peaks(self, batch: Any) -> Peaks:
        """Return the Peaks of checked input, through whichever steps it has not yet passed."""
        if isinstance(batch, Signals):
            if not hasattr(self, "transformer_"):
                batch = self._default_transformer().fit_transform(batch)
            elif self.transformer_ is None:
                raise TypeError(
                    f"{type(self).__name__} was fitted on a TFR or Peaks, but X is plain signals. "
                    "Pass them through the same WFTransformer or WaveletTransformer first."
                )
            else:
                batch = self.transformer_.transform(batch)
        if isinstance(batch, TFR):
            batch = PeakFinder(n_jobs=self.n_jobs, verbose=self.verbose).transform(batch)
        return batch


def results(peaks: Peaks, tracks: Iterable[Sequence[Track]]) -> list[SearchResult]:
    """Return a search result for each channel, which pairs its tracks with its transform."""
    return [SearchResult(channel.tfr, found) for channel, found in zip(peaks.channels, tracks)]


def _check_weights(sample_weight: ArrayLike | None, n_signals: int) -> np.ndarray:
    """Return the weight of each signal; 1 if none are given."""
    if sample_weight is None:
        return np.ones(n_signals)
    weights = as_samples(sample_weight, "sample_weight")
    if weights.shape != (n_signals,) or not (weights >= 0).all():
        raise ValueError(
            f"sample_weight={np.array2string(weights, threshold=6)} is not valid: give one number "
            f"of 0 or more for each of the {n_signals} signals."
        )
    return weights


def _measure_each(results: Sequence[SearchResult]) -> list[list[ChannelRidges]]:
    """Return the measured channels of each search: one, or several that were joined."""
    channels = iter(measure(results))
    return [list(islice(channels, len(found.tfr.members))) for found in results]


def _stamps(batch: Batch[Any]) -> list[Stamps]:
    """Return the stamps of each signal, if they were read and are kept; or else none."""
    return [one.stamps for one in getattr(batch, "samplings", ()) if one.stamps is not None]


def _lengths_as_given(batch: Batch[Any]) -> set[int]:
    """Return the numbers of values that the signals came with, before any resampling."""
    return {len(one.seconds) for one in _stamps(batch)} or set(batch.lengths)


def _points(channels: Sequence[SearchResult], count: int, skip_padding: bool) -> EvenTimes:
    """Return ``count`` times from a signal's first sample to its last; or first recorded one."""
    first = channels[0].tfr
    if not (skip_padding and len(first.timeline.gaps)) or first.grid.pools_levels:
        return EvenTimes.spanning(first.timeline.n_times, count)
    spans = [span for one in channels if (span := one.tfr.timeline.recorded)] or [range(1)]
    start, stop = min(span.start for span in spans), max(span.stop for span in spans)
    return replace(EvenTimes.spanning(stop - start, count), first=float(start))


def _ridge_width(batch: Batch[Any], n_points: int | None) -> int:
    """Return the number of columns of one ridge: ``n_points``, or the signals' common length."""
    found = _lengths_as_given(batch)
    if n_points is None and len(found) > 1:
        raise ValueError(
            f"The signals have from {min(found)} to {max(found)} samples, so their ridges "
            "make no table. Set n_points, or use extract or RidgeFeatures."
        )
    return n_points or found.pop()


def _check_layout(found: tuple[int, int], fitted: tuple[int, int], is_table: bool) -> None:
    """Raise if (channels, width) differ from those of ``fit``, but could be mistaken for them.

    They could in a table, which has the fitted column names, and in an array that is just as wide.
    """
    if found != fitted and (is_table or np.prod(found) == np.prod(fitted)):
        remedy = "Set n_points" if found[0] == fitted[0] else "Pass the same channels"
        raise ValueError(
            f"X has {count(found[0], 'channel')} of {found[1]} samples, but the columns were "
            f"fitted to {count(fitted[0], 'channel')} of {fitted[1]}. {remedy}, or fit again."
        )


def column_names(
    n_channels: int | None, n_ridges: int, of_ridge: Sequence[str], others: Sequence[str] = ()
) -> np.ndarray:
    """Return the names ``[channel<c>_]ridge<r>_<of_ridge>``, and each channel's ``others``."""
    own = [f"ridge{k}_{name}" for k in range(n_ridges) for name in of_ridge]
    channels = [""] if n_channels is None else [f"channel{k}_" for k in range(n_channels)]
    return np.array([channel + name for channel in channels for name in (*own, *others)], object)
