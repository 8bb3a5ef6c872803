"""Ridges by their likelihood against noise, under windows that are given."""
