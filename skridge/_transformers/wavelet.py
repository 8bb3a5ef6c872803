"""The wavelet transform as an estimator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_number, one_width
from .._core.storage import public
from .._filtering.atom import Atom, Response, check_shape
from .._filtering.baseband import Padding
from .._filtering.windows import BINS_PER_BANDWIDTH, MIN_AUTO_BINS
from .base import Auto, Transformer, check_band_is_resolved, index_bins

_MAX_AUTO_OCTAVES = 10


@public
class WaveletTransformer(Transformer):
    """The wavelet transform, whose resolution is in proportion to frequency.

    Parameters
    ----------
    fs : float or "auto", default=1.0
        The sampling rate. Frequencies are in its unit, called Hz here. "auto" reads each signal's
        time stamps, and resamples it to the rate of the slowest training signal.
    fmin, fmax : float, optional
        The band. By default it ends at the Nyquist frequency, and starts where the time
        resolution is two thirds of the shortest training signal (two of its cycles, for ``f0=1``)
        or a quarter of the longest, but at most 10 octaves lower.
    f0 : float, default=1.0
        The wavelet's width **in cycles**. Raise it for noise or close components, lower it for
        fast changes.
    n_voices : float or "auto", default="auto"
        The bins are ``fmin * 2 ** (k / n_voices)``. "auto" is five bins to a frequency resolution.
    freqs : array, optional
        Your own frequency bins, instead of ``fmin``, ``fmax`` and ``n_voices``.
    wavelet : str, tuple or callable, default="lognormal"
        "lognormal", "morlet", "bump", "morse" or ``("morse", gamma)``; or the real Fourier
        transform of your own wavelet as a function of positive frequency, which ignores ``f0``.
    hop : int or "auto", default="auto"
        Samples between frames; "auto" is a quarter of ``f0`` cycles of ``fmax``. Ridges have one
        value a sample regardless.
    padding : {"predictive", "zero", "symmetric", "periodic"}, default="predictive"
        How a signal continues past its ends. "predictive" carries oscillations on and lets
        noise die away.
    detrend : bool, default=True
        Subtract a cubic; or a line, if a signal holds under 8 cycles of ``fmin``.
    n_jobs : int, optional
        Workers to spread the signals over, here and in ``np.asarray`` of the result.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    fs_ : float
        The sampling rate of the transform.
    f0_, n_voices_ : float
        The width of the wavelet and the bins to an octave (their median, given ``freqs``).
    freqs_ : ndarray of shape (n_freqs,)
        The frequencies of the bins, ascending.
    hop_ : int
        The samples between frames.

    See Also
    --------
    WFTransformer : The same resolution at every frequency.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import WaveletTransformer
    >>> X = np.random.default_rng(0).normal(size=(2, 1000))
    >>> WaveletTransformer(100, fmin=2, fmax=8, n_voices=1).fit_transform(X).freqs
    array([2., 4., 8.])
    """

    def __init__(
        self,
        fs: float | Auto = 1.0,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: float = 1.0,
        n_voices: float | Auto = "auto",
        freqs: ArrayLike | None = None,
        wavelet: Any = "lognormal",
        hop: int | Auto = "auto",
        padding: Padding = "predictive",
        detrend: bool = True,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.fs = fs
        self.fmin = fmin
        self.fmax = fmax
        self.f0 = f0
        self.n_voices = n_voices
        self.freqs = freqs
        self.wavelet = wavelet
        self.hop = hop
        self.padding = padding
        self.detrend = detrend
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def n_voices_(self) -> float:
        return round(float(1 / np.median(np.diff(np.log2(self.freqs_)))), 6)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("n_voices", self.n_voices, alias=["auto"])
        check_shape("wavelet", self.wavelet)
        if not 0.1 <= one_width(self.f0) <= 1000:
            raise ValueError(f"f0={self.f0!r} is a wavelet's width in cycles: give 0.1 to 1000.")

    def _atom(self, f0: float) -> Atom:
        return Atom(True, check_shape("wavelet", self.wavelet), f0)

    def _fit_f0(self, signals: Sequence[np.ndarray], fmin: float | None, fmax: float) -> float:
        return one_width(self.f0)

    def _default_fmin(self, response: Response, fmax: float, seconds: np.ndarray) -> float:
        # Low enough for the ridges of a short clip, if the wavelet then fits every signal.
        lowest = response.duration / max(seconds.min() / 1.5, seconds.max() / 4)
        return max(lowest, fmax / 2**_MAX_AUTO_OCTAVES)

    def _fit_freqs(self, response: Response, fmin: float, fmax: float) -> np.ndarray:
        octaves = math.log2(fmax / fmin)
        if isinstance(self.n_voices, str):
            resolved = math.log(2) / response.bandwidth * BINS_PER_BANDWIDTH
            n_voices = float(np.ceil(max(resolved, MIN_AUTO_BINS / octaves) - 1e-6))
        else:
            n_voices = self.n_voices
        setting = f"n_voices={n_voices:g}"
        k = index_bins(octaves * n_voices, setting, "lower f0, or lower n_voices", "raise n_voices")
        return check_band_is_resolved(fmin * 2 ** (k / n_voices), response.bandwidth * fmax)
