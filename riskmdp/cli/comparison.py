"""A solution beside the risk-neutral one, as plain data."""

import json
from collections.abc import Sequence
from typing import Any

import riskmdp as rm

from ..measures.base import Constraint, Measure
from ..measures.distribution import Distribution, law_of
from ..methods.solution import Solution, distributions_of
from ..model.mdp import MDP
from ..support.limits import Limits
from .figures import accurate_distribution, only_a_bound


def compare(
    mdp: MDP,
    solution: Solution,
    constraints: Sequence[Constraint],
    tau: float,
    deadline: float | None,
    limits: Limits,
) -> tuple[dict[str, Any], list[Distribution]]:
    """The figures and the cost distributions of a solution and of the risk-neutral policy.

    The figures are what ``--json`` prints.
    """
    neutral = rm.solve(mdp, rm.Mean(), limits=limits)
    # VaR lies within the far tail, or is rounded up, just when AVaR is.
    shown: dict[str, Measure] = {"value_at_risk": rm.AVaR(tau), "avar": rm.AVaR(tau)}
    shown |= {} if deadline is None else {"exceeds": rm.Exceeds(deadline)}
    distributions = [
        accurate_distribution(mdp, one, shown.values(), limits) for one in (solution, neutral)
    ]

    def figures(one: Solution, costs: Distribution) -> dict[str, Any]:
        law = law_of(costs)  # which gives a bound without the warning, as it is marked here
        return {
            "mean": costs.mean(),
            "value_at_risk": law.quantile(tau),
            "avar": law.avar(tau),
            "exceeds": None if deadline is None else law.exceeds(deadline),
            "resources": {name: one.expected(name) for name in mdp.resources},
            "upper_bounds": [key for key in shown if only_a_bound(shown[key], {"cost": costs})],
        }

    def marks(key: str, measure: Measure | None) -> list[str]:
        return [key] if measure and only_a_bound(measure, distributions_of(solution)) else []

    own, rows = figures(solution, distributions[0]), solution.constraints.to_dict("records")
    own["upper_bounds"] = marks("value", solution.objective) + own["upper_bounds"]
    least = solution.least_observed
    facts = {
        "objective": str(solution.objective),
        "value": solution.value,
        "lower_bound": solution.lower_bound,
        "proof": solution.proof,
        "gap": solution.gap,
        "method": solution.method,
        "step": solution.step,
        "least_observed": least
        and {"state": str(least.state), "action": str(least.action), "observed": least.observed},
        "tau": tau,
        "deadline": deadline,
        **own,
        "constraints": [
            row | {"upper_bounds": marks("achieved", constraint.measure)}
            for row, constraint in zip(rows, constraints, strict=True)
        ],
        "risk_neutral": figures(neutral, distributions[1]),
    }
    return _strict(facts), distributions


def solver_runs(solution: Solution) -> Any:
    """The rows of a solution's scan on which the solver was run, as ``--json`` prints them."""
    scan = solution.scan
    return _strict(scan[scan["termination"].notna()].to_dict("records"))


def _strict(facts: object) -> Any:
    """JSON has no NaN and no infinity: they become null. Also -0.0 becomes 0.0."""
    text = json.dumps(facts)
    return json.loads(text, parse_constant=lambda _: None, parse_float=lambda x: float(x) + 0.0)
