"""Follow the changing frequency of an oscillation through a noisy signal."""

from . import datasets, metrics
from ._core.storage import _restore  # noqa: F401 (pickles name it by this path)
from ._enhancers.harmonics import HarmonicSum
from ._enhancers.suppressor import ReferenceSuppressor
from ._enhancers.synchrosqueezer import Synchrosqueezer
from ._enhancers.whitener import Whitener
from ._extract import extract_ridges
from ._peaks.finder import PeakFinder
from ._peaks.peaks import Peaks
from ._ridges.display import RidgeDisplay
from ._ridges.features import RidgeFeatures
from ._ridges.ridges import Ridges
from ._schemes.scheme_i import SchemeI
from ._schemes.scheme_ii import SchemeII
from ._schemes.tracker import RidgeTracker
from ._transforms.fourier import WFTransformer
from ._transforms.tfr import TFR
from ._transforms.wavelet import WaveletTransformer

__version__ = "0.1.0"

__all__ = [
    "TFR",
    "HarmonicSum",
    "PeakFinder",
    "Peaks",
    "ReferenceSuppressor",
    "RidgeDisplay",
    "RidgeFeatures",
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
