"""Random runs of a policy, paying the model's true costs."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Arrays, Flags, Floats
from ..core.augmented import AugmentedMDP
from ..core.law import TailAccuracy
from ..core.steps import to_steps
from ..dp.evaluation import forward
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..dp.evaluation.sampling import MIN_DISCOUNT, sample
from ..dp.grid import whole_steps
from ..dp.jit.runner import run_kernel
from ..errors import TooLargeError, warn
from ..model.augmentation import augment_for_evaluation
from ..model.ending import UNDISCOUNTED_REMEDY
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..policies.table import PolicyTable
from ..support.arguments import whole
from ..support.limits import Limits, within_memory
from .binding import as_table, policy_graphs
from .infinite_horizon import future_use, mean_stay
from .paths import check_path_length, path_frame

MAX_ACTIONS = 1e11  # in all the runs together, which is about half an hour
MAX_FOLLOWED = 1e9  # actions in all the runs, for the sake of an undiscounted resource alone
CANCELLATION_NOISE = 1e-11  # a total below this share of the least cost is roundoff, and so is 0
DIGITS = 12  # the significant digits that a total keeps
MIN_SCALE, MAX_SCALE = 1e-10, 1e12  # beyond these, a total keeps as many decimals as at them


@within_memory
def simulate(
    mdp: MDP, policy: Any, runs: int = 1000, seed: int | None = 0, *, paths: bool = False
) -> pd.DataFrame:
    """Random runs of a policy, which pay the model's true costs.

    Under a discount, a run that does not end is stopped once the discount factor is below 1e-12,
    and it will use no more of any undiscounted resource. A total that grows for ever is infinite.

    Args:
        mdp: The model. It need not be the one that the policy was made for.
        policy: Any that ``evaluate`` takes.
        runs: How many.
        seed: Fixes the random draws; None takes fresh ones.
        paths: Whether to give each step of the runs. They are the same runs either way.

    Returns:
        A row for each run: its total ``cost``, its number of ``steps`` and its total of each
        resource. A resource that is itself named "steps" appears as "steps_total". With
        ``paths``, a row for each step, as ``from_runs`` reads it: ``run, step, state, action,
        next_state``, and the ``cost`` and the resources of that step, with no discount.

    Raises:
        ModelError: If the policy does not fit the model, or may never reach a goal.
        TooLargeError: If the runs would take more than 1e11 actions in all, or 5e7 with ``paths``.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> policy = rm.solve(mdp, rm.AVaR(0.9)).policy
        >>> rm.simulate(mdp, policy, runs=100).shape
        (100, 4)
    """
    runs, model = whole(runs, "runs", 1), model_of(mdp)
    table, timing = as_table(model, policy), model.timing
    random = np.random.default_rng(None if seed is None else whole(seed, "seed", 0))
    last, limits = table.stages - 1, Limits()
    augmented = augment_for_evaluation(model, table.memories, last, None, limits, terminates=False)
    plans = policy_graphs(model, augmented, table, proper=not timing.endless)
    if timing.endless:
        length = np.log(MIN_DISCOUNT) / np.log(timing.discount)
    else:
        length = sum(share * _mean_length(augmented, graph, table, runs) for share, graph in plans)
    if runs * length > MAX_ACTIONS:
        raise TooLargeError(
            f"{runs:,} runs of about {length:.3g} actions each are more than the "
            f"{MAX_ACTIONS:.0e} actions that simulate takes on. Ask for fewer runs, or use "
            "evaluate, which gives the exact mean of runs of any length."
        )
    if paths:
        check_path_length(runs * length)
    columns, pieces = augmented.model.columns, []
    drawn = random.choice(len(plans), runs, p=[share for share, _ in plans])
    names = ["cost", "steps", *(f"{r}_total" if r == "steps" else r for r in mdp.resources)]
    is_discounted = np.array([True, False, *(r in timing.discounted for r in mdp.resources)])
    totals = np.empty((runs, len(names)))
    for plan, (_, graph) in enumerate(plans):
        cost, *resources = (values[graph.outcome] for values in columns.values())
        counted = columns[table.column][graph.outcome] if table.step else cost
        paid = np.column_stack([cost, np.ones(len(cost)), *resources])
        repeats = augmented.layout.stage(graph.state[graph.source]) == last
        first = random.choice(len(graph.start), np.count_nonzero(drawn == plan), p=graph.start)
        steps = to_steps(counted, table.step or 1.0, table.rounding)
        discount = np.where(repeats, augmented.visit_discount, 1.0)
        tail = is_discounted, *_undiscounted_tail(model, augmented, graph, table, runs)
        run = partial(
            run_kernel, sample, graph.unbounded_below(), steps, paid, discount, *tail, first
        )
        again, own = deepcopy(random), np.flatnonzero(drawn == plan)
        totals[own] = run(np.zeros(0, np.int64), random, label="runs", total=len(first))
        if paths:  # the same draws once more, now that their number is known
            check_path_length(size := totals[own, 1].sum())
            path = np.zeros(int(size), np.int64)
            run(path, again, label="steps", total=len(first))
            pieces.append((np.repeat(own, totals[own, 1].astype(np.int64)), graph.outcome[path]))
    if paths:
        return path_frame(model, augmented, *map(np.concatenate, zip(*pieces, strict=True)))
    for name in np.array(names)[np.isnan(totals).any(axis=0)].tolist():
        warn(
            f"Some runs were stopped while they could still use {name!r}, which is not discounted, "
            f"so their total of it is NaN. {UNDISCOUNTED_REMEDY}."
        )
    least = np.abs(columns["cost"]).min(initial=np.inf, where=columns["cost"] != 0)
    if model.signed and least < np.inf:  # 0.1 + 0.2 - 0.3 must not count as past a deadline of 0
        totals[np.abs(totals[:, 0]) < CANCELLATION_NOISE * least, 0] = 0
    return pd.DataFrame(_round_to_digits(totals), columns=names).astype({"steps": np.int64})


def _undiscounted_tail(
    model: Model,
    augmented: AugmentedMDP[Arrays],
    graph: PolicyGraph,
    policy: PolicyTable,
    runs: int,
) -> tuple[Flags, Floats]:
    """Per node: whether a run goes on for an undiscounted resource, and each total still to come.

    That total is 0 or infinite, or NaN where runs are too long to follow until it is known.
    """
    columns, nodes = augmented.model.columns, len(graph.state)
    goes_on, to_go = np.zeros(nodes, bool), np.zeros((nodes, len(columns) + 1))
    for k, (name, amounts) in enumerate(columns.items(), 1):  # the steps come after the cost
        if model.timing.accrues_for_ever(name):
            may_use, for_ever = future_use(graph, amounts)
            to_go[may_use, k], to_go[for_ever, k] = np.nan, np.inf
            undecided = may_use & ~for_ever
            if not policy.counts_for_ever and runs * mean_stay(graph, undecided) <= MAX_FOLLOWED:
                goes_on |= undecided
    return goes_on, to_go


def _mean_length(
    augmented: AugmentedMDP[Arrays], graph: PolicyGraph, policy: PolicyTable, runs: int
) -> float:
    """The mean number of actions in a run, or an estimate if that is surely within the limit."""
    estimate = float(stationary_occupancy(graph, graph.start).sum())
    if policy.step is None or not graph.changes().any():
        return estimate
    amounts = augmented.model.columns[policy.column][graph.outcome]
    steps = whole_steps(amounts, policy.step, policy.rounding)
    if steps.min() > 0 and runs * (estimate + graph.since.max()) <= MAX_ACTIONS:
        return estimate  # each action adds a step, so the stationary rules apply after since.max()
    no_tail = TailAccuracy(target_tail_mass=1.0)
    return float(forward.distribution(graph, steps, policy.step, no_tail, Limits())[1].sum())


def _round_to_digits(totals: Floats) -> Floats:
    """Remove roundoff: 0.1 + 0.2 must not count as past a deadline of 0.3."""
    scale = 10.0 ** (DIGITS - np.ceil(np.log10(np.clip(np.abs(totals), MIN_SCALE, MAX_SCALE))))
    return np.asarray(np.rint(totals * scale) / scale)
