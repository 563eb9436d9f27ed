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
from ...errors import InfeasibleError, ModelError, SolverError
from ...measures.terms import Term
from ...methods.method import Infeasible
from ...methods.pricing.columns import mean_of
from ...methods.result import GridResult, scan_frame
from ...support.arguments import number
from ...support.progress import progress
from ...support.time_limit import check_time_limit, timeout_only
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
    values: list[float], solve_at: Callable[[float], GridResult], overall: GridResult
) -> tuple[float | None, GridResult]:
    """The s with the least optimum, and among ties the least mean; and the result there.

    Its scan has these values of s, and the others of the ``overall`` result as ruled out. If time
    runs out, it is the best of those that were solved.
    """
    feasible: dict[float, GridResult] = {}
    bounds, timed_out, tried = overall.scan, None, 0
    with progress("values of s", len(values)) as bar:
        while tried < len(values) and not timed_out:
            try:
                check_time_limit()
                with suppress(Infeasible):  # the scan shows it
                    feasible[values[tried]] = result = solve_at(values[tried])
                    timed_out = result.timed_out
                tried += 1
            except SolverError as error:
                timed_out = timeout_only(error)
            bar.update()
    if not feasible:
        raise timed_out or InfeasibleError(
            "No policy meets the constraints at any s in s_grid. List others, or leave it out."
        )
    least, values = min(result.value for result in feasible.values()), values[:tried]
    tied = [s for s, result in feasible.items() if result.value <= least + OPTIMUM_TIE * abs(least)]
    best = min(tied, key=lambda s: mean_of(feasible[s].mixture))
    objectives = np.array([feasible[s].value if s in feasible else math.inf for s in values])
    solved = scan_frame(np.array(values), objectives, np.ones(len(values), bool), 1.0)
    others = bounds[~np.isclose(bounds.s.to_numpy()[:, None], values, atol=0).any(axis=1)]
    others = others.assign(status=others.status.replace("solved", "ruled out"))
    scan = pd.concat([solved, others]) if len(others) else solved
    scan = scan.sort_values("s", ignore_index=True)
    return best, replace(feasible[best], scan=scan, timed_out=timed_out)
