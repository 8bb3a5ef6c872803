"""Follow the changing frequency of an oscillation through a noisy signal."""

from . import datasets, metrics
from ._core.storage import _create, _restore  # noqa: F401 (pickles name these)
from ._data.peaks import Peaks
from ._data.tfr import TFR
from ._enhancers.channel_sum import ChannelSum
from ._enhancers.harmonic_sum import HarmonicSum
from ._enhancers.references import ReferenceSuppressor
from ._enhancers.squeezing import Synchrosqueezer
from ._enhancers.whitening import Whitener
from ._extract import extract_ridges
from ._features.ridge_features import RidgeFeatures
from ._features.signal_steps import PhaseResampler, RidgeFilter
from ._paper.scheme_i import SchemeI
from ._paper.scheme_ii import SchemeII
from ._peaks import PeakFinder
from ._results.display import RidgeDisplay
from ._results.ridges import Ridges
from ._schemes.ridge_extractor import RidgeExtractor
from ._schemes.ridge_refiner import RidgeRefiner
from ._schemes.ridge_tracker import RidgeTracker
from ._streaming.stream import RidgeStream
from ._transformers.fourier import WFTransformer
from ._transformers.wavelet import WaveletTransformer

__version__ = "0.4.0"

__all__ = [
    "TFR",
    "ChannelSum",
    "HarmonicSum",
    "PeakFinder",
    "Peaks",
    "PhaseResampler",
    "ReferenceSuppressor",
    "RidgeDisplay",
    "RidgeExtractor",
    "RidgeFeatures",
    "RidgeFilter",
    "RidgeRefiner",
    "RidgeStream",
    "RidgeTracker",
    "Ridges",
    "SchemeI",
    "SchemeII",
    "Synchrosqueezer",
    "WFTransformer",
    "WaveletTransformer",
    "Whitener",
    "datasets",
    "extract_ridges",
    "metrics",
]
