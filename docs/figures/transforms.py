"""The same signal under a window and under a wavelet."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import WaveletTransformer, WFTransformer

fs = 200
t = np.arange(20 * fs) / fs
frequencies = [1 + 0 * t, 1.6 + 0 * t, 20 + 6 * np.sin(2 * np.pi * t / 3)]
x = sum(np.cos(2 * np.pi * np.cumsum(frequency) / fs) for frequency in frequencies)

transformers = {
    "WFTransformer(f0=0.15)": WFTransformer(fs, fmin=0.6, fmax=40, f0=0.15, fstep=0.02),
    "WFTransformer(f0=1.5)": WFTransformer(fs, fmin=0.6, fmax=40, f0=1.5, fstep=0.02),
    "WaveletTransformer(f0=2)": WaveletTransformer(fs, fmin=0.6, fmax=40, f0=2),
}

figure, axes = plt.subplots(1, 3, figsize=(7.5, 3), sharex=True, sharey=True)
for ax, (title, transformer) in zip(axes, transformers.items()):
    tfr = transformer.fit_transform([x])
    ax.pcolormesh(tfr.times, tfr.freqs, abs(np.asarray(tfr)[0]), vmin=0, vmax=0.7)
    ax.set(title=title, xlabel="Time (s)", xlim=(4, 16), yscale="log", ylim=(0.6, 40))
ticks = [1, 2, 5, 10, 20]
axes[0].set(xticks=[5, 10, 15], ylabel="Frequency (Hz)", yticks=ticks, yticklabels=ticks)
