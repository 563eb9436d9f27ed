"""A model as a table of outcomes, with the user's labels."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import owners_of
from ..readers.record import COLUMNS
from ..support.display import MAX_ROWS
from .record import Model


def outcome_frame(model: Model) -> pd.DataFrame:
    """Every outcome, grouped by state and action."""
    full = model.full
    action = np.repeat(full.action, np.diff(full.outcomes))
    states = _column(model.states)
    labels = states[full.source], _column(model.actions)[action], states[full.target]
    data = dict(zip(COLUMNS, (*labels, full.probability), strict=False))
    return pd.DataFrame(data | full.columns, copy=True)


def first_rows(model: Model) -> Iterator[tuple[object, ...]]:
    """The rows that a notebook shows, at a cost that does not grow with the model."""
    full = model.full
    shown = np.arange(min(len(full.target), MAX_ROWS))
    choice = owners_of(full.outcomes, shown)
    return zip(
        (model.states[x] for x in owners_of(full.choices, choice)),
        (model.actions[u] for u in full.action[choice]),
        (model.states[x] for x in full.target[shown]),
        *(values[shown].tolist() for values in (full.probability, *full.columns.values())),
        strict=True,
    )


def _column(labels: Sequence[Hashable]) -> NDArray[Any]:
    """Labels as a flat array, which numpy would not make of tuples by itself."""
    if all(type(label) is int and abs(label) < 2**63 for label in labels):
        return np.array(labels, np.int64)
    return np.fromiter(labels, object, len(labels))
