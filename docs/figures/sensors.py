"""A component that is too faint for one sensor, and plain in sixteen."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

warnings.filterwarnings("ignore", ".*better than noise")  # as one sensor alone is

fs, rng = 100, np.random.default_rng(0)
t = np.arange(30 * fs) / fs
cycles = np.cumsum(12 + 3 * np.sin(t / 5)) / fs
leads = np.cos(2 * np.pi * (cycles + rng.random((16, 1)))) + rng.normal(0, 5, (16, len(t)))

results = {
    "One sensor": extract_ridges(leads[0], fs, fmin=2, fmax=30, f0=0.6),
    "Sixteen sensors, joint=True": extract_ridges(leads, fs, fmin=2, fmax=30, f0=0.6, joint=True),
}

figure, axes = plt.subplots(1, 2, figsize=(7.5, 2.9))
for ax, (title, ridges) in zip(axes, results.items()):
    display = ridges.plot(ax)
    display.mesh_.set_clim(-18, 0)
    plt.setp(display.bands_, visible=False)
    ax.set_title(title)
    ax.label_outer()
