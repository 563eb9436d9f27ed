"""One total of one plan: its law on a grid, and its exponential moments on the true amounts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, owners
from ..core.law import Depth, Law
from ..core.steps import tidy_step
from ..dp import forward
from ..dp.grid import whole_steps
from ..dp.moments import Chain
from ..dp.walk import Walk
from ..support.limits import Limits, within_memory
from .counting import Count, free_step, on_policy_grid, with_count_in_node


@dataclass(eq=False)
class Total:
    """It holds nothing of the model but the walk, so that a distribution can keep it."""

    walk: Walk
    amounts: Floats  # per outcome of the walk
    count: Count | None  # what the rules go by, if anything
    is_counted: bool  # whether that is this very total
    step: float | None  # the step to take unless the rules settle it; None to choose one
    width: float  # under a discount, how far apart totals can be; otherwise 0
    limits: Limits

    def follow(self, depth: Depth) -> tuple[Law, Walk, Floats]:
        """The law, the walk that was followed for it, and the uses of that walk's rules."""
        own = self.count and self.is_counted and on_policy_grid(self._numbered, self.count)
        if own:
            walk, step = own
        else:
            walk = self._stationary()
            step = self.step or free_step(walk, self.amounts[walk.outcome])
            # Discounted runs all end in the last stage, so stopping early would tell nothing.
            if (least := len(walk.target) * self.width / depth.work) > step:
                step = tidy_step(least)
        steps = whole_steps(self.amounts[walk.outcome], step, "up")
        law, uses = forward.distribution(walk, steps, step, depth, self.limits)
        return law, walk._replace(outcome=self.walk.outcome[walk.outcome]), uses

    @within_memory
    def law(self, depth: Depth) -> Law:
        """The law alone."""
        return self.follow(depth)[0]

    def entropic(self, beta: float) -> float:
        """log E[exp(beta C)] / beta, which may be infinite."""
        return self._chain.entropic(beta)

    @property
    def _numbered(self) -> Walk:
        return self.walk._replace(outcome=np.arange(len(self.amounts)))

    def _stationary(self) -> Walk:
        return with_count_in_node(self._numbered, self.count, self.limits)

    @cached_property
    def _chain(self) -> Chain:
        walk = self._stationary()
        chance = walk.probability * walk.weight[owners(walk.outcomes)]
        return Chain(walk.spans, walk.target, chance, self.amounts[walk.outcome], walk.start)
