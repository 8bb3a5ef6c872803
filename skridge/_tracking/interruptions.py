"""Keeping a ridge of bursts on a component that louder bursts interrupt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._core.arrays import filled
from .._core.intervals import covered, runs, sum_over
from .._paths.identity import JUMP
from .candidates import Candidates
from .following import Settings, propose
from .proposal import Proposal


def uninterrupted(ridge: Proposal, windows: Sequence[Candidates], settings: Settings) -> Proposal:
    """Undo each leap to another burst and back, if the component that was left goes on meanwhile.

    A burst costs little to start, so a ridge takes any that is louder. They are left to the next.
    """
    window = next(one for one in windows if one.layer.grid.duration == ridge.usual_duration)
    frames, bandwidth = windows[0].layer.timeline, window.layer.grid.bandwidth
    steady = propose(window, replace(settings, transient=False)).on_frames(window.layer, frames)
    distance = filled(abs(ridge.frequency - steady.frequency) / bandwidth) * ridge.present
    apart = runs(~ridge.present | (distance > 1))
    start, stop = apart.T
    is_excursion = (start > 0) & (stop < len(distance)) & (sum_over(distance > JUMP, apart) > 0)
    # Bursts raise the noise, and so half the height at which a ridge is lost must do.
    is_seen = steady.present & (steady.snr > np.log(tuning.LOST / 2))
    goes_on = sum_over(is_seen, apart) > (stop - start) / 2
    is_undone = covered(apart[is_excursion & goes_on], distance.shape)
    columns = (np.where(is_undone, *pair) for pair in zip(steady[:-1], ridge[:-1]))
    return Proposal._make([*columns, ridge.evidence])
