"""The routes that a policy takes through a graph."""

import random
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.simulation import simulate
from ..core.arrays import Floats, owners
from ..model.mdp import MDP, model_of
from ..policies.policy import Policy
from . import layout
from .canvas import BLUE, annotate, axes, legend, matplotlib, sample, text
from .grids import draw_ends, draw_map, is_grid
from .inputs import part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_RUNS = 1000
_MOST_MOVES = 100_000  # no run begins after so many, in all
_MOST_NAMED = 40


def routes(
    mdp: MDP, result: Any, *, positions: Mapping[Any, Any] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The model's graph, each edge as wide as the share of runs that cross it.

    ``result`` is a Solution or a Policy, which is run up to 1,000 times with a fixed seed.
    ``positions`` is ``{state: (x, y)}``. Without it a grid world is drawn on its map, and any
    other graph is laid out by its distances.
    """
    crossings, runs = _crossings(mdp, part(result, "policy", Policy))
    points = None if positions is None else layout.given(mdp.states, positions)

    ax = axes(ax)
    if points is None and is_grid(mdp):
        points, scenery = np.array(mdp.states, float)[:, ::-1], draw_map(ax, mdp)
    else:
        points, scenery = _draw_graph(ax, mdp, points), []
    widest = 7 if len(points) <= _MOST_NAMED else 4
    used = matplotlib("collections").LineCollection(
        [points[list(edge)] for edge in crossings],
        linewidths=[0.2 + widest * count / runs for count in crossings.values()],
        colors=BLUE,
        capstyle="round",
    )
    ax.add_collection(used, autolim=False)
    entries = [
        (sample(color=BLUE, linewidth=0.2 + widest * share), name)
        for share, name in ((1, f"all {runs:,} runs"), (0.1, "10%"))
    ]
    entries += scenery + draw_ends(ax, mdp, points)
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=1)
    return ax


def _draw_graph(ax: "Axes", mdp: MDP, points: Floats | None) -> Floats:
    """Draw every edge in grey, and return the points, which are laid out if there are none."""
    model = model_of(mdp).full
    pairs = np.unique(owners(model.spans) * model.size + model.target)
    edges = np.column_stack(np.divmod(pairs, model.size))
    if points is None:
        points = layout.by_distance(model.size, edges, int(model.start.argmax()))
    small = model.size <= _MOST_NAMED
    # One line with gaps draws far faster than a collection of many.
    roads = np.concatenate([points[edges], np.full((len(edges), 1, 2), np.nan)], axis=1)
    ax.plot(*roads.reshape(-1, 2).T, color="0.8", linewidth=0.8 if small else 0.4, zorder=1)
    if small:
        ax.plot(*points.T, "o", color="white", mec="black", markersize=8, zorder=3)
        for state, point in zip(mdp.states, points, strict=True):
            annotate(ax, text(state, 20), point, (0, 11), "center")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.12 if small else 0.03)
    ax.set_axis_off()
    return points


def _crossings(mdp: MDP, policy: Policy) -> tuple[Counter[tuple[int, int]], int]:
    """How many runs cross each edge, and how many runs there were."""
    simulate(mdp, policy, 1)  # refuses a policy that does not fit the model, or may never arrive
    model, draws, robot = model_of(mdp).full, random.Random(0), policy.controller(seed=1)
    starts = np.flatnonzero(model.start)
    crossings: Counter[tuple[int, int]] = Counter()
    runs = moves = 0
    while runs < _MOST_RUNS and moves < _MOST_MOVES:
        robot.reset()
        x, paid, crossed = draws.choices(starts, model.start[starts].tolist())[0], 0.0, set()
        while not model.goal[x] and moves < 10 * _MOST_MOVES:
            action = robot.act(mdp.states[x], paid)
            offered = range(model.choices[x], model.choices[x + 1])
            choice = next(c for c in offered if mdp.actions[model.action[c]] == action)
            low, high = model.outcomes[choice : choice + 2]
            outcome = draws.choices(range(low, high), model.probability[low:high].tolist())[0]
            if model.target[outcome] != x:
                crossed.add((int(x), int(model.target[outcome])))
            x, paid, moves = model.target[outcome], float(model.cost[outcome]), moves + 1
        crossings.update(crossed)
        runs += 1
    return crossings, runs
