"""An MDP as plain arrays, with no labels.

A *choice* is a state with one of its actions, and an *outcome* is one row of the table. Both are
stored as compressed rows: state x owns the choices ``choices[x]:choices[x + 1]``, and choice c owns
the outcomes ``outcomes[c]:outcomes[c + 1]``.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
ShortInts: TypeAlias = NDArray[np.int32]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


class ModelTuple(NamedTuple):
    """The transitions of ``Arrays``, with its goals and starts, in a form that kernels can take."""

    choices: Ints
    action: Ints
    outcomes: Ints
    target: Ints
    probability: Floats
    goal: Flags
    starts: Ints


@dataclass(eq=False)
class Arrays:
    """An MDP in compressed rows.

    Every array is contiguous, writable and of exactly the annotated type, so that the kernels
    compile once.
    """

    choices: Ints  # per state, and one more; a goal has no choices
    action: Ints  # per choice: the index of its label, rising within a state
    outcomes: Ints  # per choice, and one more
    target: Ints  # per outcome
    probability: Floats  # per outcome: positive, and each choice's sum to 1
    columns: dict[str, Floats]  # per outcome: "cost" first, then the nonnegative resources
    start: Floats  # per state
    goal: Flags  # per state

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.goal)

    @property
    def cost(self) -> Floats:
        """The cost of each outcome."""
        return self.columns["cost"]

    @property
    def spans(self) -> Ints:
        """State x owns the outcomes ``spans[x]:spans[x + 1]``, over all its choices."""
        return self.outcomes[self.choices]

    @property
    def source(self) -> Ints:
        """The state that each outcome leaves."""
        return owners(self.spans)

    @property
    def starts(self) -> Ints:
        """The states in which a run may begin."""
        return np.flatnonzero(self.start > 0)

    def choice_of(self, state: Ints, action: Ints) -> Ints:
        """The choice of each of these actions in its state, which must offer it."""
        keys = owners(self.choices) + 1j * self.action  # complex numbers sort as pairs do
        return np.searchsorted(keys, state + 1j * action)

    def as_tuple(self) -> ModelTuple:
        """The model as an argument of a kernel."""
        return ModelTuple(*(getattr(self, name) for name in ModelTuple._fields))

    def mean(self, values: NDArray[Any]) -> Floats:
        """The mean, for each choice, of a value given per outcome."""
        return np.add.reduceat(self.probability * values, self.outcomes[:-1])


@dataclass(eq=False)
class ProperArrays(Arrays):
    """An MDP with a proper policy, which surely reaches a goal from every state with a choice.

    No choice risks a dead end. Dead ends keep their index, with no choices.
    """

    proper_choice: Ints  # per state: the choice of one proper policy, or -1
    order: Ints  # the goals, then each state that has a proper choice, after a successor of it


def offsets(counts: NDArray[Any]) -> Ints:
    """The bounds of compressed rows of these lengths."""
    bounds = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=bounds[1:])
    return bounds


def owners(bounds: Ints) -> Ints:
    """The row that owns each item of compressed rows."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def owners_of(bounds: Ints, items: Ints) -> Ints:
    """The row that owns each of a few items."""
    return np.searchsorted(bounds, items, side="right") - 1


def gather(bounds: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Pick compressed rows: their new bounds, and the old index of each of their items."""
    counts = bounds[rows + 1] - bounds[rows]
    picked = offsets(counts)
    return picked, np.repeat(bounds[rows] - picked[:-1], counts) + np.arange(picked[-1])
