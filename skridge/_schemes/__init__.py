"""Peaks to ridge curves."""
