"""What a search looks for, and where. Widths are in samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._data.axes import CELL, Grid
from .._enhancers.orders.fundamentals import fundamental_grid
from .._filtering.windows import Band
from .._tracking.following import Settings
from .ladder import ladder

#: Equally long rows: a signal or all its sensors, and then any references to cancel.
Recording = Sequence[np.ndarray]


@dataclass(frozen=True)
class Search:
    """With orders, the band is their fundamental's."""

    band: Band
    orders: tuple[float, ...] | None = None
    settings: Settings = field(default_factory=Settings)
    n_sensors: int | None = None  # the first so many rows of a recording are joined
    width: float | None = None  # of the window, if the user has chosen it
    longest: float = np.inf  # of the windows to choose from, unless the band needs more
    refine: bool = False
    guides: Sequence[np.ndarray] = ()  # points that each ridge must keep near

    def ladder(self, n_times: int) -> list[float]:
        """Return the widths to try."""
        if self.width is not None:
            return [self.width]
        n_sources = self.settings.n_known
        widths = ladder(n_times, self.band, self.transform_band(), self.orders, n_sources)
        return [width for width in widths if width <= self.longest] or widths[:1]

    def transform_band(self) -> Band:
        """Return the band that holds the fundamental, its orders, and the midpoints beside them."""
        if not self.orders:
            return self.band
        fs, fmin, fmax = self.band.fs, self.band.fmin, self.band.fmax
        beyond = 2 * self.orders[-1] - (0, *self.orders)[-2]
        lowest = min(fmin * min(self.orders[0] / 2, 1), fs / 4) if fmin else None
        return Band(fs, lowest, min(fmax * max(beyond, 1), fs / 2), iq=self.band.iq)

    def fundamentals(self, grid: Grid, orders: tuple[float, ...]) -> Grid:
        """Return the rows of the fundamental, for those of a transform."""
        resolved = CELL * grid.bandwidth / np.diff(orders, prepend=0).max()
        fmin = self.band.fmin or min(resolved, self.band.fmax / 2)
        return fundamental_grid(grid, orders, fmin, self.band.fmax)
