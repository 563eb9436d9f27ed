"""A policy as arrows on a grid world."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..errors import ModelError
from ..model.mdp import MDP, model_of
from ..policies.policy import Policy
from ..readers.grids import _MOVES
from ..support.arguments import number
from .canvas import BLUE, ORANGE, axes, legend, matplotlib, sample, text
from .inputs import part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ARROWS = 25  # along a side
_FREE, _HAZARD, _WALL = range(3)
_FILLS = ["#ffffff", "#fbdccb", "#a6a6a6"]
_IN_CELLS: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "xy"}
_ARROW: dict[str, Any] = {"color": BLUE, "pivot": "mid", "headwidth": 4.5}


def arrows(
    mdp: MDP, result: Any, *, spent: float = 0, unit: str = "", ax: "Axes | None" = None
) -> "Axes":
    """The move of a Solution or a Policy in each cell of a ``grid_world``, with ``spent`` paid.

    A random choice has an arrow for each move, as long as it is likely. On a large map, only every
    few cells have an arrow. A policy that counts its stages is shown at the first.
    """
    model_of(mdp)
    if not is_grid(mdp):
        raise ModelError("arrows takes a model from grid_world. For any other, try routes.")
    cells, rules = np.array(mdp.states), part(result, "policy", Policy).to_frame()
    if not set(rules["state"]) <= set(mdp.states) or not set(rules["action"]) <= set(_MOVES):
        raise ModelError("The policy is not one for this map.")
    spent = number(spent, "spent", 0)
    holds = (rules["spent_from"] <= spent) & (spent < rules["spent_below"])
    rules = rules[holds & (rules.get("stage", 0) == 0)]
    rules = rules.assign(probability=rules["probability"] * rules.get("plan_probability", 1))
    stride = math.ceil((cells.max() + 1) / _MOST_ARROWS)
    offset = np.minimum(stride // 2, cells.max(axis=0))
    where = np.array(rules["state"].tolist()).reshape(-1, 2)
    rules = rules[(where % stride == offset).all(axis=1)]
    moves = rules.groupby(["state", "action"], as_index=False).agg({"probability": "sum"})

    ax = axes(ax)
    entries = draw_map(ax, mdp) + draw_ends(ax, mdp, cells[:, ::-1])
    row, column = np.array(moves["state"].tolist()).reshape(-1, 2).T
    length = 0.62 * stride * moves["probability"].to_numpy()
    down, across = np.array([_MOVES[move] for move in moves["action"]]).reshape(-1, 2).T * length
    ax.quiver(column, row, across, down, width=0.08 * stride, **_IN_CELLS, **_ARROW)
    ax.set_title(f"with {spent:g} {text(unit)}".rstrip() + " spent", fontsize=10)
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=1)
    return ax


def is_grid(mdp: MDP) -> bool:
    """Whether the model has the states and the actions of a grid world."""
    return set(mdp.actions) <= set(_MOVES) and all(
        isinstance(state, tuple) and tuple(map(type, state)) == (int, int) and min(state) >= 0
        for state in mdp.states
    )


def draw_map(ax: "Axes", mdp: MDP) -> list[tuple[Any, str]]:
    """Draw the cells, and return the legend's entries."""
    model, cells = model_of(mdp).full, np.array(mdp.states)
    kinds = np.full(cells.max(axis=0) + 1, _WALL, np.int8)
    kinds[tuple(cells.T)] = _FREE
    if "hazards" in model.columns:
        kinds[tuple(cells[model.target[model.columns["hazards"] > 0]].T)] = _HAZARD
    ax.imshow(kinds, cmap=matplotlib("colors").ListedColormap(_FILLS), vmin=_FREE, vmax=_WALL)
    ax.set(xlabel="column", ylabel="row")
    ax.locator_params(integer=True, min_n_ticks=1)
    return [
        (sample(marker="s", color=_FILLS[kind], linestyle="", markersize=10), name)
        for kind, name in ((_HAZARD, "hazard"), (_WALL, "wall"))
        if (kinds == kind).any()
    ]


def draw_ends(ax: "Axes", mdp: MDP, points: Floats) -> list[tuple[Any, str]]:
    """Mark the starts and the goals, given each state's (x, y), and return the legend's entries."""
    starts, goals = points[model_of(mdp).full.start > 0].T, points[model_of(mdp).full.goal].T
    (start,) = ax.plot(*starts, "s", mfc="none", mec="black", mew=1.3, ms=13, zorder=4)
    (goal,) = ax.plot(*goals, "*", color=ORANGE, mec="black", ms=15, zorder=4)
    return [(start, "start"), (goal, "goal")]
