"""From a robot's pose to its state. The labels of a map's states are all that this needs."""

import math
from collections.abc import Hashable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..core.places import Cells
from ..errors import ModelError
from ..support.arguments import number
from ..support.positions import position
from .policy import Policy, table_of

_KNOWN: WeakKeyDictionary[Any, Cells] = WeakKeyDictionary()  # a robot asks many times a second


def state_at(source: Any, pose: Sequence[float], *, within: float = 0.0) -> tuple[float, float]:
    """The state of a robot on a map from ``read_map``: the centre of the cell that it is in.

    Args:
        source: The MDP, or a Policy for it. One from ``Policy.load`` needs no map file.
        pose: ``(x, y)`` in metres, or ``(x, y, heading)``. The heading plays no part.
        within: If the pose is in no free cell, take the nearest that is at most so many metres
            away. Keep it below half the thickness of a wall plus the robot's radius.

    Returns:
        The state, for ``Controller.act``.

    Raises:
        ModelError: No free cell is near enough, or ``source`` does not come from a map.

    Example:
        >>> mdp = rm.read_map("models/office.yaml", start=(1, 1), goal=(11, 1), cell=0.25)
        >>> rm.state_at(mdp, (1.3, 2.04))
        (1.375, 2.125)
    """
    point, within = position(pose, "The pose"), number(within, "within", 0)
    states = (
        table_of(source).states if isinstance(source, Policy) else getattr(source, "states", ())
    )
    if not len(states) or source not in _KNOWN:
        _KNOWN[source] = _cells(states)
    index, gap = _KNOWN[source].nearest(point)
    x, y = _KNOWN[source].centres[index].tolist()
    if gap > within:
        raise ModelError(
            f"The pose ({point[0]:.9g}, {point[1]:.9g}) is in no free cell. The nearest, around "
            f"{(x, y)}, is {gap:.3g} m away. To take that one, give within= at least that distance."
        )
    return x, y


def _cells(states: Sequence[Hashable]) -> Cells:
    """The states come row by row, so the shortest step from one to the next is a cell's side."""
    pairs = all(isinstance(x, tuple) and tuple(map(type, x)) == (float, float) for x in states)
    if len(states) < 2 or not pairs:
        raise ModelError(
            "state_at takes an MDP from read_map with two cells or more, or a Policy for one, "
            "such as solution.policy."
        )
    centres = np.array(states)
    steps = np.diff(centres, axis=0)
    x, y = steps[np.hypot(*steps.T).argmin()]
    return Cells(centres, side=math.hypot(x, y), yaw=math.atan2(y, x))
