"""
A heart rate from a pulse recording
===================================

Eleven minutes of a real optical pulse signal, from the HeartPy package. The highest peak of each
moment keeps jumping to the second harmonic; the ridge stays on the heart rate.
"""

from importlib.metadata import distribution

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from skridge import PeakFinder, RidgeDisplay, SchemeI, SchemeII, WFTransformer

table = pd.read_csv(str(distribution("heartpy").locate_file("heartpy/data/data3.csv")))
stamps = pd.to_datetime(table["datetime"], format="ISO8601")
fs = (len(table) - 1) / (stamps.iloc[-1] - stamps.iloc[0]).total_seconds()
X = table["hr"].to_numpy()[None]

model = make_pipeline(WFTransformer(fs, fmin=0.7, fmax=3), PeakFinder(), SchemeII())
ridge = model.fit_transform(X)[0]
naive = SchemeI(alpha=0).fit_transform(model[:-1].transform(X))[0]

low, median, high = np.percentile(60 * ridge, [5, 50, 95])
print(f"{len(ridge) / fs / 60:.1f} minutes at {fs:.1f} Hz, window f0 = {model[0].f0_:.2f} s")
print(f"Heart rate: median {median:.0f}, mostly {low:.0f} to {high:.0f} beats a minute")
print(f"The naive maximum is off the ridge {np.mean(abs(naive / ridge - 1) > 0.1):.0%} of the time")

figure, axes = plt.subplots(2, figsize=(9, 5.5), sharex=True, layout="constrained")
for ax, scheme, title in zip(axes, [SchemeI(alpha=0), model[-1]], ["Naive maximum", "SchemeII"]):
    RidgeDisplay.from_estimator(scheme, model[0].transform(X), ax=ax)
    ax.set_title(title)
    ax.label_outer()
figure.savefig("heart_rate.png", dpi=100)
print("Saved heart_rate.png")
