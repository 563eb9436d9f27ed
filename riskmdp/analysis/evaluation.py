"""The exact distribution of a policy's totals on a model."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

from ..core.arrays import Arrays, Floats
from ..core.augmented import AugmentedMDP
from ..core.law import DeferredLaw, Law, PolicyStats, TailAccuracy, mixture
from ..core.steps import decimal_step
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..errors import ModelError
from ..measures.distribution import Distribution
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..model.rewriting import augment_for_evaluation
from ..policies.policy import Policy
from ..policies.table import PolicyTable
from ..support.limits import Limits, within_memory
from .binding import as_table, policy_graphs
from .counting import Count
from .endless import resource_means
from .stats import stats_of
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
    if model.validate_column(column) != "cost" and model.timing.endless:
        raise ModelError(
            f"Runs may go on for ever and resources are not discounted, so only the mean of "
            f"{column!r} is known, as solution.expected gives it. Give the model stages=."
        )
    accuracies = {column: TailAccuracy(max_work=PATIENCE)}
    stats = evaluate_policy(model, as_table(model, policy), accuracies, Limits())
    return Distribution(stats.laws[column], stats.means[column], column)


def evaluate_policy(
    model: Model, policy: PolicyTable, accuracies: Mapping[str, TailAccuracy], limits: Limits
) -> PolicyStats:
    """A policy's profile, with the law of each of some columns to its depth."""
    step, counted_stages = _discounted_grid(model, policy)
    unrolled = partial(_unrolled, model, policy, accuracies, limits, step)
    needs_law = policy.step or not all(accuracy.is_optional for accuracy in accuracies.values())
    if needs_law or not model.timing.endless:
        return unrolled(counted_stages)
    stats, later = unrolled(policy.stages - 1), _LaterLaw(partial(unrolled, counted_stages))
    stats.laws["cost"] = DeferredLaw(later.law)
    stats.laws["cost"].entropic_parts = ((1.0, later.entropic),)
    return stats


class _LaterLaw:
    """An endless total's mean needs no unrolling, so that waits until the law is asked for."""

    def __init__(self, find: Callable[[], PolicyStats]) -> None:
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
    accuracies: Mapping[str, TailAccuracy],
    limits: Limits,
    step: float | None,
    counted_stages: int | None,
) -> PolicyStats:
    length = max(policy.stages - 1, counted_stages or 0)
    augmented = augment_for_evaluation(model, policy.counters, length, counted_stages, limits)
    plans = policy_graphs(model, augmented, policy)
    found = [
        _assess(model, augmented, graph, policy, accuracies, step, limits) for _, graph in plans
    ]
    if model.timing.endless and len(model.full.columns) > 1:
        endless = augment_for_evaluation(
            model, policy.counters, length, counted_stages, limits, stops=False
        )
        for one, (_, graph) in zip(
            found, policy_graphs(model, endless, policy, arrives=False), strict=True
        ):
            one.stats.means |= resource_means(endless, length, one.graph, one.occupancy, graph)
    return mixture([(share, one.stats) for (share, _), one in zip(plans, found, strict=True)])


class _Followed(NamedTuple):
    """One plan's profile, the walk that was followed for it, and the uses of that walk's rules."""

    stats: PolicyStats
    graph: PolicyGraph
    occupancy: Floats


def _assess(
    model: Model,
    augmented: AugmentedMDP[Arrays],
    graph: PolicyGraph,
    policy: PolicyTable,
    accuracies: Mapping[str, TailAccuracy],
    cost_step: float | None,
    limits: Limits,
) -> _Followed:
    own, stats = _count(augmented, graph, policy), None
    # The total that the rules go by comes first: it is the quickest, and tells of the counters.
    for column in sorted(accuracies, key=lambda column: column != policy.column):
        accuracy, counter = accuracies[column], augmented.counter(column)
        usable = counter is not None and counter.rounding != "down"
        is_counted = own is not None and column == policy.column
        total = Total(
            graph=graph,
            amounts=own.amounts
            if own and is_counted
            else augmented.counted(column, "up")[graph.outcome],
            count=own,
            is_counted=is_counted,
            step=counter.step if counter and usable else cost_step if column == "cost" else None,
            width=model.spread if column == "cost" and model.timing.discount < 1 else 0.0,
            limits=limits,
        )
        if accuracy.is_optional and stats is None and not graph.changes().any():
            followed, occupancy = graph, stationary_occupancy(graph, graph.start)
            stats = stats_of(augmented, followed, occupancy)
        if stats is None:
            law, followed, occupancy = total.follow(accuracy)
            stats = stats_of(augmented, followed, occupancy)
        elif usable and not accuracy.is_optional and stats.laws[column].reaches(accuracy):
            law = stats.laws[column]
        else:
            law = (
                DeferredLaw(partial(total.law, accuracy.join(TailAccuracy())))
                if accuracy.is_optional
                else total.law(accuracy)
            )
        law.entropic_parts = ((1.0, total.entropic),)
        stats.laws[column] = law
    assert stats is not None
    return _Followed(stats, followed, occupancy)


def _count(
    augmented: AugmentedMDP[Arrays], graph: PolicyGraph, policy: PolicyTable
) -> Count | None:
    if policy.step is None:
        return None
    return Count(
        augmented.counted(policy.column, "up")[graph.outcome], policy.step, policy.rounding
    )


def _discounted_grid(model: Model, policy: PolicyTable) -> tuple[float | None, int | None]:
    """Under a discount: the step of the cost, and the number of stages in which it is counted."""
    if model.timing.discount == 1:
        return None, None
    if policy.step and policy.column == "cost":
        if model.timing.stages and (policy.rounding == "none" or policy.counts_for_ever):
            return policy.step, None
        counted = policy.last_counting_stage + 1
        return policy.step, max(model.stages_to_count(policy.step), counted)
    if model.timing.stages and model.timing.stages * (1 - model.timing.discount) < 10:
        return None, None
    step = decimal_step(DISCOUNTED_STEP * (1 - model.timing.discount) * model.spread or 1.0)
    counted_stages = max(model.stages_to_count(step), policy.stages - model.timing.endless)
    return step, counted_stages
