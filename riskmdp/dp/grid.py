"""An MDP with its costs in whole steps, and the distances that bound what a run can cost."""

from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints, ProperArrays, owners
from ..core.steps import MOST_STEPS, Rounding, count
from ..errors import TooLargeError
from ..support.limits import Limits
from . import graph


class OutOfReach(Exception):
    """The answer lies at costs far above those that the step was chosen for."""


def whole_steps(cost: np.ndarray, step: float, rounding: Rounding) -> Ints:
    """Costs as integers. Refuses a range that floating point cannot add up."""
    if cost.max(initial=0) > MOST_STEPS * step:
        raise TooLargeError(
            f"The cost {cost.max():g} is over {MOST_STEPS:.2g} steps of {step:g}, so that floating "
            "point cannot add the smaller costs to it. Lower that cost, or drop the action that "
            "has it."
        )
    return count(cost, step, "up" if rounding == "none" else rounding).astype(np.int64)


class Grid:
    """A model at one step. ``tie`` is the cost, per choice, whose least total breaks ties."""

    def __init__(
        self,
        model: ProperArrays,
        states: int,
        tie: Floats,
        step: float,
        rounding: Rounding,
        limits: Limits,
    ) -> None:
        self.model, self.tie, self.limits = model, tie, limits
        self.states = states  # the user's; the model's state z * states + x stands for x
        self.step, self.rounding = step, rounding
        self.reach = np.inf  # the highest cost, in steps, that the step is meant for
        self.cells = 0.0  # the most that a sweep has visited
        self.steps = whole_steps(model.cost, step, rounding)
        self.spans = model.spans
        self.source = owners(self.spans)
        self.starts = np.flatnonzero(model.start)
        spans, source, outcome = graph.reverse(self.spans, model.target)
        self.cheapest_to_goal = graph.distances(
            spans, source, self.steps[outcome], np.flatnonzero(model.goal)
        )
        self.cheapest = int(self.cheapest_to_goal[self.starts].min())

    def floor(self, cost: float) -> int:
        """The most steps that do not exceed a cost."""
        farthest = MOST_STEPS * self.step
        return int(count(np.clip(cost, -farthest, farthest), self.step, "down"))

    @cached_property
    def cheapest_from_start(self) -> Ints:
        """The cheapest path from the start to each state."""
        return graph.distances(self.spans, self.model.target, self.steps, self.starts)

    @cached_property
    def cheapest_via(self) -> Ints:
        """The cheapest path from the start to a goal through each state."""
        return np.minimum(self.cheapest_from_start + self.cheapest_to_goal, graph.FAR)

    @cached_property
    def lag(self) -> Ints:
        """What each outcome costs above the cheapest way to its target; 0 where no run goes."""
        before = self.cheapest_from_start[self.source]
        return np.where(
            before < graph.FAR, self.steps + before - self.cheapest_from_start[self.model.target], 0
        )
