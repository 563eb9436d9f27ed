"""The start and the goals: from the user's arguments to arrays over the states."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats
from ..errors import ModelError, warn
from ..support.display import some
from ..support.labels import as_tuple, plain, show, spelling, suggest
from .regions import Goal, find_goal, is_empty
from .rounding import EXACT, only_rounded


def start_weights(start: Any) -> dict[Hashable, float]:
    """A start, given as one label or as ``{label: probability}``, as the latter."""
    if not hasattr(start, "items"):
        if isinstance(start, list | set | np.ndarray):
            raise ModelError(
                "start is one state, or a dict {state: probability}; "
                f"a {type(start).__name__} is neither."
            )
        return {checked(start, "start"): 1.0}
    weights: dict[Hashable, float] = {}
    for label, weight in start.items():
        try:
            value = float(weight)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not 0 <= value < math.inf:
            raise ModelError(
                f"The start gives state {show(label)} the probability {show(weight)}, "
                "which is not a number from 0 to 1."
            )
        weights[plain(label)] = weights.get(plain(label), 0.0) + value
    total = sum(weights.values())
    if abs(total - 1) > EXACT:
        problem = f"The probabilities of the start sum to {total:.12g}, not 1"
        values = np.array(list(weights.values()))
        if not weights or not only_rounded(values, np.array([0, len(values)]))[0]:
            raise ModelError(f"{problem}.")
        warn(f"{problem}. That looks like rounding, so they were rescaled.")
    return {label: weight / total for label, weight in weights.items()}


def as_start(states: Sequence[Hashable], weights: Floats) -> dict[Hashable, float]:
    """The probability of each state in which a run may begin, by its label."""
    return {states[x]: float(weights[x]) for x in np.flatnonzero(weights).tolist()}


def goal_labels(goal: Any) -> list[Hashable]:
    """A goal, given as one label or as a list or set of them, as a list. A tuple is one label."""
    several = isinstance(goal, Iterable) and not isinstance(goal, str | bytes | tuple | frozenset)
    if isinstance(goal, Mapping):
        raise ModelError("goal is one state, or a list or set of states; a dict is neither.")
    labels = [checked(label, "goal") for label in (goal if several else [goal])]
    if not labels:
        raise ModelError("goal is empty. Name at least one state in which a run ends.")
    return labels


def checked(label: Any, what: str) -> Hashable:
    """A label as a plain value, provided that it can be one."""
    try:
        hash(label := plain(label))
    except TypeError:
        raise ModelError(
            f"The {what} {show(label)} is not hashable, so it cannot be a label. "
            "Use a string, a number or a tuple of them."
        ) from None
    return label


def as_mask(goal: Any) -> Flags | None:
    """A goal that is given as truth values, one for each state, as an array."""
    if isinstance(goal, list):  # up to two may be the labels True and False
        is_mask = len(goal) > 2 and all(isinstance(item, bool | np.bool_) for item in goal)
    else:
        is_mask = getattr(goal, "ndim", 0) > 0 and pd.api.types.is_bool_dtype(goal.dtype)
    if is_mask and np.any(pd.isna(goal)):
        raise ModelError("The mask of goals has a missing value. Fill it in with True or False.")
    return np.asarray(goal, bool) if is_mask else None


def marked_labels(goal: Any, mask: Flags) -> list[Hashable]:
    """The labels that a mask marks: those of a Series' index, or else its own indices."""
    if isinstance(goal, pd.Series):
        return goal.index[mask].tolist()
    return [index[0] if len(index) == 1 else tuple(index) for index in np.argwhere(mask).tolist()]


def locate(
    states: Sequence[Hashable], start: Any, goal: Any, ordered: bool = False
) -> tuple[Floats, Goal]:
    """The probability of starting in each state, and the goal.

    If the states are ``ordered`` as the user gave them, a mask of goals goes by that order.
    """
    index = StateIndex(states)
    return index.weights(start), find_goal(goal, states, partial(index.mark, ordered=ordered))


def _unmasked(goal: Any, states: Sequence[Hashable], ordered: bool) -> Any:
    """A mask of goals as a list of labels. Any other goal comes back as it is."""
    size, mask = len(states), as_mask(goal)
    if isinstance(goal, list | np.ndarray) and getattr(goal, "ndim", 1) == 1 and len(goal) == size:
        kinds = {type(item) for item in map(plain, goal)}
        if kinds == {bool}:
            mask = np.asarray(goal)
        elif size > 2 and kinds <= {int, float} and set(goal) == {0, 1}:
            raise ModelError(
                "goal has a 0 or a 1 for each state, so it may be a mask or the states 0 and 1. "
                "Give a mask as True and False, or name each goal once."
            )
    if mask is None or all(isinstance(state, bool) for state in states):
        return goal
    column = getattr(goal, "name", None) is not None  # of a table: it marks rows, not states
    if isinstance(goal, pd.Series) and not _is_default(goal.index):
        if len(goal) <= size or set(states) <= set(goal.index):
            return marked_labels(goal, mask)
    elif mask.ndim > 1 and isinstance(states[0], tuple):
        return marked_labels(goal, mask)
    elif mask.size == size and ordered:
        return [states[x] for x in np.flatnonzero(mask).tolist()]
    elif mask.shape == (size,) and not column and set(states) == set(range(size)):
        return marked_labels(goal, mask)
    raise ModelError(
        f"goal is a mask of {mask.size:,} truth values, but it is not clear which of the {size:,} "
        "states each stands for. Give a list of the goals, or a Series indexed by state."
    )


def _is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


class StateIndex:
    """An index of states by label or, failing that, by spelling.

    So "1" finds 1, and "(0,1)" finds (0, 1).
    """

    def __init__(self, states: Sequence[Hashable]) -> None:
        self.states = states
        self.exact = dict(zip(states, range(len(states)), strict=True))
        self.spelled: dict[str, int] = {}

    def find(self, label: Hashable, what: str) -> int:
        if label in self.exact:
            return self.exact[label]
        text = spelling(label)
        for twin in (text, int(text) if text.isdecimal() and text[:30] == text else text):
            if twin in self.exact and spelling(twin) == text:
                return self.exact[twin]
        if not self.spelled:
            self.spelled = {spelling(state): x for x, state in enumerate(self.states)}
        if text in self.spelled:
            return self.spelled[text]
        if (parts := label if isinstance(label, tuple) else as_tuple(text)) is not None:
            for x, state in enumerate(self.states):
                if parts in (state, as_tuple(state)):
                    return x
        if isinstance(label, tuple) and label and all(part in self.exact for part in label):
            form = "a list" if what in ("goal", "place") else "a dict {state: probability}"
            hint = f" A tuple is one label: give several as {form}."
        elif isinstance(label, str) and all(
            spelling(one) in self.spelled for one in label.split(",")
        ):
            hint = " A text is one label: give several as a list, or repeat the flag."
        else:
            hint = suggest(label, self.states)
        hint = hint or f" The states are {some(self.states, len(self.states))}."
        raise ModelError(f"The {what} {show(label)} is not a state of the model.{hint}")

    def weights(self, start: Any) -> Floats:
        """The probability of starting in each state."""
        weights = np.zeros(len(self.states))
        for label, weight in start_weights(start).items():
            weights[self.find(label, "start")] += weight
        return weights

    def mark(self, goal: Any, what: str, ordered: bool = False) -> Flags:
        """The states that a label, a list of labels or a mask names."""
        marked = np.zeros(len(self.states), bool)
        if isinstance(goal, frozenset) and goal not in self.exact:
            goal = set(goal)
        goal = _unmasked(goal, self.states, ordered)
        if what != "goal" and is_empty(goal):  # a region's mask may mark nothing
            return marked
        is_left_out = goal is None and what == "goal" and None not in self.exact
        for label in () if is_left_out else goal_labels(goal):
            marked[self.find(label, what)] = True
        return marked
