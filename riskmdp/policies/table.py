"""All that makes up a policy, as plain data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..core.rules import Plans
from ..core.steps import Rounding


@dataclass(eq=False)
class PolicyTable:
    """Each payment is rounded to ``step`` as it is counted. With no step, the cost is no matter."""

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    plans: Plans
    step: float | None = None
    rounding: Rounding = "none"

    @property
    def size(self) -> int:
        """The number of rules."""
        return sum(len(rules.since) for _, rules in self.plans)

    @property
    def stages(self) -> int:
        """The number of stages that the rules tell apart."""
        return (len(self.plans[0][1].bounds) - 1) // max(len(self.states), 1)

    @property
    def kind(self) -> str:
        """Whether it is "deterministic" or "randomised"."""
        sure = len(self.plans) == 1 and (self.plans[0][1].probability == 1).all()
        return "deterministic" if sure else "randomised"

    @cached_property
    def index(self) -> dict[Hashable, int]:
        """The place of each state."""
        return {state: x for x, state in enumerate(self.states)}
