"""The one-line entry: one signal in, its components out."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._components.ridges import Ridges
from ._input.sampling import sampling_rate
from ._input.signals import Signals, as_samples
from ._schemes.extractor import RidgeExtractor


def extract_ridges(
    x: ArrayLike,
    fs: float | None = None,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    f0: float | Literal["auto"] = "auto",
    n_ridges: int | Literal["auto"] = 1,
    orders: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    transient: bool = False,
    false_alarm_rate: float = 0.001,
    refine: bool = True,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Ridges:
    """Follow the strongest oscillations of one signal.

    This is one call of `RidgeExtractor`, which takes many signals and fits in a pipeline.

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
        changes. "auto" chooses for each ridge, and may change on the way; see `Ridges.f0`.
    n_ridges : int or "auto", default=1
        Components to find, strongest first. "auto" finds all that are better than noise, up to
        20 and perhaps none.
    orders : list of float, optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``.
    reference : array of shape ([n_channels,] n_times), optional
        Recordings of interference to cancel, such as an accelerometer's.
    transient : bool, default=False
        Let ridges start and stop. The frequency is NaN where one is absent.
    false_alarm_rate : float, default=0.001
        With ``transient=True``, the share of the time for which noise alone passes for present.
        Raise it to find fainter events. With orders, noise passes less often than this.
    refine : bool, default=True
        Fit the ridges to the signal itself, as `RidgeRefiner` does. Without it they are read off
        the transform, which is quicker but far less precise.
    n_jobs : int, optional
        Threads to spread the parts of a long signal over.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    Ridges

    Warns
    -----
    UserWarning
        If the best ridge is no better than noise.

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
    extractor = RidgeExtractor(
        sampling_rate(x) if fs is None else fs,
        fmin=fmin,
        fmax=fmax,
        f0=f0,
        n_ridges=n_ridges,
        orders=orders,
        transient=transient,
        false_alarm_rate=false_alarm_rate,
        refine=refine,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    if reference is not None:
        signal = np.vstack([signal, _references(reference, signal)])
    return extractor.extract(Signals([signal], None, None))[0]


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
