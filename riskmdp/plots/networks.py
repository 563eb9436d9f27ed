"""The routes that a policy takes, and the nodes at which it turns by what has been spent."""

from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.steps import SLIP, worth
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..policies.policy import Policy, table_of
from ..policies.table import PolicyTable
from .canvas import BLUE, ORANGE, Entries, axes, matplotlib, sample, side_legend, text
from .inputs import part
from .runs import Traffic, traffic
from .scenery import MOST_NAMED, Scene, draw, headings, scene_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FORKS = 4  # in the legend
_MOST_TURNS = 4  # of one fork
_FORK: dict[str, Any] = {"marker": "D", "color": ORANGE, "mec": "black", "linestyle": "", "ms": 7}


def routes(
    mdp: MDP,
    result: Any,
    *,
    positions: Mapping[Any, Any] | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """The model's map or graph, each edge as wide as the share of runs that cross it.

    The policy is run up to 1,000 times with a fixed seed. On a graph, a diamond marks each fork: a
    node at which the policy sends runs different ways. If it does so by one total alone, such as
    the time spent, the legend gives the rule at the four busiest.

    Args:
        mdp: The model.
        result: A Solution or a Policy.
        positions: ``{state: (x, y)}``. By default the model's own coordinates are used, and a graph
            that has none is laid out by its distances.
        unit: The unit of the cost, for the legend.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The policy does not fit the model, or ``positions`` lacks a state.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> ax = rm.plots.routes(mdp, rm.solve(mdp, rm.AVaR(0.95)), unit="min")
    """
    model, policy = model_of(mdp), part(result, "policy", Policy)
    seen, scene = traffic(mdp, policy), scene_of(model, positions)

    ax = axes(ax)
    scenery = draw(ax, scene)
    widest = 7 if len(scene.points) <= MOST_NAMED else 4
    least = 0.2 if scene.cells is None else 0.05  # on a grid, stray runs cross most edges
    used = matplotlib("collections").LineCollection(
        [scene.points[list(edge)] for edge in seen.crossings],
        linewidths=[least + widest * count / seen.runs for count in seen.crossings.values()],
        colors=BLUE,
        capstyle="round",
    )
    ax.add_collection(used, autolim=False)
    entries = [
        (sample(color=BLUE, linewidth=least + widest * share), name)
        for share, name in ((1, f"all {seen.runs:,} runs"), (0.1, "10%"))
    ]
    forks = _draw_forks(ax, scene, table_of(policy).lean, seen, unit) if scene.cells is None else []
    side_legend(ax, entries + scenery + forks)
    return ax


def _draw_forks(ax: "Axes", scene: Scene, table: PolicyTable, seen: Traffic, unit: str) -> Entries:
    model = scene.model
    strays = {}  # by fork: how often its runs left its busiest way
    for state, taken in seen.counts.items():
        times = np.bincount(headings(model, np.array(list(taken))), list(map(len, taken.values())))
        if np.count_nonzero(times) > 1:
            strays[state] = times.sum() - times.max()
    if not strays:
        return []
    forks = sorted(strays, key=lambda state: -strays[state])
    (marks,) = ax.plot(*scene.points[forks].T, zorder=3.5, **_FORK)
    if table.kind != "deterministic" or table.counters or table.stages > 1 or table.discount < 1:
        return [(marks, "fork")]
    entries = [(marks, f"fork, by {text(table.column)} so far")]
    for state in forks[:_MOST_FORKS]:
        name = text(model.states[state], 20)
        turns = _turns(model, table, state, seen.counts[state], unit * (table.column == "cost"))
        entries.append((sample(linestyle=""), "\n  ".join([f"at {name}:", *turns])))
        if len(scene.points) > MOST_NAMED:
            ax.annotate(name, scene.points[state], (6, 6), textcoords="offset points", fontsize=8)
    return entries


def _turns(
    model: Model, table: PolicyTable, state: int, taken: dict[int, list[float]], unit: str
) -> list[str]:
    """A line for each way out of a fork, with the total from which the runs took it."""
    since = table.plans[0][1].rows(np.array([table.index[model.states[state]]])).since
    ways = headings(model, np.array(list(taken))).tolist()
    begins = sorted(
        (int(since[max(rule - 1, 0)]), way)
        for way, counts in zip(ways, taken.values(), strict=True)
        for rule in np.unique(np.searchsorted(since, np.add(counts, SLIP), "right"))
    )
    turns = [next(same) for _, same in groupby(begins, key=lambda turn: turn[1])]
    totals = [f"{worth(steps, table.step or 1.0):.5g} {text(unit)}".rstrip() for steps, _ in turns]
    when = [f"below {totals[1]}", *(f"from {total}" for total in totals[1:])]
    lines = [
        f"{moment}, " + ("stay" if way == state else f"to {text(model.states[way], 20)}")
        for moment, (_, way) in zip(when, turns, strict=True)
    ]
    return lines if len(lines) <= _MOST_TURNS else [*lines[: _MOST_TURNS - 1], "and so on"]
