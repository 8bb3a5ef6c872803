"""
An order spectrum and a mean waveform
=====================================

A gearbox speeds up, with no tachometer. The changing speed smears its ordinary spectrum (top).
Resampled at even steps of the shaft's angle, the signal has a sharp line at each order, or multiple
of the shaft's speed (middle). The mean of all turns shows where a chipped tooth knocks (bottom).
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import welch

from skridge import extract_ridges


def one_turn(turns: np.ndarray) -> np.ndarray:
    """Imbalance, misalignment, 17 teeth, and a knock halfway round."""
    angle = 2 * np.pi * turns
    knock = 1.5 * np.exp(150 * (-np.cos(angle) - 1))
    return np.cos(angle) + 0.5 * np.sin(2 * angle) + 0.2 * np.cos(17 * angle) + knock


fs, n = 4000, 128
t = np.arange(20 * fs) / fs
turns = np.cumsum(12 + t + np.sin(t)) / fs
x = one_turn(turns) + 0.3 * np.cos(2 * np.pi * 5.4 * turns)  # with a bearing, which is not in step
x += np.random.default_rng(0).normal(0, 1, len(t))

cycles = extract_ridges(x, fs, fmin=10, fmax=40, orders=[1, 2, 17]).cycles(x, n)
orders, power = welch(cycles.ravel(), n, "flattop", 40 * n, scaling="spectrum")
amplitude, mean = np.sqrt(2 * power), cycles.mean(axis=0)

figure, (top, middle, bottom) = plt.subplots(3, figsize=(8, 7), layout="constrained")
freqs, plain = welch(x, fs, "flattop", 2 * fs, scaling="spectrum")
top.plot(freqs, np.sqrt(2 * plain))
top.set(xlim=(0, 600), ylim=(0, 1.2), xlabel="Frequency (Hz)", ylabel="Amplitude")
middle.plot(orders, amplitude)
middle.set(xlim=(0, 20), ylim=(0, 1.2), xticks=range(21), xlabel="Order", ylabel="Amplitude")
steps = np.arange(n) / n
bottom.plot(360 * steps, mean, label=f"The mean of {len(cycles)} turns")
bottom.plot(360 * steps, one_turn(steps), "k:", label="The truth")
bottom.set(xlabel="Degrees from the crest of order 1")
bottom.legend()
plt.show()
