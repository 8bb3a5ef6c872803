"""What the two penalties of Scheme II do to a ridge through the paper's noisy signal."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skridge import SchemeII, WFTransformer
from skridge.datasets import make_paper_signal

warnings.filterwarnings("ignore", ".*edge of the band")  # the noise rises toward 0 Hz

X, truth = make_paper_signal(noise=0.6, random_state=0)
t = np.arange(X.shape[1]) / 20
tfr = WFTransformer(20, fmin=0.25, fmax=2.25, f0=1).fit_transform(X)

figure, axes = plt.subplots(2, 2, figsize=(7.5, 4.8), sharex=True, sharey=True)
for ax, (alpha, beta) in zip(axes.flat, [(0, 0), (1, 0), (0, 1), (1, 1)]):
    ax.pcolormesh(tfr.times, tfr.freqs, abs(np.asarray(tfr)[0]), cmap="Greys", vmax=1)
    ax.plot(t, SchemeII(alpha, beta).fit_transform(tfr)[0], color="tab:red", linewidth=1)
    ax.set(title=f"alpha={alpha}, beta={beta}", xlabel="Time (s)", ylabel="Frequency (Hz)")
    ax.set_xlim(0, 200)
    ax.label_outer()
