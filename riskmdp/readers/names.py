"""Columns of labels, turned into indices."""

from collections.abc import Hashable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..support.labels import WHOLE, as_tuple, plain, spelling, trim
from .ends import checked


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
    """A file's labels are integers if all are whole numbers, and otherwise text.

    A tuple that was written as Python prints it is a tuple again.
    """
    labels: list[Any] = [
        trim(cell) if type(cell) is str else cell if type(cell) is tuple else spelling(cell)
        for cell in cells
    ]
    if "(" in map(itemgetter(slice(1)), labels):
        labels = restore_tuples(labels)
    numbers: list[Any] = []
    for label in labels:
        whole = type(label) is str and WHOLE.fullmatch(label)
        if not whole and label != "" and type(label) is not tuple:
            break
        numbers.append(int(whole[1]) if whole else label)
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


def restore_tuples(labels: list[Any]) -> list[Any]:
    """The labels with each text such as "(0, 1)" as a tuple, provided that no two become one."""
    restored = [
        new if (new := as_tuple(old)) is not None and (repr(new) == old or "np." in old) else old
        for old in labels
    ]
    return restored if len(set(restored)) == len(set(labels)) else labels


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
