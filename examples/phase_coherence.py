"""
Are two rhythms coupled?
========================

Phase coherence is 1 if two phases keep a constant difference. Rhythms of a similar rate can score
high by chance, so the score is tested against surrogates: copies of one rhythm with its cycles
shuffled. Here one oscillator is pulled along by a driver, and its twin is not.
"""

import matplotlib.pyplot as plt
import numpy as np

from skridge import extract_ridges

fs, rng = 10, np.random.default_rng(0)
phases = np.zeros((1500 * fs, 3))  # of the driver, the follower and the twin
for k in range(1, len(phases)):
    pull = [0, 0.1 * np.sin(phases[k - 1, 0] - phases[k - 1, 1]), 0]
    phases[k] = phases[k - 1] + np.add(2 * np.pi * 0.3, pull) / fs + rng.normal(0, 0.05, 3)
signals = np.cos(phases.T) + rng.normal(0, 0.5, phases.T.shape)


def coherence(one: np.ndarray, other: np.ndarray) -> float:
    """For a ratio of m to n, pass n times the first phase and m times the second."""
    return abs(np.mean(np.exp(1j * (one - other))))


def surrogate(phase: np.ndarray, n_cycles: int = 10) -> np.ndarray:
    """Shuffle runs of cycles. They must outlast the memory of the rhythm's rate."""
    starts = np.flatnonzero(np.diff(phase // (2 * np.pi * n_cycles)))
    runs = np.split(np.diff(phase, prepend=phase[0]), starts)
    return np.concatenate([runs[k] for k in rng.permutation(len(runs))]).cumsum()


driver, *others = (extract_ridges(x, fs, fmin=0.1, fmax=0.6).phase[0] for x in signals)
found, p_values = [coherence(driver, other) for other in others], []

figure, axes = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
for ax, name, other, own in zip(axes, ["The follower", "The twin"], others, found):
    chance = np.array([coherence(driver, surrogate(other)) for _ in range(199)])
    p_values.append((1 + np.sum(chance >= own)) / (1 + len(chance)))
    ax.hist(chance, np.linspace(0, 1, 41), label="Surrogates")
    ax.axvline(own, color="tab:red", label="Measured")
    ax.set(title=f"{name}: p = {p_values[-1]:.3f}", ylabel="Count")
ax.set_xlabel("Phase coherence with the driver")
ax.legend()
plt.show()
