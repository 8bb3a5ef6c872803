"""The power that windows of several widths capture along a slow sweep and a fast one."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import WFTransformer, extract_ridges

fs, widths = 100, 0.04 * 2.0 ** np.arange(7)
t = np.arange(60 * fs) / fs
noise = np.random.default_rng(0).normal(0, 0.5, len(t))

figure, ax = plt.subplots(figsize=(7.5, 3))
for name, period in [("Slow wobble", 60), ("Fast wobble", 5)]:
    x = np.cos(2 * np.pi * np.cumsum(20 + 4 * np.sin(2 * np.pi * t / period)) / fs) + noise
    power = []
    for f0 in widths:
        magnitude = abs(np.asarray(WFTransformer(fs, f0=f0).fit_transform([x]))[0])
        power.append(np.mean(20 * np.log10(2 * magnitude.max(axis=0))))
    (line,) = ax.plot(widths, power, "o-", label=name)
    chosen = extract_ridges(x, fs, refine=False).f0
    ax.plot(
        chosen, np.interp(chosen, widths, power), "o", color=line.get_color(), ms=16, mfc="none"
    )
ax.set(xscale="log", xlabel="f0 (s)", ylabel="Power on the ridge (dB)")
ax.margins(y=0.12)
ax.set_xticks(widths, [f"{f0:g}" for f0 in widths])
ax.minorticks_off()
ax.legend()
