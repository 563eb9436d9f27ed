"""Disutilities are exact up to some cost, and linear beyond it. Here that cost is made high
enough."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Ints, owners
from ...core.law import PolicyStats
from ...core.rules import Plans, Rules
from ...core.tolerances import LINEARISATION_MARGIN, LINEARISATION_TOL, SAFE_TAIL_MASS
from ...errors import ModelError
from ...measures.terms import Term
from ..discretisation.steps import Discretisation
from ..result import CertifiedResult
from ..task import Task
from .exponential import EntropicSolver
from .loop import Trial, Verdict


@dataclass(eq=False)
class LinearisedTooEarly(Verdict):
    """The verdict that too many runs end where a disutility is only its linear extension."""

    exact_up_to: float

    def next_trial(self, trial: Trial, count: int) -> Trial:
        grid = trial.discretisation.grid("up")
        further = (self.exact_up_to - min(grid.cheapest * grid.step, 0)) / 2 + grid.step
        return trial._replace(exact_up_to=self.exact_up_to + further, margins=None)


def exact_up_to(trial: Trial) -> float:
    """The cost up to which disutilities are exact: at first, a little over the least mean."""
    mean, magnitude, _ = trial.discretisation.neutral_estimate()
    return mean + magnitude / 2 if trial.exact_up_to is None else trial.exact_up_to


def check_linearisation(discretisation: Discretisation, task: Task, stats: PolicyStats) -> None:
    """Raise unless the linear extensions lose nothing of a policy's disutilities, and too few runs
    take the safe tail to move any other measure."""
    grid = discretisation.grid("up")
    for term in task.disutilities:
        linearised = true = task.linearised_term(term, grid).value(stats)
        # A bounded total's law mostly shows a shortfall, at far less work than its exact moment.
        if discretisation.model.timing.depends_on_time and term.is_exponential:
            true = stats.laws[term.column].expectation(term.loss)[0]
        if true - linearised <= LINEARISATION_TOL * abs(true):
            true = term.expected_loss(stats)
        if true - linearised <= LINEARISATION_TOL * abs(true):
            continue
        if term.overflows(task.exact_up_to):
            raise ModelError(
                f"{term.measure} is too steep for this problem: it is infinite, or its exponential "
                "is too large for floating point. Lower beta, loosen the constraints, or use AVaR."
            )
        raise LinearisedTooEarly(task.exact_up_to)
    if _tail_beta(discretisation, task):
        taken = stats.laws["cost"].exceeds((task.last_exact_step(grid) - 0.5) * grid.step)
        if taken > SAFE_TAIL_MASS:
            raise LinearisedTooEarly(task.exact_up_to)


def attainable_bound(result: CertifiedResult, term: Term) -> float:
    """A term's optimum as a bound that can be met. Entropic's own value is on the true costs, and a
    method must meet the bound on those rounded up."""
    if not term.is_exponential:
        return result.value
    law = result.policies[0].stats.laws[term.column]
    rounded, _ = term.from_expected_loss(law.expectation(term.loss)[0])
    return max(result.value, rounded + LINEARISATION_MARGIN * abs(rounded))


def with_safe_tail(discretisation: Discretisation, task: Task, plans: Plans) -> Plans:
    """Where a disutility is linear, a method may take risks whose exponential has no mean. So there
    the plans go over to the *safe tail*: the best policy for the steepest entropic term."""
    if not (beta := _tail_beta(discretisation, task)):
        return plans
    grid = discretisation.grid("up")
    safe = EntropicSolver(grid.model, grid.model.cost, grid.tie_break).entropic(beta).choice
    tail = Rules.stationary(grid.model.action, safe)
    begins = (task.last_exact_step(grid) - grid.cheapest_to_goal)[owners(tail.bounds)]
    return [(share, _switched(rules, tail, begins)) for share, rules in plans]


def _tail_beta(discretisation: Discretisation, task: Task) -> float:
    """The beta for which a tail must be safe; 0 if none need be, as where totals are bounded."""
    betas = (term.risk_aversion for term in task.disutilities)
    return 0.0 if discretisation.model.timing.depends_on_time else max(betas, default=0.0)


def _switched(rules: Rules, tail: Rules, begins: Ints) -> Rules:
    """The rules, and in each row from ``begins`` on the one rule of ``tail``."""
    row, tail_row = owners(rules.bounds), owners(tail.bounds)
    limit = np.zeros(len(rules.bounds) - 1, np.int64)
    limit[tail_row] = begins
    kept = rules.since < limit[row]
    alone = np.bincount(row[kept], minlength=len(limit))[tail_row] == 0
    tail = tail._replace(since=np.where(alone, 0, begins))
    rows = np.concatenate([row[kept], tail_row])
    order = np.argsort(rows, kind="stable")
    fields: list[np.ndarray] = [
        np.append(early[kept], late)[order] for early, late in zip(rules[1:], tail[1:], strict=True)
    ]
    return Rules(np.searchsorted(rows[order], np.arange(len(limit) + 1)), *fields)
