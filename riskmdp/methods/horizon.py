"""The paper's timeout, as an MDP of its own: the state z * n + x is x after z actions."""

import numpy as np

from ..core.arrays import Floats, ProperArrays, offsets, owners
from ..core.rules import Rules
from ..dp.stationary import least_mean
from ..support.limits import Limits, admit

BYTES_PER_OUTCOME = 200  # with its share of the grid and of a sweep's table


class Surrogate:
    """At most d actions are paid for: every state of stage d is a goal."""

    def __init__(self, model: ProperArrays, d: int, limits: Limits) -> None:
        n, m = model.size, len(model.action)
        needed = float(d + 1) * (len(model.target) + n) * BYTES_PER_OUTCOME
        admit(limits, "memory", needed, "Use a shorter horizon, or none")
        stage = np.arange(d)[:, None]
        goal = np.concatenate([np.tile(model.goal, d), np.ones(n, bool)])
        escape = np.where(model.escape < 0, -1, stage * m + model.escape).ravel()
        self.model = ProperArrays(
            choices=offsets(np.append(np.tile(np.diff(model.choices), d), np.zeros(n, np.int64))),
            action=np.tile(model.action, d),
            outcomes=offsets(np.tile(np.diff(model.outcomes), d)),
            target=((stage + 1) * n + model.target).ravel(),
            probability=np.tile(model.probability, d),
            columns={name: np.tile(values, d) for name, values in model.columns.items()},
            start=np.append(model.start, np.zeros(d * n)),
            goal=goal,
            escape=np.append(escape, np.full(n, -1)),
            order=np.concatenate([np.flatnonzero(goal), np.flatnonzero(escape >= 0)[::-1]]),
        )
        neutral = least_mean(model, model.mean(model.cost))
        self._afterwards = Rules.stationary(model.action, neutral.choice)
        # Ties go to the least true mean, which includes what is paid after the timeout.
        last = (d - 1) * n <= owners(self.model.spans)
        rest = np.tile(neutral.value[model.target], d)
        self.tie: Floats = self.model.mean(self.model.cost + last * rest)
        self._rows = d * n

    def whole(self, rules: Rules) -> Rules:
        """Rules for the surrogate, and then the risk-neutral policy."""
        return rules.rows(np.arange(self._rows)).followed_by(self._afterwards)
