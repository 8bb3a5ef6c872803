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


#: The seconds for which each of three channels is missing.
DROPOUTS = {
    "first": [(3, 20), (0, 0), (0, 0)],
    "in turn": [(2, 8), (8, 14), (14, 21)],
    "from the start": [(0, 12), (0, 0), (15, 20)],
    "all": [(4, 16), (5, 18), (5, 16)],
    "brief": [(5, 5.3), (9, 10), (14, 17)],
}


def with_dropouts(layout, blank, seed=0):
    """Three channels at 100 Hz, their true phases (NaN near a dropout), and their options."""
    rng, t = np.random.default_rng([seed, *map(ord, layout + blank)]), np.arange(2400) / 100
    lags = rng.choice([np.pi, rng.uniform(0, np.pi)]) * np.arange(3)[:, None]
    phase = 2 * np.pi * (7 * t + 3 * np.sin(t / 3)) + lags
    x = np.cos(phase) + 0.4 * np.cos(2 * phase) + 0.2 * rng.normal(size=phase.shape)
    start, stop = np.array(DROPOUTS[layout]).T[..., None]
    filling = {"nan": np.nan, "zeros": 0, "stuck": 0.8, "noise": 0.2 * rng.normal(size=x.shape)}
    x = np.where((start <= t) & (t < stop), filling[blank], x)
    options = rng.choice([{}, {"transient": True}, {"orders": [1, 2]}, {"n_ridges": 2}])
    truth = np.where((start - 0.5 < t) & (t < stop + 0.5), np.nan, phase)
    return x, truth, {"joint": True, "fmin": 4, "fmax": 18, "f0": 0.25, **options}


def assert_lags_are_kept(phase, truth):
    """Each pair of channels is off the true lag by a constant, wherever both have the ridge."""
    error = phase[:, 0] - truth
    lags = error - np.roll(error, 1, axis=0)
    assert (np.nanmax(lags, axis=1) - np.nanmin(lags, axis=1) < 1.5).all()
