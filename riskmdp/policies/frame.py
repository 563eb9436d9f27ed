"""A policy's rules as a table."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, owners
from ..core.rules import Rules
from ..core.steps import from_steps
from .table import PolicyTable


def rules_frame(table: PolicyTable) -> pd.DataFrame:
    """``Policy.to_frame``."""
    frames = []
    for plan, (share, rules) in enumerate(table.plans):
        first = {"plan": plan, "plan_probability": share} if len(table.plans) > 1 else {}
        frame = pd.DataFrame(first | _columns(table, rules))
        for counter in table.layout.counters:
            frame = _joined(frame, *_ends(counter.column))
        frames.append(frame)
    frame = pd.concat(frames, ignore_index=True)
    for name, labels in ("state", table.states), ("action", table.actions):
        named = np.fromiter(labels, object, len(labels))[frame[name].to_numpy()]
        frame[name] = pd.Series(named, dtype=object)
    if table.automaton:
        frame["progress"] = np.array(table.automaton.words, object)[frame["progress"].to_numpy()]
    return frame


def _columns(table: PolicyTable, rules: Rules) -> dict[str, Any]:
    row, layout = owners(rules.bounds), table.layout
    columns: dict[str, Any] = {"stage": layout.stage(row)} if table.stages > 1 else {}
    columns |= {"progress": layout.value(0, row)} if table.automaton else {}
    lowest = -np.inf if table.signed else 0.0
    columns |= {"state": layout.user_state(row), "spent_from": lowest, "spent_below": np.inf}

    def interval(column: str, begins: Floats, ends: Floats, step: float) -> None:
        span = from_steps(begins, step), from_steps(ends, step)
        columns.update(zip(_ends(column), span, strict=True))

    begins = np.where(rules.changes(), rules.since, lowest)
    interval(table.column, begins, rules.until(), table.step or 1.0)
    for counter in layout.counters:
        level = layout.value(layout.memories.index(counter), row).astype(float)
        ends = np.where(level < counter.cap, level + 1, np.inf)
        interval(counter.column, level, ends, counter.step)
    return columns | {"action": rules.action, "probability": rules.probability}


def _ends(column: str) -> tuple[str, str]:
    """The names of the two columns that bound a total."""
    name = {"cost": "spent", "spent": "resource_spent"}.get(column, column)
    return f"{name}_from", f"{name}_below"


def _joined(frame: pd.DataFrame, begin: str, end: str) -> pd.DataFrame:
    """Join the rules that differ only in neighbouring intervals of one resource."""
    others = [name for name in frame.columns if name not in (begin, end)]
    frame = frame.sort_values([*others, begin])
    before = frame.shift()
    goes_on = (frame[others] == before[others]).all(axis=1) & (frame[begin] == before[end])
    joined = frame[~goes_on].copy()
    joined[end] = frame[end][~goes_on.shift(-1, fill_value=False)].to_numpy()
    place = [name for name in frame.columns if name not in ("action", "probability")]
    return joined.sort_values(place, kind="stable")
