"""FFTs of several signals, each of whose results is the same to the last bit as when alone.

That rules out ``scipy.fft``, which since 1.18 takes another algorithm for a single row.
"""

import numpy as np


def coefficients(z: np.ndarray, n: int | None = None) -> np.ndarray:
    """Return the Fourier coefficients of each row, zero-padded to ``n``, in single precision."""
    return np.fft.fft(z, n, norm="forward").astype(np.complex64, copy=False)


def series(spectrum: np.ndarray) -> np.ndarray:
    """Invert `coefficients`."""
    # NumPy's unscaled transforms fall back to double precision, so scale and undo it.
    z = np.fft.ifft(spectrum).astype(np.complex64, copy=False)
    z *= spectrum.shape[-1]
    return z
