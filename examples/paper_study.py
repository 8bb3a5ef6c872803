"""
The paper's study
=================

Iatsenko, McClintock and Stefanovska's comparison of schemes on their first test signal, with 40
draws of their noise. A scheme's ``sigma_max`` is the noise at which its mean error plus one
standard deviation reaches 0.5. The error is taken against the ridge of the noise-free signal.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.base import clone

from skridge import (
    TFR,
    PeakFinder,
    Peaks,
    RidgeTracker,
    SchemeI,
    SchemeII,
    Synchrosqueezer,
    WFTransformer,
)
from skridge.datasets import make_paper_signal
from skridge.metrics import relative_error

# The study raises noise, which is loudest at the lower edge, until every scheme fails.
warnings.filterwarnings("ignore", ".*(edge of the band|better than noise)")

SIGMAS = np.arange(0, 1.21, 0.05)
SCHEMES = {
    **{f"I({alpha})": SchemeI(alpha) for alpha in (0, 0.1, 1, 10)},
    **{f"II({a},{b})": SchemeII(a, b) for a, b in [(1, 1), (10, 1), (1, 10), (10, 10)]},
}
TRANSFORMER = WFTransformer(20, fmin=0.25, fmax=2.25, f0=1, fstep=0.008, detrend=False)
MIDDLE = slice(120, -120)  # 200 s, with 6 s on each side that absorb the edge effects


def transform(sigma: float) -> TFR:
    X, _ = make_paper_signal(40, duration=1000, noise=sigma, random_state=0)
    return TRANSFORMER.fit_transform(X[:, 7880:12120])


def ridges_of(scheme: SchemeI | SchemeII | RidgeTracker, peaks: Peaks) -> np.ndarray:
    return scheme.fit_transform(peaks)[:, MIDDLE]


def retried(scheme: SchemeI | SchemeII, peaks: Peaks) -> np.ndarray:
    """Return the ridges, with a second try for any that is on the weaker component."""
    ridges = ridges_of(scheme, peaks)
    if (weaker := np.flatnonzero(ridges.mean(axis=1) > 1.375)).size:
        pairs = clone(scheme).set_params(n_ridges=2).fit_transform(peaks[weaker])
        pairs = pairs.reshape(len(weaker), 2, -1)[..., MIDDLE]
        ridges[weaker] = pairs[range(len(weaker)), abs(pairs.mean(axis=2) - 1).argmin(axis=1)]
    return ridges


def nearest_peaks(peaks: Peaks) -> np.ndarray:
    """Return the best that any choice among the peaks can do."""
    ridges, target = [], np.interp(peaks.times, TIMES + 6, IDEAL)
    for signal in range(len(peaks)):
        offsets, frequency, _ = peaks.ragged(signal)
        frame = np.repeat(np.arange(len(target)), np.diff(offsets))
        best = np.lexsort((abs(frequency - target[frame]), frame))[offsets[:-1]]
        ridges.append(np.interp(TIMES + 6, peaks.times, frequency[best]))
    return np.array(ridges)


def errors(ridges: np.ndarray) -> list[float]:
    return [relative_error(IDEAL, ridge) for ridge in ridges]


def sigma_max(sigmas: np.ndarray, error: np.ndarray) -> float:
    bound = error.mean(axis=1) + error.std(axis=1)
    k = np.argmax(np.append(bound, np.inf) >= 0.5)
    return float(np.interp(0.5, bound[k - 1 : k + 1], sigmas[k - 1 : k + 1])) if k else 0.0


PEAKS = [PeakFinder().transform(transform(sigma)) for sigma in SIGMAS]
IDEAL = ridges_of(SchemeII(), PEAKS[0])[0]
TIMES = np.arange(len(IDEAL)) / 20

# %%
# Path against one-step optimisation
# ----------------------------------
# Left, ten ridges at a noise of 0.6 over the noise-free one. Right, the error: solid for the path
# search, dashed for one step at a time. The last column of the table follows the paper: a ridge
# that lands on the weaker component gets a second try.

figure, axes = plt.subplots(
    len(SCHEMES) + 1, 2, figsize=(10, 14), sharex="col", layout="constrained"
)
print("scheme        sigma_max  one-step   retried")
for (left, right), (name, scheme) in zip(axes, {**SCHEMES, "RidgeTracker": RidgeTracker()}.items()):
    error = np.array([errors(ridges_of(scheme, peaks)) for peaks in PEAKS])
    left.plot(TIMES, IDEAL, color="0.75", linewidth=5)
    left.plot(TIMES, ridges_of(scheme, PEAKS[12][:10]).T, linewidth=0.5)
    left.set(ylabel=f"{name}\nHz", ylim=(0.25, 2.25))
    mean, spread = error.mean(axis=1), error.std(axis=1)
    right.fill_between(SIGMAS, mean - spread, mean + spread, color="0.85")
    right.plot(SIGMAS, mean, "k")
    right.axhline(0.5, color="0.5", linewidth=0.5)
    right.axvline(sigma_max(SIGMAS, error), color="k", linestyle=":")
    right.set(ylabel="error", ylim=(0, max(1.5, 1.5 * mean[0] + 2 * (mean[0] > 1))))
    line = f"{name:14}{sigma_max(SIGMAS, error):9.2f}"
    if name in SCHEMES:
        greedy = clone(scheme).set_params(optimizer="one-step")
        error = np.array([errors(ridges_of(greedy, peaks)) for peaks in PEAKS])
        right.plot(SIGMAS, error.mean(axis=1), "--", color="C3")
        line += f"{sigma_max(SIGMAS, error):10.2f}"
        error = np.array([errors(retried(scheme, peaks)) for peaks in PEAKS])
        line += f"{sigma_max(SIGMAS, error):10.2f}"
    print(line)
left.set_xlabel("Time (s)")
right.set_xlabel("Noise, sigma")
print(
    f"nearest peak  {sigma_max(SIGMAS, np.array([errors(nearest_peaks(p)) for p in PEAKS])):9.2f}"
)

# %%
# Synchrosqueezing
# ----------------
# Synchrosqueezing sharpens the picture, but a path can cross between components on its many small
# peaks. So the result depends far more on the scheme and its weights.

sigmas = SIGMAS[:19:2]
figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
squeezed = [Synchrosqueezer().transform(transform(sigma)) for sigma in sigmas]
kinds = {
    "plain peaks": PEAKS[:19:2],
    "squeezed peaks": [PeakFinder(method="maxima").transform(tfr) for tfr in squeezed],
    "integrated ridges": [PeakFinder(method="integrated").transform(tfr) for tfr in squeezed],
}
for ax, (kind, all_peaks) in zip(axes, kinds.items()):
    results = []
    for name in ("I(1)", "II(1,1)", "II(10,10)"):
        error = np.array([errors(ridges_of(SCHEMES[name], peaks)) for peaks in all_peaks])
        ax.plot(sigmas, error.mean(axis=1), label=name)
        results.append(f"{name} {sigma_max(sigmas, error):.2f}")
    ax.set(title=kind, xlabel="Noise, sigma", ylim=(0, 1.5))
    print(f"{kind:18} sigma_max:", ", ".join(results))
axes[0].set_ylabel("Mean error")
axes[0].legend()

# %%
# Iterations on white noise
# -------------------------
# With no component to find, Scheme II still settles, in a number of iterations that grows about
# as the logarithm of the length.

lengths, rng = 4 ** np.arange(4, 9), np.random.default_rng(0)
white = WFTransformer(20, fmin=0, fmax=5, f0=1)
counts = np.array(
    [
        [SchemeII().fit(white.fit_transform(rng.normal(size=(1, n)))).n_iter_ for _ in range(40)]
        for n in lengths
    ]
)
print("iterations:", dict(zip(lengths.tolist(), counts.mean(axis=1).round(1).tolist())))
figure, ax = plt.subplots(figsize=(5, 3), layout="constrained")
ax.errorbar(lengths, counts.mean(axis=1), counts.std(axis=1), marker="o", capsize=3)
ax.set(xscale="log", xlabel="Samples, N", ylabel="Iterations")
plt.show()
