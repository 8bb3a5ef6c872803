"""Run the pipeline from an installed package that has only its required dependencies."""

from sklearn.pipeline import make_pipeline

import skridge
from skridge import PeakFinder, SchemeII, WFTransformer

assert "site-packages" in skridge.__file__, skridge.__file__
X, truth = skridge.datasets.make_paper_signal(noise=0.3, random_state=0)
model = make_pipeline(WFTransformer(20, fmin=0.25, fmax=2.25), PeakFinder(), SchemeII())
accuracy = skridge.metrics.frequency_accuracy(truth, model.fit_transform(X))
assert accuracy > 0.9, accuracy
print(f"The installed package follows the paper's signal {accuracy:.0%} of the time.")
