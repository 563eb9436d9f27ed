"""``Solution``: the public form of a certified result."""

import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.fit import LeastObserved
from ..measures.base import Measure, measure_of
from ..measures.distribution import Distribution
from ..model.record import validate_column
from ..policies.policy import Policy
from ..support import display
from ..support.labels import show
from .result import CertifiedResult, ConstraintCheck, relative_gap


class Solution:
    """What ``solve`` and ``OccupancyLP.solve`` return: a policy, its value, and a bound below it.

    objective: the measure that was minimised; None if the Pyomo objective was edited.
    value: what ``policy`` achieves on the model, with no timeout. With rounded costs it is an
        upper bound on that.
    lower_bound: what no policy can beat.
    proof: where that bound comes from. It is "sweep" if it rests on riskmdp's arithmetic alone,
        and "solver" if it is the solver's own bound, as for a constraint on ``rho``.
    method: "sweep", "lp" or "columns".
    distribution: that of the total cost under ``policy``.
    scan: a row for each ``s``, with its ``status`` and its ``objective``, which for an s that was
        "ruled out" is a lower bound. With rounded costs, both are for the costs rounded up. It is
        empty if there is no AVaR term. With several, ``s`` is the threshold of the lowest level, on
        the cost if any is. Where a solver solved the Pyomo model, the row has that run's
        ``seconds``, ``termination``, ``variables`` and ``constraints``.
    whole: whether the solver was given that model with nothing fixed; None if there was none.
    constraints: a row for each ``constraint``, with its ``bound``, the value ``achieved`` by the
        policy, the ``slack``, and the ``shadow_price``: the fall in the objective for each unit by
        which the bound is loosened.
    least_observed: on a model that was fitted to observations, the ``state``, the ``action`` and
        the times ``observed`` of the rarest action on which runs rely; otherwise None.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> solution = rm.solve(mdp, rm.AVaR(0.95))
        >>> solution.gap, solution.proof
        (0.0, 'sweep')
    """

    def __init__(self, result: CertifiedResult) -> None:
        self.objective: Measure | None = measure_of(result.objective)
        self.method, self.scan, self.proof = result.method, result.scan.copy(), str(result.proof)
        self.value, self.lower_bound = result.value, result.lower_bound
        (self._table, stats), self._min_scale = result.policies[0], result.min_scale
        self._means, self._laws, self._visits = stats.means, stats.laws, stats.visits
        self.least_observed = stats.least_observed
        self.whole: bool | None = None
        self.policy = Policy(self._table)
        self.distribution = Distribution(self._laws["cost"], self._means["cost"])
        self.constraints = pd.DataFrame(list(result.checks), columns=list(ConstraintCheck._fields))

    @property
    def gap(self) -> float:
        """(value - lower_bound), relative to the larger of the two.

        Where gains may cancel costs, it is relative to no less than 1% of what the risk-neutral
        policy pays and gains in all.
        """
        return relative_gap(self.value, self.lower_bound, self._min_scale)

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
            f"mean {self.expected():.6g}, by {self.method}{self._caveat}"
            f"{fit_caveat(self.least_observed)}>"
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
        if self.least_observed:
            facts |= {
                "proved for": "the fitted model",
                "least observed": rarest(self.least_observed),
            }
        rows = self.constraints
        table = display.table(list(rows), rows.itertuples(index=False), len(rows))
        return display.card("Solution", facts, table if len(rows) else "")

    @property
    def _name(self) -> str:
        return display.clip(str(self.objective or "edited objective"), 60)

    @property
    def _caveat(self) -> str:
        if self.proof == "solver":
            return "; the bound rests on the solver"
        if "termination" in self.scan:
            ended, is_feasible = self.scan.termination.dropna(), self.scan.status != "infeasible"
            if (
                ended != is_feasible[ended.index].map({True: "optimal", False: "infeasible"})
            ).any():
                return "; the solver did not confirm it"
        return "; the solver had a part of the model" if self.whole is False else ""


def fit_caveat(least: LeastObserved | None) -> str:
    """What a repr adds if the model was fitted to observations."""
    return (
        f"; proved for the fitted model only, whose runs rely on {rarest(least)}" if least else ""
    )


def rarest(least: LeastObserved) -> str:
    """An action with the number of its observations."""
    times = "once" if least.observed == 1 else f"{least.observed:,.10g} times"
    return f"{show(least.action)} in {show(least.state)}, observed {times}"


def visits_of(solution: Solution) -> tuple[tuple[Ints, Floats], ...]:
    """``PolicyStats.visits``, under the solution's policy."""
    return solution._visits


def distributions_of(solution: Solution) -> dict[str, Distribution]:
    """The distribution of the cost, and of each resource that has a nonlinear measure."""
    laws, means = solution._laws, solution._means
    return {name: Distribution(law, means[name], name) for name, law in laws.items()}
