"""The error bar and the SNR of a component that fades into the noise and returns."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs = 100
t = np.arange(60 * fs) / fs
frequency = 10 + 3 * np.sin(t / 4)
amplitude = np.interp(t, [15, 26, 34, 45], [1, 0.02, 0.02, 1])
x = amplitude * np.cos(2 * np.pi * np.cumsum(frequency) / fs)
x += np.random.default_rng(0).normal(0, 0.5, len(t))

ridges = extract_ridges(x, fs, fmin=2, fmax=20)
found, error = ridges.frequency[0], 2 * ridges.frequency_std[0]

figure, (above, below) = plt.subplots(2, figsize=(7.5, 4.4), sharex=True, height_ratios=[2, 1])
above.plot(t, found, color="tab:red", label="frequency")
above.fill_between(
    t,
    found - error,
    found + error,
    color="tab:red",
    alpha=0.2,
    linewidth=0,
    label="± 2 frequency_std",
)
above.plot(t, frequency, "k:", label="The truth")
above.set(ylabel="Frequency (Hz)", xlim=(0, 60), ylim=(5, 18))
above.legend(loc="upper center", ncols=3)
below.plot(t, ridges.snr[0])
below.axhline(8, color="0.4", linestyle="--", label="Noise alone reaches 8 dB")
below.set(xlabel="Time (s)", ylabel="snr (dB)")
below.legend(loc="lower left")
