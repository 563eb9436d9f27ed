"""Models of a robot on an occupancy map."""

import os
from typing import Any, Unpack

from ...readers.maps.cells import MapCells
from ...support.limits import within_memory
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
@within_memory
def read_map(
    path: str | os.PathLike[str],
    *,
    start: Any,
    goal: Any = None,
    cell: float | None = None,
    radius: float = 0.0,
    slip: float = 0.1,
    hazard_cost: float = 10,
    **ending: Unpack[Ending],
) -> MDP:
    """Build a model from an occupancy map. A ROS map needs the extra ``maps``.

    Square cells are laid from the map's lower left corner. A cell is free if it lies wholly on the
    map and every pixel in it is free. The states are the centres ``(x, y)`` of the free cells, in
    metres; ``state_at`` finds the one for a pose. The moves are those of ``grid_world``, and each
    costs 1. A move into any other cell stays put, costs ``hazard_cost`` more and adds 1 to the
    resource ``hazards``.

    Args:
        path: A ROS map's ``.yaml`` file, or a MovingAI ``.map`` file, whose tiles are 1 m wide.
        start: ``(x, y)`` in metres, or ``{(x, y): probability}``.
        goal: ``(x, y)``, a list of them, or a Mission. The keys of ``terminal_cost`` are positions
            too.
        cell: The side of a cell in metres; by default that of a pixel.
        radius: The robot's radius in metres. A cell is then free only if the robot touches
            nothing, wherever in the cell its centre is.
        slip: The probability that a move goes sideways, to either side alike.
        hazard_cost: The extra cost of a move that hits something.

    Returns:
        The model.

    Raises:
        ModelError: A file is missing or damaged, or the start or a goal is in no free cell. The
            message then gives the nearest free place.
        TooLargeError: The map has more than 50 million pixels or cells, or 2 million free cells.

    Example:
        >>> mdp = rm.read_map("models/office.yaml", start=(1, 1), goal=(11, 1), cell=0.25)
        >>> mdp.start
        {(1.125, 1.125): 1.0}
    """
    grid = MapCells(path, cell, radius)
    if (paid := ending.get("terminal_cost")) is not None and hasattr(paid, "items"):
        ending["terminal_cost"] = grid.by_state(paid)
    return MDP(grid.rows(slip, hazard_cost, start, goal), ending)
