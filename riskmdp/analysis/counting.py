"""Make a walk go by the very total whose law is wanted, in whole steps."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, gather, offsets, owners
from ..core.steps import Rounding, common_step, decimal_step, to_steps
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..dp.graphs.reachable import ReachablePairs
from ..errors import ModelError
from ..model.rewriting import BYTES_PER_OUTCOME
from ..support.limits import Limits, limit_error

ROUNDING_ERROR = 1e-3  # the most that rounding adds to the mean, where the step is ours to choose
CHEAP = 3e7  # layers times outcomes


class Count(NamedTuple):
    """How a policy counts the total that its rules go by."""

    amounts: Floats  # per outcome of a walk
    step: float
    rounding: Rounding

    @property
    def steps(self) -> Floats:
        """What each outcome adds to the count."""
        return to_steps(self.amounts, self.step, self.rounding)


def on_policy_grid(graph: PolicyGraph, own: Count) -> tuple[PolicyGraph, float] | None:
    """The walk and a step, if its rules can go by the amounts that it counts, rounded up."""
    if (own.steps == to_steps(own.amounts, own.step, "up")).all():
        return graph, own.step
    if own.rounding == "down" or not graph.changes().any():
        return None
    finer = _finer_step(own)
    return graph._replace(since=graph.since * round(own.step / finer)), finer


def with_count_in_node(graph: PolicyGraph, own: Count | None, limits: Limits) -> PolicyGraph:
    """Make the policy's own count a part of the node, so that no rule depends on a total."""
    if own is None or not graph.changes().any():
        return graph
    counted, since = own.steps, graph.since
    if (counted != np.rint(counted)).any():
        finer = _finer_step(own)
        counted, since = to_steps(own.amounts, finer, "none"), since * round(own.step / finer)
    return _product(graph._replace(since=since), counted.astype(np.int64), limits)


def free_step(graph: PolicyGraph, paid: Floats) -> float:
    """A step for a walk whose rules ignore the total: the exact one, unless needlessly fine."""
    size = np.abs(paid)
    exact = common_step(size)
    if exact and size.max(initial=0) * ROUNDING_ERROR <= exact:
        return exact
    taken = stationary_occupancy(graph, graph.start)[owners(graph.outcomes)] * graph.probability
    mean, payments = float(taken @ size), float(taken @ (size > 0))
    coarse = decimal_step(ROUNDING_ERROR * mean / payments if mean else size.max())
    return exact if exact and (2 * exact >= coarse or mean / exact * len(paid) < CHEAP) else coarse


def _finer_step(own: Count) -> float:
    if (finer := common_step(np.append(np.abs(own.amounts), own.step))) is None:
        raise ModelError(
            f"The policy counts cost in steps of {own.step:g}, and this model's costs share no "
            "step with that. Use simulate, or solve this model."
        )
    return finer


def _product(graph: PolicyGraph, counted: Ints, limits: Limits) -> PolicyGraph:
    to_goal = graph.cheapest_to_goal(counted)
    last_change = int((graph.since + to_goal[owners(graph.bounds)])[graph.changes()].max())
    starts = np.flatnonzero(graph.start)

    def check_size(outcomes: float) -> None:
        if outcomes * BYTES_PER_OUTCOME > limits.memory:
            remedy = "Use a shorter horizon or a coarser step, or simulate"
            raise limit_error(limits, "memory", remedy)

    pairs = ReachablePairs(
        graph.spans,
        graph.target,
        counted,
        starts=starts,
        to_goal=to_goal,
        cap=last_change,
        sizes=np.diff(graph.spans),
        check_size=check_size,
    )
    bounds, rule = gather(graph.bounds, pairs.node)
    pair, since = owners(bounds), graph.opened().since[rule]
    spent = pairs.spent
    begun = np.where(since <= spent[pair], since, since.min())
    latest = np.full(len(pairs.node), since.min())
    np.maximum.at(latest, pair, begun)
    holds = since == latest[pair]
    wide = graph.select(pairs.node, offsets(holds)[bounds], rule[holds])
    after = spent[owners(wide.spans)] + counted[gather(graph.outcomes, rule[holds])[1]]
    start = np.zeros(len(pairs.node))
    start[pairs.find(starts, 0 * starts)] = graph.start[starts]
    target = pairs.find(wide.target, after)
    return wide._replace(start=start, since=np.zeros_like(wide.since), target=target)
