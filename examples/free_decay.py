"""
Frequency against amplitude in a free decay
===========================================

A spring that stiffens as it stretches rings at a higher frequency while its amplitude is large. One
knock therefore gives the whole curve of frequency against amplitude, called the backbone. The slope
of the log amplitude gives the damping.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

from skridge import extract_ridges

fs, omega, damping, stiffening = 200, 2 * np.pi * 5, 0.005, 0.3
t = np.arange(25 * fs) / fs


def duffing(state: np.ndarray, _: float) -> list[float]:
    position, speed = state
    return [speed, -2 * damping * omega * speed - omega**2 * (position + stiffening * position**3)]


x = odeint(duffing, [1, 0], t)[:, 0] + np.random.default_rng(0).normal(0, 0.01, len(t))

ridges = extract_ridges(x, fs, fmin=3, fmax=8)
amplitude, frequency = ridges.amplitude[0], ridges.frequency[0]
backbone = 5 * np.sqrt(1 + 0.75 * stiffening * amplitude**2)  # by harmonic balance
is_linear = amplitude < 0.2
ratio = -np.polyfit(ridges.phase[0, is_linear], np.log(amplitude[is_linear]), 1)[0]

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(t, x, linewidth=0.4)
left.plot(t, amplitude)
left.set(xlabel="Time (s)", title=f"Damping ratio {ratio:.4f}; the truth is {damping}")
right.plot(frequency, amplitude, label="The ridge")
right.plot(backbone, amplitude, "k:", label="The truth")
right.set(xlabel="Frequency (Hz)", ylabel="Amplitude")
right.legend()
plt.show()
