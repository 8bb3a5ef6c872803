"""The test signal and the noise of Iatsenko, McClintock and Stefanovska's study."""

from typing import Any

import numpy as np
import scipy.fft
from sklearn.utils import check_random_state

from ._core.checks import check_memory, check_number

__all__ = ["make_paper_noise", "make_paper_signal"]

_SAMPLE_BYTES = 64.0  # eight arrays of doubles, the most that are held at once


def make_paper_signal(
    n_signals: int = 1,
    *,
    duration: float = 200.0,
    fs: float = 20.0,
    noise: float = 0.0,
    random_state: Any = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Make the paper's first test signal (IV.1).

    A component around 1 Hz, modulated in amplitude and frequency, lies beside a weaker one at
    1.75 Hz that is at times the higher of the two.

    Parameters
    ----------
    n_signals : int, default=1
        Copies of the signal, each with its own noise.
    duration : float, default=200.0
        In seconds.
    fs : float, default=20.0
        The sampling rate in Hz.
    noise : float, default=0.0
        The standard deviation of the added `make_paper_noise`: the paper's sigma.
    random_state : int, RandomState or None
        The source of the noise.

    Returns
    -------
    X : ndarray of shape (n_signals, n_times)
        The signals.
    frequency : ndarray of shape (n_signals, n_times)
        The instantaneous frequency of the dominant component in Hz.

    Examples
    --------
    >>> from skridge.datasets import make_paper_signal
    >>> X, frequency = make_paper_signal(3, noise=0.6, random_state=0)
    >>> X.shape
    (3, 4000)
    """
    noise = check_number("noise", noise, zero=True)
    eta = make_paper_noise(n_signals, duration=duration, fs=fs, random_state=random_state)
    w = 2 * np.pi * np.arange(eta.shape[1]) / float(fs)
    dominant = (1 + np.cos(w / 9) / 3) * np.cos(w + 6 * np.sin(w / 30) + np.cos(w / 12))
    weaker = 0.8 * np.cos(1.75 * w + 0.5 * np.sin(w / 5))
    frequency = 1 + 6 / 30 * np.cos(w / 30) - np.sin(w / 12) / 12
    return dominant + weaker + noise * eta, np.tile(frequency, (n_signals, 1))


def make_paper_noise(
    n_signals: int = 1, *, duration: float = 200.0, fs: float = 20.0, random_state: Any = None
) -> np.ndarray:
    """Make the paper's coloured noise (IV.2): amplitudes ``1 / (1 + f**2)`` with random phases.

    Parameters
    ----------
    n_signals : int, default=1
        Independent draws.
    duration : float, default=200.0
        In seconds.
    fs : float, default=20.0
        The sampling rate in Hz.
    random_state : int, RandomState or None
        The source of the phases.

    Returns
    -------
    ndarray of shape (n_signals, n_times)
        Rows of mean 0 and standard deviation 1.
    """
    n_signals = check_number("n_signals", n_signals, integer=True)
    duration, fs = check_number("duration", duration), check_number("fs", fs)
    what = f"n_signals={n_signals} of duration={duration!r} at fs={fs!r}"
    check_memory(_SAMPLE_BYTES * n_signals * duration * fs, what, "Lower one of them.")
    n_times = round(duration * fs)
    if n_times < 3:
        raise ValueError(f"duration={duration!r} at fs={fs!r} is under 3 samples: raise either.")
    f = scipy.fft.rfftfreq(n_times, 1 / fs)
    phase = check_random_state(random_state).uniform(0, 2 * np.pi, (n_signals, len(f)))
    eta = scipy.fft.irfft(np.exp(1j * phase) * (f > 0) / (1 + f**2), n_times)
    return eta / eta.std(axis=1, keepdims=True)
