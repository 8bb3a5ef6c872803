"""`extract_ridges`: the ridges of one signal in a single call."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._core.checks import as_python, check_choice, check_number, check_sampled_band
from ._input.arguments import (
    check_guides,
    check_references,
    check_sensors,
    own_time_axis,
)
from ._input.resampling import resample
from ._input.signals import Signals
from ._input.stamps import Stamps
from ._results.ridges import Ridges
from ._schemes.ridge_extractor import RidgeExtractor, highest_needed


def extract_ridges(
    x: ArrayLike,
    fs: float | Literal["auto"] | None = None,
    *,
    times: ArrayLike | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    f0: float | Literal["auto"] = "auto",
    n_ridges: int | Literal["auto"] = 1,
    orders: ArrayLike | Literal["auto"] | None = None,
    envelope: bool | Literal["auto"] = False,
    reference: ArrayLike | None = None,
    transient: bool = False,
    false_alarm_rate: float = 0.001,
    refine: bool = True,
    guide: Any = None,
    joint: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Ridges:
    """Follow the strongest oscillations of one signal.

    If you know only the band, add ``orders="auto", envelope="auto"``. If it follows another
    component than you want, narrow the band or give a ``guide``.

    The work is done by `RidgeExtractor`, which takes many signals and fits in a pipeline. That
    estimator takes no ``times`` or ``guide``.

    Parameters
    ----------
    x : array of shape (n_times,)
        A signal, in which NaN or a mask marks missing samples. If it is complex (I/Q), frequencies
        have a sign and nothing is detrended, so subtract a receiver's offset first.
    fs : float, optional
        The sampling rate. Leave it out for a pandas or xarray object with time stamps, which may
        be rounded, jittered, repeated or have holes. There is then one value for each stamp, and
        frequencies are in Hz.
    times : array of shape (n_times,), optional
        In place of ``fs``: when or where each sample was taken, as ascending numbers in any unit,
        such as depth or Julian days. Read that unit for seconds, and cycles per it for Hz.
    fmin, fmax : float, optional
        The band to search, by default all of it. With ``orders``, the band of the fundamental.
    f0 : float or "auto", default="auto"
        The window's width in seconds. Raise it for noise or close components, lower it for fast
        changes. "auto" chooses for each ridge, and may change on the way; see `Ridges.f0`.
    n_ridges : int or "auto", default=1
        Components to find, strongest first. "auto" finds all that are better than noise, up to
        20 and perhaps none.
    orders : list of float or "auto", optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``. "auto" finds the whole
        ones, up to 128, that keep their phase, or that there is just one; see `Ridges.orders`.
    envelope : bool or "auto", default=False
        Follow the rate of a train of pulses or bursts, in the envelope of the band that carries
        them; ``fmin`` and ``fmax`` then bound that rate. "auto" does so if it explains the signal
        better; see `Ridges.envelope`. An envelope's orders are found, unless you give them.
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
    guide : array of shape (k, 2) or (n_times,), or a list of those, optional
        Which ridge is meant, when it is not the strongest: a few rough points (seconds from the
        start, Hz), or a whole trace such as a tachometer's. With time stamps, points may have
        those, and a trace may be a Series. A list gives one ridge for each guide, in its order.
    joint : bool, default=False
        ``x`` is ``(n_channels, n_times)``, or a table with a column for each channel, and all
        record the same oscillations. There is one frequency, and each has its amplitude and phase.
    n_jobs : int, optional
        Threads to spread the transforms of a long signal over.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    Ridges

    Warns
    -----
    UserWarning
        If the best ridge is no better than noise, looks like an order of something lower, is faint
        while the envelope has a clear one, or depends on how unclear stamps are read.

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
    check_choice("joint", joint, (False, True))
    fmin, fmax = as_python(fmin), as_python(fmax)
    fs = "auto" if fs is None else check_number("fs", fs, alias=["auto"])
    axis = own_time_axis(x, fs, times)
    rows = check_sensors(x, joint, None if axis is None else axis.axis)
    n_sensors, n_rows, iq = *rows.shape, np.iscomplexobj(rows)
    if reference is not None:
        rows = np.vstack([rows, check_references(reference, x, rows, iq)])
    has_axis = joint or reference is not None
    signals, stamps = Signals(list(rows), len(rows) if has_axis else None, None), None
    check_sampled_band(fs, fmin, fmax, iq)
    if fs == "auto":
        stamps = Stamps.given(times, n_rows) if axis is None else Stamps.of(axis.index, axis.unit)
        highest = highest_needed(fmin, fmax, iq, orders, envelope)
        samples, sampling = resample(rows, stamps, highest)
        signals.channels, signals.samplings = list(samples), [sampling]
    if guide is not None:
        row_times = stamps.origin + stamps.seconds if stamps else np.arange(n_rows) / float(fs)
        signals.guides = check_guides(guide, row_times, stamps)
    (ridges,) = RidgeExtractor(
        fs,
        fmin=fmin,
        fmax=fmax,
        f0=f0,
        n_ridges=n_ridges,
        orders=orders,
        envelope=envelope,
        reference_channels=range(n_sensors, len(rows)),
        transient=transient,
        false_alarm_rate=false_alarm_rate,
        refine=refine,
        joint=joint,
        iq=iq,
        n_jobs=n_jobs,
        verbose=verbose,
    ).extract(signals)
    return ridges
