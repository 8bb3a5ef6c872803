"""`RidgeFeatures`: a short row of numbers for each signal."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.batch import Batch, batches
from .._core.checks import check_choice, check_workers
from .._core.estimator import Step
from .._core.storage import Record, public
from .._data.channel_tfr import ChannelTFR, batch_size, tfr_batches
from .._data.track import NO_BETTER_THAN_NOISE
from .._input.signals import check_signals, forget_width
from .._results.channel import ChannelRidges
from .._results.ridges import Ridges
from .._schemes.base import Scheme, column_names
from .._schemes.ridge_refiner import own_copy
from .ridge_columns import NAMES, describe_ridges
from .spectral_columns import Bands, describe_spectra, plain_tfr

_EXAMPLES = 9  # signals whose windows set the bands
_SAME_RIDGES = "Find the ridges with a number as n_ridges, not with 'auto'."


@dataclass(frozen=True, eq=False)
class Columns(Record):
    """The columns of each channel that ``fit`` chose; by default, those of the ridges alone."""

    of_ridge: tuple[str, ...] = NAMES
    others: tuple[str, ...] = ()  # the names of those from `describe_spectra`
    bands: Bands | None = None

    @classmethod
    def all_of(cls, examples: Sequence[ChannelRidges], transient: bool) -> "Columns":
        """Return the columns of ``features="all"``, in bands that suit the median example."""
        tfrs = sorted(map(_plain_channel, examples), key=lambda tfr: tfr.grid.bandwidth)
        typical = tfrs[len(tfrs) // 2]
        bands = Bands.across(typical.grid)
        of_ridge = NAMES if transient else NAMES[:-1]  # only a transient ridge has a presence
        return cls(of_ridge, tuple(describe_spectra([typical], bands)), bands)

    def rows(self, channels: Sequence[ChannelRidges]) -> list[np.ndarray]:
        """Return the values of the columns, as one row for each channel."""
        rows: list[np.ndarray] = []
        for batch in batches(channels, lambda c: c.tfr.layout, lambda c: batch_size(c.tfr)):
            values = describe_ridges(batch)[..., : len(self.of_ridge)].reshape(len(batch), -1)
            if self.bands is not None:
                values = np.nan_to_num(np.hstack([values, self._other_columns(batch, self.bands)]))
            rows += list(values)
        return rows

    def _other_columns(self, channels: Sequence[ChannelRidges], bands: Bands) -> np.ndarray:
        parts = []
        for batch in tfr_batches(list(map(_plain_channel, channels))):
            bands.check_seen_by(batch[0].grid)
            parts.append(describe_spectra(batch, bands))
        if any(name not in part for part in parts for name in self.others):
            raise ValueError(
                "features='all' was fitted with the waveform of each signal, but X holds only a "
                "transform. Pass the signals through the same transformer as in fit."
            )
        return np.vstack([np.array([part[name] for name in self.others]).T for part in parts])


@public
class RidgeFeatures(Step):
    """Turn signals of any length and any number of channels into one table of features.

    Each ridge of each channel gives 11 columns, named ``[channel<c>_]ridge<r>_<feature>``. They
    are taken over the time for which the ridge is present.

    ======================== ===================================================================
    ``frequency_level``      The median, in Hz.
    ``frequency_spread``     The interquartile range, in Hz.
    ``frequency_trend``      The least-squares slope, in Hz a second.
    ``frequency_modulation`` How fast it varies about that trend: the RMS rate, in Hz.
    ``amplitude_*``          The same four of the amplitude, in the signal's units.
    ``energy_share``         The component's share of the detrended signal's energy, 0 to 1.
    ``snr``                  The median of `Ridges.snr`, in dB.
    ``presence``             The share of the time for which the ridge is present.
    ======================== ===================================================================

    For a ridge that is never present, the frequency features are NaN and the others 0. An
    amplitude that is unknown, outside the transform's band, counts as 0.

    ``features="all"`` adds up to 70 columns a channel for what is off the ridge, and is the better
    choice for a classifier. It has no NaN, but 0 in its place, and ``presence`` only if the scheme
    is transient. Bands are about even in log frequency, and named by their edges.

    ======================== ===================================================================
    ``signal_*``             The waveform's ``power`` (dB), ``mean``, ``median``, ``low`` and
                             ``high`` (5 and 95%), ``trend``, ``skew`` and log ``kurtosis``.
    ``power_<band>``         The mean density in up to 20 bands, less the white noise, in dB.
    ``level_<band>``         The mean of the density's dB in up to 8 bands, noise included.
    ``spread_<band>``        How far it varies in time, in dB.
    ``peak_<band>``          The frequency of the highest part of each of up to 6 bands.
    ``rolloff_<percent>``    The frequency below which that share of the energy lies.
    ``envelope_*``           The whole amplitude's relative ``spread``, its ``skew``, and its
                             strongest (``rhythm``) and mean (``speed``) modulation in Hz.
    ``rhythm_<band>``        The strongest modulation in up to 4 bands.
    ``early_*``, ``late_*``  With ``middle_*``: the relative ``amplitude`` and the mean
                             ``frequency`` in each third of the signal.
    ======================== ===================================================================

    This step takes the place of a scheme in a pipeline: it follows `PeakFinder`. After a scheme
    it would take the ridge frequencies for signals.

    Parameters
    ----------
    scheme : SchemeI, SchemeII, RidgeTracker, RidgeRefiner or RidgeExtractor, optional
        What finds the ridges; by default ``RidgeTracker()``.
    features : {"ridge", "all"}, default="ridge"
        The columns of the ridges alone, or those of the whole transform too.
    n_jobs : int, optional
        Workers to spread the signals over; by default the scheme's.
    verbose : bool, default=False
        Show progress bars.

    Attributes
    ----------
    scheme_ : estimator or None
        The fitted copy of the scheme, or None if ``X`` was a list of `Ridges`.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import RidgeFeatures
    >>> X = [np.cos(0.2 * np.pi * np.arange(500)), 3 * np.cos(0.4 * np.pi * np.arange(800))]
    >>> table = RidgeFeatures().set_output(transform="pandas").fit_transform(X)
    >>> table[["ridge0_frequency_level", "ridge0_amplitude_level"]].round(2)
       ridge0_frequency_level  ridge0_amplitude_level
    0                     0.1                     1.0
    1                     0.2                     3.0
    """

    _columns = Columns()  # for one that was stored before there were others

    def __init__(
        self,
        scheme: Scheme | None = None,
        *,
        features: Literal["ridge", "all"] = "ridge",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.scheme = scheme
        self.features = features
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> "RidgeFeatures":
        """Fit a copy of the scheme.

        Parameters
        ----------
        X : Peaks, TFR, list of Ridges, or plain signals
        y : ignored

        Returns
        -------
        self
        """
        scheme, X = self._prepare_fit(X)
        if scheme is None:
            self._fit_columns(X)
        else:
            scheme.fit(X)
            with warnings.catch_warnings():  # transform will warn, of the right signals
                warnings.simplefilter("ignore", UserWarning)
                self._fit_columns(scheme.extract(_examples(X) if self.features == "all" else X[:1]))
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit to ``X`` and return its features, finding the ridges once."""
        scheme, X = self._prepare_fit(X)
        results = X if scheme is None else _without_noise_warning(scheme.fit_extract, X)
        self._fit_columns(results)
        return self._describe(results, getattr(X, "row_index", None))

    def transform(self, X: Any) -> np.ndarray:
        """Return the features.

        Parameters
        ----------
        X : Peaks, TFR, list of Ridges, or plain signals

        Returns
        -------
        ndarray of shape (n_signals, n_columns)
        """
        check_is_fitted(self)
        if _holds_ridges(X):
            return self._describe(X, None)
        if self.scheme_ is None:
            raise TypeError("RidgeFeatures was fitted on a list of Ridges: pass one here too.")
        batch = X if isinstance(X, Batch) else check_signals(self, X, reset=False)
        return self._describe(_without_noise_warning(self.scheme_.extract, batch), batch.row_index)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns ``[channel<c>_][ridge<r>_]<feature>``."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        return column_names(*self._layout, self._columns.of_ridge, self._columns.others)

    def _prepare_fit(self, X: Any) -> tuple[Scheme | None, Any]:
        """Check the parameters and ``X``. Return the scheme to fit (None for Ridges), and ``X``."""
        check_choice("features", self.features, ("ridge", "all"))
        check_workers(self.n_jobs, self.verbose)
        scheme = own_copy(self.scheme, self.n_jobs, self.verbose)
        forget_width(self)
        if not (_holds_ridges(X) or isinstance(X, Batch)):
            X = check_signals(self, X, reset=True)
        self.scheme_ = None if _holds_ridges(X) else scheme
        return self.scheme_, X

    def _fit_columns(self, results: Sequence[Ridges]) -> None:
        self._layout = _layout(results[0])
        if self.features == "ridge":
            if not self._layout[1]:
                raise ValueError(f"X[0] has no ridges, so it has no features. {_SAME_RIDGES}")
            self._columns = Columns()
            return
        if self.scheme_ is None:
            tracks = (track for one in results for each in one.channels for track in each.tracks)
            transient = any(np.isnan(track.norm_freq).any() for track in tracks)
        else:
            transient = any(v for k, v in self.scheme_.get_params().items() if "transient" in k)
        examples = [channel for one in _examples(results) for channel in one.channels]
        self._columns = Columns.all_of(examples, transient)

    def _describe(self, results: Sequence[Ridges], index: Any) -> np.ndarray:
        if (layouts := set(map(_layout, results))) != {self._layout}:
            raise ValueError(
                f"X has (n_channels, n_ridges) of {layouts}, but RidgeFeatures was fitted with "
                f"{self._layout}. Give every signal the same channels. {_SAME_RIDGES}"
            )
        rows = self._fan_out(self._columns.rows, [c for one in results for c in one.channels])
        return self._table(np.reshape(rows, (len(results), -1)), index)


def _holds_ridges(X: Any) -> bool:
    return isinstance(X, list | tuple) and len(X) > 0 and all(isinstance(x, Ridges) for x in X)


def _examples(signals: Any) -> Any:
    """Return a few signals, spread evenly over all."""
    return signals[:: -(-len(signals) // _EXAMPLES)]


def _without_noise_warning(extract: Callable[[Any], list[Ridges]], X: Any) -> list[Ridges]:
    with warnings.catch_warnings():  # the snr column says so, and a classifier can use it
        warnings.filterwarnings("ignore", f".*{NO_BETTER_THAN_NOISE[:30]}")
        return extract(X)


def _layout(ridges: Ridges) -> tuple[int | None, int]:
    """Return the numbers of channels (None without that axis) and of ridges."""
    return len(ridges.channels) if ridges.has_channel_axis else None, len(ridges.channels[0].tracks)


def _plain_channel(channel: ChannelRidges) -> ChannelTFR:
    """Return a channel's own transform under its main window, without any sum of orders."""
    return plain_tfr(channel.main or channel.tfr).members[channel.member]
