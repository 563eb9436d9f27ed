"""The paper's timeout, as a plain model in stages."""

import numpy as np

from ...core.arrays import Floats, ProperArrays, owners
from ...core.augmented import AugmentedMDP
from ...core.rules import Rules
from ...core.steps import paper_step
from ...dp.sweep.stationary import min_expected_cost
from ...errors import ModelError
from ...model.products import always_proper, in_stages
from ...model.record import Model
from ...model.rewriting import check_copies_fit
from ...support.arguments import number, whole
from ...support.limits import Limits


class Surrogate:
    """At most d actions are paid for: every state of stage d is a goal."""

    def __init__(self, untimed: AugmentedMDP[ProperArrays], d: int, limits: Limits) -> None:
        model, n = untimed.model, untimed.model.size
        check_copies_fit(model, d + 1, limits, "Use a shorter horizon, or none")
        timed = always_proper(in_stages(model, d))
        self.augmented = AugmentedMDP(timed, untimed.states, untimed.counters)
        neutral = min_expected_cost(model, model.mean(model.cost))
        self._afterwards = Rules.stationary(model.action, neutral.choice)
        # Ties go to the least true mean, which includes what is paid after the timeout.
        last = (d - 1) * n <= owners(timed.spans)
        self.tie_break: Floats = timed.mean(timed.cost + last * neutral.value[timed.target % n])
        self._rows = d * n

    def whole(self, rules: Rules) -> Rules:
        """Rules for the surrogate, and then the risk-neutral policy."""
        return rules.rows(np.arange(self._rows)).followed_by(self._afterwards)


def validate_horizon(model: Model, horizon: int | None) -> int | None:
    """The user's horizon, checked."""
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
