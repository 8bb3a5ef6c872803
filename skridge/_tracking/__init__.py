"""Ridges by their evidence, under windows that are given."""
