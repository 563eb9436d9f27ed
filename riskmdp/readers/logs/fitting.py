"""The rows of the model that is fitted to a log."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Flags, Floats, Ints
from ...core.fit import Fit
from ...errors import ModelError
from ...support.labels import show, suggest
from ..ends import StateIndex, as_start, locate
from ..groups import first_of, group_of, largest_by
from ..reach import fewest_moves
from ..record import Rows, needs_goal
from ..setbacks import add_setbacks, validate_caution
from ..tables.table import Table
from .binning import binned
from .order import Remarks
from .steps import Steps, read_steps
from .transitions import RunEnds

_CLOSE_RUNS = "With no next_state, end each run with a row that has its last state and no action."


@dataclass(eq=False, frozen=True)
class _Fitted:
    """The outcomes of a log, with their frequencies. It is small, and is kept for other goals."""

    states: list[Hashable]
    actions: list[Hashable]
    source: Ints
    action: Ints
    target: Ints
    probability: Floats
    columns: dict[str, Floats]
    fit: Fit
    largest: dict[str, Floats]  # per outcome: the most that its action was seen to pay
    skipped: dict[str, str]
    seen_at: NDArray[Any]  # per state: the first row of the log that has it


def log_rows(
    table: Table, start: Any, goal: Any, caution: object, ending: Mapping[str, Any]
) -> Rows:
    """Read the arguments of ``from_runs``."""
    caution, remarks = validate_caution(caution), Remarks(table)
    steps = read_steps(table, remarks)
    if start is None:
        if steps.ends is None:
            raise ModelError("The log has no column 'run' to say where runs began. Give start=.")
        start = as_start(steps.states, steps.ends.starts / steps.ends.starts.sum())
    paid: Any = ending.get("terminal_cost")
    own = {name: ending.get(name) for name in ("stages", "discount", "failure_cost")}
    own["terminal_cost"] = list(paid.keys()) if hasattr(paid, "keys") else []
    try:
        rows = _rows(_fit(table, steps, caution), own, start, goal)
    except ModelError as error:
        is_open = steps.ends is not None and bool(steps.ends.is_open.all())
        raise ModelError(" ".join([str(error), *remarks, *[_CLOSE_RUNS] * is_open])) from None
    if steps.ends:
        _note_cut_off(steps.ends, rows, own, remarks)
    rows.warnings = [*remarks, *rows.warnings]
    return rows


def _fit(table: Table, steps: Steps, caution: float) -> _Fitted:
    choice = group_of(steps.source, steps.action)
    each, observed = first_of(choice), np.bincount(choice, steps.count).astype(float)
    row, count, columns = binned(group_of(choice, steps.target), steps.count, steps.columns)
    largest = {name: largest_by(choice, values) for name, values in steps.columns.items()}
    seen_at = np.full(len(steps.states), len(table.frame) - 1)
    for column in steps.source, steps.target:
        np.minimum.at(seen_at, column, steps.row)
    return _Fitted(
        steps.states,
        steps.actions,
        steps.source[row],
        steps.action[row],
        steps.target[row],
        count / observed[choice[row]],
        columns,
        Fit(steps.source[each], steps.action[each], observed, caution),
        {name: values[choice[row]] for name, values in largest.items()},
        steps.skipped,
        table.frame.index[seen_at].to_numpy(),
    )


def _rows(fitted: _Fitted, ending: Mapping[str, Any], start: Any, goal: Any) -> Rows:
    weights, found = locate(fitted.states, start, goal)
    outcomes = fitted.source, fitted.action, fitted.target, fitted.probability
    rows = Rows(fitted.states, fitted.actions, *outcomes, dict(fitted.columns), weights, found)
    rows.skipped = fitted.skipped
    add_setbacks(rows, fitted.fit, fitted.largest)
    rows.again = partial(_rows, fitted, ending, start=as_start(rows.states, weights), goal=found)
    rows.advice = "The model has only the steps that are in the log."
    if len(stuck := np.flatnonzero(_is_stuck(rows, ending))):
        x = stuck[0]
        hint = suggest(rows.states[x], rows.states) if isinstance(rows.states[x], str) else ""
        many = f"{len(stuck):,} states were" if len(stuck) > 1 else "1 state was"
        treatment = "no policy risks it" if ending["failure_cost"] is None else "runs fail there"
        rows.warnings.append(
            f"{many} reached but never left for a goal, such as {show(rows.states[x])} (row "
            f"{show(fitted.seen_at[x])}).{hint} "
            f"Such a state is a dead end, and {treatment}. If runs do end there, name it in "
            "goal= or, with failure_cost=, in terminal_cost=. If not, log more runs."
        )
    return rows


def _is_dead(rows: Rows, ending: Mapping[str, Any]) -> Flags:
    """Whether each state is one in which the model's runs cannot go on to their end."""
    (source, target), named = _moves(rows), rows.found.named
    if named.any() and (needs_goal(ending) or ending["failure_cost"] is not None):
        return np.isinf(fewest_moves(target, source, named))
    return (np.bincount(source, minlength=len(named)) == 0) & ~named


def _is_stuck(rows: Rows, ending: Mapping[str, Any]) -> Flags:
    """The dead ends that a run can enter before its last stage, unless the user has named them."""
    moves = fewest_moves(*_moves(rows), rows.start > 0)
    stages = ending["stages"] if ending["failure_cost"] is None else None
    stuck = _is_dead(rows, ending) & (moves < (stages or np.inf))
    find = StateIndex(rows.states).find
    stuck[[find(label, "terminal_cost's state") for label in ending["terminal_cost"]]] = False
    return stuck


def _moves(rows: Rows) -> tuple[Ints, Ints]:
    moves = ~rows.goal[rows.source]
    return rows.source[moves], rows.target[moves]


def _note_cut_off(ends: RunEnds, rows: Rows, ending: Mapping[str, Any], remarks: Remarks) -> None:
    """Remark on the runs that stop where others go on, unless that is how the model's runs end."""
    stages, named = ending["stages"], rows.found.named
    is_cut = ~(named | _is_dead(rows, ending))[ends.last] & (ends.length < (stages or np.inf))
    if not (stages or named.any()):  # with a discount alone, any log must stop somewhere
        is_cut &= ends.is_open
    remarks.add(
        ends.last_row[is_cut],
        "run",
        "cut off",
        "The steps with a known outcome count, and the last state was not taken for a goal.",
    )
