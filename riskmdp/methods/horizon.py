"""The paper's timeout, as a plain model in stages."""

import numpy as np

from ..core.arrays import Floats, ProperArrays, owners
from ..core.plain import Plain
from ..core.rules import Rules
from ..dp.stationary import least_mean
from ..model.products import always_proper, in_stages
from ..model.rewriting import admit_copies
from ..support.limits import Limits


class Surrogate:
    """At most d actions are paid for: every state of stage d is a goal."""

    def __init__(self, untimed: Plain[ProperArrays], d: int, limits: Limits) -> None:
        model, n = untimed.model, untimed.model.size
        admit_copies(model, d + 1, limits, "Use a shorter horizon, or none")
        timed = always_proper(in_stages(model, d))
        self.plain = Plain(timed, untimed.states, untimed.counters)
        neutral = least_mean(model, model.mean(model.cost))
        self._afterwards = Rules.stationary(model.action, neutral.choice)
        # Ties go to the least true mean, which includes what is paid after the timeout.
        last = (d - 1) * n <= owners(timed.spans)
        self.tie: Floats = timed.mean(timed.cost + last * neutral.value[timed.target % n])
        self._rows = d * n

    def whole(self, rules: Rules) -> Rules:
        """Rules for the surrogate, and then the risk-neutral policy."""
        return rules.rows(np.arange(self._rows)).followed_by(self._afterwards)
