"""Short-time spectra of a signal with gaps, and what the gaps do to a line in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

#: Frames on each sample: the fewest for which the squares of Hann's window add up to a constant.
OVERLAP = 3
#: Bins from a line to the foot of its main lobe, as the spectra have two bins for each sample.
LOBE = 4


@dataclass(frozen=True, eq=False)
class Frames:
    """Hann windows of one length. Spectra are (frames, bins), and past the ends all is missing."""

    missing: np.ndarray
    length: int
    is_complex: bool

    def analyse(self, x: np.ndarray) -> np.ndarray:
        """Return the spectra of a signal, in which a line is as high as its amplitude, or half."""
        hop = self.length // OVERLAP
        n_hops = -(-len(x) // hop) + 2 * (OVERLAP - 1)
        padded = np.zeros(n_hops * hop, np.complex64 if self.is_complex else np.float32)
        padded[self.length - hop :][: len(x)] = x * (2 / self.length)
        frames = np.lib.stride_tricks.sliding_window_view(padded, self.length)[::hop]
        transform = scipy.fft.fft if self.is_complex else scipy.fft.rfft
        return transform(frames * self._window, 2 * self.length)

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        """Undo `analyse`."""
        frames = (scipy.fft.ifft if self.is_complex else scipy.fft.irfft)(spectra)
        window = self._window * (self.length / 2 / OVERLAP / np.mean(self._window**2))
        parts = (frames[:, : self.length] * window).reshape(len(frames), OVERLAP, -1)
        total = np.sum([parts[OVERLAP - 1 - k : len(parts) - k, k] for k in range(OVERLAP)], axis=0)
        return total.ravel()[: len(self.missing)]

    @property
    def coverage(self) -> np.ndarray:
        """The recorded share of each frame, as a column. Zeros would leave so much of a line."""
        return self._mask_spectra[:, :1]

    @cached_property
    def side_band(self) -> np.ndarray:
        """The highest side band that they would give it, as a share of its height."""
        return self._mask_spectra[:, LOBE + 1 :].max(axis=1, keepdims=True) / (self.coverage + 1e-9)

    @cached_property
    def _mask_spectra(self) -> np.ndarray:
        return abs(self.analyse(~self.missing)[:, : self.length + 1])

    @cached_property
    def _window(self) -> np.ndarray:
        return np.sin((np.arange(self.length, dtype=np.float32) + 0.5) * (np.pi / self.length)) ** 2
