"""The exact distribution of a policy's totals on a model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Floats
from ..core.augmented import AugmentedMDP
from ..core.law import DeferredLaw, Law, PolicyStats, TailAccuracy, mixture
from ..core.steps import decimal_step
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..errors import ModelError
from ..measures.distribution import Distribution
from ..model.augmentation import augment_for_evaluation
from ..model.ending import UNDISCOUNTED_REMEDY
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..policies.table import PolicyTable
from ..support.limits import Limits, within_memory
from .binding import as_table, policy_graphs
from .counting import RunningTotal
from .infinite_horizon import resource_means
from .stats import least_observed, stats_of
from .totals import TotalEvaluator

MAX_WORK = 2e9  # for ``evaluate``, which names no measure and so may need the whole tail
DISCOUNTED_STEP = 2e-4  # as a share of (1 - discount) times the range of the discounted cost
MIN_HORIZONS_TO_TRUNCATE = 10  # fewer stages than this over (1 - discount) are all counted


@within_memory
def evaluate(mdp: MDP, policy: Any, column: str = "cost") -> Distribution:
    """The distribution of a run's total when a policy is followed, with no sampling.

    Args:
        mdp: The model. It need not be the one that the policy was made for.
        policy: A Policy or a Solution. Or a dict, or a function of the state, that gives an action
            or ``{action: probability}``. Or an array with an action, or a row of probabilities,
            for each of ``mdp.states``.
        column: "cost", or the name of a resource. A discounted one gives its discounted total.

    Returns:
        The distribution of that column's total.

    Raises:
        ModelError: If the policy does not fit the model, or may never reach a goal.
        TooLargeError: If computing the distribution would pass the default limits. For a policy
            that ignores its totals, it is computed when a figure other than the mean is asked for.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> policy = rm.solve(mdp, rm.AVaR(0.9)).policy
        >>> round(rm.evaluate(mdp, policy, column="energy").exceeds(12), 3)
        0.116
    """
    model = model_of(mdp)
    if model.timing.accrues_for_ever(model.validate_column(column)):
        raise ModelError(
            f"Runs may go on for ever and {column!r} is not discounted, so only its mean is known, "
            f"as solution.expected gives it. {UNDISCOUNTED_REMEDY}."
        )
    table, total = as_table(model, policy), column
    if column != "cost" and model.timing.endless:
        model, table, total = *_as_the_cost(model, table, column), "cost"
    stats = evaluate_policy(model, table, {total: TailAccuracy(max_work=MAX_WORK)}, Limits())
    return Distribution(stats.laws[total], stats.means[total], column)


def _as_the_cost(model: Model, policy: PolicyTable, column: str) -> tuple[Model, PolicyTable]:
    """The model whose cost is a discounted resource, and the policy with no count of the cost."""
    if policy.last_counting_stage >= 0:
        raise ModelError(
            f"Runs may go on for ever and the policy depends on its {policy.column!r} so far, so "
            f"only the mean of {column!r} is known, as solution.expected gives it. Use simulate, "
            "or give the model stages=."
        )
    policy, columns = policy.without_total(), model.full.columns
    kept = {"cost": columns[column]} | {name: columns[name] for name in policy.resources}
    timing = model.timing._replace(discounted=())
    return replace(model, full=replace(model.full, columns=kept), timing=timing), policy


def evaluate_policy(
    model: Model, policy: PolicyTable, accuracies: Mapping[str, TailAccuracy], limits: Limits
) -> PolicyStats:
    """A policy's statistics, with the law of each column in ``accuracies`` to that accuracy."""
    step, counted_stages = _discounted_grid(model, policy)
    evaluator = _PolicyEvaluator(model, policy, accuracies, step, limits)
    needs_law = policy.step or not all(accuracy.is_optional for accuracy in accuracies.values())
    if needs_law or not model.timing.endless:
        return evaluator.stats(counted_stages)
    # Over an infinite horizon only the law needs the model unrolled past the policy's own stages.
    stats = evaluator.stats(policy.stages - 1)
    stats.laws["cost"] = DeferredLaw(partial(evaluator.cost_law, counted_stages))
    return stats


@dataclass(eq=False)
class _PolicyEvaluator:
    """The evaluator of one policy on one model."""

    model: Model
    policy: PolicyTable
    accuracies: Mapping[str, TailAccuracy]
    cost_step: float | None  # None to choose one
    limits: Limits

    def stats(self, counted_stages: int | None) -> PolicyStats:
        """The statistics, with a discounted cost truncated after ``counted_stages``."""
        model, policy = self.model, self.policy
        length = max(policy.stages - 1, counted_stages or 0)
        augment = partial(augment_for_evaluation, model, policy.memories, length, counted_stages)
        augmented = augment(self.limits)
        shares, graphs = zip(*policy_graphs(model, augmented, policy), strict=True)
        results = [self._evaluate_plan(augmented, graph) for graph in graphs]
        if undiscounted := list(filter(model.timing.accrues_for_ever, model.full.columns)):
            infinite = augment(self.limits, terminates=False)
            plans = policy_graphs(model, infinite, policy, proper=False)
            for (_, graph), (stats, evaluated, occupancy) in zip(plans, results, strict=True):
                stats.means |= resource_means(infinite, undiscounted, graph, evaluated, occupancy)
        stats = mixture([(share, result[0]) for share, result in zip(shares, results, strict=True)])
        if model.fit:
            uses = [(graph, p * used) for p, (_, graph, used) in zip(shares, results, strict=True)]
            stats.least_observed = least_observed(model, model.fit, augmented, uses)
        return stats

    @within_memory
    def cost_law(self, counted_stages: int | None) -> Law:
        """The law of the cost alone."""
        return self.stats(counted_stages).laws["cost"]

    def _evaluate_plan(
        self, augmented: AugmentedMDP[Arrays], graph: PolicyGraph
    ) -> tuple[PolicyStats, PolicyGraph, Floats]:
        """One plan's statistics, the graph that gave them, and the occupancy of its rules."""
        totals = self._totals(augmented, graph)
        first, laws = next(iter(totals)), {}
        if self.accuracies[first].is_optional and not graph.changes().any():
            occupancy = stationary_occupancy(graph, graph.start)
        else:
            laws[first], graph, occupancy = totals[first].forward_pass(self.accuracies[first])
        stats = stats_of(augmented, graph, occupancy)
        visits = np.bincount(graph.node, occupancy, len(graph.state)).astype(float)
        stats.visits = ((graph.state, visits),)
        for column, total in totals.items():
            known = stats.laws[column] if _counter_step(augmented, column) else None
            law = laws.get(column) or _law(total, self.accuracies[column], known)
            law.entropic_parts = ((1.0, total.entropic),)
            stats.laws[column] = law
        return stats, graph, occupancy

    def _totals(
        self, augmented: AugmentedMDP[Arrays], graph: PolicyGraph
    ) -> dict[str, TotalEvaluator]:
        """An evaluator for each column. The policy's running total comes first, as the quickest."""

        def amounts(column: str) -> Floats:
            return augmented.counted_amounts(column, "up")[graph.outcome]

        policy, running, totals = self.policy, None, {}
        if policy.step:
            running = RunningTotal(amounts(policy.column), policy.step, policy.rounding)
        for column in sorted(self.accuracies, key=lambda column: column != policy.column):
            same = running if column == policy.column else None
            discounted = column == "cost" and self.model.timing.discount < 1
            totals[column] = TotalEvaluator(
                graph=graph,
                amounts=same.amounts if same else amounts(column),
                running=running,
                is_running=same is not None,
                step=self.cost_step if discounted else _counter_step(augmented, column),
                cost_range=self.model.cost_range if discounted else 0.0,
                limits=self.limits,
            )
        return totals


def _law(total: TotalEvaluator, accuracy: TailAccuracy, known: Law | None) -> Law:
    """A total's law: deferred if it is optional, and the known one if that is accurate enough."""
    if accuracy.is_optional:
        return DeferredLaw(partial(total.law, accuracy.join(TailAccuracy())))
    return known if known and known.meets(accuracy) else total.law(accuracy)


def _counter_step(augmented: AugmentedMDP[Arrays], column: str) -> float | None:
    """The step of a column's counter, if it has one whose level never understates the total."""
    counter = augmented.counter(column)
    return counter.step if counter and counter.rounding != "down" else None


def _discounted_grid(model: Model, policy: PolicyTable) -> tuple[float | None, int | None]:
    """Under a discount: the step of the cost, and the number of stages in which it is counted."""
    stages, discount = model.timing.stages, model.timing.discount
    if discount == 1:
        return None, None
    if policy.step and policy.column == "cost":
        if stages and (policy.rounding == "none" or policy.counts_for_ever):
            return policy.step, None
        return policy.step, max(model.stages_to_count(policy.step), policy.last_counting_stage + 1)
    if stages and stages * (1 - discount) < MIN_HORIZONS_TO_TRUNCATE:
        return None, None
    step = decimal_step(DISCOUNTED_STEP * (1 - discount) * model.cost_range or 1.0)
    return step, max(model.stages_to_count(step), policy.stages - model.timing.endless)
