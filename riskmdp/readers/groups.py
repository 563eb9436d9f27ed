"""Rows that agree in some columns."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Ints


def group_of(*keys: NDArray[Any]) -> Ints:
    """A number for each distinct tuple of these columns, in order of appearance."""
    group = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes = key.astype(np.int64, copy=False) if key.dtype.kind in "ib" else pd.factorize(key)[0]
        group = pd.factorize(group * (codes.max(initial=0) + 2) + codes)[0]  # a code may be -1
    return group


def first_of(group: Ints) -> Ints:
    """The first row of each group, if they are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))


def largest_by(group: Ints, values: NDArray[Any]) -> NDArray[Any]:
    """The largest value in each group, and no less than 0."""
    largest = np.zeros(group.max(initial=-1) + 1, values.dtype)
    np.maximum.at(largest, group, values)
    return largest
