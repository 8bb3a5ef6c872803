"""
A classifier that holds at a speed it never saw
===============================================

Simulated run-ups of a machine in four states. A classifier is trained on slow ones and tested on
fast ones. The guide :doc:`../features` explains each step.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.signal
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skridge import PhaseResampler, RidgeExtractor, RidgeFeatures, SchemeII, WFTransformer

fs, rng = 2000, np.random.default_rng(0)
t = np.arange(2 * fs) / fs
# The size of the shaft's second order, and the impacts in each turn.
STATES = {"healthy": (0.2, 0), "bent": (0.5, 0), "outer race": (0.2, 3.1), "inner race": (0.2, 4.9)}


def run_up(state: str, speed: float) -> np.ndarray:
    second, impacts = STATES[state]
    turns = rng.random() + speed * rng.uniform(0.95, 1.05) * (t + 0.075 * t**2)
    shaft = np.cos(2 * np.pi * turns) + second * np.cos(4 * np.pi * turns + 1)
    ringing = (impacts > 0) * np.exp(-6 * (impacts * turns % 1)) * np.cos(2 * np.pi * 700 * t)
    noise = rng.uniform(0.05, 0.3) * rng.normal(size=len(t))
    return speed / 10 * (shaft + rng.uniform(1, 2) * ringing + noise)


y, speeds = np.tile(list(STATES), 12), np.repeat([10, 13, 20], 16)
X = np.array([run_up(state, speed) for state, speed in zip(y, speeds)])
train, test = speeds < 20, speeds == 20

# %%
# In Hz and in orders
# -------------------
# The lines of a spectrum move with the speed, and a run-up smears them. In orders they stay put.

extractor = RidgeExtractor(fs, fmin=8, fmax=30, orders=[1, 2])
figure, axes = plt.subplots(2, 2, figsize=(7.5, 4.5), layout="constrained")
for speed in (10, 20):
    x = X[(y == "outer race") & (speeds == speed)][:1]
    ringing = scipy.signal.sosfiltfilt(scipy.signal.butter(4, 200, "high", fs=fs, output="sos"), x)
    in_time = x, abs(scipy.signal.hilbert(ringing))
    for (left, right), signal, envelope in zip(axes, in_time, (False, True)):
        in_turns = PhaseResampler(extractor, envelope=envelope).fit_transform(x)
        for ax, values, rate in [(left, signal[0], fs), (right, in_turns[0], 64)]:
            where, power = scipy.signal.periodogram(values, rate, "hann", 4 * len(values))
            ax.plot(where, np.sqrt(power / power.max()), label=f"From {speed} Hz")
        left.set(xlim=(0, 120), xlabel="Frequency (Hz)", ylabel=["Signal", "Envelope"][envelope])
        right.set(xlim=(0, 8), xlabel="Order")
axes[0, 1].legend()
plt.show()

# %%
# Train slow, test fast
# ---------------------

forest = RandomForestClassifier(100, random_state=0)
fronts = {"Welch's spectrum": FunctionTransformer(lambda X: np.log(scipy.signal.welch(X)[1]))}
for groups in ["all", ["cycle"], ["order_spectrum"]]:
    fronts[f"features={groups!r}"] = RidgeFeatures(
        extractor, features=groups, transformer=WFTransformer(fs)
    )
accuracy = {
    name: make_pipeline(front, forest).fit(X[train], y[train]).score(X[test], y[test])
    for name, front in fronts.items()
}

figure, ax = plt.subplots(figsize=(7.5, 2), layout="constrained")
ax.bar_label(ax.barh(list(accuracy), 100 * np.array(list(accuracy.values()))), fmt=" %.0f")
ax.set(xlabel="Right at the new speed (%)", xlim=(0, 108))
ax.invert_yaxis()
plt.show()

# %%
# Choosing the groups, alpha and beta
# -----------------------------------
# Each fold leaves one speed out, so the search rewards what holds at a new one.

features = RidgeFeatures(SchemeII(), transformer=WFTransformer(fs, fmin=8, fmax=30, f0=0.15))
grid = {
    "ridgefeatures__features": [["ridge"], ["cycle"], ["order_spectrum"]],
    "ridgefeatures__scheme__alpha": [1, 10],
    "ridgefeatures__scheme__beta": [1, 10],
}
search = GridSearchCV(make_pipeline(features, forest), grid, cv=LeaveOneGroupOut())
search.fit(X[train], y[train], groups=speeds[train])
print(search.best_params_, f"right at the new speed: {search.score(X[test], y[test]):.0%}")
