"""Random runs of a policy, paying the model's true costs."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, owners
from ..core.steps import count
from ..dp.runner import run
from ..dp.sampling import FADED, sample
from ..dp.walk import Walk, settled_uses
from ..errors import TooLargeError
from ..model.mdp import MDP, model_of
from ..model.rewriting import to_follow
from ..policies.policy import Policy
from ..support.arguments import whole
from ..support.limits import Limits, within_memory
from .binding import as_table, walks

MOST_ACTIONS = 1e11  # in all the runs together, which is about half an hour


@within_memory
def simulate(
    mdp: MDP, policy: Policy | Mapping[Hashable, Any], runs: int = 1000, seed: int | None = 0
) -> pd.DataFrame:
    """One row per run: its total ``cost``, its number of ``steps`` and its total of each resource.

    A resource that is itself named "steps" appears as "steps_total". Under a discount, a run that
    does not end is cut once a cost would count less than 1e-12 times.
    """
    runs, model = whole(runs, "runs", 1), model_of(mdp)
    table, clock = as_table(model, policy), model.clock
    random = np.random.default_rng(None if seed is None else whole(seed, "seed", 0))
    plain = to_follow(model, table.counters, table.stages - 1, None, Limits(), stops=False)
    plans, columns = walks(model, plain, table, arrives=not clock.endless), plain.model.columns
    if clock.endless:
        _admit(runs, np.log(FADED) / np.log(clock.discount))
    else:
        _admit(runs, sum(share * _mean_length(walk) for share, walk in plans))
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
    return pd.DataFrame(_tidy(totals), columns=names).astype({"steps": np.int64})


def _mean_length(walk: Walk) -> float:
    """The number of actions in a run that has spent much; those before that are few beside it."""
    return float(settled_uses(walk, walk.start).sum())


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
