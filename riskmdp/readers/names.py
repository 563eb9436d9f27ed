"""Columns of labels, turned into indices, and the labels that look misspelt."""

from collections.abc import Hashable, Sequence
from itertools import compress, islice
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..support.labels import WHOLE, plain, show, spelling, suggest, trim
from .ends import checked
from .record import Rows

_MOST_NAMED = 3


def factorize(column: pd.Series) -> tuple[Ints, pd.Series]:
    """Each row's index into a column's distinct cells, -1 for a missing value, and those cells."""
    try:
        codes, cells = pd.factorize(column)
    except (TypeError, NotImplementedError, OverflowError):
        # Lists, which is how Parquet stores tuples; or an integer too large for pandas' index.
        hashable = np.fromiter((checked(cell, "cell") for cell in column), object, len(column))
        codes, distinct = pd.factorize(hashable)
        return codes, pd.Series(distinct, dtype=object)
    return codes, pd.Series(cells, dtype=cells.dtype)


def encode(columns: Sequence[pd.Series], from_file: bool) -> tuple[list[Ints], list[Hashable]]:
    """Index columns that share their labels, in order of appearance; -1 is an empty cell.

    Only the distinct cells pass through Python.
    """
    parts = [factorize(column) for column in columns]
    alike = all(cells.dtype == parts[0][1].dtype for _, cells in parts)
    joined = pd.concat([cells if alike else cells.astype(object) for _, cells in parts])
    places, distinct = factorize(joined)
    labels = distinct.tolist()
    if not pd.api.types.is_integer_dtype(distinct):
        numeric = [pd.api.types.is_numeric_dtype(column) for column in columns]
        cleaned = _as_typed(labels) if from_file else _as_given(labels, numeric)
        if not isinstance(distinct.dtype, pd.StringDtype) or cleaned != labels or "" in labels:
            index: dict[Hashable, int] = {}
            merged = [-1 if c == "" else index.setdefault(c, len(index)) for c in cleaned]
            places, labels = np.array(merged, np.int64)[places], list(index)
    shares = np.split(places, np.cumsum([len(cells) for _, cells in parts])[:-1])
    pairs = zip(shares, parts, strict=True)
    return [np.append(share, -1)[codes] for share, (codes, _) in pairs], labels


def _as_typed(cells: list[Any]) -> list[Any]:
    """A file's labels are integers if all are whole numbers, and otherwise text."""
    labels: list[Any] = [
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
    twins: dict[Any, str] = {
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
    used &= rows.probability != 0
    entered = np.bincount(rows.target[used], minlength=len(rows.states)) > 0
    entered |= rows.start > 0
    sinks = np.flatnonzero(entered & ~left & ~rows.goal).tolist()
    if sinks_are_usual:  # numbered nodes all resemble one another
        sinks = [x for x in sinks if _is_word(rows.states[x])]
    doubts = []
    for x in sinks[:_MOST_NAMED]:
        hint = suggest(rows.states[x], compress(rows.states, left | rows.goal))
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
