"""
The group delay of a dispersive pulse
=====================================

The high frequencies of a bending wave arrive before the low ones. The delay at each frequency is
the rate at which the phase of the spectrum turns there. So treat the spectrum as a complex (I/Q)
signal: frequency takes the place of time, and the ridge is the delay in seconds.
"""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs, n_times = 4000, 2000
freqs = np.fft.rfftfreq(n_times, 1 / fs)
pulse = 30 * np.exp(-(((freqs - 650) / 600) ** 4)) * np.exp(-2j * np.pi * 6 * np.sqrt(freqs))
x = np.fft.irfft(pulse * (freqs > 50)) + np.random.default_rng(0).normal(0, 0.1, n_times)

# Twice the length makes room for every delay, and the conjugate gives those a positive sign.
spectrum, freqs = np.fft.rfft(x, 2 * n_times).conj(), np.fft.rfftfreq(2 * n_times, 1 / fs)
band = (freqs > 100) & (freqs < 1200)
ridges = extract_ridges(spectrum[band], times=freqs[band], fmin=0, fmax=n_times / fs)
delay, truth = ridges.frequency[0], 3 / np.sqrt(ridges.times)

figure, (above, below) = plt.subplots(2, figsize=(8, 6), layout="constrained")
above.plot(np.arange(n_times) / fs, x, linewidth=0.6)
above.set(xlabel="Time (s)")
ridges.plot(below).lines_[0].set_label("The ridge")
below.plot(ridges.times, truth, "k:", label="The truth")
below.set(xlabel="Frequency (Hz)", ylabel="Group delay (s)")
below.legend()
plt.show()
