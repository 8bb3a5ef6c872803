"""Follow the changing frequency of an oscillation through a noisy signal."""

from . import datasets, metrics
from ._core.storage import _restore  # noqa: F401 (pickles name it by this path)
from ._enhancers.synchrosqueezer import Synchrosqueezer
from ._peaks.finder import PeakFinder
from ._peaks.peaks import Peaks
from ._ridges.ridges import Ridges
from ._schemes.scheme_i import SchemeI
from ._schemes.scheme_ii import SchemeII
from ._transforms.tfr import TFR
from ._transforms.transformers import WaveletTransformer, WFTransformer

__version__ = "0.1.0"
