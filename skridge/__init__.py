"""Follow the changing frequency of an oscillation through a noisy signal."""

from . import datasets, metrics
from ._components.display import RidgeDisplay
from ._components.ridges import Ridges
from ._core.storage import _create, _restore  # noqa: F401 (pickles name these)
from ._data.peaks import Peaks
from ._data.tfr import TFR
from ._enhancers.channel_sum import ChannelSum
from ._enhancers.harmonics import HarmonicSum
from ._enhancers.suppressor import ReferenceSuppressor
from ._enhancers.synchrosqueezer import Synchrosqueezer
from ._enhancers.whitener import Whitener
from ._extract import extract_ridges
from ._features.ridge_features import RidgeFeatures
from ._peaks.finder import PeakFinder
from ._schemes.extractor import RidgeExtractor
from ._schemes.refiner import RidgeRefiner
from ._schemes.scheme_i import SchemeI
from ._schemes.scheme_ii import SchemeII
from ._schemes.tracker import RidgeTracker
from ._transformers.fourier import WFTransformer
from ._transformers.wavelet import WaveletTransformer

__version__ = "0.2.0"

__all__ = [
    "TFR",
    "ChannelSum",
    "HarmonicSum",
    "PeakFinder",
    "Peaks",
    "ReferenceSuppressor",
    "RidgeDisplay",
    "RidgeExtractor",
    "RidgeFeatures",
    "RidgeRefiner",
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
