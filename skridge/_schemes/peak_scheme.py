"""What the schemes that choose among peaks share: any input in."""

from collections.abc import Iterable, Sequence
from typing import Any

from .._core.batch import Batch
from .._data.finding import Finding, Track
from .._data.peaks import Peaks
from .._data.tfr import TFR
from .._input.signals import Signals
from .._input.validation import check_signals, forget_width
from .._peaks.finder import PeakFinder
from .._transformers.fourier import WFTransformer
from .base import Scheme


class PeakScheme(Scheme):
    """A scheme on one transform, which it is given or makes with the defaults."""

    n_ridges: int

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        self._check_parameters()
        if isinstance(X, TFR | Peaks):
            if reset:
                forget_width(self)
                self.transformer_ = None
            return X
        signals = check_signals(self, X, reset=reset)
        if reset:
            self.transformer_ = self._default_transformer().fit(signals)
        return signals

    def _default_transformer(self) -> WFTransformer:
        return WFTransformer(n_jobs=self.n_jobs, verbose=self.verbose)

    def _peaks(self, batch: Any) -> Peaks:
        """Take checked input the rest of the way to Peaks."""
        if isinstance(batch, Signals):
            if not hasattr(self, "transformer_"):
                batch = self._default_transformer().fit_transform(batch)
            elif self.transformer_ is None:
                raise TypeError(
                    f"{type(self).__name__} was fitted on a TFR or Peaks, but X is plain signals. "
                    "Pass them through the same WFTransformer or WaveletTransformer first."
                )
            else:
                batch = self.transformer_.transform(batch)
        if isinstance(batch, TFR):
            batch = PeakFinder(n_jobs=self.n_jobs, verbose=self.verbose).transform(batch)
        return batch


def findings(peaks: Peaks, tracks: Iterable[Sequence[Track]]) -> list[Finding]:
    """Pair the tracks of each channel with its transform."""
    return [Finding(channel.layer, found) for channel, found in zip(peaks.channels, tracks)]
