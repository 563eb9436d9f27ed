"""The exact distribution of a policy's total cost on a model."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .arrays import Floats, Ints, gather, offsets, owners
from .binding import as_policy, known_model, walks
from .distribution import Distribution, mixture
from .dp import forward
from .dp.grid import whole_steps
from .dp.layers import reachable
from .dp.walk import Walk, totals
from .errors import ModelError
from .limits import Limits, within_memory
from .mdp import MDP
from .policy import Policy
from .steps import common_step, count, tidy_step

ROUNDING_ERROR = 1e-3  # the most that rounding adds to the mean, where the step is ours to choose
PATIENCE = 3e9  # moves; with no measure named, all of the tail may be wanted
CHEAP = 3e7  # layers times outcomes


@within_memory
def evaluate(mdp: MDP, policy: Policy | Mapping[Hashable, Any]) -> Distribution:
    """The distribution of the total cost when ``policy`` is followed on ``mdp``.

    ``policy`` is a Policy, a dict {state: action}, or a dict {state: {action: probability}}.
    """
    return assess(known_model(mdp), as_policy(mdp, policy), forward.Depth(work=PATIENCE), Limits())


def assess(mdp: MDP, policy: Policy, depth: forward.Depth, limits: Limits) -> Distribution:
    """``evaluate``, to a given depth."""
    parts = []
    for share, plain in walks(mdp, policy):
        walk, step = _on_one_grid(plain, mdp._full.cost, policy, limits)
        steps = whole_steps(mdp._full.cost[walk.outcome], step, "up")
        part = forward.distribution(walk, mdp._full.columns, steps, step, depth, limits)
        parts.append((share, part))
    return mixture(parts)


def _on_one_grid(walk: Walk, cost: Floats, policy: Policy, limits: Limits) -> tuple[Walk, float]:
    """A walk and a step such that its rules go by the costs rounded up to that step."""
    paid, step = cost[walk.outcome], policy._step
    if step is not None:
        counted = count(paid, step, policy._rounding)
        if (counted == count(paid, step, "up")).all():
            return walk, step
        if walk.since.any() and policy._rounding == "down":
            walk = _with_counter(walk, counted.astype(np.int64), limits)
        elif walk.since.any():
            finer = common_step(np.append(paid, step))
            if finer is None:
                raise ModelError(
                    f"The policy counts cost in steps of {step:g}, and this model's costs share no "
                    "step with that. Use simulate, or solve this model."
                )
            return walk._replace(since=walk.since * round(step / finer)), finer
    return walk, _free_step(walk, cost[walk.outcome])


def _free_step(walk: Walk, paid: Floats) -> float:
    """A step for a walk whose rules ignore the cost: the exact one, unless needlessly fine."""
    exact = common_step(paid)
    if exact and paid.max(initial=0) * ROUNDING_ERROR <= exact:
        return exact
    mean, payments = walk.start @ totals(walk, [paid, (paid > 0).astype(float)])
    coarse = tidy_step(ROUNDING_ERROR * mean / payments)
    return exact if exact and (2 * exact >= coarse or mean / exact * len(paid) < CHEAP) else coarse


def _with_counter(walk: Walk, counted: Ints, limits: Limits) -> Walk:
    """Make the policy's own count of the cost a part of the node, so that no rule depends on it."""
    starts, nothing = np.flatnonzero(walk.start), np.zeros(len(walk.state), np.int64)
    most = limits.memory / 200
    pairs = reachable(walk.spans, walk.target, counted, starts, nothing, walk.since.max(), most)
    if pairs is None:
        raise limits._refusal("memory", "Use a shorter horizon or a coarser step")
    bounds, rule = gather(walk.bounds, pairs.node)
    pair = owners(bounds)
    begun = np.where(walk.since[rule] <= pairs.spent[pair], walk.since[rule], -1)
    latest = np.zeros(len(pairs.node), np.int64)
    np.maximum.at(latest, pair, begun)
    holds = begun == latest[pair]
    wide = walk.select(pairs.node, offsets(holds)[bounds], rule[holds])
    spent = pairs.spent[owners(wide.spans)] + counted[gather(walk.outcomes, rule[holds])[1]]
    return wide._replace(
        start=np.where(pairs.spent == 0, wide.start, 0.0),
        since=np.zeros_like(wide.since),
        target=pairs.find(wide.target, spent),
    )
