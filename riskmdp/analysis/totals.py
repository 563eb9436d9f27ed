"""One total of one plan: its law on a grid, and its exponential moments on the true amounts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..core.law import Law, TailAccuracy
from ..core.steps import decimal_step
from ..dp.evaluation import forward
from ..dp.evaluation.moments import CostChain
from ..dp.evaluation.policy_graph import PolicyGraph
from ..dp.grid import whole_steps
from ..support.limits import Limits, within_memory
from .counting import RunningTotal, choose_step, markov_graph, on_policy_grid


@dataclass(eq=False)
class TotalEvaluator:
    """The evaluator of one column's total under one plan.

    It holds the policy graph and not the model, so a distribution can keep it at little expense.
    """

    graph: PolicyGraph
    amounts: Floats  # per outcome of the graph
    running: RunningTotal | None  # the total that the policy counts, if any
    is_running: bool  # whether that is the total being evaluated
    step: float | None  # the step to use unless the policy's own applies; None to choose one
    cost_range: float  # under a discount, how far apart the totals can be; otherwise 0
    limits: Limits

    def forward_pass(self, accuracy: TailAccuracy) -> tuple[Law, PolicyGraph, Floats]:
        """The law, the graph on which it was computed, and the occupancy of that graph's rules."""
        graph, step = self._graph_and_step(accuracy)
        steps = whole_steps(self.amounts[graph.outcome], step, "up")
        law, occupancy = forward.distribution(graph, steps, step, accuracy, self.limits)
        return law, graph._replace(outcome=self.graph.outcome[graph.outcome]), occupancy

    @within_memory
    def law(self, accuracy: TailAccuracy) -> Law:
        """The law alone."""
        return self.forward_pass(accuracy)[0]

    @within_memory
    def entropic(self, beta: float) -> float:
        """log E[exp(beta C)] / beta, which may be infinite."""
        return self._chain.entropic(beta)

    def _graph_and_step(self, accuracy: TailAccuracy) -> tuple[PolicyGraph, float]:
        running = self.running
        if running and self.is_running and (found := on_policy_grid(self._local, running)):
            return found
        graph = markov_graph(self._local, running, self.limits)
        step = self.step or choose_step(graph, self.amounts[graph.outcome])
        # Discounted runs all end in the last stage, so a pass that stopped early would give no
        # atoms. The step must be coarse enough for the whole pass to fit in the allowed work.
        least = len(graph.target) * self.cost_range / accuracy.max_work
        return graph, decimal_step(least) if least > step else step

    @property
    def _local(self) -> PolicyGraph:
        """The graph with its outcomes numbered as ``amounts`` is, and not as the model's are."""
        return self.graph._replace(outcome=np.arange(len(self.amounts)))

    @cached_property
    def _chain(self) -> CostChain:
        graph = markov_graph(self._local, self.running, self.limits)
        return CostChain(graph, self.amounts[graph.outcome])
