"""Print each padding's error near the ends, against the transform of the uncut signal."""

import numpy as np

from skridge import WFTransformer
from skridge.datasets import make_paper_signal

rng, t = np.random.default_rng(0), np.arange(1600) / 20
phase = rng.uniform(0, 2 * np.pi, (30, 1))


def excerpts(noise: float) -> np.ndarray:
    X, _ = make_paper_signal(30, duration=300, noise=noise, random_state=0)
    return np.array([x[97 * k :][:1600] for k, x in enumerate(X)])


SIGNALS = {
    "Tone": np.cos(2 * np.pi * rng.uniform(0.7, 1.8, (30, 1)) * t + phase),
    "Chirp": np.cos(2 * np.pi * (0.6 * t + 0.009 * t**2) + phase),
    "Paper's signal": excerpts(0),
    "With noise 0.6": excerpts(0.6),
    "White noise": rng.normal(size=(30, 1600)),
}


def error(X: np.ndarray, padding: str) -> float:
    transformer = WFTransformer(20, fmin=0.5, fmax=2.25, f0=1, hop=4, detrend=False)
    ends = np.r_[:10, 190:200]
    uncut = np.asarray(transformer.fit_transform(X))[..., 100 + ends]
    cut = np.asarray(transformer.set_params(padding=padding).fit_transform(X[:, 400:1200]))
    return float(np.linalg.norm(cut[..., ends] - uncut) / np.linalg.norm(uncut))


print("| Padding | " + " | ".join(SIGNALS) + " |\n|" + " --- |" * (len(SIGNALS) + 1))
for padding in ("predictive", "zero", "symmetric", "periodic"):
    print(
        f"| {padding} | " + " | ".join(f"{error(X, padding):.2f}" for X in SIGNALS.values()) + " |"
    )
