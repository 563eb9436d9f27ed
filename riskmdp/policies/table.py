"""All that makes up a policy, as plain data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import owners
from ..core.memory import Counter, levels, memories
from ..core.rules import Plans
from ..core.steps import Rounding


@dataclass(eq=False)
class PolicyTable:
    """The rules' ``since`` is a total of ``column``, each amount rounded to ``step`` as it is
    counted. With no step, no rule depends on it. A row of the rules is ``z * states + state``,
    where z holds the stage and the levels of the ``counters``."""

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    plans: Plans
    step: float | None = None
    rounding: Rounding = "none"
    column: str = "cost"
    counters: tuple[Counter, ...] = ()
    discount: float = 1.0  # of the cost, as it is counted
    signed: bool = False  # whether a cost that is counted may be below 0

    @property
    def size(self) -> int:
        """The number of rules."""
        return sum(len(rules.since) for _, rules in self.plans)

    @property
    def width(self) -> int:
        """The number of rows in a stage."""
        return max(len(self.states), 1) * memories(self.counters)

    @property
    def stages(self) -> int:
        """The number of stages that the rules tell apart."""
        return (len(self.plans[0][1].bounds) - 1) // self.width

    @property
    def last_counting_stage(self) -> int:
        """The last stage in which a rule depends on the count; -1 if none does."""
        rows = (owners(rules.bounds)[rules.changes()].max(initial=-1) for _, rules in self.plans)
        return int(max(rows)) // self.width

    @property
    def counts_for_ever(self) -> bool:
        """Whether the rules of the last stage, which lasts for ever, depend on the count."""
        return self.last_counting_stage == self.stages - 1

    @property
    def kind(self) -> str:
        """Whether it is "deterministic" or "randomised"."""
        sure = len(self.plans) == 1 and (self.plans[0][1].probability == 1).all()
        return "deterministic" if sure else "randomised"

    @property
    def resources(self) -> list[str]:
        """The resources that the policy must be told of."""
        counted = [self.column] if self.step and self.column != "cost" else []
        return counted + [counter.column for counter in self.counters]

    @property
    def cost_alone(self) -> bool:
        """Whether all that it counts is a plain cost of 0 or more."""
        return not (self.resources or self.signed or self.discount < 1)

    @cached_property
    def index(self) -> dict[Hashable, int]:
        """The place of each state."""
        return {state: x for x, state in enumerate(self.states)}

    @cached_property
    def lean(self) -> "PolicyTable":
        """The same policy, without a resource, a sign or a discount on which no rule depends."""
        table = self
        for which in reversed(range(len(self.counters))):
            table = table.without_counter(which) or table
        plain = replace(table, counters=()).cost_alone
        if plain or any(rules.changes().any() for _, rules in table.plans):
            return table
        plans = [(share, rules._replace(since=0 * rules.since)) for share, rules in table.plans]
        return PolicyTable(table.states, table.actions, plans, counters=table.counters)

    def without_counter(self, which: int) -> "PolicyTable | None":
        """The same policy without one counter; None if a rule depends on it."""
        rows, n = np.arange(self.stages * self.width), len(self.states)
        level = levels(self.counters, which, rows // n)
        unused = rows - level * n * memories(self.counters[:which])
        for _, rules in self.plans:
            if not all(map(np.array_equal, rules, rules.rows(unused))):
                return None
        return replace(
            self,
            plans=[(share, rules.rows(rows[level == 0])) for share, rules in self.plans],
            counters=self.counters[:which] + self.counters[which + 1 :],
        )
