"""The exact distribution of a policy's totals on a model."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

from ..core.arrays import Arrays, Floats
from ..core.law import DeferredLaw, Depth, Law, Profile, mixture
from ..core.plain import Plain
from ..core.steps import tidy_step
from ..dp.walk import Walk, settled_uses
from ..errors import ModelError
from ..measures.distribution import Distribution
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..model.rewriting import to_follow
from ..policies.policy import Policy
from ..policies.table import PolicyTable
from ..support.limits import Limits, within_memory
from .binding import as_table, walks
from .counting import Count
from .endless import resource_means
from .profiles import profile_of
from .totals import Total

PATIENCE = 2e9  # moves; with no measure named, all of the tail may be wanted
DISCOUNTED_STEP = 2e-4  # as a share of the widest range of one action's costs over a whole run


@within_memory
def evaluate(
    mdp: MDP, policy: Policy | Mapping[Hashable, Any], column: str = "cost"
) -> Distribution:
    """The distribution of a run's total when a policy is followed, with no sampling.

    Args:
        mdp: The model. It need not be the one that the policy was made for.
        policy: A Policy, a dict {state: action}, or a dict {state: {action: probability}}.
        column: "cost", or the name of a resource.

    Returns:
        The distribution of that column's total.

    Raises:
        ModelError: If the policy does not fit the model, or may never reach a goal.
        TooLargeError: If following the runs would pass the default limits. For a policy that
            ignores its totals, they are followed when a figure other than the mean is asked for.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> policy = rm.solve(mdp, rm.AVaR(0.9)).policy
        >>> round(rm.evaluate(mdp, policy, column="energy").exceeds(12), 3)
        0.116
    """
    model = model_of(mdp)
    if model.known_column(column) != "cost" and model.clock.endless:
        raise ModelError(
            f"Runs may go on for ever and resources are not discounted, so only the mean of "
            f"{column!r} is known, as solution.expected gives it. Give the model stages=."
        )
    depths = {column: Depth(work=PATIENCE)}
    profile = assess(model, as_table(model, policy), depths, Limits())
    return Distribution(profile.laws[column], profile.means[column], column)


def assess(
    model: Model, policy: PolicyTable, depths: Mapping[str, Depth], limits: Limits
) -> Profile:
    """A policy's profile, with the law of each of some columns to its depth."""
    step, cut = _discounted_grid(model, policy)
    unrolled = partial(_unrolled, model, policy, depths, limits, step)
    needs_law = policy.step or not all(depth.is_optional for depth in depths.values())
    if needs_law or not model.clock.endless:
        return unrolled(cut)
    profile, later = unrolled(policy.stages - 1), _LaterLaw(partial(unrolled, cut))
    profile.laws["cost"] = DeferredLaw(later.law)
    profile.laws["cost"].entropic_parts = ((1.0, later.entropic),)
    return profile


class _LaterLaw:
    """An endless total's mean needs no unrolling, so that waits until the law is asked for."""

    def __init__(self, find: Callable[[], Profile]) -> None:
        self._find = find

    @cached_property
    def _law(self) -> Law:
        return self._find().laws["cost"]

    @within_memory
    def law(self) -> Law:
        return self._law

    @within_memory
    def entropic(self, beta: float) -> float:
        return self._law.entropic(beta)


def _unrolled(
    model: Model,
    policy: PolicyTable,
    depths: Mapping[str, Depth],
    limits: Limits,
    step: float | None,
    cut: int | None,
) -> Profile:
    length = max(policy.stages - 1, cut or 0)
    plain = to_follow(model, policy.counters, length, cut, limits)
    plans = walks(model, plain, policy)
    found = [_assess(model, plain, walk, policy, depths, step, limits) for _, walk in plans]
    if model.clock.endless and len(model.full.columns) > 1:
        endless = to_follow(model, policy.counters, length, cut, limits, stops=False)
        for one, (_, walk) in zip(found, walks(model, endless, policy, arrives=False), strict=True):
            one.profile.means |= resource_means(endless, length, one.walk, one.uses, walk)
    return mixture([(share, one.profile) for (share, _), one in zip(plans, found, strict=True)])


class _Followed(NamedTuple):
    """One plan's profile, the walk that was followed for it, and the uses of that walk's rules."""

    profile: Profile
    walk: Walk
    uses: Floats


def _assess(
    model: Model,
    plain: Plain[Arrays],
    walk: Walk,
    policy: PolicyTable,
    depths: Mapping[str, Depth],
    cost_step: float | None,
    limits: Limits,
) -> _Followed:
    own, profile = _count(plain, walk, policy), None
    # The total that the rules go by comes first: it is the quickest, and tells of the counters.
    for column in sorted(depths, key=lambda column: column != policy.column):
        depth, counter = depths[column], plain.counter(column)
        usable = counter is not None and counter.rounding != "down"
        is_counted = own is not None and column == policy.column
        total = Total(
            walk=walk,
            amounts=own.amounts
            if own and is_counted
            else plain.counted(column, "up")[walk.outcome],
            count=own,
            is_counted=is_counted,
            step=counter.step if counter and usable else cost_step if column == "cost" else None,
            width=model.spread if column == "cost" and model.clock.discount < 1 else 0.0,
            limits=limits,
        )
        if depth.is_optional and profile is None and not walk.changes().any():
            followed, uses = walk, settled_uses(walk, walk.start)
            profile = profile_of(plain, followed, uses)
        if profile is None:
            law, followed, uses = total.follow(depth)
            profile = profile_of(plain, followed, uses)
        elif usable and not depth.is_optional and profile.laws[column].reaches(depth):
            law = profile.laws[column]
        else:
            law = (
                DeferredLaw(partial(total.law, depth.join(Depth())))
                if depth.is_optional
                else total.law(depth)
            )
        law.entropic_parts = ((1.0, total.entropic),)
        profile.laws[column] = law
    assert profile is not None
    return _Followed(profile, followed, uses)


def _count(plain: Plain[Arrays], walk: Walk, policy: PolicyTable) -> Count | None:
    if policy.step is None:
        return None
    return Count(plain.counted(policy.column, "up")[walk.outcome], policy.step, policy.rounding)


def _discounted_grid(model: Model, policy: PolicyTable) -> tuple[float | None, int | None]:
    """Under a discount: the step of the cost, and the number of stages in which it is counted."""
    if model.clock.discount == 1:
        return None, None
    if policy.step and policy.column == "cost":
        if model.clock.stages and (policy.rounding == "none" or policy.counts_for_ever):
            return policy.step, None
        counted = policy.last_counting_stage + 1
        return policy.step, max(model.stages_worth_counting(policy.step), counted)
    if model.clock.stages and model.clock.stages * (1 - model.clock.discount) < 10:
        return None, None
    step = tidy_step(DISCOUNTED_STEP * (1 - model.clock.discount) * model.spread or 1.0)
    cut = max(model.stages_worth_counting(step), policy.stages - model.clock.endless)
    return step, cut
