"""Signals to time-frequency representations."""
