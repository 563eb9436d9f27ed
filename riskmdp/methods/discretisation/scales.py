"""The step in which one total is counted."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.steps import common_step, decimal_step, to_steps
from ...support.limits import Refusal

FEW_STEPS = 256  # if no amount has more exact steps than this, rounding would save little
NEAR_EXACT = 2  # a step that is at most so many times the exact one is not worth the rounding


class Scale(NamedTuple):
    """The step of one column's total, and what is needed to choose another."""

    column: str
    amounts: Floats  # per outcome, without the sign
    exact_step: float | None  # the largest step that divides every amount, if there is one
    step: float
    typical_total: float = np.inf  # the size of the totals for which the step was chosen
    endless: bool = False  # whether the total's far end is only bracketed, so that no step is exact

    @classmethod
    def of(cls, column: str, amounts: Floats, endless: bool = False) -> "Scale":
        """The scale with the exact step if that is plainly the best, or else with a step of 0."""
        sizes = np.abs(amounts) if amounts.min(initial=0) < 0 else amounts
        exact = None if endless else common_step(sizes)
        step = exact if exact and sizes.max(initial=0) <= FEW_STEPS * exact else 0.0
        return cls(column, sizes, exact, step, endless=endless)

    @property
    def is_rounded(self) -> bool:
        """Whether the step leaves any amount a remainder."""
        if self.endless or self.step == self.exact_step:
            return self.endless
        steps = to_steps(self.amounts, self.step, "none")
        return bool((steps != np.rint(steps)).any())

    def chosen_for(self, total: float, coarse: float, max_steps: float) -> "Scale":
        """About the step ``coarse``; or the exact one, if it is near or takes few to the total."""
        step, exact = decimal_step(coarse), self.exact_step
        if exact and (step <= NEAR_EXACT * exact or total / exact <= max_steps):
            step = exact
        return self._replace(typical_total=total, step=step)

    def finer(self, ratio: float) -> "Scale":
        """The step shrunk by a ratio, or to the exact one if that is near."""
        step = decimal_step(self.step * ratio) if ratio > 0 else 0.0
        if self.exact_step and step <= NEAR_EXACT * self.exact_step:
            step = self.exact_step
        if not step and self.endless:
            raise Refusal(
                "An endless total can only be bracketed, so the gap cannot be 0.",
                "Allow a tol above 0, or give the model stages",
            ).error()
        if not step:
            raise Refusal(
                "The costs have no common step, so they must be rounded and the gap cannot be 0.",
                "Allow a tol above 0, or round the costs yourself",
            ).error()
        return self._replace(step=step)
