"""Models of a robot on a grid."""

from collections.abc import Iterable
from typing import Any, Unpack

from ...readers.grids import grid_rows
from ...readers.record import needs_goal
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
def grid_world(
    text: str | Iterable[str],
    slip: float = 0.1,
    *,
    goal: Any = None,
    hazard_cost: float = 10,
    **ending: Unpack[Ending],
) -> MDP:
    """Build a model from a map, given as one text or as a list of its rows.

    ``S`` is the start, ``G`` a goal, ``#`` a wall, ``H`` a hazard, and ``.`` or ``F`` a free cell.
    Spaces and empty lines are ignored. With several starts, each is equally likely.

    The states are ``(row, column)``, from (0, 0) at the top left, and the actions are "up", "down",
    "left" and "right". With probability ``slip`` a move goes sideways instead, to either side
    alike. A move into a wall or off the map stays put. Each move costs 1. Entering a hazard costs
    ``hazard_cost`` more and adds 1 to the resource ``hazards``; the run goes on.

    Args:
        text: The map. For a file, pass its content.
        slip: The probability that a move goes sideways.
        goal: In place of the marks ``G``: a cell ``(row, column)``, a list of them, or a Mission.
        hazard_cost: The extra cost of entering a hazard.

    Returns:
        The model.

    Raises:
        ModelError: The map has an unknown mark, uneven rows or no start, or nothing ends a run.

    Example:
        >>> mdp = rm.grid_world(["....", "SHHG"], slip=0)
        >>> rm.solve(mdp, rm.Mean()).value
        5.0
    """
    return MDP(grid_rows(text, slip, hazard_cost, goal, needs_goal(ending)), ending)
