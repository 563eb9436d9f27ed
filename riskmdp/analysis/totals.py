"""One total of one plan: its law on a grid, and its exponential moments on the true amounts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, owners
from ..core.law import Law, TailAccuracy
from ..core.steps import decimal_step
from ..dp.evaluation import forward
from ..dp.evaluation.moments import Chain
from ..dp.evaluation.policy_graph import PolicyGraph
from ..dp.grid import whole_steps
from ..support.limits import Limits, within_memory
from .counting import Count, free_step, on_policy_grid, with_count_in_node


@dataclass(eq=False)
class Total:
    """It holds nothing of the model but the walk, so that a distribution can keep it."""

    graph: PolicyGraph
    amounts: Floats  # per outcome of the walk
    count: Count | None  # what the rules go by, if anything
    is_counted: bool  # whether that is this very total
    step: float | None  # the step to take unless the rules settle it; None to choose one
    width: float  # under a discount, how far apart totals can be; otherwise 0
    limits: Limits

    def follow(self, accuracy: TailAccuracy) -> tuple[Law, PolicyGraph, Floats]:
        """The law, the walk that was followed for it, and the uses of that walk's rules."""
        own = self.count and self.is_counted and on_policy_grid(self._numbered, self.count)
        if own:
            graph, step = own
        else:
            graph = self._stationary()
            step = self.step or free_step(graph, self.amounts[graph.outcome])
            # Discounted runs all end in the last stage, so stopping early would tell nothing.
            if (least := len(graph.target) * self.width / accuracy.max_work) > step:
                step = decimal_step(least)
        steps = whole_steps(self.amounts[graph.outcome], step, "up")
        law, occupancy = forward.distribution(graph, steps, step, accuracy, self.limits)
        return law, graph._replace(outcome=self.graph.outcome[graph.outcome]), occupancy

    @within_memory
    def law(self, accuracy: TailAccuracy) -> Law:
        """The law alone."""
        return self.follow(accuracy)[0]

    def entropic(self, beta: float) -> float:
        """log E[exp(beta C)] / beta, which may be infinite."""
        return self._chain.entropic(beta)

    @property
    def _numbered(self) -> PolicyGraph:
        return self.graph._replace(outcome=np.arange(len(self.amounts)))

    def _stationary(self) -> PolicyGraph:
        return with_count_in_node(self._numbered, self.count, self.limits)

    @cached_property
    def _chain(self) -> Chain:
        graph = self._stationary()
        chance = graph.probability * graph.weight[owners(graph.outcomes)]
        return Chain(graph.spans, graph.target, chance, self.amounts[graph.outcome], graph.start)
