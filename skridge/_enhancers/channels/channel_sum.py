"""The step that joins the channels of each signal."""

from typing import Any

from ..._core.storage import public
from ..._data.step import TFRStep
from ..._data.tfr import TFR
from .beamforming import join


@public
class ChannelSum(TFRStep):
    """Add up the evidence of several sensors that record the same oscillation.

    Each channel's power counts against its own noise, so gains and phases do not matter. A channel
    that is dead, or holds only noise, is left out, and noise that the channels share is taken out.
    The result has no channel axis, and a scheme finds one set of ridges in it. `Ridges` gives each
    channel's own amplitude and phase.

    It must come straight after the transformer. This is ``joint=True`` of `extract_ridges`.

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
    >>> from skridge import ChannelSum, RidgeTracker, WFTransformer
    >>> rng, t = np.random.default_rng(0), np.arange(3000) / 100
    >>> X = np.cos(2 * np.pi * (10 * t + rng.random((1, 16, 1)))) + rng.normal(0, 5, (1, 16, 3000))
    >>> model = make_pipeline(WFTransformer(100, f0=1), ChannelSum(), RidgeTracker(n_points=3))
    >>> model.fit_transform(X).round()
    array([[10., 10., 10.]])
    """

    def __init__(self, *, n_jobs: int | None = None, verbose: bool = False) -> None:
        self.n_jobs = n_jobs
        self.verbose = verbose

    def transform(self, X: TFR) -> TFR:
        """Return the lazy joint transform, in magnitudes with no unit."""
        self._check(X)
        return TFR(
            self._map(join, X.by_signal(X.channels)), None, X.row_index, self.n_jobs or X.n_jobs
        )

    def _check(self, X: Any) -> None:
        super()._check(X)
        if X.n_channels is None or X.channels[0].source is not X.channels[0]:
            raise ValueError(
                "ChannelSum needs the plain transform of X of the shape (n_signals, n_channels, "
                "n_times): put it straight after the WFTransformer or WaveletTransformer."
            )
