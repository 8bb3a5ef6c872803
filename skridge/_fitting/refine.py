"""All the ridges of a channel, fitted to its signal together.

Each stretch is fitted in turn to what the others leave, which separates them through a crossing.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.ndimage

from .._components.uncertainty import with_snr
from .._core import tuning
from .._data.fit import Fit
from .._data.track import Finding
from .component import Component
from .smoother import ORDERS, fit_curve
from .stretch import Recording, Stretch, stretches

_MAX_SWEEPS = 6  # a fit that holds has settled after two or three
#: The standard error of the phase, in radians, up to which a fit is locked to a component. A loop
#: that tracks a phase starts to slip cycles there.
_LOCKED = 0.4
#: And under which it explains the signal to 50 dB, so that it cannot be the worse reading.
_CERTAIN = 0.002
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
    components = [_start(stretch, recording.samples[:, stretch.part]) for stretch in pieces]
    moving = components
    for _ in range(_MAX_SWEEPS):
        moved = [one.stretch for one in moving if one.improve() > 1]
        moving = [one for one in components if any(map(one.stretch.overlaps, moved))]
    fits: list[list[Fit]] = [[] for _ in ridges]
    for component in sorted(components, key=lambda one: one.stretch.samples.start):
        fits[component.stretch.ridge].append(_finish(component, found.layer.grid.freqs))
    tracks = [replace(track, fits=own) for track, own in zip(found.tracks, fits)]
    return found._replace(tracks=tracks)


def _recording(found: Finding) -> Recording | None:
    """Return a copy of the signal beneath the ridges, unless interference was cancelled at them."""
    layer = found.layer
    partials = [
        k * layer.grid.frequency(t.position) for t in found.tracks for k in layer.named_orders
    ]
    if any(layer.cancelled_share(frequency) > _BY_CHANCE for frequency in partials):
        return None
    plain: Any = [member.source for member in layer.members]
    origin, factor = plain[0].baseband.origin, plain[0].baseband.factor
    n_samples = (layer.timeline.n_times - 1) // factor + 1
    samples = np.array([member.baseband.samples[origin:][:n_samples] for member in plain])
    return Recording(samples, factor, *plain[0].usable_band())


def _start(stretch: Stretch, residual: np.ndarray) -> Component:
    """Start from the scheme's ridge; or from its smooth course, if that explains the signal better.

    A ridge that strays makes the phase slip cycles, which no small step can mend.
    """
    if stretch.is_clear:
        return Component(stretch, residual, stretch.frequency)
    trials = []
    for frequency in (stretch.frequency, _smooth_course(stretch)):
        trials.append(Component(stretch, residual.copy(), frequency))
        trials[-1].improve()
    precision = trials[0].weight.mean(axis=(1, 2)) * (stretch.nodes.count / residual.shape[1])

    def cost(trial: Component) -> float:
        misfit = np.sum(precision * np.sum(abs(trial.residual) ** 2, axis=1, dtype=float))
        return misfit + _FREEDOM_COST * sum(one.freedom for one in (trial.phase, *trial.curves))

    best = min(trials, key=cost)
    residual[:], best.residual = best.residual, residual
    return best


def _smooth_course(stretch: Stretch) -> np.ndarray:
    """Smooth the scheme's ridge. Its errors are alike for 1.5 windows. Strays count less."""
    frequency, spacing = stretch.frequency, max(1.5 * stretch.window, 2)
    weight = 1 / (spacing * stretch.error**2)
    course = fit_curve(frequency, weight, spacing, ORDERS).values
    weight /= 1 + ((frequency - course) / (2 * stretch.error)) ** 2  # as for Student's t
    return fit_curve(frequency, weight, spacing, ORDERS).values


def _finish(component: Component, band: np.ndarray) -> Fit:
    stretch, misfit = component.stretch, component.absorb_misfit()
    slope, variance = component.phase.slope()
    frequency, std = np.array([slope, np.sqrt(variance)]) * (stretch.fs / stretch.nodes.step)
    radians = 2 * np.pi * np.sqrt(component.phase.variance())
    holds = (misfit < 2) & (radians < _LOCKED)
    holds &= scipy.ndimage.minimum_filter1d((frequency >= band[0]) & (frequency <= band[-1]), 3)
    is_precise = holds & (
        np.median(radians) < _CERTAIN or _is_a_gain(stretch, frequency, std, holds)
    )
    amplitude = np.where(stretch.is_inside, 2 * abs(component.envelope), np.nan)
    phase = 2 * np.pi * component.orders * component.cycles + np.unwrap(
        np.angle(component.envelope)
    )
    start, stop = stretch.samples.start, stretch.samples.stop
    return Fit(start, stop, stretch.nodes, frequency, std, amplitude, phase, is_precise)


def _is_a_gain(stretch: Stretch, frequency: np.ndarray, std: np.ndarray, holds: np.ndarray) -> bool:
    """Tell whether the scheme's ridge is far less precise than a fit, or is shown to be wrong."""
    error = np.maximum(stretch.error, abs(stretch.frequency - frequency))
    return bool(holds.any() and np.median((error / std)[holds]) > tuning.GAIN)
