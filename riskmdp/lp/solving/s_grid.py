"""``s_grid``: values of s that are solved one by one, whatever the bounds say of them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.steps import from_steps
from ...errors import InfeasibleError, ModelError
from ...measures.terms import Term
from ...methods.decomposition.dantzig_wolfe import TIED, Optimum
from ...methods.decomposition.search import scan_frame
from ...support.arguments import number
from ...support.progress import progress
from ..model.managed import LiveModel
from ..model.occupancies import Layers


def validate_s_grid(s_grid: object) -> list[float] | str | None:
    """The user's ``s_grid``, checked and sorted."""
    if s_grid is None or (isinstance(s_grid, str) and s_grid == "all"):
        return s_grid
    if isinstance(s_grid, str) or not isinstance(s_grid, Iterable) or not (values := list(s_grid)):
        raise ModelError(f"s_grid must be 'all' or a list of values of s, not {s_grid!r}.")
    return np.unique([number(s, "Each s") for s in values]).tolist()


def every_s(live: LiveModel, term: Term) -> list[float]:
    """Each multiple of the step, as far as the model tells a term's totals apart."""
    form, grid = live.form, live.form.grid
    if counter := grid.augmented.counter(term.column):
        return from_steps(np.arange(counter.cap + 1), counter.step).tolist()
    top = form.top if isinstance(form, Layers) else form.cap
    return from_steps(np.arange(min(grid.cheapest, 0), top + 1), grid.step).tolist()


def best_of(
    values: list[float],
    solve_at: Callable[[float], Optimum | None],
    mean: Callable[[Optimum], float],
    bounds: pd.DataFrame,
) -> Optimum:
    """The least optimum, and among ties that of the least mean. It is the last to be solved."""
    found: dict[float, Optimum | None] = {}
    with progress("values of s", len(values)) as bar:
        for s in values:
            found[s] = solve_at(s)
            bar.update()
    if not (feasible := {s: one for s, one in found.items() if one}):
        raise InfeasibleError(
            "No policy meets the constraints at any s in s_grid. List others, or leave it out."
        )
    least = min(one.value for one in feasible.values())
    tied = [s for s, one in feasible.items() if one.value <= least + TIED * abs(least)]
    s = min(tied, key=lambda s: mean(feasible[s]))
    best = feasible[s] if s == values[-1] else solve_at(s)
    assert best is not None
    objectives = np.array([one.value if one else math.inf for one in found.values()])
    solved = scan_frame(np.array(values), objectives, np.ones(len(values), bool), 1.0)
    others = bounds[~np.isclose(bounds.s.to_numpy()[:, None], values, atol=0).any(axis=1)]
    others = others.assign(status=others.status.replace("solved", "ruled out"))
    scan = pd.concat([solved, others]) if len(others) else solved
    return replace(best, scan=scan.sort_values("s", ignore_index=True))
