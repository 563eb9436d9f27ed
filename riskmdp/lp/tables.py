"""The values that the Pyomo model holds, as a table in the user's labels."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints, owners_of
from ..core.steps import from_steps
from ..dp.grid import Grid
from ..methods.pricing.columns import Mixture
from .model.frame import suffixes
from .model.manager import ModelManager
from .model.occupancies import OccupancyFormulation

OWN_COLUMNS = "state", "spent", "stage", "progress", "action", "rho", "dual", "rc"


def occupancy_frame(manager: ModelManager, mixture: Mixture) -> pd.DataFrame:
    """``OccupancyLP.to_frame``, for a model that holds this mixture."""
    formulation, grid = manager.formulation, manager.grid
    if not isinstance(formulation, OccupancyFormulation):
        breaks = np.arange(grid.lowest_spent, formulation.cap) + 1
        parts = [(weight, column.occupancy(breaks)) for weight, column in mixture]
        cells = np.concatenate([one.choice + 1j * one.spent for _, one in parts])
        amounts = np.concatenate([weight * one.amount for weight, one in parts])
        cells, cell = np.unique(cells[amounts > 0], return_inverse=True)
        labels = _labels(manager, grid, cells.real.astype(np.int64), cells.imag.astype(np.int64))
        return pd.DataFrame(labels | {"rho": np.bincount(cell, amounts[amounts > 0])})
    mdp = formulation.layered
    columns = _labels(manager, grid, mdp.choice, mdp.y[mdp.node]) | {"rho": formulation.values()}
    if duals := suffixes(manager.model, "dual"):
        by_node = np.full(mdp.size, np.nan)
        by_node[~mdp.is_goal] = _looked_up(duals, formulation.flow.values())
        columns["dual"] = by_node[mdp.node]
    if reduced := suffixes(manager.model, "rc"):
        columns["rc"] = _looked_up(reduced, formulation.variables)
    return pd.DataFrame(columns)


def _labels(manager: ModelManager, grid: Grid, choice: Ints, spent: Ints) -> dict[str, Any]:
    """The columns that say where each of some choices is taken."""
    model, augmented = manager.discretisation.model, grid.augmented
    state = owners_of(grid.model.choices, choice)

    def named(labels: Any, index: Ints) -> pd.Series:
        return pd.Series(np.fromiter(labels, object, len(labels))[index], dtype=object)

    totals = {grid.column: from_steps(spent, grid.step).astype(float)}
    for counter in augmented.layout.counters:
        totals[counter.column] = from_steps(augmented.level(counter, state), counter.step)
    columns = {
        "state": named(model.states, augmented.layout.user_state(state)),
        "spent": totals.pop("cost", np.full(len(state), np.nan)),  # y may count a resource
        "stage": augmented.layout.stage(state),
    }
    if model.mission:
        columns["progress"] = named(model.mission.automaton.words, augmented.layout.value(0, state))
    columns |= {
        f"resource_{name}" if name in OWN_COLUMNS else name: totals[name] for name in totals
    }
    return columns | {"action": named(model.actions, grid.model.action[choice])}


def _looked_up(among: list[Any], parts: Any) -> list[float]:
    """Each part's value in the first suffix that has one, or NaN."""
    return [next((suffix[part] for suffix in among if part in suffix), np.nan) for part in parts]
