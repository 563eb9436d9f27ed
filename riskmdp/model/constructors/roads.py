"""Models of travel through a graph."""

from collections.abc import Mapping
from typing import Any, Unpack

from ...readers.deployments import deployment_rows
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
def deployment(
    edges: Any,
    *,
    start: Any,
    goal: Any = None,
    speeds: Mapping[Any, tuple[float, float]] | None = None,
    time: str = "time",
    columns: Mapping[Any, str | None] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **ending: Unpack[Ending],
) -> MDP:
    """Build the model of a robot that crosses a graph, where going faster fails more often.

    ``edges`` is a DataFrame or a table file with the columns ``source, target, time``, each row a
    one-way edge, or a networkx graph of any kind. ``time`` names the column or attribute.

    Each edge offers each of ``speeds``, ``{name: (time factor, probability of success)}``; by
    default fast (1, 0.6), normal (1.5, 0.85) and careful (2, 0.99). A failed attempt pays its time,
    leaves the robot where it was and adds 1 to the resource ``failures``. An edge has its own
    speeds if a graph gives it the attribute ``speeds``, or if a table gives it one row for each,
    with the columns ``speed`` and ``probability``.

    The states are the nodes, and an action is ``(target, speed)``, with a third item only to tell
    parallel edges apart. Another column that has a number, 0 or more, for every edge is a resource,
    paid on each attempt. The remaining arguments are those of ``read_table``.
    """
    return MDP(
        deployment_rows(
            edges,
            start=start,
            goal=goal,
            speeds=speeds,
            time=time,
            columns=columns,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
        ),
        ending,
    )
