"""All the ridges of a channel, fitted to its signal together: the entry to this folder.

Each run of each ridge is fitted in turn to what the others leave (backfitting), which separates
them through a crossing. The fitted frequency is then blended with that of the peaks, each by its
precision. A fit's own variance holds only while its model does, so it is first checked against
the signal.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .._core import tuning
from .._core.batch import batches
from .._core.filters import gaussian_filter
from .._data.track import ALL_SAMPLES, Fit, SearchResult
from .._filtering.filterbank import Filtered
from .._results.uncertainty import with_snr
from .detail import RunEstimate, with_detail
from .layout import BandSamples, RunLayout, lay_out_runs
from .model import Model, first_model, improved, shifted, with_misfit
from .smoothing import DERIVATIVES, fit_curve

_BATCH_SAMPLES = 1 << 13  # the models of this many samples stay near the processor
_MAX_SWEEPS = 6  # a fit that holds has settled after two or three
#: Of the last step. Gauss-Newton converges faster than this, where the model holds.
_CONVERGING = 0.1
#: A step of 20 standard errors. A greater one changes the residual so much that the noise, which
#: sets the weights, must be measured again.
_SMALL_STEP = 400.0

#: Degrees of freedom to a knot. An envelope has two at most, and far fewer once the phase locks.
_ROUGH = 0.5

#: What a degree of freedom costs in comparing two fits. Picking peaks of noise earns about 3.
_EDF_COST = 4.0
#: The share of a ridge's power that references which explain nothing may still cancel.
_BY_CHANCE = 0.03

#: The standard error of the phase, in radians, at which a loop that tracks it starts to slip
#: cycles. Its variance then grows far past that of linear theory, and it may well miss a turn
#: that the peaks show.
_SLIPPING = 0.3
_UNLOCKED = 1.0  # and that at which it has no hold on the component at all
_LOOSE = 0.05  # the share of a locked run that may be past the first: its ends, and brief fades
_EDGE = 2.0  # windows, within which an end spoils the peaks
_TREND = 1.5  # windows: what changes more slowly than this is no beat
_CONTEXT = 4.0  # windows, as a standard deviation. They hold some four cells.
_LEAST_SHARE = 0.01  # a fit with less weight is not stored, and the peaks are read as they are


def refine_each(results: Sequence[SearchResult], needed: range = ALL_SAMPLES) -> list[SearchResult]:
    """Return each channel's result with fits in its tracks. Its transform must hold the signal.

    Only the runs that hold some of the ``needed`` samples are fitted.
    """
    refined: list[SearchResult] = []
    for batch in batches(with_snr(results), _n_times, lambda one: _BATCH_SAMPLES // _n_times(one)):
        mixtures = [_Mixture(found, needed) for found in batch]
        # To take each step for all before the next keeps its code in the cache: a sixth quicker.
        for step in (_Mixture.start, _Mixture.backfit, _Mixture.finish):
            for mixture in mixtures:
                step(mixture)
        refined += map(_Mixture.result, mixtures)
    return refined


def _n_times(found: SearchResult) -> int:
    return found.tfr.timeline.n_times


class _Mixture:
    """The model of each run of a channel, and what they all leave of its signal.

    Only `put` changes either.
    """

    def __init__(self, found: SearchResult, needed: range) -> None:
        self._found = found
        self._runs: list[RunLayout] = []
        self._models: dict[RunLayout, Model] = {}
        self._variances: dict[RunLayout, np.ndarray] = {}  # of the final frequency, in Hz²
        if recording := _recording(found):
            self._residual = recording.samples
            for ridge in range(len(found.tracks)):
                self._runs += lay_out_runs(found, ridge, recording, needed)

    def residual(self, run: RunLayout) -> np.ndarray:
        """Return a view of the residual in the samples of a run."""
        return self._residual[:, run.part]

    def put(self, model: Model) -> None:
        """Subtract a model from the residual, in place of the last one of its run."""
        residual, last = self.residual(model.run), self._models.get(model.run)
        if last is None:
            residual -= model.waveform
        elif last.waveform is not model.waveform:
            residual += last.waveform
            residual -= model.waveform
        self._models[model.run] = model

    def start(self) -> None:
        """Put the first model of each run."""
        for run in self._runs:
            self.put(_best_start(run, self.residual(run)))

    def backfit(self) -> None:
        """Improve each model until it has settled, and so have those that it may cross."""
        moving = [run for run, model in self._models.items() if not _is_locked(model)]
        last_step = dict.fromkeys(self._models, np.inf)
        for _ in range(_MAX_SWEEPS):
            moved = []
            for run in moving:
                model = improved(self._models[run], self.residual(run))
                self.put(model)
                is_done = _is_locked(model) or _only_trades(model, last_step[run])
                if model.step > 1 and not is_done:
                    moved.append(run)
                last_step[run] = model.step
            moving = [run for run in self._models if any(_interact(run, one) for one in moved)]

    def finish(self) -> None:
        """Put the final model of each run, in order of time."""
        for run in sorted(self._runs, key=lambda one: one.samples.start):
            self._variances[run] = self._finish(run)

    def result(self) -> SearchResult:
        """Return the channel's ridges with their fits: blended with the peaks, and with detail."""
        if not self._runs:
            return self._found
        tfr, tracks = self._found.tfr, self._found.tracks
        band = min(one.grid.freqs[0] for one in (tfr, *self._found.windows)), tfr.grid.freqs[-1]
        fits: list[list[Fit]] = [[] for _ in tracks]
        for run, variance in self._variances.items():
            model = self._models[run]
            estimate = with_detail(_blend(model, variance, band), model, self.residual(run))
            fits[run.ridge].append(estimate.as_fit(run, band))
        return replace(self._found, tracks=[replace(t, fits=own) for t, own in zip(tracks, fits)])

    def _finish(self, run: RunLayout) -> np.ndarray:
        """Put the final model of a run, and return the variance of its frequency.

        The variance is the model's own, widened for slipped cycles, for misfit and for beats.
        """
        model = self._models[run]
        radians, strayed = model.phase_error, model.frequency[0] - run.frequency
        # With nothing to lock on to, the phase goes astray. The envelope is then read on the peaks.
        if (is_unlocked := radians > _UNLOCKED).any():
            model = shifted(model, -strayed * gaussian_filter(is_unlocked, run.window / 2))
            self.put(model)
        model, excess_power = with_misfit(model, self.residual(run))
        self.put(model)
        slips = np.minimum(radians / _SLIPPING, 1e6) ** 8  # as odds, which must stay finite
        variance = model.frequency[1] * (1 + slips) * np.maximum(excess_power, 1)
        return variance + slips / (1 + slips) * strayed**2 + _beating(model)


def _interact(run: RunLayout, other: RunLayout) -> bool:
    """Return whether a step in the fit of one run changes what the fit of the other sees."""
    overlaps = run.part.start < other.part.stop and other.part.start < run.part.stop
    return run is other or (run.is_crossed and other.is_crossed and overlaps)


def _is_locked(model: Model) -> bool:
    """Return whether a phase is of one partial alone, has moved little, and is far from slipping.

    One step has then read it off the envelope, which a further step would only do again.
    """
    run = model.run
    if model.step > _SMALL_STEP or not run.is_alone:
        return False
    return int(np.count_nonzero(model.phase_error > _SLIPPING)) < _LOOSE * run.nodes.count


def _only_trades(model: Model, last_step: float) -> bool:
    """Return whether several partials only trade the phase that they share against their own.

    Then their envelopes are as rough as the knots allow, or the steps hardly shrink.
    """
    n_knots = model.run.nodes.count / model.run.spacing
    is_rough = model.envelope_edf.mean() > _ROUGH * n_knots
    return model.envelope_edf.size > 1 and (is_rough or model.step > _CONVERGING * last_step)


def _recording(found: SearchResult) -> BandSamples | None:
    """Return a copy of the signal beneath the ridges, if they are to be fitted.

    They are not if they have been already, or if interference was cancelled at them.
    """
    tfr, tracks = found.tfr, found.tracks
    partials = (k * tfr.grid.frequency(t.norm_freq) for t in tracks for k in tfr.traits.orders)
    is_cancelled = (tfr.cancelled_share(frequency) > _BY_CHANCE for frequency in partials)
    if any(t.fits for t in tracks) or any(is_cancelled):
        return None
    plain = [cast(Filtered, member.source) for member in tfr.members]
    samples = np.array([one.baseband.one_sided(tfr.timeline.n_times) for one in plain])
    return BandSamples(samples, plain[0].baseband.factor, *plain[0].usable_band())


def _best_start(run: RunLayout, signal: np.ndarray) -> Model:
    """Return a model along the scheme's ridge; or along its smooth course, if that fits better.

    A ridge that strays makes the phase slip cycles, which no small step can mend.
    """
    if not run.low_snr_error.any():
        return first_model(run, signal, run.frequency)

    def trial(frequency: np.ndarray) -> Model:
        first = first_model(run, signal, frequency)
        return improved(first, signal - first.waveform)

    if _is_locked(own := trial(run.frequency)):
        return own
    precision = own.weight.mean(axis=(1, 2)) * (run.nodes.count / signal.shape[1])

    def cost(model: Model) -> float:
        misfit = np.sum(precision * np.sum(abs(signal - model.waveform) ** 2, axis=1, dtype=float))
        return misfit + _EDF_COST * (model.phase.edf + model.envelope_edf.sum())

    return min(own, trial(_smooth_course(run)), key=cost)


def _smooth_course(run: RunLayout) -> np.ndarray:
    """Return the scheme's ridge, smoothed robustly. Its errors are correlated for 1.5 windows."""
    frequency, spacing = run.frequency, max(1.5 * run.window, 2)
    error = np.hypot(run.error, run.low_snr_error)
    weight = 1 / (spacing * error**2)
    course = fit_curve(frequency, weight, spacing, DERIVATIVES).values()
    weight /= 1 + ((frequency - course) / (2 * error)) ** 2  # as for Student's t
    return fit_curve(frequency, weight, spacing, DERIVATIVES).values()


def _blend(model: Model, variance: np.ndarray, band: tuple[float, float]) -> RunEstimate:
    """Return a weighted mean of the fitted frequency and that of the peaks, node by node.

    Where the two are far apart and the fit is sure, the peaks are taken to be biased.
    """
    run, (fitted, _) = model.run, model.frequency
    apart = fitted - run.frequency
    of_peaks = np.maximum(run.error**2, gaussian_filter(apart**2, _CONTEXT * run.window))
    is_outside = (fitted < band[0]) | (fitted > band[1])
    is_in_band = np.convolve(is_outside, [True, True, True], "same") == 0  # with its neighbours
    # Under finer knots, only a part of the fit's variance lies in the band that the peaks show.
    in_window = variance * (run.resolution / run.window)
    ratio = _no_worse_at_the_ends(in_window / of_peaks, run.window)
    share = is_in_band / (1 + (tuning.GAIN**2 * np.minimum(ratio, 1e100)) ** 2)
    # The fit is no further from the truth than it is by way of the peaks.
    variance = np.minimum(variance, of_peaks + apart**2)
    of_mixture = share * variance + (1 - share) * (run.error**2 + share * apart**2)
    frequency = run.frequency + share * apart
    return RunEstimate(model.cycles, model.envelope, frequency, of_mixture, share > _LEAST_SHARE)


def _no_worse_at_the_ends(ratio: np.ndarray, window: float) -> np.ndarray:
    """Return the ratio of the fit's variance to the peaks', kept from rising toward the ends.

    The fit's variance does rise there. But so does that of the peaks, which rest on padding.
    """
    edge = min(round(_EDGE * window), (len(ratio) - 1) // 2)
    inner = ratio[edge : len(ratio) - edge]
    return np.minimum(ratio, inner.take(np.arange(-edge, len(ratio) - edge), mode="clip"))


def _beating(model: Model) -> np.ndarray:
    """Return the variance that echoes and close neighbours add to a fitted frequency.

    They move the log amplitude as much as the phase. So of the quick changes of the frequency, as
    much may be theirs as the amplitude's rate of growth has too.
    """
    window, (power, growth) = model.run.window, model.power_and_growth
    size, quick = np.sqrt(power), np.array([model.frequency[0], growth])
    steps = quick[:, 1:] - quick[:, :-1]  # to mirror these is to continue a trend past the ends
    for _ in range(2):  # which leaves nothing of a cubic
        steps -= gaussian_filter(steps, _TREND * window)
    quick[:, 0], quick[:, 1:] = 0, steps.cumsum(axis=1)
    # Weighted by the amplitude, so that the noise in a faded tail does not count against the rest.
    sums = gaussian_filter(np.array([size, *(size * quick**2)]), _CONTEXT * window)
    return abs(np.minimum(sums[1], sums[2])) / (abs(sums[0]) + 1e-100)
