"""Tallies: expected visits and amounts, counted within a window of stages and of the cost so far.

The ends of the windows on the cost so far are the *breaks*, and they cut that cost into *bands*. A
tally is linear in the occupancy of each choice in each band.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, gather, offsets, owners, owners_of
from ...core.steps import MAX_STEPS, to_steps
from ...dp.grid import Grid
from ...model.augmentation import BYTES_PER_OUTCOME
from ...support.limits import check_limit
from .layered import LayeredMDP

Window: TypeAlias = tuple[float, float]  # half open; either end may be infinite
ALWAYS: Window = -math.inf, math.inf
LOWER_WINDOW = "End the window of spent= at a lower cost, or allow a larger tol or step"


class Tally(NamedTuple):
    """The expected total of a ``column``; or, with none, the expected number of times that any of
    the ``actions`` is taken in the user's ``state``. Only actions within both windows count."""

    column: str | None = None
    state: int = -1
    actions: tuple[int, ...] = ()
    stage: Window = ALWAYS
    spent: Window = ALWAYS  # in cost units, before the action is paid for


class Occupancy(NamedTuple):
    """Some choices of a grid, each with a cost so far in its band, and its expected uses there."""

    choice: Ints
    spent: Ints
    amount: Floats


class ChoiceCosts(NamedTuple):
    """A running cost for each choice in each band of a tally matrix."""

    values: Floats  # [band, choice]
    matrix: "TallyMatrix | None" = None  # None if the cost so far makes no difference


class TallyMatrix:
    """The coefficients of some tallies on a grid."""

    def __init__(self, grid: Grid, tallies: Sequence[Tally]) -> None:
        self.grid, self.tallies, self._choices = grid, list(tallies), len(grid.model.action)
        spent = np.reshape([tally.spent for tally in tallies], (-1, 2)) / grid.step
        spent = to_steps(np.clip(spent, -MAX_STEPS, MAX_STEPS), 1.0, "up")
        if is_used := bool((np.abs(spent) < MAX_STEPS).any()):
            spent[spent <= grid.lowest_spent] = -MAX_STEPS
        self.breaks = np.unique(spent[np.abs(spent) < MAX_STEPS]).astype(np.int64)
        k, choice, weight = (np.append(*pair) for pair in zip(*self._entries(), strict=True))
        stage = grid.augmented.layout.stage(owners_of(grid.model.choices, choice))
        low, high = np.reshape([tally.stage for tally in tallies], (-1, 2))[k].T
        weight = weight * ((low <= stage) & (stage < high))
        if is_used:  # each entry is repeated in each band of its window
            first = np.searchsorted(self.breaks, spent[:, 0], side="right")
            end = np.searchsorted(self.breaks, spent[:, 1]) + (spent[:, 1] > -MAX_STEPS)
            bounds = offsets(np.maximum(end - first, 0)[k])
            entry = owners(bounds)
            band = first[k[entry]] + np.arange(len(entry)) - bounds[entry]
            k, choice, weight = k[entry], band * self._choices + choice[entry], weight[entry]
        shape = len(tallies), (len(self.breaks) + 1) * self._choices
        self._matrix = csr_array((weight, (k, choice)), shape=shape)

    def band(self, spent: Ints) -> Ints:
        """The band of each cost so far, in steps."""
        return np.searchsorted(self.breaks, spent, side="right")

    def values(self, occupancy: Occupancy) -> Floats:
        """Each tally under an occupancy."""
        cell = self.band(occupancy.spent) * self._choices + occupancy.choice
        return self._matrix @ np.bincount(cell, occupancy.amount, self._matrix.shape[1])

    def coefficients(self, weights: Floats) -> Floats:
        """[band, choice]: what one use adds to a weighted sum of the tallies."""
        return np.reshape(weights @ self._matrix, (len(self.breaks) + 1, self._choices))

    def costs(self, weights: Floats) -> ChoiceCosts | None:
        """A weighted sum of the tallies as running costs; None if it is 0."""
        if not weights.any():
            return None
        values = self.coefficients(weights)
        return ChoiceCosts(values, self) if (values != values[0]).any() else ChoiceCosts(values[:1])

    @cached_property
    def layered(self) -> LayeredMDP:
        """The MDP with the cost so far in its states, up to the last break."""
        grid = self.grid
        bytes_each = BYTES_PER_OUTCOME * len(grid.model.target) / self._choices

        def check_size(variables: float) -> None:
            check_limit(grid.limits, "memory", variables * bytes_each, LOWER_WINDOW)

        return LayeredMDP(grid, int(self.breaks[-1]), check_size)

    def _entries(self) -> tuple[tuple[Ints, Ints, Floats], tuple[Ints, Ints, Floats]]:
        """For the visits, and for the amounts: the tally, choice and coefficient of each entry."""
        model, augmented = self.grid.model, self.grid.augmented
        triples = [(k, t.state, u) for k, t in enumerate(self.tallies) for u in t.actions]
        k, x, u = np.array(triples, np.int64).reshape(-1, 3).T
        rows = augmented.layout.rows_of(x)
        bounds, choice = gather(model.choices, rows.ravel())
        triple, state = owners(bounds) // rows.shape[1], rows.ravel()[owners(bounds)]
        found = model.action[choice] == u[triple]
        visits = k[triple[found]], choice[found], augmented.visit_weight(state[found])

        named = {k: tally.column for k, tally in enumerate(self.tallies) if tally.column}
        means = {column: model.mean(model.columns[column]) for column in set(named.values())}
        table = np.reshape(
            [means[column] for column in named.values()], (len(named), self._choices)
        )
        i, choice = np.nonzero(table)
        return visits, (np.array(list(named), np.int64)[i], choice, table[i, choice])
