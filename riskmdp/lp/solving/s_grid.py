"""``s_grid``: values of s that are solved one by one, whatever the bounds say of them."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...core.steps import from_steps
from ...core.tolerances import OPTIMUM_TIE
from ...errors import InfeasibleError, ModelError
from ...measures.terms import Term
from ...methods.method import Infeasible
from ...methods.pricing.columns import mean_of
from ...methods.result import GridResult, scan_frame
from ...support.arguments import number
from ...support.progress import progress
from ..model.formulation import Formulation
from ..model.occupancies import OccupancyFormulation

SGrid: TypeAlias = list[float] | str | None


def validate_s_grid(s_grid: object) -> SGrid:
    """The user's ``s_grid``, checked and sorted."""
    if s_grid is None or (isinstance(s_grid, str) and s_grid == "all"):
        return s_grid
    if isinstance(s_grid, str) or not isinstance(s_grid, Iterable) or not (values := list(s_grid)):
        raise ModelError(f"s_grid must be 'all' or a list of values of s, not {s_grid!r}.")
    return np.unique([number(s, "Each s") for s in values]).tolist()


def every_s(formulation: Formulation, term: Term) -> list[float]:
    """Each multiple of the step, as far as the model tells a term's totals apart."""
    grid, last = formulation.grid, formulation.cap
    if counter := grid.augmented.counter(term.column):
        return from_steps(np.arange(counter.cap + 1), counter.step).tolist()
    if isinstance(formulation, OccupancyFormulation):
        last = formulation.highest_total
    return from_steps(np.arange(min(grid.cheapest, 0), last + 1), grid.step).tolist()


def best_of(
    values: list[float], solve_at: Callable[[float], GridResult], bounds: pd.DataFrame
) -> GridResult:
    """The least optimum, and among ties that of the least mean. It is the last to be solved.

    Its scan has these values of s, and the others of the scan ``bounds`` as ruled out.
    """
    feasible: dict[float, GridResult] = {}
    with progress("values of s", len(values)) as bar:
        for s in values:
            with suppress(Infeasible):  # the scan shows it
                feasible[s] = solve_at(s)
            bar.update()
    if not feasible:
        raise InfeasibleError(
            "No policy meets the constraints at any s in s_grid. List others, or leave it out."
        )
    least = min(result.value for result in feasible.values())
    tied = [s for s, result in feasible.items() if result.value <= least + OPTIMUM_TIE * abs(least)]
    s = min(tied, key=lambda s: mean_of(feasible[s].mixture))
    best = feasible[s] if s == values[-1] else solve_at(s)
    objectives = np.array([feasible[s].value if s in feasible else math.inf for s in values])
    solved = scan_frame(np.array(values), objectives, np.ones(len(values), bool), 1.0)
    others = bounds[~np.isclose(bounds.s.to_numpy()[:, None], values, atol=0).any(axis=1)]
    others = others.assign(status=others.status.replace("solved", "ruled out"))
    scan = pd.concat([solved, others]) if len(others) else solved
    return replace(best, scan=scan.sort_values("s", ignore_index=True))
