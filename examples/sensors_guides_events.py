"""
I/Q, several sensors, a guide and events
========================================

Four more kinds of input, each handled by one call of `extract_ridges`.
"""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs, rng = 100, np.random.default_rng(0)
t = np.arange(60 * fs) / fs


def phasor(frequency: np.ndarray | float) -> np.ndarray:
    return np.exp(2j * np.pi * np.cumsum(frequency + 0 * t) / fs)


def noise(*channels: int) -> np.ndarray:
    return rng.normal(size=(*channels, len(t)))


doppler = phasor(-20 * np.tanh((t - 30) / 8)) + noise() + 1j * noise()
leads = (phasor(10 + 2 * np.sin(t / 9)) * np.exp(7j * rng.random((16, 1)))).real + 6 * noise(16)
crossing = (phasor(5 * 6 ** (t / 60)) + 2 * phasor(15)).real + 0.5 * noise()
knocks = (np.exp(-(t % 15) / 2) * phasor(10 + 5 * (t // 15))).real + 0.05 * noise()
results = {
    "A Doppler shift in I/Q": extract_ridges(doppler, fs),
    "Sixteen noisy leads, joint=True": extract_ridges(leads, fs, fmin=2, fmax=30, joint=True),
    "A guide of two points": extract_ridges(crossing, fs, guide=[(2, 5), (58, 28)]),
    "Ring-downs, transient=True": extract_ridges(knocks, fs, transient=True),
}
print(results["Ring-downs, transient=True"].events().round(2).to_string())

figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
for ax, (title, ridges) in zip(axes.flat, results.items()):
    ridges.plot(ax)
    ax.set_title(title)
plt.show()
