"""Heart sounds, whose rate shows in their envelope alone."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs = 1000
t = np.arange(30 * fs) / fs
phase = 2 * np.pi * (1.1 * t + 0.006 * t**2)
rng = np.random.default_rng(0)
loudness = np.exp(20 * np.cos(phase) - 20) + 0.6 * np.exp(30 * np.cos(phase - 2.2) - 30)
sound = np.convolve(rng.normal(size=len(t)), np.hanning(40) * np.cos(0.45 * np.arange(40)), "same")
x = loudness * sound / sound.std() + 0.1 * rng.normal(size=len(t))

ridges = extract_ridges(x, fs, fmin=0.7, fmax=2.5, envelope=True)

figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
left.plot(t[:3000], x[:3000], lw=0.5, color="0.5", label="signal")
left.plot(
    t[:3000], ridges.reconstruct("all")[0, :3000], color="#ff3b30", label='reconstruct("all")'
)
left.set(xlabel="Time (s)", title="Two sounds in each beat")
left.legend(loc="lower right")
ridges.plot(right, unit="bpm")
