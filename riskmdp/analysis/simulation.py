"""Random runs of a policy, paying the model's true costs."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.steps import count
from ..dp.runner import run
from ..dp.sampling import sample
from ..model.mdp import MDP, model_of
from ..policies.policy import Policy
from ..support.arguments import whole
from ..support.limits import within_memory
from .binding import as_table, walks


@within_memory
def simulate(
    mdp: MDP, policy: Policy | Mapping[Hashable, Any], runs: int = 1000, seed: int | None = 0
) -> pd.DataFrame:
    """One row per run: its total ``cost``, its number of ``steps`` and its total of each resource.

    A resource that is itself named "steps" appears as "steps_total".
    """
    runs, model = whole(runs, "runs", 1), model_of(mdp)
    table = as_table(model, policy)
    random = np.random.default_rng(None if seed is None else whole(seed, "seed", 0))
    plans = walks(model, table)
    drawn = random.choice(len(plans), runs, p=[share for share, _ in plans])
    names = ["cost", "steps", *(f"{r}_total" if r == "steps" else r for r in mdp.resources)]
    totals = np.empty((runs, len(names)))
    for plan, (_, walk) in enumerate(plans):
        cost, *resources = (values[walk.outcome] for values in model.full.columns.values())
        counted = count(cost, table.step or 1.0, table.rounding)
        paid = np.column_stack([cost, np.ones(len(cost)), *resources])
        first = random.choice(len(walk.start), np.count_nonzero(drawn == plan), p=walk.start)
        totals[drawn == plan] = run(
            sample, walk, counted, paid, first, random, label="runs", total=len(first)
        )
    # 0.1 + 0.2 must not count as past a deadline of 0.3.
    scale = 10.0 ** (12 - np.ceil(np.log10(np.clip(totals, 1e-10, 1e12))))
    totals = np.rint(totals * scale) / scale
    return pd.DataFrame(totals, columns=names).astype({"steps": np.int64})
