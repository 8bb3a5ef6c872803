"""From signals to what their columns describe: their ridges, and a transform of each channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._core.batch import Batch
from .._data.channel_tfr import ChannelTFR
from .._enhancers.references import ReferenceSuppressor
from .._input.signals import Signals
from .._results.ridges import Ridges
from .._schemes.base import Scheme
from .._schemes.ridge_extractor import RidgeExtractor
from .._transformers.base import Transformer
from .._transformers.fourier import WFTransformer
from .spectral_columns import plain_tfr


class Analysis(NamedTuple):
    """What the columns of one signal describe."""

    ridges: Ridges
    spectra: Sequence[ChannelTFR]  # a plain transform of each channel
    samples: Sequence[np.ndarray] = ()  # of each channel, if the input was plain signals

    @classmethod
    def of(cls, ridges: Ridges) -> "Analysis":
        """Return ridges with their own transforms: under the main window, with no sum of orders."""
        own = [plain_tfr(one.main or one.tfr).members[one.member] for one in ridges.channels]
        return cls(ridges, own)

    @property
    def layout(self) -> tuple[int | None, int]:
        """The numbers of channels (None without that axis) and of ridges."""
        channels = self.ridges.channels
        return len(channels) if self.ridges.has_channel_axis else None, len(channels[0].tracks)

    @property
    def is_joint(self) -> bool:
        """Whether the channels share their ridges."""
        return self.ridges.channels[0].tfr.is_joint


@dataclass(frozen=True)
class Analyser:
    """A scheme, and perhaps a transformer. Its ridges have no error bars, as no column has."""

    scheme: Scheme
    transformer: Any

    def sampled(self, X: Signals, reset: bool) -> Signals:
        """Return the signals as even samples, refusing any that do not suit one of the steps.

        This is done once for all the signals, so that no chunk reads their stamps again.
        """
        if self.transformer is not None:
            X = self._first._sampled(X, reset)
        return X if self._feeds_scheme else self.scheme._innermost._sampled(X, reset)

    def tracked(self, X: Any) -> Any:
        """Return ``X`` without the channels that an extractor takes for references."""
        scheme = self.scheme._innermost
        if not (isinstance(scheme, RidgeExtractor) and isinstance(X, Signals)):
            return X
        return X.tracked(scheme.reference_channels, scheme.joint)

    def check(self, X: Signals) -> None:
        """Raise if an extractor does not suit the signals. That is all the fit that it needs."""
        self.scheme._check_input(X, reset=True)

    def fit(self, X: Batch[Any]) -> list[Analysis]:
        """Fit both steps. Return every signal's analysis if the scheme learns from them all."""
        if self.transformer is not None:
            self.transformer.fit(self.tracked(X))
        if self.scheme._innermost._learns:
            X = self._as_searched(X)
            batch = self.scheme._fit_input(self._input(X))
            return self._analyses(X, self.scheme._ridges(batch, fit=True, error_bars=False))
        self.scheme._fit_input(self._input(X[0]) if self._feeds_scheme else X)
        return []

    def analyse(self, X: Batch[Any]) -> list[Analysis]:
        """Return the analysis of each signal."""
        X = self._as_searched(X)
        batch = self.scheme._check_input(self._input(X), reset=False)
        return self._analyses(X, self.scheme._ridges(batch, error_bars=False))

    def seconds(self, X: Batch[Any]) -> float:
        """Return about how long `analyse` takes."""
        return self.scheme._seconds(X)

    def _analyses(self, X: Batch[Any], found: Sequence[Ridges]) -> list[Analysis]:
        """Return the ridges of each signal, together with its transforms and its samples."""
        X = self.tracked(X)
        if self.transformer is None or self._feeds_scheme:
            analyses = list(map(Analysis.of, found))
        else:
            tfr = self.transformer.transform(X)
            analyses = list(map(Analysis, found, tfr.by_signal(tfr.channels)))
        if not isinstance(X, Signals):
            return analyses
        samples = X.by_signal(X.channels)
        for _, step in getattr(self.transformer, "steps", ()):
            if isinstance(step, ReferenceSuppressor):  # whose references have no ridges
                samples = [[channels[step.channel]] for channels in samples]
        return [one._replace(samples=own) for one, own in zip(analyses, samples)]

    def _as_searched(self, X: Any) -> Any:
        """Return ``X`` at the rate that its ridges will have, so that the samples match those."""
        is_resampled = self._feeds_scheme and isinstance(X, Signals)
        return self._first._at_fitted_rate(X) if is_resampled else X

    @property
    def _first(self) -> Transformer:
        return self.transformer[0] if isinstance(self.transformer, Pipeline) else self.transformer

    @property
    def _feeds_scheme(self) -> bool:
        """Whether the scheme is given the transformer's result. An extractor makes its own."""
        return not (self.transformer is None or isinstance(self.scheme._innermost, RidgeExtractor))

    def _input(self, X: Batch[Any]) -> Any:
        """Return what the scheme is given."""
        if not (self._feeds_scheme and isinstance(X, Signals)):
            return X
        if not isinstance(transformed := self.transformer.transform(X), Batch):
            raise TypeError(
                f"transformer={self.transformer!r} must return a TFR or Peaks. If it ends in a "
                "scheme, pass that as scheme instead."
            )
        return transformed


def checked_copy(transformer: Any, scheme: Scheme, X: Any, groups: Sequence[str]) -> Any:
    """Return an unfitted copy of the ``transformer`` parameter, if it suits the scheme and X.

    For None, that is a default where the band of the group "spectrum" would vary with the signal.
    """
    extractor = scheme._innermost if isinstance(scheme._innermost, RidgeExtractor) else None
    if transformer is None:
        is_needed = extractor is not None and extractor._chooses_model and "spectrum" in groups
        return WFTransformer(extractor.fs, iq=extractor.iq) if extractor and is_needed else None
    first = transformer[0] if isinstance(transformer, Pipeline) and not extractor else transformer
    if not isinstance(first, Transformer):
        others = "" if extractor else ", or a Pipeline that starts with one"
        raise TypeError(
            f"transformer={transformer!r} is not valid: give a WFTransformer or a "
            f"WaveletTransformer{others}."
        )
    if not isinstance(X, Signals):
        raise TypeError(
            f"transformer={transformer!r} is for plain signals, but X has been transformed "
            "already. Leave transformer out, or pass the signals."
        )
    for name in ("fs", "iq") if extractor else ():
        if (own := getattr(first, name)) != (other := getattr(extractor, name)):
            raise ValueError(
                f"transformer has {name}={own!r}, but the scheme has {name}={other!r}: give both "
                "the same."
            )
    return clone(transformer)
