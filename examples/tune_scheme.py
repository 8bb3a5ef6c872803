"""
Tuning alpha and beta
=====================

A grid search can choose the two penalties of `SchemeII` against known frequencies, with no labels
at all, or even on a single recording. Each picture shows the scores, with a star on the best.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skridge import PeakFinder, SchemeII, WFTransformer
from skridge.datasets import make_paper_signal
from skridge.metrics import frequency_scorer, relative_error

warnings.filterwarnings("ignore", ".*edge of the band")  # the noise rises toward 0 Hz

front = make_pipeline(WFTransformer(20, fmin=0.25, fmax=2.25, f0=1), PeakFinder())
X, truth = make_paper_signal(12, noise=0.7, random_state=0)
peaks = front.fit_transform(X)  # once: the searches repeat only the path search
weights = [0, 0.1, 1, 10, 100]
grid = {"alpha": weights, "beta": weights}

searches = {
    "known frequencies": GridSearchCV(SchemeII(), grid, scoring=frequency_scorer).fit(peaks, truth),
    "no labels": GridSearchCV(SchemeII(), grid).fit(peaks),
    # One recording cannot be split, and need not be, as the score uses no labels.
    "one recording, no labels": GridSearchCV(SchemeII(), grid, cv=[([0], [0])]).fit(peaks[0]),
}

figure, axes = plt.subplots(1, 3, figsize=(10, 3.5), layout="constrained")
for ax, (name, search) in zip(axes, searches.items()):
    n = 1 if name.startswith("one") else len(X)
    error = relative_error(truth[:n], search.transform(peaks[:n]))
    print(f"{name}: {search.best_params_}, error {error:.2f}")
    scores = search.cv_results_["mean_test_score"].reshape(5, 5)
    figure.colorbar(ax.imshow(scores, origin="lower", vmin=np.quantile(scores, 0.3)), shrink=0.7)
    ax.plot(*divmod(search.best_index_, 5)[::-1], "r*", markersize=14)
    ax.set(title=name, xlabel="beta", ylabel="alpha")
    ax.set(xticks=range(5), xticklabels=weights, yticks=range(5), yticklabels=weights)
plt.show()

# %%
# A learned prior
# ---------------
# Ten seconds are too few to learn a signal's own medians and ranges. ``adapt="pooled"`` learns
# them from all the training signals, with no labels, and applies them to new ones.

X, truth = make_paper_signal(200, duration=10, noise=0.6, random_state=0)
peaks = front.fit_transform(X)
for adapt in ("signal", "pooled"):
    ridges = SchemeII(adapt=adapt).fit(peaks[:100]).transform(peaks[100:])
    print(f"adapt={adapt!r}: error {relative_error(truth[100:], ridges):.2f}")
