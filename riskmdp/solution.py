"""An answer and its proof."""

from typing import NamedTuple

import pandas as pd

from . import display
from .distribution import Distribution
from .measures import Measure
from .policy import Policy

NOISE = 1e-12  # a relative gap that is arithmetic alone
NOTHING = 1e-18  # and an absolute one: the probability that evaluation does not follow


class Check(NamedTuple):
    """A constraint, as the policy meets it."""

    constraint: str
    bound: float
    achieved: float
    slack: float
    shadow_price: float


class Solution:
    """What ``solve`` and ``OccupancyLP.solve`` return.

    objective: the measure that was minimised; None if the Pyomo objective was edited.
    value: what ``policy`` achieves on the model, with no timeout; with rounded costs, no less.
    lower_bound: what no policy can beat.
    method: "sweep", "lp" or "columns".
    distribution: that of the total cost under ``policy``.
    scan: a row for each ``s``, with its ``status`` and its ``objective``, which for an s that was
        "ruled out" is a lower bound. Empty if there is no AVaR term.
    constraints: a row for each ``constraint``, with its ``bound``, the value ``achieved`` by the
        policy, the ``slack``, and the ``shadow_price``: the fall in the objective for each unit by
        which the bound is loosened.
    """

    def __init__(
        self,
        objective: Measure | None,
        value: float,
        lower_bound: float,
        method: str,
        policy: Policy,
        distribution: Distribution,
        scan: pd.DataFrame,
        checks: list[Check],
    ) -> None:
        self.objective, self.method = objective, method
        self.value, self.lower_bound = float(value), float(min(lower_bound, value))
        self.policy, self.distribution, self.scan = policy, distribution, scan
        self.constraints = pd.DataFrame(checks, columns=list(Check._fields))

    @property
    def gap(self) -> float:
        """(value - lower_bound), relative to the larger of the two."""
        apart, size = self.value - self.lower_bound, max(abs(self.value), abs(self.lower_bound))
        if apart == float("inf"):
            return apart
        return apart / size if apart > NOISE * size + NOTHING else 0.0

    @property
    def step(self) -> float | None:
        """The step in which the policy counts its cost; None if it has no need to."""
        return self.policy._step

    def expected(self, column: str = "cost") -> float:
        """The expected total of the cost, or of a resource, under the policy."""
        return self.distribution._expected(column)

    def __repr__(self) -> str:
        return (
            f"<Solution: {self._name} = {self.value:.9g}, gap {self.gap:.2g}, "
            f"mean {self.expected():.6g}, by {self.method}>"
        )

    def _repr_html_(self) -> str:
        facts = {
            self._name: self.value,
            "lower bound": self.lower_bound,
            "gap": f"{self.gap:.2g}",
            "mean": self.expected(),
            "method": self.method,
            "policy": f"{self.policy._size:,} rules, {self.policy._kind}",
        }
        rows = self.constraints
        table = display.table(list(rows), rows.itertuples(index=False), len(rows))
        return display.card("Solution", facts, table if len(rows) else "")

    @property
    def _name(self) -> str:
        return display.clip(str(self.objective or "edited objective"), 60)
