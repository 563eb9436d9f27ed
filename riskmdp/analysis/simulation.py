"""Random runs of a policy, paying the model's true costs."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Arrays, Floats, owners
from ..core.law import Depth
from ..core.plain import Plain
from ..core.steps import count
from ..dp import forward
from ..dp.grid import whole_steps
from ..dp.runner import run
from ..dp.sampling import FADED, sample
from ..dp.walk import Walk, settled_uses
from ..errors import TooLargeError
from ..model.mdp import MDP, model_of
from ..model.rewriting import to_follow
from ..policies.policy import Policy
from ..policies.table import PolicyTable
from ..support.arguments import whole
from ..support.limits import Limits, within_memory
from .binding import as_table, walks

MOST_ACTIONS = 1e11  # in all the runs together, which is about half an hour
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
    table, clock = as_table(model, policy), model.clock
    random = np.random.default_rng(None if seed is None else whole(seed, "seed", 0))
    plain = to_follow(model, table.counters, table.stages - 1, None, Limits(), stops=False)
    plans, columns = walks(model, plain, table, arrives=not clock.endless), plain.model.columns
    if clock.endless:
        _admit(runs, np.log(FADED) / np.log(clock.discount))
    else:
        _admit(runs, sum(share * _length(plain, walk, table, runs) for share, walk in plans))
    drawn = random.choice(len(plans), runs, p=[share for share, _ in plans])
    names = ["cost", "steps", *(f"{r}_total" if r == "steps" else r for r in mdp.resources)]
    totals = np.empty((runs, len(names)))
    for plan, (_, walk) in enumerate(plans):
        cost, *resources = (values[walk.outcome] for values in columns.values())
        own = columns[table.column][walk.outcome] if table.step else cost
        paid = np.column_stack([cost, np.ones(len(cost)), *resources])
        repeats = plain.stage(walk.state[owners(walk.spans)]) == table.stages - 1
        first = random.choice(len(walk.start), np.count_nonzero(drawn == plan), p=walk.start)
        totals[drawn == plan] = run(
            sample,
            walk.opened(),
            count(own, table.step or 1.0, table.rounding),
            paid,
            np.where(repeats, plain.fade, 1.0),
            first,
            random,
            label="runs",
            total=len(first),
        )
    least = np.abs(columns["cost"]).min(initial=np.inf, where=columns["cost"] != 0)
    if model.signed and least < np.inf:  # 0.1 + 0.2 - 0.3 must not count as past a deadline of 0
        totals[np.abs(totals[:, 0]) < CANCELLED * least, 0] = 0
    return pd.DataFrame(_tidy(totals), columns=names).astype({"steps": np.int64})


def _length(plain: Plain[Arrays], walk: Walk, policy: PolicyTable, runs: int) -> float:
    """The mean number of actions in a run, or a rough one where that is surely small enough."""
    rough = float(settled_uses(walk, walk.start).sum())
    if policy.step is None or not walk.changes().any():
        return rough
    steps = whole_steps(
        plain.model.columns[policy.column][walk.outcome], policy.step, policy.rounding
    )
    if steps.min() > 0 and runs * (rough + walk.since.max()) <= MOST_ACTIONS:
        return rough  # each action brings the last rules nearer
    _, uses = forward.distribution(walk, steps, policy.step, Depth(ideal=1.0), Limits())
    return float(uses.sum())


def _admit(runs: int, length: float) -> None:
    if runs * length > MOST_ACTIONS:
        raise TooLargeError(
            f"{runs:,} runs of about {length:.3g} actions each are more than the "
            f"{MOST_ACTIONS:.0e} actions that simulate takes on. Ask for fewer runs, or use "
            "evaluate, which gives the exact mean of runs of any length."
        )


def _tidy(totals: Floats) -> Floats:
    """0.1 + 0.2 must not count as past a deadline of 0.3."""
    scale = 10.0 ** (12 - np.ceil(np.log10(np.clip(np.abs(totals), 1e-10, 1e12))))
    return np.asarray(np.rint(totals * scale) / scale)
