"""A noisy signal, the peaks of its transform, and the ridge through them."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import PeakFinder, WFTransformer, extract_ridges

fs = 100
t = np.arange(12 * fs) / fs
frequency = 9 + 4 * np.sin(t / 2)
x = np.cos(2 * np.pi * np.cumsum(frequency) / fs) + np.random.default_rng(0).normal(0, 0.7, len(t))

tfr = WFTransformer(fs, fmin=2, fmax=20, f0=0.25).fit_transform([x])
offsets, peak_frequency, _ = PeakFinder().transform(tfr).ragged()
ridges = extract_ridges(x, fs, fmin=2, fmax=20)

figure, (top, middle, bottom) = plt.subplots(
    3, figsize=(7.5, 6), sharex=True, height_ratios=[1, 2, 2]
)
top.plot(t, x, linewidth=0.5)
top.set(title="The signal", xlim=(0, 12))
for ax in (middle, bottom):
    ax.pcolormesh(tfr.times, tfr.freqs, abs(np.asarray(tfr)[0]), shading="gouraud")
    ax.set(ylabel="Frequency (Hz)", yticks=[5, 10, 15, 20])
middle.set(title="Its transform: bright where a frequency is strong")
bottom.plot(tfr.times.repeat(np.diff(offsets)), peak_frequency, "w.", markersize=1.5)
bottom.plot(t, ridges.frequency[0], color="#ff3b30")
bottom.set(title="The peaks (white) and the ridge (red)", xlabel="Time (s)")
