"""Models of travel through a graph."""

from collections.abc import Mapping
from typing import Any, Unpack

from ...readers.links.deployments import deployment_rows
from ...readers.links.sources import Reading
from ...readers.links.travel_times import travel_time_rows
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
def road_network(
    links: Any,
    *,
    start: Any,
    goal: Any = None,
    family: str | None = None,
    caution: float = 0,
    two_way: bool | None = None,
    time: str = "time",
    columns: Mapping[Any, str | None] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **ending: Unpack[Ending],
) -> MDP:
    """Build the model of a trip through a network whose links take random times.

    The states are the nodes and the cost is the time. An action is the next node, or
    ``(next node, key)`` among parallel links. Times are independent from link to link. A continuous
    law becomes a histogram of 16 to 128 points with its mean, its variance and its upper tail, and
    what ``solve`` proves holds for that histogram.

    Args:
        links: A DataFrame, a networkx graph, or the path of a table or of a GraphML, GeoJSON, TNTP
            or GMNS file. Besides ``source`` and ``target`` it has a histogram, with one row for
            each ``time`` and its ``probability`` or ``count``; or observations, with one row for
            each ``time``; or a ``mean`` and a ``std`` or ``variance``. In a graph or a DataFrame,
            a time may also be a scipy.stats distribution, a list of observations or a dict
            ``{time: probability}``. Other columns of numbers, 0 or more, are resources.
        start: A node, or ``{node: probability}``.
        goal: A node, a list or set of them, or a Mission.
        family: The law of a time with a mean and a spread: "lognormal", "gamma", or "normal",
            which is cut at 0. If it is left out, a warning says that the law is lognormal.
        caution: For observed times or their counts: the imagined setbacks of each link, as in
            ``from_runs``. In one, the trip stays where it was and pays the link's longest time.
        two_way: True lets every link run both ways, and False takes each row as one direction. By
            default a link runs one way, unless ``oneway``, ``directed``, ``Type`` or
            ``reverse_cost`` says otherwise.
        time: The column or attribute that holds the time.
        columns: Maps other headers to the names above, or to None to leave a column out.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file, where it cannot be told.
        decimal: The decimal mark, "." or ",", where it cannot be told.

    Returns:
        The model.

    Raises:
        ModelError: If the links cannot be read, or no route leads to a goal.

    Example:
        >>> links = "models/commute.csv"
        >>> mdp = rm.road_network(links, start="home", goal="office")
        >>> rm.solve(mdp, rm.VaR(0.95)).value
        40.0
    """
    reading = Reading(time, two_way, columns, sheet, encoding, decimal)
    return MDP(travel_time_rows(links, reading, start, goal, family, caution), ending)


@takes_ending
def deployment(
    edges: Any,
    *,
    start: Any,
    goal: Any = None,
    speeds: Mapping[Any, tuple[float, float]] | None = None,
    time: str = "time",
    two_way: bool | None = None,
    velocity: float | None = None,
    caution: float = 1,
    columns: Mapping[Any, str | None] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **ending: Unpack[Ending],
) -> MDP:
    """Build the model of a robot that crosses a graph, where going faster fails more often.

    A failed attempt pays its time, leaves the robot where it was and adds 1 to the resource
    ``failures``. The states are the nodes, and an action is ``(target, speed)``, with a third item
    only to tell parallel edges apart.

    Args:
        edges: A DataFrame or a table file with the columns ``source, target, time``; a networkx
            graph of any kind; or the path of a GraphML, Nav2 GeoJSON, TNTP or GMNS file. Another
            column that has a number, 0 or more, for every edge is a resource, paid on each attempt.
        start: A node, or ``{node: probability}``.
        goal: A node, a list or set of them, or a Mission.
        speeds: ``{name: (time factor, probability of success)}``; by default fast (1, 0.6), normal
            (1.5, 0.85) and careful (2, 0.99). An edge has its own speeds if a graph gives it the
            attribute ``speeds``, or if a table gives it one row for each, with the columns
            ``speed`` and ``probability``.
        time: The column or attribute that holds the time.
        two_way: True lets every edge run both ways, and False takes each row as one direction. By
            default an edge runs one way, unless ``oneway``, ``directed``, ``Type`` or
            ``reverse_cost`` says otherwise.
        velocity: Makes each edge's time its ``length`` divided by this. Where there are no lengths,
            they are the distances between the nodes' coordinates.
        caution: For edges that have two of ``successes``, ``failures`` and ``trials`` in place of a
            probability: the failed attempts to imagine beside those trials.
        columns: Maps other headers to the names above, or to None to leave a column out.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file, where it cannot be told.
        decimal: The decimal mark, "." or ",", where it cannot be told.

    Returns:
        The model.

    Raises:
        ModelError: If the edges cannot be read, or no policy is sure to reach a goal.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> round(rm.solve(mdp, rm.AVaR(0.95)).value, 2)
        14.72
    """
    reading = Reading(time, two_way, columns, sheet, encoding, decimal, velocity)
    return MDP(deployment_rows(edges, reading, start, goal, speeds, caution), ending)
