"""An answer and its proof."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ..core.law import PolicyStats
from ..errors import SolverError
from ..measures.base import measure_of
from ..measures.distribution import Distribution
from ..measures.terms import Sum
from ..model.record import validate_column
from ..policies.policy import Policy
from ..policies.table import PolicyTable
from ..support import display

NOISE = 1e-12  # a relative gap that is arithmetic alone
NOTHING = 1e-18  # and an absolute one: the probability that evaluation does not follow


class Check(NamedTuple):
    """A constraint, as the policy meets it."""

    constraint: str
    bound: float
    achieved: float
    slack: float
    shadow_price: float


@dataclass(eq=False, kw_only=True)
class Answer:
    """A policy, judged on the user's own model, and a bound below it. ``Solution`` shows it."""

    objective: Sum | None
    value: float
    lower_bound: float
    method: str
    policy: PolicyTable
    stats: PolicyStats
    scan: pd.DataFrame
    checks: list[Check]
    proof: str = "sweep"
    floor: float = 0.0  # a value nearer to 0 than this counts as this large, in the gap

    @property
    def gap(self) -> float:
        """As ``Solution.gap``."""
        return relative_gap(self.value, self.lower_bound, self.floor)


def relative_gap(value: float, lower_bound: float, floor: float) -> float:
    """Their difference, relative to the larger; 0 if it is arithmetic alone."""
    apart, size = value - lower_bound, max(abs(value), abs(lower_bound), floor)
    if apart == float("inf"):
        return apart
    return apart / size if apart > NOISE * size + NOTHING else 0.0


def checked_bound(lower: float, value: float, noise: float, proof: str = "sweep") -> float:
    """A lower bound, beside a value that a policy achieves. Only ``noise`` may put it above."""
    if lower <= value:
        return float(lower)
    if lower <= value + noise + NOTHING:
        return float(value)
    remedy = "Try another solver" if proof == "solver" else "This is a fault in riskmdp: report it"
    raise SolverError(
        f"The {proof} proved that no policy can beat {lower:.12g}, yet one achieves {value:.12g}, "
        f"so neither figure can be trusted. {remedy}."
    )


class Solution:
    """What ``solve`` and ``OccupancyLP.solve`` return: a policy, its value, and a bound below it.

    objective: the measure that was minimised; None if the Pyomo objective was edited.
    value: what ``policy`` achieves on the model, with no timeout; with rounded costs, no less.
    lower_bound: what no policy can beat.
    proof: where that bound comes from. It is "sweep" if it rests on riskmdp's arithmetic alone,
        and "solver" if it is the solver's own bound, as for a line on ``rho``.
    method: "sweep", "lp" or "columns".
    distribution: that of the total cost under ``policy``.
    scan: a row for each ``s``, with its ``status`` and its ``objective``, which for an s that was
        "ruled out" is a lower bound. Empty if there is no AVaR term. With several, ``s`` is the
        threshold of the lowest level, on the cost if any is.
    constraints: a row for each ``constraint``, with its ``bound``, the value ``achieved`` by the
        policy, the ``slack``, and the ``shadow_price``: the fall in the objective for each unit by
        which the bound is loosened.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> solution = rm.solve(mdp, rm.AVaR(0.95))
        >>> solution.gap, solution.proof
        (0.0, 'sweep')
    """

    def __init__(self, answer: Answer) -> None:
        self.objective = None if answer.objective is None else measure_of(answer.objective)
        self.method, self.scan = answer.method, answer.scan
        self.value, self.lower_bound = answer.value, answer.lower_bound
        self._table, self._means = answer.policy, answer.stats.means
        self.proof, self._floor, self._laws = answer.proof, answer.floor, answer.stats.laws
        self.policy = Policy(answer.policy)
        self.distribution = Distribution(answer.stats.laws["cost"], self._means["cost"])
        self.constraints = pd.DataFrame(answer.checks, columns=list(Check._fields))

    @property
    def gap(self) -> float:
        """(value - lower_bound), relative to the larger of the two.

        Where gains may cancel costs, it is relative to no less than 1% of what the risk-neutral
        policy pays and gains in all.
        """
        return relative_gap(self.value, self.lower_bound, self._floor)

    @property
    def step(self) -> float | None:
        """The step in which the policy counts its cost; None if it has no need to."""
        return self._table.step

    def expected(self, column: str = "cost") -> float:
        """The expected total of the cost, or of a resource, under the policy.

        Args:
            column: "cost", or the name of a resource.

        Returns:
            The mean, on the model's true amounts.

        Raises:
            ModelError: There is no such column.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> solution = rm.solve(mdp, rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 10])
            >>> round(solution.expected("energy"), 6)
            10.0
        """
        return self._means[validate_column(column, list(self._means))]

    def __repr__(self) -> str:
        return (
            f"<Solution: {self._name} = {self.value:.9g}, gap {self.gap:.2g}, "
            f"mean {self.expected():.6g}, by {self.method}{self._caveat}>"
        )

    def _repr_html_(self) -> str:
        facts = {
            self._name: self.value,
            "lower bound": self.lower_bound,
            "gap": f"{self.gap:.2g}{self._caveat}",
            "mean": self.expected(),
            "method": self.method,
            "policy": f"{self._table.size:,} rules, {self._table.kind}",
        }
        rows = self.constraints
        table = display.table(list(rows), rows.itertuples(index=False), len(rows))
        return display.card("Solution", facts, table if len(rows) else "")

    @property
    def _name(self) -> str:
        return display.clip(str(self.objective or "edited objective"), 60)

    @property
    def _caveat(self) -> str:
        return "; the bound rests on the solver" if self.proof == "solver" else ""


def distributions_of(solution: Solution) -> dict[str, Distribution]:
    """The distribution of the cost, and of each resource on which the problem bends."""
    return {
        name: Distribution(law, solution._means[name], name) for name, law in solution._laws.items()
    }
