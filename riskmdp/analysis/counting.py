"""Make a walk go by the very total whose law is wanted, in whole steps."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, gather, offsets, owners
from ..core.steps import Rounding, common_step, count, tidy_step
from ..dp.layers import reachable
from ..dp.walk import Walk, settled_uses
from ..errors import ModelError
from ..support.limits import Limits, refusal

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
        return count(self.amounts, self.step, self.rounding)


def on_policy_grid(walk: Walk, own: Count) -> tuple[Walk, float] | None:
    """The walk and a step, if its rules can go by the amounts that it counts, rounded up."""
    if (own.steps == count(own.amounts, own.step, "up")).all():
        return walk, own.step
    if own.rounding == "down" or not walk.changes().any():
        return None
    finer = _finer_step(own)
    return walk._replace(since=walk.since * round(own.step / finer)), finer


def with_count_in_node(walk: Walk, own: Count | None, limits: Limits) -> Walk:
    """Make the policy's own count a part of the node, so that no rule depends on a total."""
    if own is None or not walk.changes().any():
        return walk
    counted, since = own.steps, walk.since
    if (counted != np.rint(counted)).any():
        finer = _finer_step(own)
        counted, since = count(own.amounts, finer, "none"), since * round(own.step / finer)
    return _product(walk._replace(since=since), counted.astype(np.int64), limits)


def free_step(walk: Walk, paid: Floats) -> float:
    """A step for a walk whose rules ignore the total: the exact one, unless needlessly fine."""
    size = np.abs(paid)
    exact = common_step(size)
    if exact and size.max(initial=0) * ROUNDING_ERROR <= exact:
        return exact
    taken = settled_uses(walk, walk.start)[owners(walk.outcomes)] * walk.probability
    mean, payments = float(taken @ size), float(taken @ (size > 0))
    coarse = tidy_step(ROUNDING_ERROR * mean / payments if mean else size.max())
    return exact if exact and (2 * exact >= coarse or mean / exact * len(paid) < CHEAP) else coarse


def _finer_step(own: Count) -> float:
    if (finer := common_step(np.append(np.abs(own.amounts), own.step))) is None:
        raise ModelError(
            f"The policy counts cost in steps of {own.step:g}, and this model's costs share no "
            "step with that. Use simulate, or solve this model."
        )
    return finer


def _product(walk: Walk, counted: Ints, limits: Limits) -> Walk:
    to_goal = walk.cheapest_to_goal(counted)
    last_change = int((walk.since + to_goal[owners(walk.bounds)])[walk.changes()].max())
    starts, most = np.flatnonzero(walk.start), limits.memory / 200
    pairs = reachable(walk.spans, walk.target, counted, starts, to_goal, last_change, most)
    if pairs is None:
        raise refusal(limits, "memory", "Use a shorter horizon or a coarser step, or simulate")
    bounds, rule = gather(walk.bounds, pairs.node)
    pair, since = owners(bounds), walk.opened().since[rule]
    spent = pairs.spent
    begun = np.where(since <= spent[pair], since, since.min())
    latest = np.full(len(pairs.node), since.min())
    np.maximum.at(latest, pair, begun)
    holds = since == latest[pair]
    wide = walk.select(pairs.node, offsets(holds)[bounds], rule[holds])
    after = spent[owners(wide.spans)] + counted[gather(walk.outcomes, rule[holds])[1]]
    start = np.zeros(len(pairs.node))
    start[pairs.find(starts, 0 * starts)] = walk.start[starts]
    target = pairs.find(wide.target, after)
    return wide._replace(start=start, since=np.zeros_like(wide.since), target=target)
