"""The routes that a policy takes, and the nodes at which it turns by what has been spent."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import groupby
from string import ascii_uppercase
from typing import Any

import numpy as np

from ..analysis.binding import as_table, indices
from ..core.arrays import Ints
from ..core.steps import from_steps
from ..core.tolerances import STEP_TOL
from ..errors import ModelError
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..policies.table import PolicyTable
from ..support.arguments import number
from .canvas import (
    BLUE,
    ORANGE,
    Axes,
    Entries,
    annotate,
    axes,
    matplotlib,
    sample,
    side_legend,
    text,
)
from .missions import draw_legs, draw_regions
from .runs import Counts, Traffic, traffic
from .scenery import MAX_NAMED, Scene, draw, headings, scene_of
from .shared_map import SharedMap

_MAX_FORKS = 3  # in the legend
_MAX_TURNS = 4  # of one fork
_FORK: dict[str, Any] = {"marker": "D", "color": ORANGE, "mec": "black", "linestyle": "", "ms": 7}


def routes(
    mdp: MDP,
    result: Any,
    *,
    worst: float = 1.0,
    positions: Mapping[Any, Any] | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """The model's map or graph, each edge as wide as the share of runs that cross it.

    The policy is run up to 1,000 times with a fixed seed. On a graph, a diamond marks each fork: a
    node at which the policy sends runs different ways. If it does so by one total alone, such as
    the time spent, the legend gives the rule at the three busiest.

    With a mission, the stops and the zones are marked, and each leg has a colour. A leg ends where
    the progress changes, and is drawn on its own right.

    Args:
        mdp: The model.
        result: A Solution, or any policy that ``evaluate`` takes.
        worst: Draw only this share of the runs, those that cost most, out of up to 4,000.
        positions: ``{state: (x, y)}``. By default the model's own coordinates are used, and a graph
            that has none is laid out by its distances.
        unit: The unit of that total, for the legend.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The policy does not fit the model, or ``positions`` lacks a state.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> ax = rm.plots.routes(mdp, rm.solve(mdp, rm.AVaR(0.95)), unit="min")
    """
    if not 0 < number(worst, "worst") <= 1:
        raise ModelError(f"worst is a share of the runs, such as 0.05 for 5%; not {worst}.")
    table = as_table(model := model_of(mdp), result).lean
    seen, scene = traffic(mdp, table, worst), scene_of(SharedMap.of(model), positions)

    ax = axes(ax)
    scenery = draw(ax, scene) + draw_regions(ax, scene)
    widest = 4 if len(scene.points) > MAX_NAMED else 5 if model.mission else 7
    least = 0.2 if scene.cells is None else 0.05  # on a grid, stray runs cross most edges
    if model.mission:
        scenery = draw_legs(ax, scene, seen.legs, least, widest / seen.runs) + scenery
    else:
        crossings = seen.legs[0].crossings
        used = matplotlib("collections").LineCollection(
            [scene.points[list(edge)] for edge in crossings],
            linewidths=[least + widest * count / seen.runs for count in crossings.values()],
            colors=BLUE,
            capstyle="round",
        )
        ax.add_collection(used, autolim=False)
    colour = "0.5" if model.mission else BLUE
    runs = f"all {seen.runs:,} runs"
    if worst < 1:
        runs = f"the worst {seen.runs:,}\nof {seen.simulated:,} runs"
    entries = [
        (sample(color=colour, linewidth=least + widest * share), name)
        for share, name in ((1, runs), (0.1, "10%"))
    ]
    forks = _draw_forks(ax, scene, table, seen, unit) if scene.cells is None else []
    side_legend(ax, entries + scenery + forks)
    return ax


def _draw_forks(ax: "Axes", scene: Scene, table: PolicyTable, seen: Traffic, unit: str) -> Entries:
    model = scene.model
    if not (forks := _forks(model, seen.counts)):
        return []
    (marks,) = ax.plot(*scene.points[np.mod(forks, len(model.states))].T, zorder=3.7, **_FORK)
    if model.mission or table.memories or table.stages > 1 or table.discount < 1:
        return [(marks, "fork")]
    plan = int(np.argmax([share for share, _ in table.plans]))
    (share, rules), counts = table.plans[plan], seen.counts[plan]
    told: Entries = []
    for state in _forks(model, [counts]):
        own = rules.rows(indices([model.states[state]], table.states))
        if len(told) == _MAX_FORKS or (own.probability < 1).any():
            continue
        name = text(model.states[state], 20)
        turns = _turns(model, state, counts[state], own.since, table.step or 1.0, unit)
        if len(scene.points) > MAX_NAMED:  # the nodes bear no names, which would overlap
            letter = ascii_uppercase[len(told)]
            annotate(ax, letter, scene.points[state], (0, 8), "center")
            name = f"{letter} ({name})"
        told.append((sample(linestyle=""), "\n  ".join([f"at {name}:", *turns])))
    title = f"fork, by {text(table.column)} so far" if told else "fork"
    if told and len(table.plans) > 1:
        title += f";\nin {share:.0%} of the runs:"
    return [(marks, title), *told]


def _forks(model: Model, plans: list[Counts]) -> list[int]:
    """The states that runs left in several ways, by how many did not take the busiest one."""
    times: dict[int, Counter[int]] = defaultdict(Counter)
    for counts in plans:
        for state, taken in counts.items():
            ways = headings(model.full, np.array(list(taken)))
            for way, runs in zip(ways, taken.values(), strict=True):
                times[state][way] += len(runs)
    forks = [state for state, ways in times.items() if len(ways) > 1]
    return sorted(forks, key=lambda state: max(times[state].values()) - times[state].total())


def _turns(
    model: Model, state: int, taken: dict[int, list[float]], since: Ints, step: float, unit: str
) -> list[str]:
    """A line for each way out of a fork, with the total from which the runs took it."""
    ways = headings(model.full, np.array(list(taken))).tolist()
    begins = sorted(
        (int(since[max(rule - 1, 0)]), way)
        for way, counts in zip(ways, taken.values(), strict=True)
        for rule in np.unique(np.searchsorted(since, np.add(counts, STEP_TOL), "right"))
    )
    turns = [next(same) for _, same in groupby(begins, key=lambda turn: turn[1])]
    totals = [f"{from_steps(steps, step):.5g} {text(unit)}".rstrip() for steps, _ in turns]
    when = [f"below {totals[1]}", *(f"from {total}" for total in totals[1:])]
    lines = [
        f"{moment}, " + ("stay" if way == state else f"to {text(model.states[way], 20)}")
        for moment, (_, way) in zip(when, turns, strict=True)
    ]
    return lines if len(lines) <= _MAX_TURNS else [*lines[: _MAX_TURNS - 1], "and so on"]
