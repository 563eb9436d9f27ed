"""All that makes up a policy, as plain data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import owners
from ..core.automaton import Automaton, automaton_in
from ..core.memory import Memories, MemoryLayout
from ..core.rules import Plans
from ..core.steps import Rounding


@dataclass(eq=False, frozen=True)
class PolicyTable:
    """The data of a policy: its labels, its plans, and what it must count to follow them.

    The rules' ``since`` is a total of ``column``, in which each amount is rounded to ``step``. With
    no step, no rule depends on that total. ``layout`` numbers the rows of the rules.
    """

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    plans: Plans
    step: float | None = None
    rounding: Rounding = "none"
    column: str = "cost"
    memories: Memories = ()  # other than the stage, whose size follows from the plans'
    discount: float = 1.0  # of the cost, as it is counted
    signed: bool = False  # whether a cost that is counted may be below 0
    ends_after: int | None = None  # the number of actions after which its model ends every run

    @property
    def size(self) -> int:
        """The number of rules."""
        return sum(len(rules.since) for _, rules in self.plans)

    @cached_property
    def layout(self) -> MemoryLayout:
        """The numbering of the rows of each plan."""
        rows = len(self.plans[0][1].bounds) - 1
        return MemoryLayout(max(len(self.states), 1), self.memories).with_rows(rows)

    @property
    def automaton(self) -> Automaton | None:
        """The memory of its mission, if it has one."""
        return automaton_in(self.memories)

    @property
    def stages(self) -> int:
        """The number of stages that the rules tell apart."""
        return self.layout.stages

    @property
    def last_counting_stage(self) -> int:
        """The last stage in which a rule depends on the total so far; -1 if none does."""
        rows = (owners(rules.bounds)[rules.changes()].max(initial=-1) for _, rules in self.plans)
        return self.layout.stage(int(max(rows)))

    @property
    def counts_for_ever(self) -> bool:
        """Whether the rules of the last stage, which lasts for ever, depend on the total so far."""
        return self.last_counting_stage == self.stages - 1

    @property
    def kind(self) -> str:
        """Whether it is "deterministic" or "randomised"."""
        sure = len(self.plans) == 1 and (self.plans[0][1].probability == 1).all()
        return "deterministic" if sure else "randomised"

    @cached_property
    def resources(self) -> list[str]:
        """The resources that the policy must be told of."""
        counted = [self.column] if self.step and self.column != "cost" else []
        return counted + [counter.column for counter in self.layout.counters]

    @property
    def cost_alone(self) -> bool:
        """Whether all that it counts is an undiscounted cost of 0 or more."""
        return not (self.resources or self.signed or self.discount < 1)

    @cached_property
    def index(self) -> dict[Hashable, int]:
        """The index of each state."""
        return {state: x for x, state in enumerate(self.states)}

    @cached_property
    def lean(self) -> "PolicyTable":
        """The same policy, without a resource, a sign or a discount on which no rule depends."""
        table = self
        for which in reversed(range(bool(self.automaton), len(self.memories))):
            table = table.without_memory(which) or table
        if replace(table, memories=()).cost_alone or table.last_counting_stage >= 0:
            return table
        return table.without_total()

    def without_total(self) -> "PolicyTable":
        """The same policy with no total so far, given that no rule depends on it."""
        plans = [(share, rules._replace(since=0 * rules.since)) for share, rules in self.plans]
        return PolicyTable(
            self.states, self.actions, plans, memories=self.memories, ends_after=self.ends_after
        )

    def without_memory(self, which: int) -> "PolicyTable | None":
        """The same policy without one of its memories; None if a rule depends on it."""
        rows = np.arange(self.layout.rows)
        at_zero = self.layout.with_value(which, rows, 0)
        if not all(all(map(np.array_equal, rules, rules.rows(at_zero))) for _, rules in self.plans):
            return None
        plans = [(share, rules.rows(rows[rows == at_zero])) for share, rules in self.plans]
        memories = self.memories[:which] + self.memories[which + 1 :]
        return replace(self, plans=plans, memories=memories)
