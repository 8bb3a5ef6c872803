"""A short row of numbers for each ridge."""

import warnings
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._components.measure import Components
from .._components.ridges import Ridges
from .._core.batch import Batch
from .._core.checks import check_workers
from .._core.estimator import Step
from .._core.storage import public
from .._input.validation import check_signals, forget_width
from .._schemes.base import Scheme, column_names
from .._schemes.refiner import own_copy
from .._search.tracking import NO_BETTER_THAN_NOISE

_NAMES = (
    *(f"frequency_{name}" for name in ("level", "spread", "trend", "modulation")),
    *(f"amplitude_{name}" for name in ("level", "spread", "trend", "modulation")),
    "energy_share",
    "snr",
    "presence",
)


def describe(channel: Components, k: int) -> list[float]:
    """Return the features of one ridge, in the order of their names."""
    layer, source = channel.layer, channel.layer.source
    timeline, position = layer.timeline, channel.tracks[k].position
    samples = timeline.frame_samples()
    recorded = ~timeline.missing(samples)
    present = recorded & ~np.isnan(position)
    if not present.any():
        return [np.nan] * 4 + [0.0] * 7
    frequency, amplitude = layer.grid.frequency(position), np.empty(len(samples))
    for fit in channel.tracks[k].fits:
        fit.write_where_precise(fit.frequency, timeline.hop, frequency)
    channel.write_amplitude(k, 1, timeline.hop, amplitude)
    times, frequency = samples[present] / timeline.fs, frequency[present]
    amplitude = np.nan_to_num(amplitude[present])
    resolution = layer.grid.bandwidth * (frequency.mean() if layer.grid.log else 1)
    level, spread, trend, modulation = _summary(times, amplitude, amplitude.mean())
    energy = np.sum(amplitude**2) / 2 / recorded.sum()
    return [
        *_summary(times, frequency, resolution),
        *(source.gain * value for value in (level, spread, trend)),
        modulation,
        min(energy / source.power, 1.0),
        float(np.median(channel.snr[k][present])),
        present.sum() / recorded.sum(),
    ]


def _summary(times: np.ndarray, values: np.ndarray, scale: float) -> list[float]:
    """Return the median, the interquartile range, the slope, and the rate of the modulation."""
    low, median, high = np.interp(
        [0.25, 0.5, 0.75], np.linspace(0, 1, len(values)), np.sort(values)
    )
    if len(values) < 3 or scale == 0:
        return [median, high - low, 0.0, 0.0]
    times, values = times - times.mean(), values - values.mean()
    slope = np.sum(times * values) / np.sum(times**2)
    residual = (values - slope * times) / scale
    # Rice's formula for the mean frequency. It fades to 0 for a modulation too small to measure.
    speed = np.mean((np.diff(residual) / np.diff(times)) ** 2)
    return [median, high - low, slope, np.sqrt(speed / (np.mean(residual**2) + 1e-5)) / (2 * np.pi)]


def _describe_all(channel: Components) -> list[list[float]]:
    return [describe(channel, k) for k in range(len(channel.tracks))]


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

    This step takes the place of a scheme in a pipeline: it follows `PeakFinder`. After a scheme
    it would take the ridge frequencies for signals.

    Parameters
    ----------
    scheme : SchemeI, SchemeII, RidgeTracker or RidgeExtractor, optional
        What finds the ridges; by default ``RidgeTracker()``.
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

    def __init__(
        self, scheme: Scheme | None = None, *, n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        self.scheme = scheme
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
        check_workers(self.n_jobs, self.verbose)
        scheme = own_copy(self.scheme, self.n_jobs, self.verbose)
        forget_width(self)
        if _holds_ridges(X):
            self.scheme_, self._layout = None, _layout(X[0])
            return self
        if not isinstance(X, Batch):
            X = check_signals(self, X, reset=True)
        self.scheme_ = scheme.fit(X)
        self._layout = scheme.n_channels_, scheme.n_ridges
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return the features.

        Parameters
        ----------
        X : Peaks, TFR, list of Ridges, or plain signals

        Returns
        -------
        ndarray of shape (n_signals, n_channels * n_ridges * 11)
        """
        check_is_fitted(self)
        if _holds_ridges(X):
            results, index = X, None
        elif self.scheme_ is None:
            raise TypeError("RidgeFeatures was fitted on a list of Ridges: pass one here too.")
        else:
            batch = X if isinstance(X, Batch) else check_signals(self, X, reset=False)
            with warnings.catch_warnings():  # the snr column says so, and a classifier can use it
                warnings.filterwarnings("ignore", f".*{NO_BETTER_THAN_NOISE[:30]}")
                results, index = self.scheme_.extract(batch), batch.row_index
        if (layouts := set(map(_layout, results))) != {self._layout}:
            raise ValueError(
                f"X has (n_channels, n_ridges) of {layouts}, but RidgeFeatures was fitted with "
                f"{self._layout}. Give every signal the same channels."
            )
        channels = [channel for ridges in results for channel in ridges.channels]
        rows = np.array(self._map(_describe_all, channels), dtype=float)
        return self._table(rows.reshape(len(results), -1), index)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns ``[channel<c>_]ridge<r>_<feature>``."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        return column_names(*self._layout, _NAMES)


def _holds_ridges(X: Any) -> bool:
    return isinstance(X, list | tuple) and len(X) > 0 and all(isinstance(x, Ridges) for x in X)


def _layout(ridges: Ridges) -> tuple[int | None, int]:
    return len(ridges.channels) if ridges.has_channel_axis else None, len(ridges.channels[0].tracks)
