"""Ridges to tables for classifiers."""
