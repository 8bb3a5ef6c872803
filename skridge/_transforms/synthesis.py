"""From the spectrum of a segment to a block of the transform.

This is where the time goes. Every row needs the same inverse FFT, so each butterfly here runs
across all rows at once, which fills the widest vector unit. The speed benchmark shows what that
gains over ``scipy.fft``.
"""

from typing import NamedTuple

import numpy as np

from .._core.jit import kernel, subkernel

_LANES = 16  # rows are padded to a multiple of this, so that no loop has a scalar tail


class Bank(NamedTuple):
    """The sparse weights from a run of bins to the rows, for frames that number a power of two."""

    first_bin: int
    first_rows: np.ndarray  # for each bin
    starts: np.ndarray  # of each bin's weights
    weights: np.ndarray
    roots: np.ndarray  # exp(2 pi i k / n_frames)
    reversal: np.ndarray  # k with its bits reversed


def fft_tables(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the last two fields of a `Bank`."""
    reversal = np.arange(n).reshape([2] * (n.bit_length() - 1)).T.ravel()
    return np.exp(2j * np.pi * np.arange(n) / n).astype(np.complex64), reversal


def synthesise(spectra: np.ndarray, bank: Bank, first: int, shape: tuple[int, int]) -> np.ndarray:
    """Return ``shape`` frames by rows of each spectrum's transform, from the frame ``first``."""
    block = np.empty((len(spectra), *shape), np.complex64)
    work = np.empty((len(bank.roots), 2, -(-shape[1] // _LANES) * _LANES), np.float32)
    _synthesise(spectra, *bank, work, first, block.view(np.float32))
    return block


@kernel
def _synthesise(
    spectra: np.ndarray,
    first_bin: int,
    first_rows: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    roots: np.ndarray,
    reversal: np.ndarray,
    work: np.ndarray,
    first: int,
    block: np.ndarray,
) -> None:
    """``work`` is (frames, real or imaginary, rows); a frame of ``block`` is re, im, re, ..."""
    cells = work.reshape(-1)
    for layer in range(len(spectra)):
        for i in range(len(cells)):
            cells[i] = 0
        # Weight each bin for its rows. Bins a frame rate apart alias, which is what skips frames.
        for j in range(len(first_rows)):
            value = spectra[layer, (first_bin + j) % spectra.shape[1]]
            frame, gains = reversal[(first_bin + j) % len(work)], weights[starts[j] : starts[j + 1]]
            real, imag = work[frame, 0, first_rows[j] :], work[frame, 1, first_rows[j] :]
            for k in range(len(gains)):
                real[k] += gains[k] * value.real
                imag[k] += gains[k] * value.imag
        _inverse_fft(work, roots)
        for t in range(block.shape[1]):
            out, real, imag = block[layer, t], work[first + t, 0], work[first + t, 1]
            for k in range(len(out) // 2):
                out[2 * k], out[2 * k + 1] = real[k], imag[k]


@subkernel
def _inverse_fft(x: np.ndarray, roots: np.ndarray) -> None:
    """Transform bit-reversed frames in place, by radix 4, without dividing by their number.

    Four sub-transforms are joined as soon as the last is done, while they are still in cache.
    """
    n, _, n_rows = x.shape
    smallest = 1 if n & 0x5555555555555555 else 2  # an odd power of two starts with pairs
    for end in range(2, n + 1, 2):
        for part in range(2 if smallest == 2 else 0):
            even, odd = x[end - 2, part], x[end - 1, part]
            for r in range(n_rows):
                even[r], odd[r] = even[r] + odd[r], even[r] - odd[r]
        size = smallest
        while end % (4 * size) == 0:
            step = n // (4 * size)
            for j in range(size):
                w1, w2, w3 = roots[j * step], roots[2 * j * step], roots[3 * j * step]
                i = end - 4 * size + j
                a, b, c, d = x[i], x[i + size], x[i + 2 * size], x[i + 3 * size]
                for r in range(n_rows):
                    p, q = complex(a[0, r], a[1, r]), complex(b[0, r], b[1, r]) * w2
                    u, v = complex(c[0, r], c[1, r]) * w1, complex(d[0, r], d[1, r]) * w3
                    p, q, u, v = p + q, p - q, u + v, u - v
                    a[0, r], a[1, r] = p.real + u.real, p.imag + u.imag
                    b[0, r], b[1, r] = q.real - v.imag, q.imag + v.real
                    c[0, r], c[1, r] = p.real - u.real, p.imag - u.imag
                    d[0, r], d[1, r] = q.real + v.imag, q.imag - v.real
            size *= 4
