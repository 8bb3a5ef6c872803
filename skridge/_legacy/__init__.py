"""The tracker, noise level, whitening and sum of orders of 0.1.0, for the models that it pickled.

A classifier has learned their numbers, biases included, and loses accuracy on better ones. So these
must not change, and they lie below today's method, which they cannot import.
"""
