"""The one-line entry: one signal in, its components out."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._core.axes import GAUSSIAN_DURATION
from ._core.checks import check_band, check_number
from ._core.sampling import sampling_rate
from ._core.signals import as_samples
from ._enhancers.harmonics import HarmonicSum, check_orders
from ._enhancers.suppressor import ReferenceSuppressor
from ._ridges.ridges import Ridges
from ._schemes.tracker import RidgeTracker
from ._transforms.fourier import WFTransformer


def extract_ridges(
    x: ArrayLike,
    fs: float | None = None,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    f0: float | Literal["auto"] = "auto",
    n_ridges: int = 1,
    orders: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    transient: bool = False,
) -> Ridges:
    """Follow the strongest oscillations of one signal.

    This composes `WFTransformer`, `ReferenceSuppressor` (given ``reference``), `HarmonicSum`
    (given ``orders``) and `RidgeTracker`.

    Parameters
    ----------
    x : array of shape (n_times,)
        A real signal. NaN or a mask marks missing samples.
    fs : float, optional
        The sampling rate. It can be left out for a pandas Series with an evenly spaced
        DatetimeIndex or TimedeltaIndex; frequencies are then in Hz.
    fmin, fmax : float, optional
        The band to search, by default all of it. With ``orders``, the band of the fundamental.
    f0 : float or "auto", default="auto"
        The window's width in seconds. Raise it for noise or close components, lower it for fast
        changes.
    n_ridges : int, default=1
        Components to find, strongest first.
    orders : list of float, optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``.
    reference : array of shape ([n_channels,] n_times), optional
        Recordings of interference to cancel, such as an accelerometer's.
    transient : bool, default=False
        Let ridges start and stop. The frequency is NaN where one is absent.

    Returns
    -------
    Ridges

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import extract_ridges
    >>> t = np.arange(2000) / 1000
    >>> x = np.cos(2 * np.pi * (20 * t + 7.5 * t**2)) + 0.5 * np.cos(2 * np.pi * 80 * t)
    >>> extract_ridges(x, fs=1000, n_ridges=2).frequency[:, [400, 1600]].round()
    array([[26., 44.],
           [80., 80.]])
    """
    signal = _one_signal(x)
    fs = sampling_rate(x) if fs is None else fs
    X = [signal] if reference is None else [np.vstack([signal, _references(reference, signal)])]
    transformer = WFTransformer(fs, fmin=fmin, fmax=fmax, f0=f0)
    tracker = RidgeTracker(n_ridges=n_ridges, transient=transient)

    def track() -> Ridges:
        tfr = transformer.transform(X)
        if reference is not None:
            tfr = ReferenceSuppressor().transform(tfr)
        if orders is not None:
            tfr = HarmonicSum(orders, fmin=fmin or None, fmax=fmax).transform(tfr)
        return tracker.extract(tfr)[0]

    if orders is None:
        transformer.fit([signal])
        return track()
    multiples = check_orders(orders)
    _fit_to_orders(transformer, signal, multiples)
    ridges, longest = track(), min(3 * transformer.f0_, len(signal) / float(fs) / 12)
    # The loudest orders chose the window. The weak ones gain from as long a one as the ridge,
    # now known, allows; but that would blur the onsets of a transient one.
    while isinstance(f0, str) and not transient:
        longer = min(_unsmeared_f0(ridges), longest)
        if longer < 1.25 * transformer.f0_:
            break
        transformer.set_params(f0=longer).fit([signal])
        ridges = track()
    return ridges


def _one_signal(x: Any) -> np.ndarray:
    signal = as_samples(x, "x")
    if signal.size < 2 or signal.size != max(signal.shape):
        raise ValueError(
            f"x has the shape {signal.shape}, but must be one signal of at least 2 samples. Pick "
            "a channel, as in x[:, 0], or mix them; or give all to a pipeline, with time along "
            "the last axis (transpose what a WAV reader returns)."
        )
    return signal.ravel()


def _references(reference: Any, signal: np.ndarray) -> np.ndarray:
    channels = np.atleast_2d(as_samples(reference, "reference"))
    if channels.ndim != 2 or channels.shape[1] != len(signal) or not len(channels):
        raise ValueError(
            f"reference has the shape {channels.shape}, but must be (n_channels, {len(signal)}) "
            "to match x. Transpose it, or resample it to the rate of x."
        )
    return channels


def _fit_to_orders(transformer: WFTransformer, x: np.ndarray, orders: tuple[float, ...]) -> None:
    """Fit a transformer whose band is the fundamental's to hold, and to resolve, the orders."""
    fmin, fmax, steps = transformer.fmin, transformer.fmax, np.diff(orders, prepend=0)
    check_number("fs", transformer.fs)
    check_number("fmin", fmin, zero=True, alias=[None])
    check_number("fmax", fmax, alias=[None])
    nyquist = float(transformer.fs) / 2
    check_band(fmin or 0, fmax or nyquist)
    transformer.set_params(
        fmin=min(fmin * min(orders[0] / 2, 1), nyquist / 2) if fmin else None,
        fmax=min(fmax * max(orders[-1] + steps[-1], 1), nyquist) if fmax else None,
    ).fit([x])
    if fmin and isinstance(transformer.f0, str):
        # Half a cycle of the closest orders' spacing, unless fmin is far below what is there.
        resolving = min(0.5 / (steps.min() * fmin), 4 * transformer.f0_, len(x) / nyquist / 24)
        transformer.set_params(f0=max(transformer.f0_, resolving)).fit([x])


def _unsmeared_f0(ridges: Ridges) -> float:
    """Return the ``f0`` at which the first ridge's fast stretches move a bandwidth a duration."""
    channel = ridges._channels[0]
    grid, position = channel.layer.grid, channel.tracks[0].position
    duration = channel.layer.frames_per_duration(grid.freqs[0])
    lag = round(3 * duration)  # over which noise averages out
    speed = abs(position[lag:] - position[:-lag]) * duration / lag
    jumps = np.cumsum(~(abs(np.diff(position, prepend=position[0])) < 0.5))
    speed = speed[jumps[lag:] == jumps[:-lag]]
    if not len(speed):
        return 0.0
    return grid.duration / GAUSSIAN_DURATION / np.sqrt(np.quantile(speed, 0.95) + 1e-9)
