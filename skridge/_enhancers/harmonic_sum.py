"""`HarmonicSum`: the step that gathers several orders at their fundamental; see `salience`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_band, check_number
from .._core.storage import public
from .._data.axes import Grid
from .._data.channel_tfr import ChannelTFR, tfr_batches
from .._data.tfr import TFR, RevisedStep
from .._input.samples import as_samples
from .._legacy.orders import legacy_sum
from .._noise.estimate import estimate_noise
from .._peaks import find_peaks
from .salience import fundamental_grid, sum_orders

_MAX_ORDERS = 50
ORDERS_NEED_ONE_SIGN = (
    "orders need a band of positive frequencies, but that of an I/Q signal starts below 0. Give "
    "fmin above 0, and conjugate the signal if its fundamental is negative."
)


@public
class HarmonicSum(RevisedStep):
    """Add up several orders at their fundamental, which may itself be missing.

    Each order adds the log-likelihood ratio of its peak against the noise, and an absent one adds
    nothing. So the ridge holds when the loudest order changes or a loud tone crosses one. The
    result is a TFR of unitless magnitudes whose bins are fundamentals. `Ridges` reports the
    amplitude and phase that the signal has at the fundamental itself.

    The window must resolve the orders: ``f0`` should be at least half a cycle of ``fmin``.

    Parameters
    ----------
    orders : list of float
        The multiples of the fundamental to expect, such as ``[1, 2, 4, 6, 8]``.
    fmin, fmax : float, optional
        The band of the fundamental. By default, that for which the input holds the lowest order.
        Orders outside the input's band add nothing.
    n_jobs : int, optional
        Workers to spread the signals over.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from skridge import HarmonicSum, RidgeTracker, WFTransformer
    >>> t = np.arange(4000) / 1000
    >>> x = sum(np.cos(2 * np.pi * 30 * order * t) for order in (2, 3, 4))
    >>> steps = WFTransformer(1000, fmax=300, f0=0.1), HarmonicSum([2, 3, 4]), RidgeTracker()
    >>> float(np.median(make_pipeline(*steps).fit_transform([x])).round(1))
    30.0
    """

    def __init__(
        self,
        orders: ArrayLike,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.orders = orders
        self.fmin = fmin
        self.fmax = fmax
        self.n_jobs = n_jobs

    def transform(self, X: TFR) -> TFR:
        """Return the lazy TFR of the fundamental."""
        self._check(X)
        orders = check_orders(self.orders)
        bands = {grid: self._band(grid, orders) for grid in {one.grid for one in X.channels}}
        if self._is_legacy:
            tfrs = [legacy_sum(one, orders, *bands[one.grid]) for one in X.channels]
            return X.with_layers(tfrs, self.n_jobs)
        fundamentals = {grid: fundamental_grid(grid, orders, *bands[grid]) for grid in bands}
        work = partial(_sum_each, fundamentals=fundamentals, orders=orders)
        tfrs = self._workers(X.seconds).fan_out(work, X.channels, X.lengths)
        return X.with_layers(tfrs, self.n_jobs)

    def _check(self, X: Any) -> None:
        check_orders(self.orders)
        check_number("fmin", self.fmin, alias=[None])
        check_number("fmax", self.fmax, alias=[None])
        super()._check(X)

    def _band(self, grid: Grid, orders: tuple[float, ...]) -> tuple[float, float]:
        """Return the band of the fundamental in Hz. Raise if ``grid`` does not hold its orders."""
        if grid.freqs[0] < 0:
            raise ValueError(ORDERS_NEED_ONE_SIGN)
        low, high = grid.freqs[grid.freqs > 0][[0, -1]]
        fmin = low / orders[0] if self.fmin is None else float(self.fmin)
        highest = high / (orders[-1] if self._is_legacy else orders[0])
        fmax = highest if self.fmax is None else float(self.fmax)
        if self.fmin is not None and self.fmax is not None:
            check_band(fmin, fmax)
        if not (fmin < fmax and 0.9 * low <= fmin * orders[-1] and fmax * orders[0] <= 1.1 * high):
            raise ValueError(
                f"The transform, {grid.describe()}, does not hold the orders={self.orders!r} of a "
                f"fundamental from fmin={fmin:g} to fmax={fmax:g}. Widen the transformer's band."
            )
        return fmin, fmax


def check_orders(orders: Any) -> tuple[float, ...]:
    """Check the ``orders`` parameter, and return it sorted."""
    if isinstance(orders, str):
        raise ValueError(
            f"orders={orders!r} is not valid here: give a list such as [1, 2, 3]. To have them "
            'found, pass orders="auto" to extract_ridges or RidgeExtractor; see Ridges.orders.'
        )
    values = as_samples(
        orders[: _MAX_ORDERS + 1] if isinstance(orders, range) else orders, "orders"
    )
    if values.ndim != 1 or not 0 < len(values) <= _MAX_ORDERS or not (values > 0).all():
        raise ValueError(
            f"orders={orders!r} is not valid: give a list of 1 to {_MAX_ORDERS} positive multiples "
            "of the fundamental, such as [1, 2, 3]."
        )
    return tuple(np.unique(values).tolist())


def _sum_each(
    tfrs: Sequence[ChannelTFR], fundamentals: dict[Grid, Grid], orders: tuple[float, ...]
) -> list[ChannelTFR]:
    """Return the harmonic salience of each transform, on the grid ``fundamentals[tfr.grid]``."""
    return [
        sum_orders(find_peaks([tfr.unsqueezed])[0][0], fundamentals[tfr.grid], orders, noise)
        for batch in tfr_batches(tfrs)
        for tfr, noise in zip(batch, estimate_noise(batch))
    ]
