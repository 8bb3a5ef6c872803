"""The windowed Fourier transform as an estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_number, check_widths, one_width
from .._core.storage import public
from .._filtering.atom import Atom, Response, check_shape
from .._filtering.baseband import Padding
from .._filtering.windows import Band, count_steps
from .._search.batch_window import choose_width
from .base import Auto, Transformer, check_band_is_resolved, index_bins


@public
class WFTransformer(Transformer):
    """The windowed Fourier transform, whose resolution is the same at every frequency.

    Parameters
    ----------
    fs : float or "auto", default=1.0
        The sampling rate. Frequencies are in its unit, called Hz here. "auto" reads each signal's
        time stamps, and resamples it to the rate of the slowest training signal.
    fmin, fmax : float, optional
        The band. By default, from one frequency resolution up to the Nyquist frequency.
    f0 : float or "auto", default="auto"
        The window's width **in seconds**: the standard deviation of a Gaussian. Raise it for
        noise or close components, lower it for fast changes. "auto" takes the longest that still
        captures the strongest ridge of the training signals.
    fstep : float or "auto", default="auto"
        The frequency bins are ``fmin + k * fstep``. "auto" is a fifth of the frequency resolution.
    freqs : array, optional
        Your own frequency bins, instead of ``fmin``, ``fmax`` and ``fstep``.
    window : str, tuple, callable or array, default="gaussian"
        "gaussian", "hann", "blackman", "kaiser" or ``("kaiser", beta)``; or a symmetric window of
        your own, as a function of time centred on 0 or as samples. Each is stretched to the time
        resolution of the Gaussian with this ``f0``.
    hop : int or "auto", default="auto"
        Samples between frames; "auto" is a quarter of ``f0``. Ridges have one value a sample
        regardless.
    padding : {"predictive", "zero", "symmetric", "periodic"}, default="predictive"
        How a signal continues past its ends. "predictive" carries oscillations on and lets
        noise die away.
    detrend : bool, default=True
        Subtract a cubic; or a line, if a signal holds under 8 cycles of ``fmin``.
    iq : bool, default=False
        Take complex signals. Frequencies then have a sign, and the default band starts at
        ``-fs / 2``. Nothing is detrended, so subtract a receiver's offset first.
    n_jobs : int, optional
        Workers to spread the signals over, here and in ``np.asarray`` of the result.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    fs_ : float
        The sampling rate of the transform.
    f0_, fstep_ : float
        The width of the window and the step between bins (their median, given ``freqs``).
    freqs_ : ndarray of shape (n_freqs,)
        The frequencies of the bins, ascending.
    hop_ : int
        The samples between frames.

    See Also
    --------
    WaveletTransformer : Resolution in proportion to frequency.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import WFTransformer
    >>> X = np.random.default_rng(0).normal(size=(2, 1000))
    >>> WFTransformer(100, fmin=5, fmax=20, f0=0.2, fstep=0.5).fit_transform(X).shape
    (2, 31, 200)
    """

    def __init__(
        self,
        fs: float | Auto = 1.0,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: float | Auto = "auto",
        fstep: float | Auto = "auto",
        freqs: ArrayLike | None = None,
        window: Any = "gaussian",
        hop: int | Auto = "auto",
        padding: Padding = "predictive",
        detrend: bool = True,
        iq: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.fs = fs
        self.fmin = fmin
        self.fmax = fmax
        self.f0 = f0
        self.fstep = fstep
        self.freqs = freqs
        self.window = window
        self.hop = hop
        self.padding = padding
        self.detrend = detrend
        self.iq = iq
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def fstep_(self) -> float:
        return float(np.median(np.diff(self.freqs_)))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_widths(self.f0, alias=["auto"])
        check_number("fstep", self.fstep, alias=["auto"])
        check_shape("window", self.window)

    def _atom(self, f0: float) -> Atom:
        return Atom(False, check_shape("window", self.window), f0)

    def _fit_f0(self, signals: Sequence[np.ndarray], fmin: float | None, fmax: float) -> float:
        fs = float(self._rate)
        if isinstance(self.f0, str):
            return choose_width(signals, Band(fs, fmin, fmax, iq=bool(self.iq))) / fs
        if one_width(self.f0) * fs < 0.5:
            raise ValueError(
                f"f0={self.f0!r} is in seconds, and under half a sample at fs={fs:g}: raise it."
            )
        return one_width(self.f0)

    def _default_fmin(self, response: Response, fmax: float, seconds: np.ndarray) -> float:
        return response.bandwidth

    def _fit_freqs(self, response: Response, fmin: float, fmax: float) -> np.ndarray:
        if isinstance(self.fstep, str):
            fstep = (fmax - fmin) / count_steps((fmax - fmin) / response.bandwidth)
        else:
            fstep = self.fstep
        setting = f"fstep={fstep:g} and f0={self.f0_:g}"
        k = index_bins((fmax - fmin) / fstep, setting, "lower f0, or raise fstep", "lower fstep")
        return check_band_is_resolved(fmin + k * fstep, response.bandwidth)
