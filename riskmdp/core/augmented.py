"""A plain model: one that runs until a goal, and so is what the methods solve.

Stages, a discount and counted resources are all rewritten into its states and its costs.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .arrays import Arrays, Floats, Ints, owners
from .memory import Counter, levels, memories
from .steps import Rounding

A = TypeVar("A", bound=Arrays, covariant=True)


@dataclass(eq=False, frozen=True)
class AugmentedMDP(Generic[A]):
    """State ``z * states + x`` of ``model`` is the user's state x, with the memory z.

    The mean of every column of ``model`` is the user's own. Under a discount the cost is *counted*
    for ``counted_stages`` stages only, and what may follow is then counted at once, at its least or
    its most.
    """

    model: A
    states: int
    counters: tuple[Counter, ...] = ()
    min_to_go: Floats | None = None  # per state: a bound on the cost to come; None if 0 will do
    max_to_go: Floats | None = None  # the same from above, if there is a cut
    counted_stages: int | None = None
    visit_discount: float = (
        1.0  # by so much a visit counts less with each stage, in an endless model
    )

    def stage(self, state: Ints) -> Ints:
        """The stage of each of these states."""
        return state // (self.states * memories(self.counters))

    def user_state(self, state: Ints) -> Ints:
        """The user's state x in each of these states."""
        return state % self.states

    def memory_index(self, state: Ints) -> Ints:
        """The memory z in each of these states."""
        return state // self.states

    def visit_weight(self, state: Ints) -> Floats:
        """How much a visit to each of these states counts: less than 1 only if runs are endless."""
        return np.power(self.visit_discount, self.stage(state), dtype=np.float64)

    def level_after(self, counter: Counter, outcome: Ints | slice = slice(None)) -> Floats:
        """A counter's level after each of these outcomes, before it is cut at its cap."""
        before = self.level(counter, owners(self.model.spans)[outcome])
        return before + counter.steps(self.model.columns[counter.column][outcome])

    def counter(self, column: str) -> Counter | None:
        """The counter of a column, if that is a part of the state."""
        return next((counter for counter in self.counters if counter.column == column), None)

    def level(self, counter: Counter, state: Ints) -> Ints:
        """A counter's level in each of these states."""
        return levels(self.counters, self.counters.index(counter), state // self.states)

    def counted(self, column: str, side: Rounding) -> Floats:
        """What each outcome adds to a total: at least ("down"), or otherwise at most."""
        amounts = self.model.columns[column]
        if (
            column != "cost"
            or self.counted_stages is None
            or self.min_to_go is None
            or self.max_to_go is None
        ):
            return amounts
        stage, rest = (
            self.stage(owners(self.model.spans)),
            self.min_to_go if side == "down" else self.max_to_go,
        )
        return (amounts + (stage == self.counted_stages - 1) * rest[self.model.target]) * (
            stage < self.counted_stages
        )

    def running(self, column: str) -> tuple[float, Floats]:
        """A column's mean total, as a constant and a cost of 0 or more for each choice."""
        model = self.model
        if column != "cost" or self.min_to_go is None:
            return 0.0, model.mean(model.columns[column])
        onward = model.mean(
            model.cost + self.min_to_go[model.target] - self.min_to_go[owners(model.spans)]
        )
        return float(model.start @ self.min_to_go), np.maximum(onward, 0)
