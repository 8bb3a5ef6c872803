"""The highest peaks in coloured noise are noise; the path is judged against the noise spectrum."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skridge import RidgeTracker, SchemeI, WFTransformer, Whitener
from skridge.datasets import make_paper_noise

warnings.filterwarnings("ignore", ".*edge of the band")  # the noise rises toward 0 Hz

fs = 20
t = np.arange(150 * fs) / fs
x = 0.16 * np.cos(2 * np.pi * np.cumsum(4 + 0.6 * np.sin(t / 12)) / fs)
x += make_paper_noise(duration=150, random_state=0)[0]
tfr = WFTransformer(fs, fmin=0.25, fmax=6, f0=1.2).fit_transform([x])

figure, axes = plt.subplots(1, 2, figsize=(7.5, 2.9), sharey=True)
for ax, shown, scheme, title in zip(
    axes,
    [tfr, Whitener().fit_transform(tfr)],
    [SchemeI(), RidgeTracker()],
    ["The magnitude, and SchemeI", "Divided by the noise, and RidgeTracker"],
):
    ax.pcolormesh(shown.times, shown.freqs, abs(np.asarray(shown)[0]))
    ax.plot(t, scheme.fit_transform(tfr)[0], color="#ff3b30", linewidth=1)
    ax.set(title=title, xlabel="Time (s)", xlim=(0, 150))
axes[0].set_ylabel("Frequency (Hz)")
