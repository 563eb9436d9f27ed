"""Actions that a constraint holds at 0.

An optimum takes none of them on any run, but its rules may name them where no run goes. A robot
can get there all the same, so those rules are replaced.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Arrays, Flags, Floats, Ints, owners
from ...core.law import TailAccuracy
from ...core.rules import Plans, Rules
from ...core.tolerances import FEASIBILITY_AT_ZERO
from ...dp.grid import Grid
from ...dp.sweep.stationary import min_expected_cost
from ...model.dead_ends import avoid_dead_ends, keep_choices
from ..discretisation.steps import Discretisation
from ..pricing.columns import PolicyColumn
from ..pricing.tallies import Tally, TallyMatrix
from ..result import Bans
from ..task import Task
from ..user_constraints import LinearForm


def held_at_zero(task: Task, variables: Floats, is_signed: bool) -> list[Tally]:
    """The tallies that a task's constraints hold at 0, at these values of the user's variables.

    ``is_signed`` says that a cost may be below 0, so that a mean cost of 0 bans nothing.
    """
    declared = (LinearForm(body, constant=-bound) for body, bound in task.declared_rows)
    held: list[Tally] = []
    for row in *declared, *task.added.rows:
        least = row.constant + sum(weight * variables[i] for i, weight in row.variables.items())
        if least < -FEASIBILITY_AT_ZERO or any(term.is_nonlinear for term in row.measures.terms):
            continue
        parts = [*row.tallies.items(), *((Tally(t.column), weight) for weight, t in row.measures)]
        if all(w >= 0 and not (is_signed and tally.column == "cost") for tally, w in parts):
            held += [tally for tally, weight in parts if weight]
    return held


def without_bans(
    discretisation: Discretisation, plans: Plans, tallies: Sequence[Tally], more: Bans | None
) -> Plans:
    """The plans, continued past any timeout, with no rule that adds to one of these tallies or
    breaks one of ``more`` bans.

    The rules that take their place have the least mean. A banned action stays only in a state that
    has no other, or from which no goal can be reached without one.
    """
    grid, plans = discretisation.continued(plans)
    matrix, horizon = TallyMatrix(grid, tallies), discretisation.horizon
    optimised = grid.augmented.layout.rows_before(horizon) if horizon else grid.model.size
    every = [Bans(matrix.breaks, matrix.coefficients(np.ones(len(tallies))) > 0)]
    every += [more] if more else []
    breaks = np.unique(np.concatenate([bans.breaks for bans in every]))
    banned = np.zeros((len(breaks) + 1, len(grid.model.action)), bool)
    for own, flags in every:  # after a timeout, the grid has choices that ``more`` does not know
        banned[:, : flags.shape[1]] |= flags[np.append(0, np.searchsorted(own, breaks, "right"))]
    return [(p, _repaired(grid, rules, Bans(breaks, banned), optimised)) for p, rules in plans]


def _repaired(grid: Grid, rules: Rules, bans: Bans, optimised: int) -> Rules:
    """One plan without the bans. Its first so many rows were ``optimised`` under them."""
    pieces = rules.split_at(bans.breaks)
    state, band = owners(pieces.bounds), np.searchsorted(bans.breaks, pieces.since, side="right")
    choice = grid.model.choice_of(state, pieces.action)
    if not (replaced := bans.flags[band, choice]).any():
        return rules
    # The last rules must lead to a goal together. So those that runs use stay, and the others are
    # all chosen anew.
    is_last, used = pieces.until() == np.inf, PolicyColumn(grid, pieces, TailAccuracy()).is_used()
    stays = is_last & used & ~replaced & (state < optimised)
    is_settled = np.bincount(state[stays], minlength=grid.model.size) > 0
    allowed = ~bans.flags[-1] & ~is_settled[owners(grid.model.choices)]
    allowed[choice[stays]] = True
    action = np.where(is_last, _best_actions(grid, allowed)[state], -1)
    for one, best in _actions_by_band(grid, bans, np.unique(band[replaced & ~is_last])):
        action = np.where((band == one) & ~is_last, best[state], action)
    replaced = (replaced | (is_last & ~is_settled[state])) & (action >= 0)
    return pieces._replace(action=np.where(replaced, action, pieces.action)).merged()


def _actions_by_band(grid: Grid, bans: Bans, bands: Ints) -> Iterator[tuple[int, Ints]]:
    """For each of some bands, an action for each state that has one which is not banned there."""
    for band in bands.tolist():
        allowed, anything = ~bans.flags[band], np.full(grid.model.size, -1)
        anything[owners(grid.model.choices)[allowed]] = grid.model.action[allowed]
        best = _best_actions(grid, allowed)
        yield band, np.where(best >= 0, best, anything)  # a run may wait for the ban to end


def _best_actions(grid: Grid, allowed: Flags) -> Ints:
    """Per state: the action of least mean that reaches a goal by the allowed choices, or -1."""
    cost = {"cost": np.repeat(grid.tie_break, np.diff(grid.model.outcomes))}
    fields = {name: getattr(grid.model, name) for name in Arrays.__annotations__}
    unstarted = replace(Arrays(**fields), columns=cost, start=np.zeros(grid.model.size))
    model = avoid_dead_ends(keep_choices(unstarted, allowed))
    if model is None or not len(model.action):
        return np.full(grid.model.size, -1)
    choice = min_expected_cost(model, model.mean(model.cost)).choice
    return np.where(choice >= 0, model.action[choice], -1)
