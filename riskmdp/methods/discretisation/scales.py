"""The step in which one total is counted."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.steps import common_step, decimal_step, to_steps
from ...errors import TooLargeError

FEW_STEPS = 256  # if no amount has more exact steps than this, rounding would save little


class Scale(NamedTuple):
    """``exact`` is the largest step that divides every amount, if there is one."""

    amounts: Floats  # their sizes, without the sign
    exact: float | None
    step: float
    total: float = np.inf  # the totals for which the step was chosen
    cut: bool = False  # whether a part of the total is only bracketed, so that no step is exact

    @classmethod
    def of(cls, amounts: Floats, cut: bool = False) -> "Scale":
        """The scale with the exact step if that is plainly the best, or else with a step of 0."""
        sizes = np.abs(amounts) if amounts.min(initial=0) < 0 else amounts
        exact = None if cut else common_step(sizes)
        few = exact and sizes.max(initial=0) <= FEW_STEPS * exact
        return cls(sizes, exact, exact if exact and few else 0.0, cut=cut)

    @property
    def rounds(self) -> bool:
        """Whether the step leaves any amount a remainder."""
        if self.cut or self.step == self.exact:
            return self.cut
        steps = to_steps(self.amounts, self.step, "none")
        return bool((steps != np.rint(steps)).any())

    def chosen(self, total: float, coarse: float, most_steps: float) -> "Scale":
        """About the step ``coarse``, unless the exact one is near or takes few steps to a total."""
        step, exact = decimal_step(coarse), self.exact
        cheap = exact and (step <= 2 * exact or total / exact <= most_steps)
        return self._replace(total=total, step=exact if exact and cheap else step)

    def finer(self, ratio: float) -> "Scale":
        """The step shrunk by a ratio, or to the exact one if that is near."""
        step = decimal_step(self.step * ratio) if ratio > 0 else 0.0
        if self.exact and step <= 2 * self.exact:
            step = self.exact
        if not step and self.cut:
            raise TooLargeError(
                "An endless total can only be bracketed, so the gap cannot be 0. Allow a tol above "
                "0, or give the model stages."
            )
        if not step:
            raise TooLargeError(
                "The costs have no common step, so they must be rounded and the gap cannot be 0. "
                "Allow a tol above 0, or round the costs yourself."
            )
        return self._replace(step=step)
