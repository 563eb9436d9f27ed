"""Plots, which need matplotlib (the extra ``plot``).

Each function draws on ``ax``, or on a new figure, and returns the axes. ``unit`` is the unit of the
cost, for the labels.
"""

from .costs import distribution
from .curves import deadline_curve, frontier, scan
from .moves import arrows
from .networks import routes
from .rules import policy
from .teams import team

__all__ = [
    "arrows",
    "deadline_curve",
    "distribution",
    "frontier",
    "policy",
    "routes",
    "scan",
    "team",
]
