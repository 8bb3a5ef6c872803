"""Curves on other even nodes, which span the same time."""

import numpy as np

from .._data.nodes import Nodes
from .._data.points import interpolate


def cubic(values: np.ndarray, count: int) -> np.ndarray:
    """Return real or complex curves at so many nodes."""
    if values.shape[-1] == count:
        return values
    if np.iscomplexobj(values):
        return cubic(values.real, count) + 1j * cubic(values.imag, count)
    nodes, out = Nodes(0.0, 1.0, values.shape[-1]), np.empty((*values.shape[:-1], count))
    for row, target in zip(values.reshape(-1, nodes.count), out.reshape(-1, count)):
        nodes.interpolate(np.ascontiguousarray(row), 0.0, (nodes.count - 1) / (count - 1), target)
    return out


def linear(values: np.ndarray, count: int) -> np.ndarray:
    """Return curves at so many nodes, with no overshoot."""
    if values.shape[-1] == count:
        return values
    step, out = (values.shape[-1] - 1) / (count - 1), np.empty((*values.shape[:-1], count))
    for row, target in zip(values.reshape(-1, values.shape[-1]), out.reshape(-1, count)):
        interpolate(np.ascontiguousarray(row, float), 0.0, step, target)
    return out
