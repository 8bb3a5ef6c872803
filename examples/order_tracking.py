"""
Orders against speed
====================

A machine speeds up. Each order, or multiple of the shaft's speed, grows louder as it passes a
resonance at 150 Hz. There is no tachometer: the speed is found from the orders themselves.
"""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs, orders = 1000, np.array([1, 2, 3.5, 6])
t = np.arange(30 * fs) / fs
shaft = 15 + 45 * (t / 30) ** 1.5
resonance = 1 / np.hypot(1 - (np.outer(orders, shaft) / 150) ** 2, 0.2)
amplitude = [[1], [0.6], [0.3], [0.2]] * resonance
x = np.sum(amplitude * np.cos(2 * np.pi * np.outer(orders, shaft.cumsum()) / fs), axis=0)
x += np.random.default_rng(0).normal(0, 0.5, len(t))

ridges = extract_ridges(x, fs, fmin=10, fmax=70, orders=orders)

figure, (above, below) = plt.subplots(2, figsize=(8, 6), layout="constrained")
ridges.plot(above, unit="rpm")
below.plot(60 * ridges.frequency[0], ridges.order_amplitude[0].T, label=[f"{k:g}" for k in orders])
below.plot(60 * shaft, amplitude.T, "k:", linewidth=1)
below.set(xlabel="Turns a minute", ylabel="Amplitude (dotted: the truth)")
below.legend(title="Order")
plt.show()
