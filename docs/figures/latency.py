"""What a stream has returned after 20 s of signal, under a short and a long latency."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import RidgeStream

fs, now = 50, 20
t = np.arange(now * fs) / fs
frequency = 8 + np.sin(t / 3)
x = np.cos(2 * np.pi * np.cumsum(frequency) / fs) + np.random.default_rng(0).normal(0, 1.1, len(t))

figure, axes = plt.subplots(2, figsize=(7.5, 4.4), sharex=True, sharey=True)
for ax, latency in zip(axes, [0.5, 5]):
    part = RidgeStream(fs, latency=latency, fmin=3, fmax=13).push(x)
    ax.plot(part.times, part.frequency[0], color="tab:red", label="Returned so far")
    ax.plot(t, frequency, "k:", linewidth=1, label="The truth")
    ax.axvspan(now - latency, now, color="tab:orange", alpha=0.3, linewidth=0, label="The latency")
    ax.axvline(now, color="k", linewidth=1)
    ax.text(now + 0.2, 6, "now")
    ax.set(title=f"latency={latency}", ylabel="Frequency (Hz)", xlim=(0, now + 1.5), ylim=(5.5, 10))
axes[1].set_xlabel("Time (s)")
axes[1].legend(loc="lower left", ncols=3)
