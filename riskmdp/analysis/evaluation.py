"""The exact distribution of a policy's total cost on a model."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Floats, Ints, gather, offsets, owners
from ..core.law import Depth, Law, Profile, Uses, mixture
from ..core.steps import common_step, count, tidy_step
from ..dp import forward
from ..dp.grid import whole_steps
from ..dp.layers import reachable
from ..dp.walk import Walk, settled_uses
from ..errors import ModelError
from ..measures.distribution import Distribution
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..policies.policy import Policy
from ..policies.table import PolicyTable
from ..support.limits import Limits, refusal, within_memory
from .binding import as_table, walks

ROUNDING_ERROR = 1e-3  # the most that rounding adds to the mean, where the step is ours to choose
PATIENCE = 3e9  # moves; with no measure named, all of the tail may be wanted
CHEAP = 3e7  # layers times outcomes


@within_memory
def evaluate(mdp: MDP, policy: Policy | Mapping[Hashable, Any]) -> Distribution:
    """The distribution of the total cost when ``policy`` is followed on ``mdp``.

    ``policy`` is a Policy, a dict {state: action}, or a dict {state: {action: probability}}.
    """
    model = model_of(mdp)
    profile = assess(model, as_table(model, policy), Depth(work=PATIENCE), Limits())
    return Distribution(profile.laws["cost"], profile.means["cost"])


def assess(model: Model, policy: PolicyTable, depth: Depth, limits: Limits) -> Profile:
    """A policy's profile, with the law of its cost to a given depth."""
    parts, full = [], model.full
    for share, plain in walks(model, policy):
        walk, step = _on_one_grid(plain, full.cost, policy, limits)
        steps = whole_steps(full.cost[walk.outcome], step, "up")
        law, uses = forward.distribution(walk, steps, step, depth, limits)
        parts.append((share, profile_of(full, walk, uses, {"cost": law}, len(model.states))))
    return mixture(parts)


def profile_of(
    model: Arrays, walk: Walk, uses: Floats, laws: dict[str, Law], states: int
) -> Profile:
    """The profile of a walk whose rules are used so often."""
    taken = uses[owners(walk.outcomes)] * walk.probability
    means = {name: float(taken @ values[walk.outcome]) for name, values in model.columns.items()}
    state, shape = (
        walk.state[owners(walk.bounds)] % states,
        (states, model.action.max(initial=0) + 1),
    )
    return Profile(means, laws, Uses(state, model.action[walk.choices(model)], uses, shape))


def _on_one_grid(
    walk: Walk, cost: Floats, policy: PolicyTable, limits: Limits
) -> tuple[Walk, float]:
    """A walk and a step such that its rules go by the costs rounded up to that step."""
    paid, step = cost[walk.outcome], policy.step
    if step is not None:
        counted = count(paid, step, policy.rounding)
        if (counted == count(paid, step, "up")).all():
            return walk, step
        if walk.since.any() and policy.rounding == "down":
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
    taken = settled_uses(walk, walk.start)[owners(walk.outcomes)] * walk.probability
    mean, payments = float(taken @ paid), float(taken @ (paid > 0))
    coarse = tidy_step(ROUNDING_ERROR * mean / payments)
    return exact if exact and (2 * exact >= coarse or mean / exact * len(paid) < CHEAP) else coarse


def _with_counter(walk: Walk, counted: Ints, limits: Limits) -> Walk:
    """Make the policy's own count of the cost a part of the node, so that no rule depends on it."""
    starts, nothing = np.flatnonzero(walk.start), np.zeros(len(walk.state), np.int64)
    most = limits.memory / 200
    pairs = reachable(walk.spans, walk.target, counted, starts, nothing, walk.since.max(), most)
    if pairs is None:
        raise refusal(limits, "memory", "Use a shorter horizon or a coarser step")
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
