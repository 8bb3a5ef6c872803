"""
Removing a hum
==============

A mains hum that drifts is added to clips of a real pulse recording from HeartPy. `RidgeFilter`
follows it with its harmonics and subtracts them, which leaves no notch in the spectrum. As the
first step of a pipeline, it hands the clean pulse to the next.
"""

from importlib.metadata import distribution

import matplotlib.pyplot as plt
import numpy as np
import scipy.signal
from sklearn.pipeline import make_pipeline

from skridge import RidgeExtractor, RidgeFeatures, RidgeFilter

fs, rng = 1000, np.random.default_rng(0)
pulse = np.loadtxt(str(distribution("heartpy").locate_file("heartpy/data/data.csv")))
pulse = scipy.signal.resample_poly(pulse, 10, 1, padtype="line")[:24_000]  # from 100 Hz
cycles = np.cumsum(50 + 0.05 * np.sin(np.arange(len(pulse)) / (3 * fs))) / fs
hum = sum(100 / k * np.cos(2 * np.pi * k * cycles + k) for k in (1, 3, 5, 7))
clean = (pulse + rng.normal(0, 3, len(pulse))).reshape(3, -1)
X = clean + hum.reshape(3, -1)

without_hum = RidgeFilter(RidgeExtractor(fs, fmin=49, fmax=51, orders=[1, 3, 5, 7]))
cleaned = without_hum.fit_transform(X)
fall = 20 * np.log10(np.std(X - clean) / np.std(cleaned - clean))
print(f"The hum falls by {fall:.0f} dB")

figure, (above, below) = plt.subplots(2, figsize=(8, 5), layout="constrained")
for signal, label in [(X[0], "Recorded"), (cleaned[0], "Cleaned")]:
    above.plot(np.arange(3000) / fs, signal[:3000], linewidth=0.8, label=label)
    below.semilogy(*scipy.signal.welch(signal, fs, nperseg=2000), linewidth=0.8)
above.set(xlabel="Time (s)")
above.legend(loc="upper right")
below.set(xlabel="Frequency (Hz)", ylabel="Power density")
plt.show()

# %%
# In a pipeline
# -------------
# With no band, the next step follows the strongest oscillation: the hum, unless that is removed.

features = RidgeFeatures(RidgeExtractor(fs, fmax=60, orders=[1, 2, 3]))
features.set_output(transform="pandas")
with_hum = features.fit_transform(X).ridge0_frequency_level
filtered = make_pipeline(without_hum, features).fit_transform(X).ridge0_frequency_level
print(
    f"The ridge is at {with_hum.mean():.2f} Hz, and after RidgeFilter at {filtered.mean():.2f} Hz"
)
