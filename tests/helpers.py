import numpy as np
from sklearn.pipeline import make_pipeline

from skridge import PeakFinder, RidgeTracker, SchemeI, SchemeII, WFTransformer

SCHEMES = [SchemeI, SchemeII, RidgeTracker]
EXACT = {"padding": "zero", "detrend": False, "hop": 1}


def oscillation(frequency, fs, n_times=None):
    """A unit cosine with a constant or given instantaneous frequency."""
    frequency = np.broadcast_to(frequency, n_times or len(frequency))
    return np.cos(2 * np.pi * (np.cumsum(frequency) - frequency / 2) / fs)


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def paper_transformer(**params):
    return WFTransformer(20, fmin=0.25, fmax=2.25, f0=1, **params)


def paper_peaks(X, **params):
    return make_pipeline(paper_transformer(**params), PeakFinder()).fit_transform(X)
