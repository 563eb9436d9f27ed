"""The augmented MDP, which the methods solve. Its runs end only in a goal, and it has no discount.

The stage and the counted resources are a part of its states, and a discount is a part of its costs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from .arrays import Arrays, Floats, Ints
from .memory import Counter, Memories, MemoryLayout
from .steps import Rounding

A = TypeVar("A", bound=Arrays, covariant=True)


@dataclass(eq=False, frozen=True)
class AugmentedMDP(Generic[A]):
    """The product of the user's model with some memories. ``layout`` numbers its states.

    The mean total of each column of ``model`` is the same as in the user's model. A discounted cost
    may be truncated: it is counted for ``counted_stages`` stages only, and a lower or an upper
    bound on the cost to go is then added in place of the rest.
    """

    model: A
    states: int  # the number of the user's states
    memories: Memories = ()  # other than the stage, whose size follows from the model's
    min_to_go: Floats | None = None  # per state: a lower bound on the cost to go; None stands for 0
    max_to_go: Floats | None = None  # per state: an upper bound, if the cost is truncated
    counted_stages: int | None = None
    visit_discount: float = 1.0  # of a visit, per stage; below 1 only with an infinite horizon

    @cached_property
    def layout(self) -> MemoryLayout:
        """The numbering of the states of ``model``."""
        return MemoryLayout(self.states, self.memories).with_rows(self.model.size)

    def visit_weight(self, state: Ints) -> Floats:
        """The discount of a visit to each of these states: 1 unless the horizon is infinite."""
        return np.power(self.visit_discount, self.layout.stage(state), dtype=np.float64)

    def counter(self, column: str) -> Counter | None:
        """The counter of a column, or None if the state has none."""
        return next((one for one in self.layout.counters if one.column == column), None)

    def level(self, counter: Counter, state: Ints) -> Ints:
        """A counter's level in each of these states."""
        return self.layout.value(self.memories.index(counter), state)

    def level_after(self, counter: Counter, outcome: Ints | slice = slice(None)) -> Floats:
        """A counter's level after each of these outcomes, before its cap is applied."""
        before = self.level(counter, self.model.source[outcome])
        return before + counter.steps(self.model.columns[counter.column][outcome])

    def counted_amounts(self, column: str, side: Rounding) -> Floats:
        """What each outcome adds to a column's total.

        Where the cost is truncated, the total is a lower bound on the side "down", and an upper
        bound on any other.
        """
        amounts, stages = self.model.columns[column], self.counted_stages
        to_go = self.min_to_go if side == "down" else self.max_to_go
        if column != "cost" or stages is None or to_go is None:
            return amounts
        stage = self.layout.stage(self.model.source)
        return (amounts + (stage == stages - 1) * to_go[self.model.target]) * (stage < stages)

    def running_cost(self, column: str) -> tuple[float, Floats]:
        """A column's mean total, as a constant plus a nonnegative running cost for each choice."""
        model, potential = self.model, self.min_to_go
        if column != "cost" or potential is None:
            return 0.0, model.mean(model.columns[column])
        reduced = model.mean(model.cost + potential[model.target] - potential[model.source])
        return float(model.start @ potential), np.maximum(reduced, 0)
