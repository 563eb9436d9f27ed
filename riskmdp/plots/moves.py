"""A policy at one moment, as an arrow in each state."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.binding import as_table, indices
from ..core.arrays import Floats, Ints, owners
from ..core.automaton import Automaton
from ..core.places import rotated
from ..core.tolerances import STEP_TOL
from ..errors import ModelError
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..policies.table import PolicyTable
from ..readers.grids import MOVES
from ..support.arguments import number, whole
from .canvas import BLUE, Axes, axes, side_legend, text
from .missions import draw_regions, progress_value
from .scenery import Scene, draw, headings, scene_of
from .shared_map import SharedMap

_MAX_ARROWS = 25  # along a side of a grid
_ARROW: dict[str, Any] = {"color": BLUE, "angles": "xy", "scale_units": "xy", "scale": 1}


def arrows(
    mdp: MDP,
    result: Any,
    *,
    spent: float = 0,
    resources: Mapping[str, float] | None = None,
    stage: int = 0,
    progress: str | None = None,
    positions: Mapping[Any, Any] | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """A policy's move in each cell of a map, or at each node of a graph, at one moment of a run.

    A random choice has an arrow for each move, as long as it is likely. On a large map, only every
    few cells have an arrow.

    Args:
        mdp: The model.
        result: A Solution, or any policy that ``evaluate`` takes.
        spent: The cost so far; under a discount, the discounted cost.
        resources: ``{name: amount}`` used so far. One that is left out is at 0.
        stage: The number of actions so far.
        progress: How far a mission has come, in the words of the policy's column ``progress``; by
            default, as at the start.
        positions: ``{state: (x, y)}``, in place of the model's own coordinates or a layout.
        unit: The unit of the cost, for the title.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The policy is not one for this model, or no run has such a moment.

    Example:
        >>> mdp = rm.grid_world(["....", "SHHG"])
        >>> rm.plots.arrows(mdp, rm.solve(mdp, rm.AVaR(0.9)), spent=4).get_title()
        'with 4 spent'
    """
    table = as_table(model := model_of(mdp), result, everywhere=True).lean
    totals, stage = _totals(model, spent, resources), whole(stage, "stage", 0)
    if model.timing.stages and stage >= model.timing.stages:
        raise ModelError(f"stage counts from 0, so the last is {model.timing.stages - 1}.")
    if table.automaton and progress is None:
        progress = _first_progress(model, table.automaton)
    values = [] if progress is None else [progress_value(table.automaton, progress)]
    state, choice, chance = _choices(model, table, totals, values, stage)
    scene = scene_of(SharedMap.of(model), positions)

    ax = axes(ax)
    entries = draw(ax, scene) + draw_regions(ax, scene, progress)
    (_on_graph if scene.cells is None else _on_grid)(ax, scene, state, choice, chance)
    title = [f"with {totals['cost']:g} {text(unit)}".rstrip() + " spent"]
    title += [f"{text(name)} at {totals[name]:g}" for name in table.resources]
    title += [f"at stage {stage}"] if table.stages > 1 else []
    ax.set_title(
        ("" if progress is None else f"{text(progress, 60)}; ") + ", ".join(title), fontsize=10
    )
    side_legend(ax, entries)
    return ax


def _totals(model: Model, spent: float, resources: Mapping[str, float] | None) -> dict[str, float]:
    given = {} if resources is None else resources
    if not isinstance(given, Mapping):
        raise ModelError(f"resources is a dict {{name: amount}}, not a {type(given).__name__}.")
    totals = dict.fromkeys(model.full.columns, 0.0)
    totals["cost"] = number(spent, "spent", -math.inf if model.signed else 0)
    for name, amount in given.items():
        totals[model.validate_column(name)] = number(amount, f"The amount of {name!r}", 0)
    return totals


def _first_progress(model: Model, automaton: Automaton) -> str:
    """The progress at the likeliest start from which the mission goes on."""
    first = automaton.first(np.arange(len(model.states)), {})
    return automaton.words[first[(model.world.start * (first < automaton.done)).argmax()]]


def _choices(
    model: Model, table: PolicyTable, totals: dict[str, float], progress: list[int], stage: int
) -> tuple[Ints, Ints, Floats]:
    """The rules that hold at a moment: the model's state, its choice, and the probability."""
    foreign = ModelError("The policy is not one for this map or graph.")
    if not set(table.resources) <= totals.keys():
        raise foreign
    layout, states = table.layout, np.arange(len(table.states))
    levels = [c._replace(rounding="down").first(states, totals) for c in layout.counters]
    rows = layout.encode([*progress, *levels, min(stage, table.stages - 1)], states)
    steps = totals[table.column] / table.step + STEP_TOL if table.step else 0.0
    found = []
    for share, whole_plan in table.plans:
        rules = whole_plan.rows(rows)
        holds = (~rules.changes() | (rules.since <= steps)) & (steps < rules.until())
        chance = share * rules.probability
        found.append((owners(rules.bounds)[holds], rules.action[holds], chance[holds]))
    state, action, chance = map(np.concatenate, zip(*found, strict=True))

    world, width = model.world, len(model.actions)
    state = indices(table.states, model.states)[state]
    action = indices(table.actions, model.actions)[action]
    pairs = pd.Index(owners(world.choices) * width + world.action)
    choice = pairs.get_indexer(state * width + action)
    acts = np.diff(world.choices)[state] > 0  # a dict may give a goal any action
    if (state < 0).any() or (action[acts] < 0).any() or (choice[acts] < 0).any():
        raise foreign
    return state[acts], choice[acts], chance[acts]


def _joined(state: Ints, way: Ints, chance: Floats) -> tuple[Ints, Ints, Floats]:
    """One arrow for each state and way out of it."""
    pairs, place = np.unique(np.column_stack([state, way]), axis=0, return_inverse=True)
    return pairs[:, 0], pairs[:, 1], np.bincount(place.ravel(), chance).astype(float)


def _on_grid(ax: "Axes", scene: Scene, state: Ints, choice: Ints, chance: Floats) -> None:
    assert scene.cells is not None
    model, cells = scene.model, scene.cells - scene.cells.min(axis=0)
    stride = math.ceil((cells.max() + 1) / _MAX_ARROWS)
    shown = (cells[state] % stride == np.minimum(stride // 2, cells.max(axis=0))).all(axis=1)
    board = model.places.board if model.places else None
    if board:  # no run stands on the cliff, though the table has actions there
        shown &= np.array(board.cells)[tuple(scene.cells[state].T[::-1])] != "cliff"
    state, action, chance = _joined(state[shown], model.world.action[choice[shown]], chance[shown])
    moves = [board.moves[name] if board else MOVES[str(name)] for name in model.actions]
    ways, size = np.array(moves, float)[:, ::-1], float(stride)
    if model.places and model.places.floor:  # where y runs up, and the unit is a metre
        ways, size = rotated(ways * [1, -1], model.places.floor.yaw), size * model.places.cell
    (x, y), (u, v) = scene.points[state].T, ways[action].T * 0.62 * size * chance
    ax.quiver(x, y, u, v, width=0.08 * size, units="xy", pivot="mid", headwidth=4.5, **_ARROW)


def _on_graph(ax: "Axes", scene: Scene, state: Ints, choice: Ints, chance: Floats) -> None:
    state, target, chance = _joined(state, headings(scene.model.world, choice), chance)
    tails = scene.points[state]
    (x, y), (u, v) = tails.T, (scene.points[target] - tails).T * 0.7 * chance
    width = 0.007 if len(state) <= 100 else 0.002
    ax.quiver(x, y, u, v, width=width, headwidth=4, minlength=0, zorder=2, **_ARROW)
