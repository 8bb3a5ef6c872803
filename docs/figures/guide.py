"""A guide of two points picks the weaker of two components."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs = 100
t = np.arange(40 * fs) / fs
x = np.cos(2 * np.pi * (5 * t + 0.1 * t**2)) + 2 * np.cos(2 * np.pi * 9 * t)
x += np.random.default_rng(0).normal(0, 0.5, len(t))
points = [(2, 5), (38, 13)]

figure, axes = plt.subplots(1, 2, figsize=(7.5, 2.9))
for ax, guide, title in zip(axes, [None, points], ["No guide", f"guide={points}"]):
    ridges = extract_ridges(x, fs, fmin=2, fmax=20, f0=0.6, guide=guide)
    display = ridges.plot(ax)
    display.mesh_.set_clim(-30, 0)
    display.lines_[0].set_linewidth(2)
    ax.set_title(title)
    ax.label_outer()
axes[1].plot(*np.transpose(points), "wo", markeredgecolor="k")
