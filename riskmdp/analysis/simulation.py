"""Random runs of a policy, paying the model's true costs."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Arrays, Floats, owners
from ..core.augmented import AugmentedMDP
from ..core.law import TailAccuracy
from ..core.steps import to_steps
from ..dp.evaluation import forward
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..dp.evaluation.sampling import FADED, sample
from ..dp.grid import whole_steps
from ..dp.jit.runner import run_kernel
from ..errors import TooLargeError
from ..model.mdp import MDP, model_of
from ..model.rewriting import augment_for_evaluation
from ..policies.policy import Policy
from ..policies.table import PolicyTable
from ..support.arguments import whole
from ..support.limits import Limits, within_memory
from .binding import as_table, policy_graphs

MAX_ACTIONS = 1e11  # in all the runs together, which is about half an hour
CANCELLED = 1e-11  # of the least cost: a total that is nearer to 0 is what arithmetic left


@within_memory
def simulate(
    mdp: MDP, policy: Policy | Mapping[Hashable, Any], runs: int = 1000, seed: int | None = 0
) -> pd.DataFrame:
    """Random runs of a policy, which pay the model's true costs.

    Under a discount, a run that does not end is cut once a cost would count less than 1e-12 times.

    Args:
        mdp: The model. It need not be the one that the policy was made for.
        policy: A Policy, a dict {state: action}, or a dict {state: {action: probability}}.
        runs: How many.
        seed: Fixes the random draws; None takes fresh ones.

    Returns:
        A row for each run: its total ``cost``, its number of ``steps`` and its total of each
        resource. A resource that is itself named "steps" appears as "steps_total".

    Raises:
        ModelError: If the policy does not fit the model, or may never reach a goal.
        TooLargeError: If the runs would take more than 1e11 actions in all.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> policy = rm.solve(mdp, rm.AVaR(0.9)).policy
        >>> rm.simulate(mdp, policy, runs=100).shape
        (100, 4)
    """
    runs, model = whole(runs, "runs", 1), model_of(mdp)
    table, timing = as_table(model, policy), model.timing
    random = np.random.default_rng(None if seed is None else whole(seed, "seed", 0))
    augmented = augment_for_evaluation(
        model, table.counters, table.stages - 1, None, Limits(), stops=False
    )
    plans, columns = (
        policy_graphs(model, augmented, table, arrives=not timing.endless),
        augmented.model.columns,
    )
    if timing.endless:
        _admit(runs, np.log(FADED) / np.log(timing.discount))
    else:
        _admit(runs, sum(share * _length(augmented, graph, table, runs) for share, graph in plans))
    drawn = random.choice(len(plans), runs, p=[share for share, _ in plans])
    names = ["cost", "steps", *(f"{r}_total" if r == "steps" else r for r in mdp.resources)]
    totals = np.empty((runs, len(names)))
    for plan, (_, graph) in enumerate(plans):
        cost, *resources = (values[graph.outcome] for values in columns.values())
        own = columns[table.column][graph.outcome] if table.step else cost
        paid = np.column_stack([cost, np.ones(len(cost)), *resources])
        repeats = augmented.stage(graph.state[owners(graph.spans)]) == table.stages - 1
        first = random.choice(len(graph.start), np.count_nonzero(drawn == plan), p=graph.start)
        totals[drawn == plan] = run_kernel(
            sample,
            graph.opened(),
            to_steps(own, table.step or 1.0, table.rounding),
            paid,
            np.where(repeats, augmented.visit_discount, 1.0),
            first,
            random,
            label="runs",
            total=len(first),
        )
    least = np.abs(columns["cost"]).min(initial=np.inf, where=columns["cost"] != 0)
    if model.signed and least < np.inf:  # 0.1 + 0.2 - 0.3 must not count as past a deadline of 0
        totals[np.abs(totals[:, 0]) < CANCELLED * least, 0] = 0
    return pd.DataFrame(_tidy(totals), columns=names).astype({"steps": np.int64})


def _length(
    augmented: AugmentedMDP[Arrays], graph: PolicyGraph, policy: PolicyTable, runs: int
) -> float:
    """The mean number of actions in a run, or a rough one where that is surely small enough."""
    rough = float(stationary_occupancy(graph, graph.start).sum())
    if policy.step is None or not graph.changes().any():
        return rough
    steps = whole_steps(
        augmented.model.columns[policy.column][graph.outcome], policy.step, policy.rounding
    )
    if steps.min() > 0 and runs * (rough + graph.since.max()) <= MAX_ACTIONS:
        return rough  # each action brings the last rules nearer
    _, occupancy = forward.distribution(
        graph, steps, policy.step, TailAccuracy(target_tail_mass=1.0), Limits()
    )
    return float(occupancy.sum())


def _admit(runs: int, length: float) -> None:
    if runs * length > MAX_ACTIONS:
        raise TooLargeError(
            f"{runs:,} runs of about {length:.3g} actions each are more than the "
            f"{MAX_ACTIONS:.0e} actions that simulate takes on. Ask for fewer runs, or use "
            "evaluate, which gives the exact mean of runs of any length."
        )


def _tidy(totals: Floats) -> Floats:
    """0.1 + 0.2 must not count as past a deadline of 0.3."""
    scale = 10.0 ** (12 - np.ceil(np.log10(np.clip(np.abs(totals), 1e-10, 1e12))))
    return np.asarray(np.rint(totals * scale) / scale)
