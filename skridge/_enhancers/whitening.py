"""`Whitener`: division of a transform by its noise spectrum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.storage import public
from .._data.channel_tfr import ChannelTFR, Derived, blocks, tfr_batches
from .._data.tfr import TFR, RevisedStep
from .._legacy.noise import legacy_noise_levels
from .._noise.estimate import estimate_noise

_MAX_BOOST = 1e3  # a quiet bin is raised no further, or its rounding errors would pass for peaks


@public
class Whitener(RevisedStep):
    """Flatten coloured noise, so that the component with the best SNR wins, not the loudest.

    Each frequency bin of each signal is divided by the RMS magnitude of its noise. That is
    estimated from the quieter times, without steady tones, so components are kept. `Ridges` still
    reports amplitudes in the signal's units.

    Parameters
    ----------
    n_jobs : int, optional
        Workers to spread the signals over.
    verbose : bool, default=False
        Show a progress bar.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from skridge import RidgeTracker, WFTransformer, Whitener
    >>> drift = np.random.default_rng(0).normal(size=8000).cumsum()
    >>> x = drift + 0.7 * np.cos(2 * np.pi * 20 * np.arange(8000) / 100)
    >>> model = make_pipeline(WFTransformer(100, fmin=1, f0=0.5), Whitener(), RidgeTracker())
    >>> float(np.median(model.fit_transform([x])).round())
    20.0
    """

    def __init__(self, *, n_jobs: int | None = None, verbose: bool = False) -> None:
        self.n_jobs = n_jobs
        self.verbose = verbose

    def transform(self, X: TFR) -> TFR:
        """Return the lazy transform in units of its noise."""
        self._check(X)
        work = partial(_whiten, is_legacy=self._is_legacy)
        tfrs = self._workers(X.seconds).fan_out(work, X.channels, X.lengths)
        return X.with_layers(tfrs, self.n_jobs)


@dataclass(frozen=True, eq=False)
class Whitened(Derived):
    """The inner transform with a weight on each frequency bin."""

    weights: np.ndarray

    @staticmethod
    def blocks(group: Sequence["Whitened"], stride: int = 1) -> Iterator[np.ndarray]:
        weights = np.array([tfr.weights for tfr in group])[:, None, :]
        for block in blocks([tfr.inner for tfr in group], stride):
            block *= weights
            yield block

    def emphasis(self, norm_freq: np.ndarray) -> np.ndarray | float:
        own = np.interp(norm_freq, self.grid.norm_freqs, np.log(self.weights))
        return self.inner.emphasis(norm_freq) + own

    @property
    def unsqueezed(self) -> ChannelTFR:
        inner = self.inner.unsqueezed
        if inner is self.inner:
            return self
        return Whitened(self.grid, self.timeline, self.gain, inner, self.weights)


def _whiten(tfrs: Sequence[ChannelTFR], is_legacy: bool) -> list[ChannelTFR]:
    """Return each transform divided by its noise; with ``is_legacy``, as 0.1.0 estimated that."""
    whitened: list[ChannelTFR] = []
    for tfr, log_noise in zip(tfrs, (legacy_noise_levels if is_legacy else _noise_spectra)(tfrs)):
        rms = np.maximum(np.exp(log_noise), np.exp(log_noise.max()) / _MAX_BOOST)
        weights = (rms.min() / rms).astype(np.float32)
        whitened.append(Whitened(tfr.grid, tfr.timeline, 1 / rms.min(), tfr, weights))
    return whitened


def _noise_spectra(tfrs: Sequence[ChannelTFR]) -> Iterator[np.ndarray]:
    """Yield for each transform the log magnitude of the noise in each bin."""
    for batch in tfr_batches(tfrs):
        for tfr, noise in zip(batch, estimate_noise(batch)):
            norm_freqs = tfr.grid.norm_freqs
            yield noise.spectrum_at(norm_freqs) + tfr.unsqueezed.emphasis(norm_freqs)
