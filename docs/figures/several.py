"""Two components that cross, and one that starts and stops."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs = 100
t = np.arange(40 * fs) / fs
noise = np.random.default_rng(0).normal(0, 0.5, len(t))
rising = np.cos(2 * np.pi * (5 * t + 0.1 * t**2))
falling = 0.8 * np.cos(2 * np.pi * (16 * t - 0.15 * t**2))
is_on = abs(t % 13 - 7) < 3.5

results = {
    "n_ridges=2": extract_ridges(rising + falling + noise, fs, fmin=2, fmax=20, n_ridges=2),
    "transient=True": extract_ridges(is_on * rising + noise, fs, fmin=2, fmax=20, transient=True),
}

figure, axes = plt.subplots(1, 2, figsize=(7.5, 2.9))
for ax, (title, ridges) in zip(axes, results.items()):
    ridges.plot(ax).mesh_.set_clim(-25, 0)
    ax.set_title(title)
    ax.label_outer()
