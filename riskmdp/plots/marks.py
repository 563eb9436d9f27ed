"""Marks of one kind on many states, kept from running into each other."""

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats, Ints
from .canvas import Axes

_LEAST = 4.0  # points, below which a mark loses its shape
_ROOM = 0.7  # the share of the axes' width that a legend and the margins leave to a map


def fitted(ax: "Axes", points: Floats, states: Ints, size: float) -> tuple[Ints, float]:
    """The states to mark, and the size of a mark, which is ``size`` if there is room.

    Where even the smallest marks would overlap, one of them stands for its neighbours.
    """
    states = states[np.isfinite(points[states]).all(axis=1)]
    if len(states) < 2:
        return states, size
    stretch = np.array([1.0, 1.0 if ax.get_aspect() == "auto" else float(ax.get_aspect())])
    extent = np.maximum(np.abs(ax.dataLim.size) * stretch, 1e-12)
    room = np.array(ax.bbox.size) * 72 / ax.figure.dpi * [_ROOM, 0.9]
    on_page = points[states] * stretch * (room / extent).min()
    tree = KDTree(on_page)
    nearest = tree.query(on_page, 2)[0][:, 1]
    size = float(np.clip(0.9 * np.quantile(nearest, 0.25), _LEAST, size))
    is_kept = np.ones(len(states), bool)
    for i in np.flatnonzero(nearest < size):
        if is_kept[i]:
            is_kept[tree.query_ball_point(on_page[i], size)] = False
            is_kept[i] = True
    return states[is_kept], size
