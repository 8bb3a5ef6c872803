"""Peaks to ridge curves: functions and kernels."""
