"""Three orders of one shaft, of which the loudest changes."""

import matplotlib.pyplot as plt
import numpy as np

from skridge import WFTransformer, extract_ridges

fs, orders = 100, np.array([1, 2, 3])
t = np.arange(40 * fs) / fs
turns = 5 * t + 0.05 * t**2
amplitude = np.array([1.2 - t / 40, 0.2 + t / 40, 0.4 + 0 * t])
x = np.sum(amplitude * np.cos(2 * np.pi * np.outer(orders, turns)), axis=0)
x += np.random.default_rng(0).normal(0, 0.3, len(t))

plain = extract_ridges(x, fs, fmin=2, fmax=30)
ridges = extract_ridges(x, fs, fmin=3, fmax=10, orders=orders)
tfr = WFTransformer(fs, fmin=2, fmax=30, f0=0.4).fit_transform([x])

figure, axes = plt.subplots(1, 3, figsize=(7.5, 3), sharex=True)
for ax, result, title in zip(axes, [plain, ridges], ["No orders", "orders=[1, 2, 3]"]):
    ax.pcolormesh(tfr.times, tfr.freqs, abs(np.asarray(tfr)[0]), vmax=0.5)
    ax.plot(t, result.frequency[0], color="#ff3b30")
    ax.set(title=title, xlabel="Time (s)", ylabel="Frequency (Hz)", xlim=(0, 40))
    ax.label_outer()
for k in orders:
    axes[1].text(20, 7 * k + 1.2, f"order {k}", color="w", ha="center", rotation=9 * k)
axes[2].plot(t, ridges.order_amplitude[0].T, label=[f"order {k}" for k in orders])
axes[2].set(title="order_amplitude", xlabel="Time (s)", ylim=(0, 1.6))
axes[2].legend(loc="upper center")
