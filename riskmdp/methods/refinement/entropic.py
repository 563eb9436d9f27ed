"""Entropic and EVaR in a task: alone by their own equation, and otherwise as a disutility."""

import math
from functools import partial

from ...analysis.evaluation import evaluate_policy
from ...core.arrays import Ints, ProperArrays
from ...core.augmented import AugmentedMDP
from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import Rounding
from ...core.tolerances import ENTROPIC_BOUND_TOL, ROUNDOFF
from ...dp.sweep.stationary import min_expected_cost
from ...errors import ModelError
from ...measures.terms import Term
from ..discretisation.plans import policy_from_plans
from ..discretisation.steps import Discretisation
from ..result import CertifiedResult, EvaluatedPolicy, checked_bound
from ..task import Task
from .exponential import EntropicSolver
from .loop import Trial, refine
from .verdicts import StepTooCoarse

# The step only sets how many stages are counted, which grows as its logarithm, so it may fall far.
MAX_ENTROPIC_RATIO, MIN_ENTROPIC_RATIO = 0.5, 1e-6


def solve_entropic(discretisation: Discretisation, task: Task) -> CertifiedResult:
    """Minimise Entropic or EVaR with no constraints. Only an endless model leaves a gap."""
    return refine(partial(_attempt, task), Trial(discretisation))


def centre_entropic_terms(discretisation: Discretisation, task: Task) -> Task:
    """The task with each entropic term centred on its own optimum, so that its exponential is of a
    size that solvers can handle. Refuses what is infinite, and what is no expected loss."""

    def centred(term: Term) -> Term:
        if not term.needs_centring:
            return term
        if not term.risk_aversion:
            raise ModelError(
                f"{term.measure} is supported only as an objective with no constraints, by the "
                "default method. Minimise Entropic(beta) or AVaR(tau) in its place."
            )
        augmented = discretisation.augmented("up", every_stage=True)
        optimum, _ = _optimum(discretisation, augmented, term, "up")
        return term.centred(optimum, abs(optimum) + discretisation.neutral_estimate().magnitude)

    if not any(term.needs_centring for term in task.terms):
        return task
    if discretisation.horizon:
        raise ModelError("An entropic measure looks at the longest runs, so it takes no horizon.")
    return task.map_terms(centred)


def _attempt(task: Task, trial: Trial) -> CertifiedResult:
    (term,), discretisation = task.objective.terms, trial.discretisation
    model, tol = discretisation.model, discretisation.tol
    augmented = discretisation.augmented("up", every_stage=True)
    bound, choice = _optimum(discretisation, augmented, term, "up")
    if is_bracketed := augmented.counted_stages is not None:
        bound, _ = _optimum(discretisation, augmented, term, "down")
    rules = Rules.stationary(augmented.model.action, choice)
    policy = policy_from_plans(model, augmented, [(1.0, rules)])
    stats = evaluate_policy(model, policy, {"cost": TailAccuracy()}, discretisation.limits)
    value = term.value(stats)
    tolerance = ENTROPIC_BOUND_TOL * max(discretisation.neutral_estimate().magnitude, abs(value))
    result = CertifiedResult(
        objective=task.objective,
        value=value,
        lower_bound=checked_bound(bound, value, tolerance),
        min_scale=discretisation.min_scale(task.objective),
        method="sweep",
        policies={0: EvaluatedPolicy(policy, stats)},
    )
    may_refine = is_bracketed and not discretisation.has_fixed_steps
    if may_refine and result.gap > max(tol, ENTROPIC_BOUND_TOL):
        raise StepTooCoarse(max(MAX_ENTROPIC_RATIO * tol / result.gap, MIN_ENTROPIC_RATIO))
    return result


def _optimum(
    discretisation: Discretisation,
    augmented: AugmentedMDP[ProperArrays],
    term: Term,
    rounding: Rounding,
) -> tuple[float, Ints]:
    """The least value, and a choice for each state. The cost of the stages that are not counted is
    taken at its least ("down") or at its most ("up")."""
    model, (constant, running) = augmented.model, augmented.running_cost("cost")
    if term.level == 0:  # EVaR(0) is the mean
        neutral = min_expected_cost(model, running, running)
        return constant + float(model.start @ neutral.value), neutral.choice
    solver = EntropicSolver(model, augmented.counted_amounts("cost", rounding), running)
    if beta := term.risk_aversion:
        best = solver.entropic(beta)
        if (bound := best.value) == math.inf:
            raise ModelError(
                f"{term.measure} is infinite for every policy: long runs are not rare enough to "
                f"outweigh exp({beta:g} * cost). It is finite for beta up to "
                f"{solver.largest_beta(beta):.7g}. Lower beta, or use EVaR or AVaR."
            )
    else:
        scale = discretisation.neutral_estimate().magnitude
        bound, best, beta = solver.evar(term.level or 0.0, scale)
        bound = bound if discretisation.model.signed else max(bound, 0.0)
    if solver.noise > ROUNDOFF * abs(bound):
        bound -= solver.noise
    return bound, solver.break_ties(best, beta)
