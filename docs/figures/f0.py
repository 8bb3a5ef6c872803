"""Two close tones and a wobbling one, under three widths of window."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import RidgeDisplay, SchemeI, WFTransformer

fs = 100
t = np.arange(40 * fs) / fs
frequencies = [5 + 0 * t, 6.4 + 0 * t, 14 + 2 * np.sin(2 * np.pi * t / 5)]
x = sum(np.cos(2 * np.pi * np.cumsum(frequency) / fs) for frequency in frequencies)
x += np.random.default_rng(0).normal(0, 0.3, len(t))

figure, axes = plt.subplots(1, 3, figsize=(7.5, 3.2))
cases = [(0.12, 2, "too short"), (0.4, 3, "right"), (3, 3, "too long")]
for ax, (f0, n_ridges, verdict) in zip(axes, cases):
    tfr = WFTransformer(fs, fmin=2, fmax=19, f0=f0, fstep=0.02).fit_transform([x])
    display = RidgeDisplay.from_estimator(SchemeI(n_ridges=n_ridges), tfr, ax=ax)
    display.mesh_.set_clim(-22, 0)
    plt.setp(display.lines_, color="#ff3b30", linewidth=1)
    plt.setp(display.bands_, visible=False)
    ax.set(title=f"f0={f0}: {verdict}", xlim=(13, 27))
    ax.label_outer()
