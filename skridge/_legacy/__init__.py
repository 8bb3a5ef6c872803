"""The noise level and the tracker of 0.1.0, frozen, for the estimators that it pickled.

A classifier has learned their numbers, biases included, and loses accuracy on better ones. Nothing
else uses this folder, and nothing in it may change.
"""
