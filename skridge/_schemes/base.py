"""What the schemes share: any input in; frequencies, Ridges or a score out."""

from collections.abc import Iterable
from itertools import product
from typing import Any, TypeVar

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_number, check_workers
from .._core.estimator import Step
from .._core.memory import check_fits
from .._peaks.finder import PeakFinder
from .._peaks.peaks import PeakList, Peaks
from .._ridges.coherence import coherence
from .._ridges.measure import measure
from .._ridges.ridges import Ridges
from .._transforms.fourier import WFTransformer
from .._transforms.tfr import TFR
from .track import Track

S = TypeVar("S", bound="Scheme")

_MAX_RIDGES = 100


class Scheme(Step):
    """Base of the estimators that choose ridges among peaks."""

    n_ridges: int
    n_points: int | None

    def _tracks(self, peaks: Peaks) -> list[list[Track]]:
        """Return the ridges of each channel of each signal, strongest first."""
        raise NotImplementedError

    def _learn(self, peaks: Peaks) -> list[list[Track]]:
        """Learn what there is to learn, and return the ridges found on the way."""
        return self._tracks(peaks)

    def fit(self: S, X: Any, y: Any = None) -> S:
        """Learn from signals, a TFR or Peaks.

        Parameters
        ----------
        X : Peaks, TFR, array of shape (n_signals, [n_channels,] n_times), or list of signals
            A TFR goes through ``PeakFinder()``, and plain signals through ``WFTransformer()``
            as well, so that their frequencies are in cycles a sample.
        y : ignored

        Returns
        -------
        self
        """
        self._fit_input(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Learn from ``X`` and return its ridge frequencies, doing the work once."""
        self._fit_input(X)
        peaks = self._peaks(X)
        width = self._width(peaks)
        return self._frequencies(peaks, self._learn(peaks), width)

    def transform(self, X: Any) -> np.ndarray:
        """Return the ridge frequencies.

        Parameters
        ----------
        X : Peaks, TFR, array of shape (n_signals, [n_channels,] n_times), or list of signals

        Returns
        -------
        ndarray of shape (n_signals, n_channels * n_ridges * n_times)
            In Hz, one ridge after another, strongest first; NaN at missing samples, and for a
            ridge that no peak is left for. There are ``n_points`` values a ridge if that is set.
        """
        check_is_fitted(self)
        peaks = self._peaks(X)
        width = self._width(peaks)
        return self._frequencies(peaks, self._tracks(peaks), width)

    def extract(self, X: Any) -> list[Ridges]:
        """Return the components along the ridges. This needs no ``fit``, unless it learns a prior.

        Parameters
        ----------
        X : Peaks, TFR, array of shape (n_signals, [n_channels,] n_times), or list of signals
            The signals may differ in length.

        Returns
        -------
        list of Ridges
            One for each signal, with one value a sample whatever ``n_points`` is.
        """
        peaks = self._peaks(X)
        layers = [channel.layer for channel in peaks._items]
        channels = self._fan_out(measure, list(zip(layers, self._tracks(peaks))))
        return [
            Ridges(group, peaks._n_channels is not None) for group in peaks._by_signal(channels)
        ]

    def score(self, X: Any, y: Any = None) -> float:
        """Rate the ridges with no labels, by how well the signal's phase keeps to them.

        Each signal is demodulated by its smoothed ridge and averaged over a few windows. A wrong
        stretch, or a ridge that jumps, cancels itself out. Compare scores on one transform only.

        Parameters
        ----------
        X : Peaks, TFR, array of shape (n_signals, [n_channels,] n_times), or list of signals
        y : ignored

        Returns
        -------
        float
            The mean log of the amplitude that remains, relative to the signal's. Higher is better.
        """
        peaks = self._peaks(X)
        pairs = [
            (channel.layer, track)
            for channel, tracks in zip(peaks._items, self._tracks(peaks))
            for track in tracks
        ]
        scores = np.array(self._map(coherence, pairs))
        return float(np.mean(scores[~np.isnan(scores)])) if (scores == scores).any() else np.nan

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns ``[channel<c>_]ridge<r>_t<sample>``."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        if self._n_columns is None:
            raise ValueError("The training signals differ in length: set n_points.")
        return column_names(
            self.n_channels_, self.n_ridges, map("t{}".format, range(self._n_columns))
        )

    def _check_parameters(self) -> None:
        check_number("n_ridges", self.n_ridges, integer=True)
        check_number("n_points", self.n_points, integer=True, alias=[None])
        check_workers(self.n_jobs, self.verbose)
        if self.n_ridges > _MAX_RIDGES:
            raise ValueError(f"n_ridges={self.n_ridges} is too many: give {_MAX_RIDGES} or fewer.")

    def _fit_input(self, X: Any) -> None:
        """Note the layout of the input; for plain signals, fit the default transformer."""
        self._check_parameters()
        if isinstance(X, TFR | Peaks):
            self._forget_width()
            self.transformer_, self.n_channels_, lengths = None, X._n_channels, _lengths(X)
        else:
            signals = self._check_signals(X, reset=True)
            self.transformer_ = self._default_transformer().fit(X)
            self.n_channels_, lengths = signals._n_channels, set(map(len, signals._items))
        self._n_columns = self.n_points or (lengths.pop() if len(lengths) == 1 else None)

    def _default_transformer(self) -> WFTransformer:
        return WFTransformer(n_jobs=self.n_jobs, verbose=self.verbose)

    def _peaks(self, X: Any) -> Peaks:
        """Take any input the rest of the way to Peaks."""
        self._check_parameters()
        if not isinstance(X, TFR | Peaks):
            self._check_signals(X, reset=False)
            if not hasattr(self, "transformer_"):
                X = self._default_transformer().fit_transform(X)
            elif self.transformer_ is None:
                raise TypeError(
                    f"{type(self).__name__} was fitted on a TFR or Peaks, but X is plain signals. "
                    "Pass them through the same WFTransformer or WaveletTransformer first."
                )
            else:
                X = self.transformer_.transform(X)
        if isinstance(X, TFR):
            X = PeakFinder(n_jobs=self.n_jobs, verbose=self.verbose).transform(X)
        return X

    def _width(self, peaks: Peaks) -> int:
        """Return the columns of one ridge."""
        lengths = _lengths(peaks)
        if self.n_points is None and len(lengths) > 1:
            raise ValueError(
                f"The signals have from {min(lengths)} to {max(lengths)} samples, so their ridges "
                "make no table. Set n_points, or use extract or RidgeFeatures."
            )
        width = int(self.n_points or lengths.pop())
        n_bytes = 8.0 * len(peaks._items) * self.n_ridges * width
        check_fits(n_bytes, f"The result, with n_points={self.n_points},", "Set a lower n_points.")
        return width

    def _frequencies(self, peaks: Peaks, tracks: list[list[Track]], width: int) -> np.ndarray:
        values = np.empty((len(tracks), self.n_ridges, width))
        for channel, ridges, rows in zip(peaks._items, tracks, values):
            for track, row in zip(ridges, rows):
                track.frequency(channel.layer, row)
        return self._table(values.reshape(len(peaks), -1), peaks._index)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags


def column_names(n_channels: int | None, n_ridges: int, names: Iterable[str]) -> np.ndarray:
    """Repeat the names of one ridge's columns for each ridge of each channel."""
    channels = [""] if n_channels is None else [f"channel{k}_" for k in range(n_channels)]
    columns = product(channels, range(n_ridges), names)
    return np.array([f"{c}ridge{ridge}_{name}" for c, ridge, name in columns], dtype=object)


def _lengths(X: TFR | Peaks) -> set[int]:
    layers = [item.layer if isinstance(item, PeakList) else item for item in X._items]
    return {layer.timeline.n_times for layer in layers}
