"""The error of a ridge that is read off the peaks, and of one that is fitted to the signal."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs = 100
t = np.arange(40 * fs) / fs
x = np.cos(2 * np.pi * (5 * t + 0.1 * t**2)) + np.random.default_rng(0).normal(0, 0.5, len(t))

figure, ax = plt.subplots(figsize=(7.5, 2.6))
for refine, label in [(False, "From the peaks (refine=False)"), (True, "Fitted")]:
    ridges = extract_ridges(x, fs, fmin=2, fmax=20, refine=refine)
    ax.plot(t, ridges.frequency[0] - (5 + 0.2 * t), label=label)
ax.set(xlabel="Time (s)", ylabel="Error of the frequency (Hz)", xlim=(0, 40), ylim=(-0.06, 0.06))
ax.legend(loc="upper right", ncols=2)
