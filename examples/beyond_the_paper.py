"""
Past the paper's limits
=======================

Five cases that defeat the paper's schemes. On the left is `SchemeII` on the plain transform. On the
right, each is solved by one call of `extract_ridges`, with no tuning.
"""

import matplotlib.pyplot as plt
import numpy as np

from skridge import SchemeII, WFTransformer, extract_ridges

fs, rng = 50, np.random.default_rng(0)
t = np.arange(200 * fs) / fs


def tone(frequency: np.ndarray | float) -> np.ndarray:
    return np.cos(2 * np.pi * np.cumsum(frequency + 0 * t) / fs)


shaft = 1 + 1.5 * (t / 200) ** 2
stride = tone(5 + np.sin(t / 25))
cases = {
    "Rest, then move": (tone(np.interp(t, [160, 200], [3, 8])), {}),
    "Crossings": (tone(5.5) + 0.8 * tone(5.5 + 2.5 * np.sin(t / 16 + 1)), {"n_ridges": 2}),
    "Bursts": (tone(3 + t / 40) * (np.sin(t / 7) > 0), {"transient": True}),
    "Orders 2, 3 and 4 of a missing fundamental": (
        sum((1 + 0.7 * np.sin(t / 20 + 2 * k)) * tone(k * shaft) for k in (2, 3, 4)),
        {"orders": [2, 3, 4], "fmin": 0.7, "fmax": 3},
    ),
    "Interference, with a reference": (tone(3 + t / 40) + 4 * stride, {"reference": stride}),
}

figure, axes = plt.subplots(len(cases), 2, figsize=(10, 11), sharex=True, layout="constrained")
for (left, right), (name, (clean, options)) in zip(axes, cases.items()):
    x = clean + rng.normal(0, 0.5, len(t))
    tfr = WFTransformer(fs, fmin=1, fmax=11).fit_transform([x])
    SchemeII(n_ridges=options.get("n_ridges", 1)).extract(tfr)[0].plot(left)
    extract_ridges(x, fs, **{"fmin": 1, "fmax": 11, **options}).plot(right)
    left.set_title(name, loc="left")
    right.set_ylabel("")
for ax in axes[:-1].flat:
    ax.set_xlabel("")
plt.show()
