"""
Removing a hum
==============

A mains hum that drifts is added to a real pulse recording from HeartPy. One call follows it with
its harmonics, and subtracting them leaves the pulse with no notch in its spectrum.
"""

from importlib.metadata import distribution

import matplotlib.pyplot as plt
import numpy as np
import scipy.signal

from skridge import extract_ridges

fs = 1000
pulse = np.loadtxt(str(distribution("heartpy").locate_file("heartpy/data/data.csv")))
pulse = scipy.signal.resample_poly(pulse, 10, 1, padtype="line")  # from 100 Hz
t = np.arange(len(pulse)) / fs
pulse += np.random.default_rng(0).normal(0, 3, len(t))
cycles = np.cumsum(50 + 0.05 * np.sin(t / 3)) / fs
x = pulse + sum(100 / k * np.cos(2 * np.pi * k * cycles + k) for k in (1, 3, 5, 7))

hum = extract_ridges(x, fs, fmin=49, fmax=51, orders=[1, 3, 5, 7])
cleaned = x - hum.reconstruct("all")[0]
print(f"The hum falls by {20 * np.log10(np.std(x - pulse) / np.std(cleaned - pulse)):.0f} dB")

figure, (above, below) = plt.subplots(2, figsize=(8, 5), layout="constrained")
for signal, label in [(x, "Recorded"), (cleaned, "Cleaned")]:
    above.plot(t[:3000], signal[:3000], linewidth=0.8, label=label)
    below.semilogy(*scipy.signal.welch(signal, fs, nperseg=2000), linewidth=0.8)
above.set(xlabel="Time (s)")
above.legend(loc="upper right")
below.set(xlabel="Frequency (Hz)", ylabel="Power density")
plt.show()
