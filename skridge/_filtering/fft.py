"""FFTs of several signals, each of whose results is the same to the last bit as when alone.

Since 1.18 ``scipy.fft`` takes another algorithm for a single row, so it gets one row at a time.
Short rows go to NumPy together, which is slower for long ones as it keeps no plans.
"""

import numpy as np
import scipy.fft

_LONG = 2048  # points, from which a call for each row costs nothing


def coefficients(z: np.ndarray, n: int | None = None) -> np.ndarray:
    """Return the Fourier coefficients of each row, zero-padded to ``n``, in single precision.

    Of a real row, only those up to the Nyquist frequency.
    """
    name = "fft" if z.dtype.kind == "c" else "rfft"
    if (n or z.shape[-1]) < _LONG:
        return getattr(np.fft, name)(z, n, norm="forward").astype(np.complex64, copy=False)
    rows = [getattr(scipy.fft, name)(row, n, norm="forward") for row in z]
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def series(spectrum: np.ndarray) -> np.ndarray:
    """Invert `coefficients`, and overwrite the spectrum."""
    z = coefficients(np.conjugate(spectrum, out=spectrum))
    np.conjugate(z, out=z)
    z *= spectrum.shape[-1]
    return z
