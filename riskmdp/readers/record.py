"""The one form that every source of models produces."""

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats
from ..core.fit import Fit
from ..core.places import Places
from .regions import Goal

COLUMNS = ("state", "action", "next_state", "probability", "cost")


@dataclass(eq=False)
class Rows:
    """One row per outcome, in any order and not yet checked.

    Building a model uses the record up, but writes to none of its arrays. Rows that leave a goal
    may hold anything.
    """

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    source: NDArray[Any]  # per row: an index into states
    action: NDArray[Any]  # per row: an index into actions
    target: NDArray[Any]  # per row: an index into states
    probability: Floats
    columns: dict[str, Floats]  # "cost" first, then the resources
    start: Floats  # per state
    found: Goal
    # The same source again. Its keywords ``start`` and ``goal`` default to those of these rows. If
    # it is None, the model's own arrays stand in for the source.
    again: "partial[Rows] | None" = None
    place: Callable[[NDArray[Any]], str] | None = None  # where the user finds these rows
    negated: bool = False  # whether the costs were given as rewards
    remedy: str = ""  # how to leave out a resource, with {name} for its name
    # Per goal that has one: the cost that the source writes on that state, and no run pays.
    # Infinity stands for an unknown amount, and NaN for a goal whose rows are ordinary moves.
    on_goals: dict[int, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # they may also explain a dead end
    places: Places | None = None  # where the states lie, if the source says
    fit: Fit | None = None  # the observations, if the probabilities are their frequencies
    skipped: dict[str, str] = field(default_factory=dict)  # columns that are no resources: why
    ending: dict[str, Any] = field(default_factory=dict)  # arguments that the reader has restated
    advice: str = ""  # for a mission that no run can meet
    zones: Flags | None = None  # the regions' states that a run may stop at, but not pass through
    find: Callable[[Any, str], int] | None = None  # the index of a state, if not by its label
    ordered: bool = False  # whether the states are in the user's order, which a mask then follows
    unexplored: Flags | None = None  # the states whose actions the source was never asked for
    may_omit_exits: bool = False  # whether its author may have left out the actions of a goal
    is_numbered_by_goal: bool = False  # whether another goal gives the states other labels

    @property
    def goal(self) -> Flags:
        """Whether any run ends in each state. With a mission, that depends on the run."""
        return self.found.marked

    def keep(self, kept: NDArray[Any]) -> None:
        """Keep the rows that a mask marks, or that some indices name, in arrays of their own."""
        row, place = np.arange(len(self.source))[kept], self.place
        self.source, self.action, self.target = self.source[row], self.action[row], self.target[row]
        self.probability = self.probability[row]
        self.columns = {name: values[row] for name, values in self.columns.items()}
        self.place = place and (lambda members: place(row[members]))


def needs_goal(ending: Mapping[str, Any]) -> bool:
    """Whether a constructor's arguments give neither stages nor a discount to end a run."""
    return ending.get("stages") is None and ending.get("discount") is None


def free_name(name: str, taken: Container[str]) -> str:
    """A name for a resource that clashes with no column of the model's table."""
    while name in COLUMNS or name in taken:
        name = f"other_{name}"
    return name
