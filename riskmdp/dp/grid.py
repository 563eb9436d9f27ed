"""An MDP with its costs in whole steps, and the distances that bound what a run can cost."""

from copy import copy
from functools import cached_property, partial

import numpy as np

from ..core.arrays import Floats, Ints, ModelTuple, ProperArrays
from ..core.augmented import AugmentedMDP
from ..core.steps import MAX_STEPS, Rounding, to_steps
from ..support.limits import Limits, Refusal
from .graphs import paths, traversal
from .graphs.traversal import FAR
from .jit.compiling import kernel, unsigned
from .jit.runner import in_parallel

TWO_CORES = 50_000  # outcomes, from which a second thread is worth starting
SAMPLE_SIZE = 1024  # of the costs from which their median is estimated


class OutOfRange(Exception):
    """The answer lies at totals above those that a step or a counter was chosen for.

    ``column`` names the counter and ``total`` how far it must count; None is the grid's own total.
    """

    def __init__(self, column: str | None = None, total: float = 0.0) -> None:
        self.column, self.total = column, total


def whole_steps(cost: np.ndarray, step: float, rounding: Rounding) -> Ints:
    """Costs as integers. Refuses a range that floating point cannot add up."""
    if (largest := max(cost.max(initial=0), -cost.min(initial=0))) > MAX_STEPS * step:
        raise Refusal(
            f"The cost {largest:g} is over {MAX_STEPS:.2g} steps of {step:g}, so that floating "
            "point cannot add the smaller costs to it.",
            "Lower that cost, or drop the action that has it",
        ).error()
    return to_steps(cost, step, "up" if rounding == "none" else rounding).astype(np.int64)


class Grid:
    """A plain model with the total of one ``column`` in whole steps.

    The steps are the user's own, and may be below 0, but no cycle of them is. So a ``detour``,
    which is what the sweep goes by, never is. ``tie_break`` is the cost, per choice and 0 or more,
    whose least total breaks ties: by default the mean cost, less a constant.
    """

    def __init__(
        self,
        augmented: AugmentedMDP[ProperArrays],
        *,
        column: str,
        step: float,
        rounding: Rounding,
        limits: Limits,
        tie_break: Floats | None = None,
    ) -> None:
        self.augmented, self.model, self.limits = augmented, augmented.model, limits
        self.column, self.step, self.rounding = column, step, rounding
        self.tie_break = augmented.running_cost("cost")[1] if tie_break is None else tie_break
        # Makes this grid again from its augmented MDP, in a process that has that already.
        self.recipe = partial(
            Grid, column=column, step=step, rounding=rounding, limits=limits, tie_break=tie_break
        )
        self.max_total = np.inf  # the highest total, in steps, that the step is meant for
        self.swept_cells = 0.0  # the most that a sweep has visited
        model, amounts = augmented.model, augmented.counted_amounts(column, rounding)
        self.steps = whole_steps(amounts, step, rounding)
        self.spans, self.starts = model.spans, model.starts
        self.signed = bool(self.steps.min(initial=0) < 0)
        self.large = len(model.target) >= TWO_CORES
        self.cheapest_to_goal, self.components = in_parallel(
            partial(self._signed_distances, amounts) if self.signed else self._distances,
            partial(traversal.Components.of, model),
            worth_a_thread=self.large,
        )
        self.cheapest = int(self.cheapest_to_goal[self.starts].min())

    def with_max_total(self, max_total: float) -> "Grid":
        """This grid, or a twin that shares its arrays and has another ``max_total``."""
        if max_total == self.max_total:
            return self
        twin = copy(self)
        twin.max_total = max_total
        return twin

    def is_same(self, other: "Grid") -> bool:
        """Whether the two differ in ``max_total`` at the most."""
        return self.steps is other.steps

    def _distances(self) -> Ints:
        return traversal.distances_to(self.spans, self.model.target, self.steps, self.model.goal)

    def _signed_distances(self, amounts: Floats) -> Ints:
        model, least = self.model, self.augmented.min_to_go
        steps = self.steps.astype(float)
        try:
            found = paths.cheapest_to_goal(self.spans, model.target, steps, model.goal, model.order)
        except paths.NegativeCycle:
            # Rounding down made it. Round the costs above the cheapest path in their place, and
            # that path's own cost once: no run's total then rises, and no cycle's is below 0.
            assert least is not None and self.rounding == "down"
            above = np.maximum(amounts + least[model.target] - least[self.source], 0)
            whole = whole_steps(least, self.step, "down")
            self.steps = whole_steps(above, self.step, "down")
            self.steps += whole[self.source] - whole[model.target]
            return self._signed_distances(amounts)
        return np.minimum(found, FAR).astype(np.int64)

    def steps_within(self, cost: float) -> int:
        """The most steps that do not exceed a cost."""
        farthest = MAX_STEPS * self.step
        return int(to_steps(np.clip(cost, -farthest, farthest), self.step, "down"))

    @cached_property
    def cheapest_from_start(self) -> Ints:
        """The cheapest path from the start to each state."""
        if not self.signed:
            return traversal.distances(self.spans, self.model.target, self.steps, self.starts)
        # A root leads to each start, by what that start's cheapest path is dearer than the least.
        to_goal, size = self.cheapest_to_goal, self.model.size
        spans = np.append(self.spans, self.spans[-1] + len(self.starts))
        target = np.append(self.model.target, self.starts)
        length = np.append(self.detour, to_goal[self.starts] - self.cheapest)
        above = traversal.distances(spans, target, length, np.array([size]))[:size]
        return np.where(above < FAR, above + self.cheapest - to_goal, FAR)

    @cached_property
    def lowest_ahead(self) -> Ints:
        """Per state: the least that the steps from there on add up to at any time. It is 0, unless
        gains lie ahead."""
        model = self.model
        if not self.signed:
            return np.zeros(model.size, np.int64)
        steps, anywhere = self.steps.astype(float), np.ones(model.size, bool)
        found = paths.cheapest_to_goal(self.spans, model.target, steps, anywhere, model.order)
        return found.astype(np.int64)

    @property
    def lowest_spent(self) -> int:
        """The least cost so far that a run can have at any time."""
        return int(self.lowest_ahead[self.starts].min())

    @property
    def detour(self) -> Ints:
        """What each outcome adds to the least that the total can still be."""
        to_goal = self.cheapest_to_goal
        return self.steps + to_goal[self.model.target] - to_goal[self.source]

    @cached_property
    def cheapest_via(self) -> Ints:
        """The cheapest path from the start to a goal through each state."""
        return np.minimum(self.cheapest_from_start + self.cheapest_to_goal, FAR)

    @property
    def mean_detour(self) -> Floats:
        """The mean detour of each choice."""
        return _mean_detours(self.model.as_tuple(), self.steps, self.cheapest_to_goal)

    @cached_property
    def longest_lag(self) -> Ints:
        """Per state: the most by which a move into it is dearer than the cheapest way there."""
        return _longest_lags(self.spans, self.model.target, self.steps, self.cheapest_from_start)

    @cached_property
    def source(self) -> Ints:
        """The state that each outcome leaves. The model does not keep it."""
        return self.model.source

    @cached_property
    def typical_steps(self) -> int:
        """About the median size of the costs that are not 0."""
        sample = np.abs(self.steps[:: max(len(self.steps) // SAMPLE_SIZE, 1)])
        sizes = np.sort(sample[sample > 0])
        return int(sizes[len(sizes) // 2]) if len(sizes) else 1


@kernel
def _mean_detours(model: ModelTuple, steps: Ints, to_goal: Ints) -> Floats:
    choices, _, outcomes, target, probability, _, _ = model
    mean = np.empty(len(outcomes) - 1)
    for x in range(len(to_goal)):
        for c in range(choices[x], choices[x + 1]):
            total = 0.0
            for e in range(unsigned(outcomes[c]), unsigned(outcomes[c + 1])):
                total += probability[e] * (steps[e] + to_goal[unsigned(target[e])] - to_goal[x])
            mean[c] = total
    return mean


@kernel
def _longest_lags(spans: Ints, target: Ints, steps: Ints, from_start: Ints) -> Ints:
    longest = np.zeros(len(from_start), np.int64)
    for x in range(len(from_start)):
        if from_start[x] < FAR:
            for e in range(unsigned(spans[x]), unsigned(spans[x + 1])):
                y = unsigned(target[e])
                longest[y] = max(longest[y], steps[e] + from_start[x] - from_start[y])
    return longest
