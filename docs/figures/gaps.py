"""A ridge through a signal with a long gap."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs = 20
t = np.arange(60 * fs) / fs
x = np.cos(2 * np.pi * np.cumsum(2 + 0.6 * np.sin(t / 5)) / fs)
x += np.random.default_rng(0).normal(0, 0.3, len(t))
x[(t > 25) & (t < 35)] = np.nan

figure, (above, below) = plt.subplots(2, figsize=(7.5, 3.5), sharex=True, height_ratios=[1, 2.5])
above.plot(t, x, linewidth=0.5)
above.set(ylabel="Signal")
extract_ridges(x, fs, fmin=0.5, fmax=4).plot(below).mesh_.set_clim(-30, 0)
