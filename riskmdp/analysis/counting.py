"""Prepare a policy graph for a forward pass, which counts one total in whole steps.

If the rules depend on that total, they are put on its grid. If they depend on another, that one is
made a part of the nodes.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, gather, offsets, owners
from ..core.steps import Rounding, common_step, decimal_step, to_steps
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..dp.graphs.reachable import ReachablePairs
from ..errors import ModelError
from ..model.augmentation import BYTES_PER_OUTCOME
from ..support.limits import Limits, limit_error

ROUNDING_ERROR = 1e-3  # the most that a step of our choice may add to the mean, as a share of it
MAX_EXACT_WORK = 3e7  # layers times outcomes; below this, the exact step is always taken


class RunningTotal(NamedTuple):
    """The total so far on which a policy's rules depend, as the policy counts it."""

    amounts: Floats  # per outcome of a policy graph
    step: float
    rounding: Rounding

    @property
    def steps(self) -> Floats:
        """The number of steps that each outcome adds."""
        return to_steps(self.amounts, self.step, self.rounding)


def on_policy_grid(graph: PolicyGraph, running: RunningTotal) -> tuple[PolicyGraph, float] | None:
    """The graph and a step at which the policy counts just what rounding up gives; else None."""
    if (running.steps == to_steps(running.amounts, running.step, "up")).all():
        return graph, running.step
    if running.rounding == "down" or not graph.changes().any():
        return None
    return _on_exact_grid(graph, running)


def markov_graph(graph: PolicyGraph, running: RunningTotal | None, limits: Limits) -> PolicyGraph:
    """An equivalent graph whose nodes hold the running total, so that no rule depends on it."""
    if running is None or not graph.changes().any():
        return graph
    steps = running.steps
    if (steps != np.rint(steps)).any():
        graph, step = _on_exact_grid(graph, running)
        steps = to_steps(running.amounts, step, "none")
    return _with_total_in_nodes(graph, steps.astype(np.int64), limits)


def choose_step(graph: PolicyGraph, amounts: Floats) -> float:
    """A step for a total that the rules ignore: the exact one, unless it is needlessly fine."""
    size = np.abs(amounts)
    exact = common_step(size)
    if exact and size.max(initial=0) * ROUNDING_ERROR <= exact:
        return exact
    flow = graph.flow(stationary_occupancy(graph, graph.start))
    mean, payments = float(flow @ size), float(flow @ (size > 0))
    coarse = decimal_step(ROUNDING_ERROR * mean / payments if mean else size.max())
    if exact and (2 * exact >= coarse or mean / exact * len(amounts) < MAX_EXACT_WORK):
        return exact
    return coarse


def _on_exact_grid(graph: PolicyGraph, running: RunningTotal) -> tuple[PolicyGraph, float]:
    """The graph with its rules in a step that divides the policy's step and every amount."""
    if (step := common_step(np.append(np.abs(running.amounts), running.step))) is None:
        raise ModelError(
            f"The policy counts cost in steps of {running.step:g}, and this model's costs share no "
            "step with that. Use simulate, or solve this model."
        )
    return graph._replace(since=graph.since * round(running.step / step)), step


def _with_total_in_nodes(graph: PolicyGraph, steps: Ints, limits: Limits) -> PolicyGraph:
    """The graph on the reachable pairs of a node and a total so far."""
    to_goal = graph.cheapest_to_goal(steps)
    last_change = int((graph.since + to_goal[graph.node])[graph.changes()].max())
    starts = np.flatnonzero(graph.start)

    def check_size(outcomes: float) -> None:
        if outcomes * BYTES_PER_OUTCOME > limits.memory:
            remedy = "Use a shorter horizon or a coarser step, or simulate"
            raise limit_error(limits, "memory", remedy)

    pairs = ReachablePairs(
        graph.spans,
        graph.target,
        steps,
        starts=starts,
        to_goal=to_goal,
        cap=last_change,
        sizes=np.diff(graph.spans),
        check_size=check_size,
    )
    bounds, rule = gather(graph.bounds, pairs.node)
    pair, since = owners(bounds), graph.unbounded_below().since[rule]
    # At each pair keep the rules with the greatest ``since`` that its total has reached.
    spent = pairs.spent
    begun = np.where(since <= spent[pair], since, since.min())
    latest = np.full(len(pairs.node), since.min())
    np.maximum.at(latest, pair, begun)
    applies = since == latest[pair]
    expanded = graph.select(pairs.node, offsets(applies)[bounds], rule[applies])
    after = spent[expanded.source] + steps[gather(graph.outcomes, rule[applies])[1]]
    start = np.zeros(len(pairs.node))
    start[pairs.find(starts, 0 * starts)] = graph.start[starts]
    target = pairs.find(expanded.target, after)
    return expanded._replace(start=start, since=np.zeros_like(expanded.since), target=target)
