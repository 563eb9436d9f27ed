"""A model made ready for the methods, and the choice of its cost step."""

from functools import cached_property
from typing import Any

import numpy as np

from ..core.rules import Plans
from ..core.steps import Rounding, common_step, count, paper_step, tidy_step
from ..dp.grid import Grid, whole_steps
from ..dp.stationary import least_mean
from ..dp.sweep import COARSER
from ..errors import ModelError, TooLargeError
from ..model.record import Model
from ..policies.table import PolicyTable
from ..support.arguments import number, whole
from ..support.limits import Limits, admit
from .horizon import Surrogate

FIRST_GAP = 0.01  # a finer tol is reached from this one, which shows what it will cost
REACH = 32  # a step serves for totals up to so many times those that it was chosen for
FEW_STEPS = 256  # if no cost has more exact steps than this, rounding would save little


class Problem:
    """``effort`` is the number of layers times outcomes that is worth spending to be exact."""

    def __init__(
        self,
        model: Model,
        effort: float,
        tol: float,
        limits: Limits | None,
        horizon: int | None = None,
        step: float | None = None,
        levels: int | None = None,
    ) -> None:
        self.model, self.effort, self.tol = model, effort, number(tol, "tol", 0)
        self.limits = Limits() if limits is None else limits
        if not isinstance(self.limits, Limits):
            raise ModelError(f"limits must be a Limits, as in Limits(memory=8e9), not {limits!r}.")
        self.horizon = None if horizon is None else whole(horizon, "horizon", 1)
        given = _given_step(model, self.horizon, step, levels)
        self._surrogate = (
            Surrogate(model.proper, self.horizon, self.limits) if self.horizon else None
        )
        self._exact = common_step(model.proper.cost)
        self._grids: dict[Rounding, Grid] = {}
        self.scale = np.inf  # the totals for which the step was chosen
        self.fixed = given is not None  # whether the step must stay as it is
        if given:
            self.step = given
        elif self._exact and model.proper.cost.max(initial=0) <= FEW_STEPS * self._exact:
            self.step = self._exact
        else:
            self._choose(self.neutral[0])

    @cached_property
    def neutral(self) -> tuple[float, float]:
        """The least mean (or, if that is 0, the least cost), and how many payments go with it."""
        model = self.model.proper
        best = least_mean(model, model.mean(model.cost), model.mean(model.cost > 0))
        least = model.cost[model.cost > 0].min() if model.cost.any() else 1.0
        return float(model.start @ best.value or least), max(float(model.start @ best.mean), 1.0)

    @property
    def rounds(self) -> bool:
        """Whether the step leaves any cost a remainder."""
        if self.step == self._exact:
            return False
        steps = count(self.model.proper.cost, self.step, "none")
        return bool((steps != np.rint(steps)).any())

    @property
    def cheap(self) -> bool:
        """Whether a step some times finer would still be little work."""
        outcomes = len(self.model.proper.target) / self.model.proper.size
        return 8 * self._cells * max(outcomes, 8) <= self.effort

    @property
    def _cells(self) -> float:
        return max((grid.cells for grid in self._grids.values()), default=0.0)

    def grid(self, side: Rounding) -> Grid:
        """The costs in steps, rounded to one side if they must be. With a horizon, always down."""
        rounding: Rounding = ("down" if self.horizon else side) if self.rounds else "none"
        if rounding not in self._grids or self._grids[rounding].step != self.step:
            surrogate, model = self._surrogate, self.model.proper
            tie = surrogate.tie if surrogate else model.mean(model.cost)
            model = surrogate.model if surrogate else model
            self._grids[rounding] = Grid(
                model, len(self.model.states), tie, self.step, rounding, self.limits
            )
        self._grids[rounding].reach = np.inf if self.fixed else REACH * self.scale / self.step
        return self._grids[rounding]

    def widen(self) -> None:
        """Choose the step anew, for totals that proved far higher than the least mean."""
        self._choose(REACH * self.scale)

    def refine(self, ratio: float) -> None:
        """Shrink the step by a ratio, or to the exact one if that is near."""
        step = tidy_step(self.step * ratio) if ratio > 0 else 0.0
        if self._exact and step <= 2 * self._exact:
            step = self._exact
        if not step:
            raise TooLargeError(
                "The costs have no common step, so they must be rounded and the gap cannot be 0. "
                "Allow a tol above 0, or round the costs yourself."
            )
        whole_steps(self.model.proper.cost, step, "up")  # refuses what floating point cannot add up
        admit(self.limits, "cells", self._cells * self.step / step, COARSER)
        self.step = step

    def refine_for(self, gap: float) -> None:
        """Shrink the step as far as this gap suggests; a wide one says little of what is needed."""
        ratio = 0.85 * self.tol / gap
        self.refine(max(ratio, 1 / 8) if gap > 0.3 else ratio)

    def policy(self, grid: Grid, plans: Plans, counts_cost: bool) -> PolicyTable:
        """The policy, in the user's labels, that follows plans made on a grid."""
        if self._surrogate:
            plans = [(share, self._surrogate.whole(rules)) for share, rules in plans]
        labels = self.model.states, self.model.actions
        counts_cost = counts_cost or any(rules.since.any() for _, rules in plans)
        return (
            PolicyTable(*labels, plans, grid.step, grid.rounding)
            if counts_cost
            else PolicyTable(*labels, plans)
        )

    def _choose(self, scale: float) -> None:
        # Rounding both ways parts the two totals by one step for each payment.
        coarse = tidy_step(0.9 * max(self.tol, FIRST_GAP) * scale / self.neutral[1])
        exact, outcomes = self._exact, len(self.model.proper.target) * (self.horizon or 1) + 100
        cheap = exact and (coarse <= 2 * exact or scale / exact * outcomes <= self.effort)
        self.scale, self.step = scale, exact if exact and cheap else coarse


def _given_step(model: Model, horizon: int | None, step: Any, levels: Any) -> float | None:
    if levels is None:
        return None if step is None else number(step, "step", 0, strict=True)
    if step is not None or horizon is None:
        raise ModelError("levels sets the step from the horizon: give it a horizon and no step.")
    return paper_step(model.full.cost, horizon, whole(levels, "levels", 1))
