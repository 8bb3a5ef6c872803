"""The inverse FFTs that turn the spectrum of a span into a block of the transform.

Every frequency bin needs the same inverse FFT, so each butterfly here works on a *chunk* of bins at
once, one to a SIMD lane. The speed benchmark shows what that gains over ``scipy.fft``.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.jit import kernel, subkernel
from .._core.simd import N_LANES, Lanes, aligned, load, repeat, store, store_pairs

_FRAME = 2 * N_LANES  # floats in one frame of a chunk: the real parts, then the imaginary ones


class Bank(NamedTuple):
    """The weights from FFT bins to frequency bins, with FFT tables for a power of two of frames."""

    first_bins: np.ndarray  # the first FFT bin of each chunk
    starts: np.ndarray  # where each chunk's FFT bins start in `weights`, in vectors
    weights: np.ndarray  # flat; for each of those FFT bins, a vector with a lane a frequency
    roots: np.ndarray  # exp(2 pi i k / n_frames)
    reversal: np.ndarray  # k with its bits reversed


def synthesise(spectra: np.ndarray, bank: Bank, first: int, shape: tuple[int, int]) -> np.ndarray:
    """Return the transform of each spectrum from frame ``first``, in ``shape`` (frames, bins)."""
    block = np.empty(len(spectra) * shape[0] * shape[1] + N_LANES, np.complex64)
    work = aligned(len(bank.roots) * _FRAME)
    _write_block(spectra, *bank, work, first, *shape, block.view(np.float32))
    return block[:-N_LANES].reshape(len(spectra), *shape)


@lru_cache(maxsize=16)
def fft_tables(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``roots`` and ``reversal`` of a `Bank` for ``n`` frames."""
    reversal = np.arange(n).reshape([2] * (n.bit_length() - 1)).T.ravel()
    return np.exp(2j * np.pi * np.arange(n) / n).astype(np.complex64), reversal


@kernel
def _write_block(
    spectra: np.ndarray,
    first_bins: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    roots: np.ndarray,
    reversal: np.ndarray,
    work: np.ndarray,
    first: int,
    n_frames: int,
    n_freqs: int,
    out: np.ndarray,
) -> None:
    """Write the result of `synthesise` to the flat ``out``. ``work`` is scratch space.

    The last chunk's spare lanes spill into the next frame, so that chunk is written first.
    """
    n, n_bins = len(roots), spectra.shape[1]
    for signal in range(len(spectra)):
        for chunk in range(len(first_bins) - 1, -1, -1):
            for t in range(2 * n):
                store(work, N_LANES * t, repeat(np.float32(0)))
            # FFT bins a frame rate apart are added: this aliasing decimates to the frames.
            source, frame = first_bins[chunk] % n_bins, first_bins[chunk] & (n - 1)
            for j in range(starts[chunk], starts[chunk + 1]):
                value, gains = spectra[signal, source], load(weights, N_LANES * j)
                real, imag = _read(work, reversal[frame])
                real, imag = real + gains * repeat(value.real), imag + gains * repeat(value.imag)
                _write(work, reversal[frame], real, imag)
                source, frame = source + 1 if source + 1 < n_bins else 0, (frame + 1) & (n - 1)
            _inverse_fft_in_place(work, roots)
            for t in range(n_frames):
                real, imag = _read(work, first + t)
                store_pairs(
                    out, 2 * ((signal * n_frames + t) * n_freqs + N_LANES * chunk), real, imag
                )


@subkernel
def _inverse_fft_in_place(x: np.ndarray, roots: np.ndarray) -> None:
    """Transform bit-reversed frames in place, by radix 4, without dividing by their number.

    Four sub-transforms are joined as soon as the last is done, while they are still in cache.
    """
    n = len(roots)
    smallest = 1 if n & 0x5555555555555555 else 2  # an odd power of two starts with pairs
    for end in range(2, n + 1, 2):
        if smallest == 2:
            (a, ai), (b, bi) = _read(x, end - 2), _read(x, end - 1)
            _write(x, end - 2, a + b, ai + bi)
            _write(x, end - 1, a - b, ai - bi)
        size, step = smallest, n // 4 // smallest
        while end & (4 * size - 1) == 0:
            for j in range(size):
                i = end - 4 * size + j
                p, pi = _read(x, i)
                q, qi = _twiddled(x, i + size, roots[2 * j * step])
                u, ui = _twiddled(x, i + 2 * size, roots[j * step])
                v, vi = _twiddled(x, i + 3 * size, roots[3 * j * step])
                p, pi, q, qi = p + q, pi + qi, p - q, pi - qi
                u, ui, v, vi = u + v, ui + vi, u - v, ui - vi
                _write(x, i, p + u, pi + ui)
                _write(x, i + size, q - vi, qi + v)
                _write(x, i + 2 * size, p - u, pi - ui)
                _write(x, i + 3 * size, q + vi, qi - v)
            size, step = 4 * size, step >> 2


@subkernel
def _twiddled(x: np.ndarray, frame: int, root: np.complex64) -> tuple[Lanes, Lanes]:
    """Return the real and imaginary lanes of a ``frame``, multiplied by ``root``."""
    (real, imag), cosine, sine = _read(x, frame), repeat(root.real), repeat(root.imag)
    return real * cosine - imag * sine, real * sine + imag * cosine


@subkernel
def _read(x: np.ndarray, frame: int) -> tuple[Lanes, Lanes]:
    return load(x, _FRAME * frame), load(x, _FRAME * frame + N_LANES)


@subkernel
def _write(x: np.ndarray, frame: int, real: Lanes, imag: Lanes) -> None:
    store(x, _FRAME * frame, real)
    store(x, _FRAME * frame + N_LANES, imag)
