"""Columns of labels, turned into indices, and the labels that look misspelt."""

from collections.abc import Hashable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..labels import WHOLE, plain, show, spelling, suggest, trim
from .ends import checked
from .record import Rows

_MOST_NAMED = 3


def factorize(column: pd.Series) -> tuple[Ints, list[Any]]:
    """A column's distinct cells, and each row's index among them: -1 for a missing value."""
    try:
        codes, cells = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists, which is how Parquet stores tuples
        hashable = [checked(cell, "cell") for cell in column]
        codes, cells = pd.factorize(pd.Series(hashable, dtype=object))
    return codes, cells.tolist()


def encode(columns: Sequence[pd.Series], from_file: bool) -> tuple[list[Ints], list[Hashable]]:
    """Index columns that share their labels, in order of appearance; -1 is an empty cell."""
    parts = [factorize(column) for column in columns]
    cells = [cell for _, distinct in parts for cell in distinct]
    if from_file:
        labels = _as_typed(cells)
    else:
        labels = _as_given(cells, [pd.api.types.is_numeric_dtype(column) for column in columns])
    index: dict[Hashable, int] = {}
    places = [-1 if label == "" else index.setdefault(label, len(index)) for label in labels]
    encoded, done = [], 0
    for codes, distinct in parts:
        encoded.append(np.array([*places[done : done + len(distinct)], -1], np.int64)[codes])
        done += len(distinct)
    return encoded, list(index)


def _as_typed(cells: list[Any]) -> list[Any]:
    """A file's labels are integers if all are whole numbers, and otherwise text."""
    labels = [
        trim(cell) if type(cell) is str else cell if type(cell) is tuple else spelling(cell)
        for cell in cells
    ]
    numbers: list[Any] = []
    for label in labels:
        whole = type(label) is str and WHOLE.fullmatch(label)
        if not whole and label != "":
            break
        numbers.append(int(whole[1]) if whole else "")
    else:
        return numbers
    twins = {
        label: whole[1]
        for label in labels
        if type(label) is str and label[-1:] == "0" and (whole := WHOLE.fullmatch(label))
    }
    known = set(labels) if twins else set()
    twins = {label: twin for label, twin in twins.items() if twin in known}
    return [twins.get(label, label) for label in labels] if twins else labels


def _as_given(cells: list[Any], numeric: list[bool]) -> list[Any]:
    """A DataFrame's labels stay as they are, but for the types that pandas made up."""
    labels: list[Any] = [plain(cell) for cell in cells]
    if all(numeric):  # one empty row turns a column of integers into floats
        if all(type(label) is int or (type(label) is float and label % 1 == 0) for label in labels):
            return [int(label) for label in labels]
    elif any(numeric):  # one column was read as 1, 2 and the other as "2", "goal"
        numbers = {spelling(label): label for label in labels if type(label) in (int, float)}
        return [numbers.get(label, label) for label in labels]
    return labels


def misspelt(rows: Rows, sinks_are_usual: bool = False) -> list[str]:
    """Warnings about states that may be slips of the keyboard for others."""
    used = ~rows.goal[rows.source]
    left = np.bincount(rows.source[used], minlength=len(rows.states)) > 0
    entered = np.bincount(rows.target[used], minlength=len(rows.states)) > 0
    entered |= rows.start > 0
    sinks = np.flatnonzero(entered & ~left & ~rows.goal)
    if sinks_are_usual:  # numbered nodes all resemble one another
        sinks = sinks[[_is_word(rows.states[x]) for x in sinks]] if len(sinks) else sinks
    doubts = []
    for x in sinks[:_MOST_NAMED]:
        hint = suggest(rows.states[x], (rows.states[y] for y in np.flatnonzero(left | rows.goal)))
        if hint or not sinks_are_usual:
            doubts.append(
                f"State {show(rows.states[x])}{_where(rows, used & (rows.target == x))} has no "
                f"rows of its own and is not a goal, so it is a dead end.{hint}"
            )
    if len(sinks) > _MOST_NAMED and not sinks_are_usual:
        doubts.append(f"So are {len(sinks) - _MOST_NAMED:,} more states.")
    if doubts:
        doubts.append(
            "No policy takes an action that risks a dead end. If that is meant, give the state a "
            "row that leads back to itself."
        )
    return doubts + _twins(rows, np.flatnonzero(left & ~entered), np.flatnonzero(entered))


def _twins(rows: Rows, orphans: Ints, entered: Ints) -> list[str]:
    """States that nothing enters, and that differ from another in case or spacing alone."""
    folded = {_fold(rows.states[x]): x for x in orphans if isinstance(rows.states[x], str)}
    if not folded:
        return []
    labels = (rows.states[y] for y in entered)
    pairs = ((folded.get(_fold(label)), label) for label in labels if isinstance(label, str))
    return [
        f"State {show(rows.states[x])}{_where(rows, rows.source == x)} is never entered, so its "
        f"rows are never used. Did you mean {show(label)}?"
        for x, label in islice(((x, label) for x, label in pairs if x is not None), _MOST_NAMED)
    ]


def _fold(label: Any) -> str:
    return "".join(label.casefold().split())


def _is_word(label: object) -> bool:
    return isinstance(label, str) and not any(map(str.isdigit, label))


def _where(rows: Rows, chosen: Any) -> str:
    return f" ({rows.place(np.flatnonzero(chosen))})" if rows.place and chosen.any() else ""
