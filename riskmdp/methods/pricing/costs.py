"""The two ways in which a sweep charges a term: by the total at the goal, or as a running cost."""

import numpy as np

from ...core.arrays import Floats
from ...core.steps import from_steps
from ...dp.grid import Grid, OutOfRange
from ...measures.mean import MeanTerm
from ...measures.terms import Term, WeightedSum
from .bounds import Range

TIE_BREAK = MeanTerm("")  # the mean by which a grid breaks ties; no column has this name


def is_terminal(grid: Grid, term: Term) -> bool:
    """Whether a term is a terminal cost, charged on the grid's total as a run ends."""
    return term.is_nonlinear and term.column == grid.column


def over_range(term: Term, step: float, thresholds: Range) -> Term:
    """``term.at_thresholds``, for a range that is given in steps."""
    low, high = thresholds
    return term.at_thresholds(float(from_steps(low, step)), float(from_steps(high, step)))


def running_cost(grid: Grid, term: Term) -> tuple[float, Floats]:
    """An expected loss that is not terminal, as a constant and a cost for each choice.

    A nonlinear one is on a counted resource: each move costs the rise in the loss that it causes.
    """
    augmented = grid.augmented
    if term == TIE_BREAK:
        return 0.0, grid.tie_break
    if not term.is_nonlinear:
        return augmented.running_cost(term.column)
    counter = augmented.counter(term.column)
    assert counter is not None, "the discretisation must include the term"
    if (last := term.last_breakpoint(counter.step)) > counter.cap:
        raise OutOfRange(counter.column, last * counter.step)
    levels = augmented.level(counter, grid.source), augmented.level_after(counter)
    before, after = (term.loss(from_steps(level, counter.step)) for level in levels)
    return float(term.loss(np.zeros(1))[0]), grid.model.mean(after - before)


def running_costs(grid: Grid, measures: WeightedSum) -> tuple[float, Floats]:
    """The same for all such terms of a sum."""
    constant, costs = 0.0, np.zeros(len(grid.tie_break))
    for weight, term in measures.filter_terms(lambda term: not is_terminal(grid, term)):
        at_start, per_choice = running_cost(grid, term)
        constant, costs = constant + weight * at_start, costs + weight * per_choice
    return constant, costs
