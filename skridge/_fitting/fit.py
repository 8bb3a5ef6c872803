"""All the ridges of a channel, fitted to its signal together: the entry to this folder.

Each stretch is fitted in turn to what the others leave, which separates them through a crossing.

A fit's own variance holds only while its model does, so it is first checked against the signal.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.filters import gaussian_filter
from .._data.track import Fit, SearchResult
from .._filtering.filterbank import Filtered
from .._results.uncertainty import with_snr
from .detail import Reading, with_detail
from .layout import BandSamples, RunLayout, lay_out_runs
from .model import Model
from .smoothing import DERIVATIVES, fit_curve

_MAX_SWEEPS = 6  # a fit that holds has settled after two or three
#: Of the last step. Gauss-Newton converges faster than this, where the model holds.
_CONVERGING = 0.1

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
_LOST = 1.0  # and that at which it has no hold on the component at all
_EDGE = 2.0  # windows, within which an end spoils the peaks
_TREND = 1.5  # windows: what changes more slowly than this is no beat
_CONTEXT = 4.0  # windows, as a standard deviation. They hold some four cells.
_LEAST_SHARE = 0.01  # a fit with less say is not stored, and the peaks are read as they are


def refine_each(results: Sequence[SearchResult]) -> list[SearchResult]:
    """Add fits to the tracks of each channel. Its transform must have been made here."""
    return [_refine(found) for found in with_snr(results)]


def _refine(found: SearchResult) -> SearchResult:
    if any(t.fits for t in found.tracks) or (recording := _recording(found)) is None:
        return found
    ridges = range(len(found.tracks))
    pieces = [run for ridge in ridges for run in lay_out_runs(found, ridge, recording)]
    models = [_start(run, recording.samples[:, run.part]) for run in pieces]
    _take_turns(models)
    lowest = min(tfr.grid.freqs[0] for tfr in (found.tfr, *found.windows))
    band = lowest, found.tfr.grid.freqs[-1]
    fits: list[list[Fit]] = [[] for _ in ridges]
    for model in sorted(models, key=lambda one: one.run.samples.start):
        fits[model.run.ridge].append(_finish(model, band))
    tracks = [replace(track, fits=own) for track, own in zip(found.tracks, fits)]
    return replace(found, tracks=tracks)


def _take_turns(models: Sequence[Model]) -> None:
    """Improve each fit until it has settled, and so have those that it may cross."""
    moving, last = models, dict.fromkeys(models, np.inf)
    for _ in range(_MAX_SWEEPS):
        steps = {one: one.improve() for one in moving}
        moved = [
            one
            for one, step in steps.items()
            if step > 1 and not _only_trades(one, step, last[one])
        ]
        last.update(steps)
        moving = [one for one in models if any(map(one.depends_on, moved))]


def _only_trades(model: Model, step: float, last_step: float) -> bool:
    """Tell whether several partials only trade the phase that they share against their own.

    Then their envelopes are as rough as the knots allow, or the steps hardly shrink.
    """
    n_knots = model.run.nodes.count / model.run.spacing
    is_rough = model.edf.mean() > _ROUGH * n_knots
    return model.edf.size > 1 and (is_rough or step > _CONVERGING * last_step)


def _recording(found: SearchResult) -> BandSamples | None:
    """Return a copy of the signal beneath the ridges, unless interference was cancelled at them."""
    tfr = found.tfr
    partials = [k * tfr.grid.frequency(t.norm_freq) for t in found.tracks for k in tfr.named_orders]
    if any(tfr.cancelled_share(frequency) > _BY_CHANCE for frequency in partials):
        return None
    plain = [cast(Filtered, member.source) for member in tfr.members]
    samples = np.array([one.baseband.one_sided(tfr.timeline.n_times) for one in plain])
    return BandSamples(samples, plain[0].baseband.factor, *plain[0].usable_band())


def _start(run: RunLayout, residual: np.ndarray) -> Model:
    """Start from the scheme's ridge; or from its smooth course, if that explains the signal better.

    A ridge that strays makes the phase slip cycles, which no small step can mend.
    """
    if not run.stray.any():
        return Model(run, residual, run.frequency)
    trials = []
    for frequency in (run.frequency, _smooth_course(run)):
        trials.append(Model(run, residual.copy(), frequency))
        trials[-1].improve()
    precision = trials[0].weight.mean(axis=(1, 2)) * (run.nodes.count / residual.shape[1])

    def cost(trial: Model) -> float:
        misfit = np.sum(precision * np.sum(abs(trial.residual) ** 2, axis=1, dtype=float))
        return misfit + _EDF_COST * (trial.phase.edf + trial.edf.sum())

    best = min(trials, key=cost)
    residual[:], best.residual = best.residual, residual
    return best


def _smooth_course(run: RunLayout) -> np.ndarray:
    """Smooth the scheme's ridge. Its errors are alike for 1.5 windows. Strays count less."""
    frequency, spacing = run.frequency, max(1.5 * run.window, 2)
    error = np.hypot(run.error, run.stray)
    weight = 1 / (spacing * error**2)
    course = fit_curve(frequency, weight, spacing, DERIVATIVES).values()
    weight /= 1 + ((frequency - course) / (2 * error)) ** 2  # as for Student's t
    return fit_curve(frequency, weight, spacing, DERIVATIVES).values()


def _finish(model: Model, band: tuple[float, float]) -> Fit:
    """Check a fit against the peaks and against the signal."""
    return with_detail(blend(model, band), model).as_fit(model.run, band)


def blend(model: Model, band: tuple[float, float]) -> Reading:
    """Weigh a finished fit against the peaks, node by node.

    Where the two are far apart and the fit is sure, the peaks are taken to be biased.
    """
    run, (fitted, variance) = model.run, _checked(model)
    apart = fitted - run.frequency
    of_peaks = np.maximum(run.error**2, gaussian_filter(apart**2, _CONTEXT * run.window))
    is_in_band = scipy.ndimage.minimum_filter1d((fitted >= band[0]) & (fitted <= band[1]), 3)
    # Under finer knots, only a part of the fit's variance lies in the band that the peaks show.
    in_window = variance * (run.resolution / run.window)
    ratio = _no_worse_at_the_ends(in_window / of_peaks, run.window)
    share = is_in_band / (1 + (tuning.GAIN**2 * np.minimum(ratio, 1e100)) ** 2)
    # The fit is no further from the truth than it is by way of the peaks.
    variance = np.minimum(variance, of_peaks + apart**2)
    of_mixture = share * variance + (1 - share) * (run.error**2 + share * apart**2)
    frequency = run.frequency + share * apart
    return Reading(model.cycles, model.envelope, frequency, of_mixture, share > _LEAST_SHARE)


def _checked(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the fitted frequency, and its variance with all that the model may lack."""
    run = model.run
    radians = 2 * np.pi * np.sqrt(model.phase.variance())
    strayed = model.frequency()[0] - run.frequency
    # With nothing to lock on to, the phase goes astray. The envelope is then read along the peaks.
    if (is_lost := radians > _LOST).any():
        model.steer(-strayed * gaussian_filter(is_lost, run.window / 2))
    misfit, (fitted, variance) = model.absorb_misfit(), model.frequency()
    slips = np.minimum(radians / _SLIPPING, 1e6) ** 8  # as odds, which must stay finite
    variance *= (1 + slips) * np.maximum(misfit, 1)
    return fitted, variance + slips / (1 + slips) * strayed**2 + _beating(model, fitted)


def _no_worse_at_the_ends(ratio: np.ndarray, window: float) -> np.ndarray:
    """A fit's variance rises toward an end. So does that of the peaks, which rest on padding."""
    edge = min(round(_EDGE * window), (len(ratio) - 1) // 2)
    return np.minimum(ratio, ratio[np.arange(len(ratio)).clip(edge, len(ratio) - 1 - edge)])


def _beating(model: Model, frequency: np.ndarray) -> np.ndarray:
    """Return the variance that echoes and close neighbours add to a fitted frequency.

    They move the log amplitude as much as the phase. So of the quick changes of the frequency, as
    much may be theirs as the amplitude's rate of growth has too.
    """
    window, size = model.run.window, np.sqrt(model.power())
    margin = int(8 * _TREND * window)
    quick = np.array([frequency, model.growth()])
    quick = np.pad(quick, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
    for _ in range(2):  # which leaves nothing of a cubic
        quick -= gaussian_filter(quick, _TREND * window)
    quick = quick[:, margin:][:, : len(frequency)]
    # Weighted by the amplitude, so that the noise in a faded tail does not count against the rest.
    sums = gaussian_filter(np.array([size, *(size * quick**2)]), _CONTEXT * window)
    return abs(sums[1:].min(axis=0)) / (abs(sums[0]) + 1e-100)
