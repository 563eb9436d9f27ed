"""A plain model: one that runs until a goal, and so is what the methods solve.

Stages, a discount and counted resources are all rewritten into its states and its costs.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .arrays import Arrays, Floats, Ints, owners
from .counters import Counter, levels, memories
from .steps import Rounding

A = TypeVar("A", bound=Arrays, covariant=True)


@dataclass(eq=False, frozen=True)
class Plain(Generic[A]):
    """State ``z * states + x`` of ``model`` is the user's state x, with the memory z.

    The mean of every column of ``model`` is the user's own. Under a discount the cost is *counted*
    for ``cut`` stages only, and what may follow is then counted at once, at its least or its most.
    """

    model: A
    states: int
    counters: tuple[Counter, ...] = ()
    least: Floats | None = None  # per state: a bound on the cost to come; None if 0 will do
    most: Floats | None = None  # the same from above, if there is a cut
    cut: int | None = None
    fade: float = 1.0  # by so much a visit counts less with each stage, in an endless model

    def stage(self, state: Ints) -> Ints:
        """The stage of each of these states."""
        return state // (self.states * memories(self.counters))

    def counter(self, column: str) -> Counter | None:
        """The counter of a column, if that is a part of the state."""
        return next((counter for counter in self.counters if counter.column == column), None)

    def level(self, counter: Counter, state: Ints) -> Ints:
        """A counter's level in each of these states."""
        return levels(self.counters, self.counters.index(counter), state // self.states)

    def counted(self, column: str, side: Rounding) -> Floats:
        """What each outcome adds to a total: at least ("down"), or otherwise at most."""
        amounts = self.model.columns[column]
        if column != "cost" or self.cut is None or self.least is None or self.most is None:
            return amounts
        stage, rest = (
            self.stage(owners(self.model.spans)),
            self.least if side == "down" else self.most,
        )
        return (amounts + (stage == self.cut - 1) * rest[self.model.target]) * (stage < self.cut)

    def running(self, column: str) -> tuple[float, Floats]:
        """A column's mean total, as a constant and a cost of 0 or more for each choice."""
        model = self.model
        if column != "cost" or self.least is None:
            return 0.0, model.mean(model.columns[column])
        onward = model.mean(model.cost + self.least[model.target] - self.least[owners(model.spans)])
        return float(model.start @ self.least), np.maximum(onward, 0)
