"""The paper's timeout, as an augmented MDP with stages."""

import numpy as np

from ...core.arrays import Floats, ProperArrays
from ...core.augmented import AugmentedMDP
from ...core.memory import MemoryLayout
from ...core.rules import Plans, Rules
from ...core.steps import paper_step
from ...dp.graphs.traversal import reachable
from ...dp.grid import Grid
from ...dp.sweep.stationary import min_expected_cost
from ...errors import ModelError
from ...model.augmentation import check_copies_fit
from ...model.products import always_proper, lift_proper_policy, product
from ...model.record import Model
from ...support.arguments import number, whole
from ...support.limits import Limits


class Surrogate:
    """The paper's surrogate problem, in which only the first d actions are paid for.

    It is the product with d + 1 stages, and every state of the last one is a goal.
    """

    def __init__(self, untimed: AugmentedMDP[ProperArrays], d: int, limits: Limits) -> None:
        model, layout = untimed.model, MemoryLayout(untimed.model.size, stages=d + 1)
        check_copies_fit(model, d + 1, limits, "Use a shorter horizon, or none")
        timed = always_proper(product(model, layout, times_out=True))
        self.augmented = AugmentedMDP(timed, untimed.states, untimed.memories)
        neutral = min_expected_cost(model, model.mean(model.cost))
        self._neutral_rules = Rules.stationary(model.action, neutral.choice)
        self._untimed, self._layout = untimed, layout
        self._true_grid: Grid | None = None
        self._timed_rows = layout.rows_before(d)
        # Ties go to the least true mean, which includes what is paid after the timeout.
        times_out = timed.target >= self._timed_rows
        after_timeout = times_out * neutral.value[layout.user_state(timed.target)]
        self.tie_break: Floats = timed.mean(timed.cost + after_timeout)

    @property
    def may_time_out(self) -> bool:
        """Whether any run can take d actions and not be in a goal."""
        last = reachable(self.augmented.model)[self._timed_rows :]
        return bool((last & ~self._untimed.model.goal).any())

    def with_neutral_continuation(self, plans: Plans) -> Plans:
        """Plans for the surrogate, continued after the timeout by the risk-neutral policy."""
        timed = np.arange(self._timed_rows)
        return [(p, rules.rows(timed).followed_by(self._neutral_rules)) for p, rules in plans]

    def true_grid(self, grid: Grid) -> Grid:
        """The twin of the surrogate's grid in which the last stage repeats, and ends no run."""
        if self._true_grid is None:
            untimed, layout = self._untimed, self._layout
            copies = product(untimed.model, layout, times_out=False)
            model = lift_proper_policy(untimed.model, layout, copies)
            self._true_grid = Grid(
                AugmentedMDP(model, untimed.states, untimed.memories),
                column=grid.column,
                step=grid.step,
                rounding=grid.rounding,
                limits=grid.limits,
            )
        return self._true_grid.with_max_total(grid.max_total)


def validate_horizon(model: Model, horizon: int | None) -> int | None:
    """Check the user's horizon, and return it."""
    if horizon is not None and (model.timing.depends_on_time or model.signed):
        raise ModelError(
            "horizon is the paper's approximation, for a model with no stages, no discount and no "
            "cost below 0. Leave it out: the exact form needs none."
        )
    return None if horizon is None else whole(horizon, "horizon", 1)


def given_step(
    model: Model, horizon: int | None, step: float | None, levels: int | None
) -> float | None:
    """The step that the user gave, or that the paper derives from ``levels``."""
    if levels is None:
        return None if step is None else number(step, "step", 0, strict=True)
    if step is not None or horizon is None:
        raise ModelError("levels sets the step from the horizon: give it a horizon and no step.")
    return paper_step(model.full.cost, horizon, whole(levels, "levels", 1))
