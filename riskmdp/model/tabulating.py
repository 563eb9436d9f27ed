"""A model as a table of outcomes, with the user's labels."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import owners, owners_of
from ..readers.record import COLUMNS
from ..support.display import MAX_ROWS
from .record import Model


def outcome_frame(model: Model) -> pd.DataFrame:
    """Every outcome, grouped by state and action."""
    world = model.world
    action = np.repeat(world.action, np.diff(world.outcomes))
    states = label_column(model.states)
    labels = states[world.source], label_column(model.actions)[action], states[world.target]
    data = dict(zip(COLUMNS, (*labels, world.probability), strict=False))
    return pd.DataFrame(data | world.columns, copy=True)


def observation_frame(model: Model) -> pd.DataFrame:
    """Each choice that was fitted, with its number of observations."""
    world, state = model.world, owners(model.world.choices)
    observed = model.fit.observed_of(state, world.action) if model.fit else np.zeros(0)
    order = np.argsort(observed, kind="stable")[: np.isfinite(observed).sum()]
    labels = (
        label_column(model.states)[state[order]],
        label_column(model.actions)[world.action[order]],
    )
    return pd.DataFrame({"state": labels[0], "action": labels[1], "observed": observed[order]})


def first_rows(model: Model) -> Iterator[tuple[object, ...]]:
    """The rows that a notebook shows, at a cost that does not grow with the model."""
    world = model.world
    shown = np.arange(min(len(world.target), MAX_ROWS))
    choice = owners_of(world.outcomes, shown)
    return zip(
        (model.states[x] for x in owners_of(world.choices, choice)),
        (model.actions[u] for u in world.action[choice]),
        (model.states[x] for x in world.target[shown]),
        *(values[shown].tolist() for values in (world.probability, *world.columns.values())),
        strict=True,
    )


def label_column(labels: Sequence[Hashable]) -> NDArray[Any]:
    """Labels as a flat array, which numpy would not make of tuples by itself."""
    if all(type(label) is int and abs(label) < 2**63 for label in labels):
        return np.array(labels, np.int64)
    return np.fromiter(labels, object, len(labels))
