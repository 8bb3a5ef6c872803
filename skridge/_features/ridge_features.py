"""`RidgeFeatures`: a short row of numbers for each signal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._core.batch import NOTED, Batch, Problem, report, setting
from .._core.checks import check_workers
from .._core.estimator import Step
from .._core.storage import public
from .._data.track import NO_BETTER_THAN_NOISE
from .._input.containers import check_signals, forget_width
from .._input.signals import Signals
from .._results.ridges import Ridges
from .._schemes.base import Scheme
from .._schemes.ridge_refiner import own_copy
from .._transformers.base import Transformer
from .analysis import Analyser, Analysis, checked_copy
from .columns import Columns, check_groups
from .cycle_columns import CYCLE_NAMES

_EXAMPLES = 9  # signals whose windows set the bands
_SAME_RIDGES = "Find the ridges with a number as n_ridges, not with 'auto'."


@public
class RidgeFeatures(Step):
    """Turn signals of any length and any number of channels into one table of features.

    The columns come in five groups. The first two are in Hz, seconds and the signal's own units,
    so they move with its speed and level. The other three do not, and let a classifier hold at a
    speed or pitch that it was not trained on.

    **"ridge"** is 11 columns for each ridge of each channel, named
    ``[channel<c>_]ridge<r>_<feature>``. They cover the time for which the ridge is present.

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
    amplitude that is unknown, outside the transform's band, counts as 0. Beside any other group
    there is no NaN, but 0 in its place, and ``presence`` only if the scheme is transient.

    **"spectrum"** is up to 70 columns a channel for the whole transform. Bands are about even in
    log frequency, and named by their edges.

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

    **"contour"** is 21 columns for each ridge, named ``[channel<c>_]ridge<r>_contour_<feature>``;
    joined channels share them. They describe the time for which the ridge is within about 20 dB of
    its loudest, in 8 equal parts. Intervals are in semitones, compressed by ``arcsinh``.

    ======================== ===================================================================
    ``pitch_step<k>``        The interval from each part to the next, beyond a quarter semitone.
    ``pitch_rise``, ``fall`` The greatest rise and fall between parts, beyond one semitone.
    ``pitch_jitter``         How far it strays from a parabola, on a log scale from 0.
    ``amplitude_part<k>``    The amplitude of all orders in each part, over its mean.
    ``amplitude_*``          Its ``slope``, its ``bend``, and its ``shimmer`` about those two.
    ======================== ===================================================================

    **"cycle"** is 43 columns for each ridge of each channel, named ``...ridge<r>_cycle_<feature>``.
    They describe the signal in `Ridges.cycles`, less its running mean over a cycle, at an RMS of 1.

    ======================== ===================================================================
    ``harmonic<k>_level``    The share of the power in each of 6 harmonics, in dB down to -30.
    ``harmonic<k>_cos``      With ``_sin``: its phase at the crest of the (first joined channel's)
                             fundamental. Both shrink to 0 if it is faint or unsteady.
    ``mean_at<angle>deg``    The mean cycle, at 8 points.
    ``percentile<p>``        Seven percentiles of the samples.
    ``slope_skew_<angle>``   The skew of the slopes over 4 spans: positive if rises are the steeper.
    ``bend_skew_<angle>``    That of the curvature: positive if troughs are sharper than crests.
    ``change_after<n>``      The difference of cycles 1 and 2 apart, in dB; 0 if they are unrelated.
    ======================== ===================================================================

    **"order_spectrum"** is 24 columns for each ridge, in bands one order wide around the orders 1
    to 8; of joined channels, it is their mean. The envelope is that of what lies above the scheme's
    highest order.

    =========================== ================================================================
    ``signal_order<k>``         The RMS in the band, over that of the whole signal.
    ``envelope_order<k>``       The same for the variation of the envelope.
    ``envelope_lines_order<k>`` The RMS of the lines that stand out there, over the mean envelope.
    =========================== ================================================================

    The last two groups read the samples, so they take only plain signals; of an I/Q signal they
    describe the real part. With no whole cycle, their columns are 0. Of more than 2,048 cycles
    they read that many, in 8 blocks from end to end.

    Missing samples and padding, marked by NaN, do not count. A channel that is flat or missing
    throughout has a ``signal_power`` of -474 dB, under that of any live one.

    Given plain signals, this step takes a chunk of them at a time all the way to their rows. That
    is the form which scales to many cores and to any number of signals. It may also take the place
    of a scheme in a pipeline, after `PeakFinder`. After a scheme it would take the ridge
    frequencies for signals.

    Parameters
    ----------
    scheme : SchemeI, SchemeII, RidgeTracker, RidgeRefiner or RidgeExtractor, optional
        What finds the ridges; by default ``RidgeTracker()``.
    features : "ridge", "all" or list of str, default="ridge"
        The groups, from "ridge", "spectrum", "contour", "cycle" and "order_spectrum", in any order.
        "all" stands for the first two alone.
    transformer : WFTransformer, WaveletTransformer or Pipeline, optional
        What turns plain signals into a TFR; by default ``WFTransformer()``, whose frequencies are
        in cycles a sample. A pipeline may add steps such as `HarmonicSum` after one. A
        `RidgeExtractor` makes its own transforms, so beside it this is the one that the group
        "spectrum" describes. If that finds its own orders or envelope, and so its own band, the
        default is a ``WFTransformer`` at its rate.
    n_jobs : int, optional
        Workers to spread the signals over; by default the scheme's.
    verbose : bool, default=False
        Show progress bars.

    Attributes
    ----------
    scheme_ : estimator or None
        The fitted copy of the scheme, or None if ``X`` was a list of `Ridges`.
    transformer_ : estimator or None
        The fitted copy of ``transformer``, if one was given.
    channel_names_ : list of str or None
        The names that pandas or xarray gave the channels of plain signals. Later ones must match.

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
    _cuts_padding = False  # until ``fit``: a classifier stored up to 0.3.0 has learned its padding

    def __init__(
        self,
        scheme: Scheme | None = None,
        *,
        features: Literal["ridge", "all"] | Sequence[str] = "ridge",
        transformer: Transformer | Pipeline | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.scheme = scheme
        self.features = features
        self.transformer = transformer
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"transformer_": None, **state} if "scheme_" in state else state)

    def fit(self, X: Any, y: Any = None) -> "RidgeFeatures":
        """Fit copies of the scheme and the transformer, and choose the columns.

        Parameters
        ----------
        X : Peaks, TFR, list of Ridges, or plain signals
        y : ignored

        Returns
        -------
        self
        """
        X = self._check_fit_input(X)
        with _reporting_once(X):
            known = self._fit_steps(X)
        with setting(NOTED, []):  # transform will warn of the examples
            self._fit_columns(X, known or self._analyse(X, self._examples(len(X))))
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit to ``X`` and return its features, finding the ridges once."""
        X = self._check_fit_input(X)
        with _reporting_once(X):
            if not (known := self._fit_steps(X)):
                # The rows wait for the columns. With few signals, that would leave workers idle.
                are_few = len(X) <= self._workers(self._analyser.seconds(X)).count
                known = self._analyse(X, range(len(X)) if are_few else self._examples(len(X)))
            self._fit_columns(X, known)
            return self._features(X, known)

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
        _require_signals(X, self._columns.cycle_groups)
        if _holds_ridges(X):
            return self._features(X, dict(enumerate(map(Analysis.of, X))))
        if self.scheme_ is None:
            raise TypeError("RidgeFeatures was fitted on a list of Ridges: pass one here too.")
        if not isinstance(X, Batch):
            X = self._prepared(check_signals(self, X, reset=False), reset=False)
            self._columns.check_rates(X)
        with _reporting_once(X):
            return self._features(X, {})

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns ``[channel<c>_][ridge<r>_]<feature>``."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        return self._columns.names(*self._layout)

    def _driven(self) -> Step:
        return self if self.scheme_ is None else self.scheme_

    def _check_fit_input(self, X: Any) -> Any:
        """Check the parameters, and make unfitted copies of the steps. Return ``X``, checked."""
        _require_signals(X, [one for one in check_groups(self.features) if one in CYCLE_NAMES])
        check_workers(self.n_jobs, self.verbose)
        scheme = own_copy(self.scheme, self.n_jobs, self.verbose)
        forget_width(self)
        if not (_holds_ridges(X) or isinstance(X, Batch)):
            X = check_signals(self, X, reset=True)
        self.transformer_ = checked_copy(self.transformer, scheme, X, check_groups(self.features))
        self.scheme_, self._cuts_padding = None if _holds_ridges(X) else scheme, True
        return self._prepared(X, reset=True) if isinstance(X, Signals) else X

    def _prepared(self, signals: Signals, reset: bool) -> Signals:
        """Return the signals as even samples, without any padding of NaN."""
        signals = self._analyser.sampled(signals, reset)
        return signals.without_padding() if self._cuts_padding else signals

    @property
    def _analyser(self) -> Analyser:
        assert self.scheme_ is not None
        return Analyser(self.scheme_, self.transformer_)

    def _fit_steps(self, X: Any) -> dict[int, Analysis]:
        """Fit the scheme and the transformer. Return by index the analyses that came of it."""
        return dict(enumerate(map(Analysis.of, X) if _holds_ridges(X) else self._analyser.fit(X)))

    def _analyse(self, X: Batch[Any], signals: range) -> dict[int, Analysis]:
        known: dict[int, Analysis] = {}
        self._spread(self._analyser.analyse, X, known, signals)
        return known

    def _spread(self, work: Callable[[Any], Any], X: Any, out: Any, signals: Sequence[int]) -> None:
        seconds = self._analyser.seconds(X) * len(signals) / len(X)
        self._workers(seconds).spread(work, X, out, signals)

    def _examples(self, n_signals: int) -> range:
        """Return the indices of the signals that set the columns, spread evenly over all."""
        n_examples = _EXAMPLES if "spectrum" in check_groups(self.features) else 1
        return range(0, n_signals, -(-n_signals // n_examples))

    def _fit_columns(self, X: Any, analyses: dict[int, Analysis]) -> None:
        groups, self._layout = check_groups(self.features), analyses[0].layout
        if not (self._layout[1] or "spectrum" in groups):
            raise ValueError(f"X[0] has no ridges, so it has no features. {_SAME_RIDGES}")
        if self.scheme_ is None:
            channels = (each for one in analyses.values() for each in one.ridges.channels)
            transient = any(np.isnan(t.norm_freq).any() for one in channels for t in one.tracks)
        else:
            transient = any(v for k, v in self.scheme_.get_params().items() if "transient" in k)
        examples = [analyses[k] for k in self._examples(len(X))]
        # Under an extractor each signal keeps its rate, and only the slowest one's band is common.
        rates = [one.fs for one in getattr(X, "samplings", ()) if self.transformer_ is None]
        self._columns = Columns.of(groups, examples, transient, min(rates, default=np.inf) / 2)

    def _features(self, X: Any, known: dict[int, Analysis]) -> np.ndarray:
        """Return the table of features, given the analyses of some signals."""
        table = np.empty((len(X), len(self.get_feature_names_out())))
        if known:
            table[list(known)] = self._describe(X, known)
        if rest := [k for k in range(len(X)) if k not in known]:
            self._spread(self._rows, X, table, rest)
        return self._table(table, getattr(X, "row_index", None))

    def _rows(self, X: Batch[Any]) -> np.ndarray:
        return self._describe(X, dict(enumerate(self._analyser.analyse(X))))

    def _describe(self, X: Any, known: dict[int, Analysis]) -> np.ndarray:
        """Return the rows of some signals of ``X``, given their analyses by index."""
        analyses = list(known.values())
        if self._cuts_padding:
            texts = zip(known, map(self._columns.problems, analyses))
            report(X, [Problem(k, text, UserWarning) for k, own in texts for text in own])
        if (layouts := {one.layout for one in analyses}) != {self._layout}:
            raise ValueError(
                f"X has (n_channels, n_ridges) of {layouts}, but RidgeFeatures was fitted with "
                f"{self._layout}. Give every signal the same channels. {_SAME_RIDGES}"
            )
        seconds = sum(tfr.seconds for one in analyses for tfr in one.spectra)
        return np.array(self._workers(seconds).fan_out(self._columns.rows, analyses))


def _holds_ridges(X: Any) -> bool:
    return isinstance(X, list | tuple) and len(X) > 0 and all(isinstance(x, Ridges) for x in X)


def _require_signals(X: Any, groups: Sequence[str]) -> None:
    """Raise if there are ``groups`` that read the samples, and ``X`` is not plain signals."""
    if groups and (_holds_ridges(X) or isinstance(X, Batch)) and not isinstance(X, Signals):
        raise TypeError(
            f"features={list(groups)} needs the signals themselves, which "
            f"{'Ridges' if _holds_ridges(X) else type(X).__name__} do not hold. Pass plain "
            "signals to RidgeFeatures(RidgeExtractor(fs, ...)), or give it the earlier steps of "
            "the pipeline as its transformer."
        )


@contextmanager
def _reporting_once(X: Any) -> Iterator[None]:
    """Return a context that warns at its end. Of noise it does not: the snr column tells that."""
    problems: list[Problem] = []
    with setting(NOTED, problems):
        yield
    if problems := [one for one in problems if one.text != NO_BETTER_THAN_NOISE]:
        report(X, problems)
