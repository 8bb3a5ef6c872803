"""All the ridges of a channel, fitted to its signal together.

Each stretch is fitted in turn to what the others leave, which separates them through a crossing.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .._data.finding import Finding
from .._data.fit import Fit
from .._filtering.filterbank import Filtered
from .._results.uncertainty import with_snr
from .blend import blend
from .detail import with_detail
from .model import Model
from .penalty import DERIVATIVES, fit_curve
from .stretch import BandSamples, Stretch, stretches

_MAX_SWEEPS = 6  # a fit that holds has settled after two or three
#: Of the last step. Gauss-Newton converges faster than this, where the model holds.
_CONVERGING = 0.1

#: Degrees of freedom to a knot. An envelope has two at most, and far fewer once the phase locks.
_ROUGH = 0.5

#: What a degree of freedom costs in comparing two fits. Picking peaks of noise earns about 3.
_FREEDOM_COST = 4.0
#: The share of a ridge's power that references which explain nothing may still cancel.
_BY_CHANCE = 0.03


def refine_each(findings: Sequence[Finding]) -> list[Finding]:
    """Add fits to the tracks of each channel. Its transform must have been made here."""
    return [_refine(found) for found in with_snr(findings)]


def _refine(found: Finding) -> Finding:
    if any(t.fits for t in found.tracks) or (recording := _recording(found)) is None:
        return found
    ridges = range(len(found.tracks))
    pieces = [stretch for ridge in ridges for stretch in stretches(found, ridge, recording)]
    models = [_start(stretch, recording.samples[:, stretch.part]) for stretch in pieces]
    _take_turns(models)
    lowest = min(layer.grid.freqs[0] for layer in (found.layer, *found.windows))
    band = lowest, found.layer.grid.freqs[-1]
    fits: list[list[Fit]] = [[] for _ in ridges]
    for model in sorted(models, key=lambda one: one.stretch.samples.start):
        fits[model.stretch.ridge].append(_finish(model, band))
    tracks = [replace(track, fits=own) for track, own in zip(found.tracks, fits)]
    return found._replace(tracks=tracks)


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
    n_knots = model.stretch.nodes.count / model.stretch.spacing
    is_rough = model.freedom.mean() > _ROUGH * n_knots
    return model.freedom.size > 1 and (is_rough or step > _CONVERGING * last_step)


def _recording(found: Finding) -> BandSamples | None:
    """Return a copy of the signal beneath the ridges, unless interference was cancelled at them."""
    layer = found.layer
    partials = [
        k * layer.grid.frequency(t.position) for t in found.tracks for k in layer.named_orders
    ]
    if any(layer.cancelled_share(frequency) > _BY_CHANCE for frequency in partials):
        return None
    plain = [cast(Filtered, member.source) for member in layer.members]
    samples = np.array([one.baseband.one_sided(layer.timeline.n_times) for one in plain])
    return BandSamples(samples, plain[0].baseband.factor, *plain[0].usable_band())


def _start(stretch: Stretch, residual: np.ndarray) -> Model:
    """Start from the scheme's ridge; or from its smooth course, if that explains the signal better.

    A ridge that strays makes the phase slip cycles, which no small step can mend.
    """
    if not stretch.stray.any():
        return Model(stretch, residual, stretch.frequency)
    trials = []
    for frequency in (stretch.frequency, _smooth_course(stretch)):
        trials.append(Model(stretch, residual.copy(), frequency))
        trials[-1].improve()
    precision = trials[0].weight.mean(axis=(1, 2)) * (stretch.nodes.count / residual.shape[1])

    def cost(trial: Model) -> float:
        misfit = np.sum(precision * np.sum(abs(trial.residual) ** 2, axis=1, dtype=float))
        return misfit + _FREEDOM_COST * (trial.phase.freedom + trial.freedom.sum())

    best = min(trials, key=cost)
    residual[:], best.residual = best.residual, residual
    return best


def _smooth_course(stretch: Stretch) -> np.ndarray:
    """Smooth the scheme's ridge. Its errors are alike for 1.5 windows. Strays count less."""
    frequency, spacing = stretch.frequency, max(1.5 * stretch.window, 2)
    error = np.hypot(stretch.error, stretch.stray)
    weight = 1 / (spacing * error**2)
    course = fit_curve(frequency, weight, spacing, DERIVATIVES).values()
    weight /= 1 + ((frequency - course) / (2 * error)) ** 2  # as for Student's t
    return fit_curve(frequency, weight, spacing, DERIVATIVES).values()


def _finish(model: Model, band: tuple[float, float]) -> Fit:
    """Check a fit against the peaks and against the signal."""
    return with_detail(blend(model, band), model).as_fit(model.stretch, band)
