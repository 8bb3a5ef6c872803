"""The search over windows: a coarse survey of all, then a close look under those that it chose.

Widths are in samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._core.parallel import in_turn
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION
from .._data.layer import Layer
from .._data.track import Finding
from .._enhancers.joining import join
from .._enhancers.summed import fundamental_grid, sum_orders
from .._enhancers.suppressor import suppress
from .._noise.background import Background
from .._noise.estimate import estimate_background
from .._noise.sketch import WIDEST_COMPONENT
from .._peaks.collect import find_peaks
from .._transforms.layers import Band, window_bank
from .candidates import Candidates, weigh
from .corridor import near_guide
from .ladder import for_bursts, for_lasting, in_reach, ladder
from .proposal import Settings
from .ridge import Ridge
from .tracking import Restriction, find_ridges, track

_N_EXCERPTS, _EXCERPT_CYCLES = 4, 40_000  # of the band's width; they bound the cost of a survey


@dataclass(frozen=True)
class Search:
    """Where to look and for what. With orders, the band is their fundamental's."""

    band: Band
    orders: tuple[float, ...] | None = None
    settings: Settings = field(default_factory=Settings)
    n_sensors: int | None = None  # the first so many rows of a recording are joined
    guides: Sequence[np.ndarray] = ()  # points that each ridge must keep near
    keeps_band: bool = False  # or may a long recording keep only what its ridges visit?

    def run(
        self, versions: Sequence[Sequence[np.ndarray]], width: float | None
    ) -> tuple[Finding, str | None]:
        """Return the ridges of a recording, and any problem with its peaks.

        A recording is a signal, or its sensors, and then its references. It comes without its
        outliers, if it has any, and then as it is.
        """
        if width is not None:
            results = [self._track(version, [width], {}, self.settings) for version in versions]
            return results[_choose([found.evidence for found, _ in results])]
        if not self.guides and (found := self._track_by_excerpts(versions)) is not None:
            return found
        widths = self.ladder(len(versions[0][0]))
        settings = replace(self.settings, n_windows=len(widths))
        surveys = [self.survey(version, widths, settings) for version in versions]
        choice = _choose([sum(ridge.evidence for ridge in ridges) for ridges, _ in surveys])
        version, (ridges, noises) = versions[choice], surveys[choice]
        if self.orders and len(ridges) > 1:  # sources share peaks, which only one window can show
            durations = [min(ridge.usual_duration for ridge in ridges)]
            noises = {}  # and what a longer one shows as a hump is their crowd of orders
        elif settings.transient:
            seconds = len(version[0]) / self.band.fs
            durations = [duration for one in ridges for duration in for_bursts(one, seconds)]
        else:
            durations = for_lasting(ridges, is_smooth=not self.orders)
        used = sorted({self._width(duration, widths) for duration in durations})
        return self._track(version, used or [widths[len(widths) // 2]], noises, settings)

    def _track_by_excerpts(
        self, versions: Sequence[Sequence[np.ndarray]]
    ) -> tuple[Finding, str | None] | None:
        """Track a very long recording under one window: the shortest that its excerpts choose.

        Return None if it is not so long, or if they show nothing.
        """
        band, n_times = self.transform_band(), len(versions[0][0])
        length = math.ceil(_EXCERPT_CYCLES * band.fs / (band.fmax - (band.fmin or 0)))
        if n_times < 2 * _N_EXCERPTS * length:
            return None
        widths = self.ladder(length)
        surveys = [self._survey_pieces(one, widths, length, _N_EXCERPTS) for one in versions]
        choice = _choose([sum(ridge.evidence for ridge in ridges) for ridges in surveys])
        durations = [ridge.usual_duration for ridge in surveys[choice] if ridge.present.any()]
        if not durations:
            return None
        version, width = versions[choice], self._width(min(durations), widths)
        is_whole = self.orders or self.keeps_band
        band = self.band if is_whole else self._occupied_band(version, width, 2 * length)
        return replace(self, band=band).run([version], width)

    def _survey_pieces(
        self, channels: Sequence[np.ndarray], widths: Sequence[float], length: int, n_pieces: int
    ) -> list[Ridge]:
        """Return the rough ridges of some pieces of a recording, spread evenly over it."""
        settings = replace(self.settings, n_windows=len(widths))

        def look(start: int) -> list[Ridge]:
            return self.survey([x[start : start + length] for x in channels], widths, settings)[0]

        starts = np.linspace(0, len(channels[0]) - length, n_pieces).astype(int).tolist()
        return [ridge for ridges in in_turn(look, starts) for ridge in ridges]

    def _occupied_band(self, channels: Sequence[np.ndarray], width: float, length: int) -> Band:
        """Return the part of the band that the ridges visit, with room to see the noise beside."""
        ridges = self._survey_pieces(channels, [width], length, -(-len(channels[0]) // length))
        visited = np.concatenate([[], *(ridge.frequency[ridge.present] for ridge in ridges)])
        if np.isnan(visited).all():
            return self.band
        room = WIDEST_COMPONENT * GAUSSIAN_BANDWIDTH * self.band.fs / width
        return self.band.narrowed(np.nanmin(visited) - room, np.nanmax(visited) + room)

    def _track(
        self,
        channels: Sequence[np.ndarray],
        widths: Sequence[float],
        noises: dict[float, Background],
        settings: Settings,
    ) -> tuple[Finding, str | None]:
        bank = window_bank(channels, self.transform_band(), widths, coarse=False)
        looks = [self._look(layers, noises.get(width)) for layers, width in zip(bank, widths)]
        return track([look[0] for look in looks], settings, self._restrictions()), looks[-1][2]

    def ladder(self, n_times: int) -> list[float]:
        """Return the widths to try."""
        n_sources = self.settings.n_known
        return ladder(n_times, self.band, self.transform_band(), self.orders, n_sources)

    def survey(
        self, channels: Sequence[np.ndarray], widths: Sequence[float], settings: Settings
    ) -> tuple[list[Ridge], dict[float, Background]]:
        """Return rough ridges, and the noise under each window."""
        bank = window_bank(channels, self.transform_band(), widths, coarse=True)
        windows, noises, noise = [], {}, None
        for width, layers in zip(widths[::-1], bank[::-1]):  # long ones tell short ones of humps
            candidates, noise, _ = self._look(layers, noise)
            windows.append(in_reach(candidates) if width > widths[0] else candidates)
            noises[width] = noise
        rough = replace(settings, thorough=False)
        return find_ridges(windows[::-1], rough, self._restrictions()), noises

    def _restrictions(self) -> list[Restriction]:
        return [partial(near_guide, points=points, band=self.band) for points in self.guides]

    def _width(self, duration: float, widths: Sequence[float]) -> float:
        """Return the one of the widths that has a duration."""
        return widths[round(math.log2(duration * self.band.fs / GAUSSIAN_DURATION / widths[0]))]

    def _look(
        self, layers: Sequence[Layer], finer: Background | None
    ) -> tuple[Candidates, Background, str | None]:
        sensors, references = layers[: self.n_sensors or 1], layers[self.n_sensors or 1 :]
        if references:
            sensors = [suppress([one, *references], 0) for one in sensors]
        layer = join(sensors) if self.n_sensors else sensors[0]
        (noise,) = estimate_background([layer], finer, self.settings.n_known)
        if self.orders:
            resolved = CELL * layer.grid.bandwidth / np.diff(self.orders, prepend=0).max()
            fmin, fmax = self.band.fmin or min(resolved, self.band.fmax / 2), self.band.fmax
            layer = sum_orders(
                layer, fundamental_grid(layer.grid, self.orders, fmin, fmax), self.orders, noise
            )
        peaks, problem = find_peaks([layer])[0]
        return weigh(peaks, noise), noise, problem

    def transform_band(self) -> Band:
        """Return the band that holds the fundamental, its orders, and the midpoints beside them."""
        if not self.orders:
            return self.band
        fs, fmin, fmax = self.band.fs, self.band.fmin, self.band.fmax
        beyond = self.orders[-1] + np.diff(self.orders, prepend=0)[-1]
        lowest = min(fmin * min(self.orders[0] / 2, 1), fs / 4) if fmin else None
        return Band(fs, lowest, min(fmax * max(beyond, 1), fs / 2), iq=self.band.iq)


def _choose(evidence: Sequence[float]) -> int:
    """Take the version without outliers, unless they carry a third of the evidence, as beats do."""
    return len(evidence) - 1 if evidence[-1] > 1.5 * max(evidence[0], 0) else 0
