"""The sweep for running costs that depend on the cost so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ...core.rules import Rules
from ...dp.grid import Grid
from ...dp.sweep.negative_class import NegativeClass
from ...dp.sweep.sweep import Sweep, SweepObjective
from .columns import neutral_rules
from .tallies import TallyMatrix


class BandedSweep(Sweep):
    """A sweep of the layered MDP, whose states hold the cost so far up to the last break.

    The running costs are given by [band, choice]. Its rules and rays are those of ``grid``.
    """

    def __init__(self, grid: Grid, objective: SweepObjective, matrix: TallyMatrix) -> None:
        self._layered = mdp = matrix.layered
        mdp.as_grid.max_total = grid.max_total
        running = objective.running[matrix.band(mdp.y[mdp.node]), mdp.choice]
        with self._rays_on_grid():
            super().__init__(mdp.as_grid, objective._replace(running=running))

    def extend(self, min_budget: int, stop_budget: Callable[[], float] = lambda: -np.inf) -> None:
        with self._rays_on_grid():
            super().extend(min_budget, stop_budget)

    def rules(self, budget: int) -> Rules:
        mdp = self._layered
        return mdp.grid_rules(super().rules(budget), neutral_rules(mdp.grid))

    @contextmanager
    def _rays_on_grid(self) -> Iterator[None]:
        try:
            yield
        except NegativeClass as ray:
            mdp, variables = self._layered, ray.choices
            ray.choices, ray.spent = mdp.choice[variables], mdp.y[mdp.node[variables]]
            raise
