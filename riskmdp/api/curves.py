"""Whole curves from one sweep: the least AVaR by level, and the best probability by deadline."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from ..analysis.evaluation import evaluate_policy
from ..core.arrays import Floats
from ..core.steps import from_steps
from ..core.tolerances import BOUND_TOL
from ..dp.grid import Grid
from ..dp.jit.runner import in_parallel
from ..errors import ModelError
from ..measures.avar import AVaRTerm
from ..measures.deadlines import ExceedsTerm
from ..measures.terms import WeightedSum
from ..methods.discretisation.steps import FIRST_GAP, SWEEP_EFFORT, Discretisation, discretise
from ..methods.pricing.subproblems import ParametricSubproblem, argmin_by_mean
from ..methods.refinement.loop import Trial, refine
from ..methods.refinement.quantile import lateness_sweep, min_lateness
from ..methods.refinement.verdicts import StepTooCoarse, ratio_for
from ..methods.result import checked_bound, relative_gap
from ..methods.solve import warn_of_dead_ends
from ..model.mdp import MDP, model_of
from ..support.arguments import level, number
from ..support.limits import Limits, within_memory

T = TypeVar("T")

NEARLY_SURE = 1e-6  # the default curve ends once no more than this is late
DISCOUNTED_RATIO = 1 / 6  # under a discount the first step is too coarse for a curve by about this


@within_memory
def frontier(
    mdp: MDP, taus: Iterable[float], *, tol: float = 0.01, limits: Limits | None = None
) -> pd.DataFrame:
    """The least AVaR at each of several levels, from one sweep.

    Args:
        mdp: The model.
        taus: The levels.
        tol: The relative gap to accept if the costs must be rounded.
        limits: How much work to take on.

    Returns:
        A row for each level ``tau``, with the ``avar``, ``value_at_risk`` and ``mean`` of its best
        policy. ``lower_bound`` is within ``tol`` of ``avar``, and equal to it unless the costs were
        rounded.

    Raises:
        ModelError: If an argument is not valid.
        TooLargeError: If the work would pass a limit.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> rm.frontier(mdp, [0.5, 0.9]).avar.round(2).tolist()
        [6.5, 8.2]
    """
    if not isinstance(taus, Iterable):
        raise ModelError(f"taus must be a list of levels, such as [0.5, 0.95], not {taus!r}.")
    levels = [level(tau) for tau in taus]
    highest = AVaRTerm("cost", max(levels, default=0.0))
    first = discretise(model_of(mdp), [highest], SWEEP_EFFORT, tol, limits)
    min_scale = first.min_scale(objective := WeightedSum.of(highest))

    def by_s(swept: ParametricSubproblem, tau: float) -> Floats:
        """The objective at each s for another level, from the same expected excess."""
        s = swept.bound.slope * np.arange(swept.bound.first, swept.bound.end)
        return s + swept.sweep.curve[:, 0] * (1 - highest.tau) / (1 - tau)

    def attempt(trial: Trial) -> pd.DataFrame:
        discretisation = trial.discretisation
        down, up = _both_roundings(discretisation, lambda g: ParametricSubproblem(g, objective))
        lower, upper = ([by_s(swept, tau).min() for tau in levels] for swept in (down, up))
        gap = max(map(partial(relative_gap, min_scale=min_scale), upper, lower), default=0.0)
        if gap > discretisation.tol:
            raise StepTooCoarse(ratio_for(gap, discretisation.tol))
        means, needed, rows = up.sweep.curve[:, 1], {"cost": highest.accuracy}, []
        best_s = [up.bound.first + argmin_by_mean(by_s(up, tau), means) for tau in levels]
        found = ((s, discretisation.policy([(1.0, up.rules(s))], True)) for s in set(best_s))
        stats = {s: evaluate_policy(first.model, one, needed, first.limits) for s, one in found}
        for tau, s, bound in zip(levels, best_s, lower, strict=True):
            law, mean = stats[s].laws["cost"], stats[s].means["cost"]
            avar = law.avar(tau)
            bound = checked_bound(bound, avar, BOUND_TOL * max(abs(avar), min_scale))
            rows.append((tau, avar, law.quantile(tau), mean, bound))
        return pd.DataFrame(rows, columns=["tau", "avar", "value_at_risk", "mean", "lower_bound"])

    return refine(attempt, Trial(first))


@within_memory
def deadline_curve(
    mdp: MDP, until: float | None = None, *, tol: float = 0.01, limits: Limits | None = None
) -> pd.DataFrame:
    """The best chance of keeping each deadline, from one sweep.

    Each deadline has its own best policy, which ``solve(mdp, Exceeds(deadline))`` gives.

    Args:
        mdp: The model.
        until: The last deadline. By default, that at which one run in a million is late.
        tol: The relative gap to accept if the costs must be rounded.
        limits: How much work to take on.

    Returns:
        A row for each step from the cheapest path on, with the ``deadline``, the best
        ``probability`` of a total within it, and an ``upper_bound`` that no policy passes. The two
        are equal unless the costs were rounded; they then lie about ``tol`` apart along the
        deadlines.

    Raises:
        ModelError: If an argument is not valid.
        TooLargeError: If the work would pass a limit.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> rm.deadline_curve(mdp, until=7).probability.round(2).tolist()
        [0.36, 0.88, 0.93]
    """
    first = discretise(model_of(mdp), [ExceedsTerm("cost", 0.0)], SWEEP_EFFORT, tol, limits)
    if first.model.timing.discount < 1 and first.is_rounded:
        first = first.refined(DISCOUNTED_RATIO)
    if first.is_rounded and tol < FIRST_GAP:
        first = first.refined(tol / FIRST_GAP)

    def lateness(grid: Grid) -> Floats:
        """The least P(C > k) for k from the cheapest path on."""
        if until is None:
            return min_lateness(grid, NEARLY_SURE)
        sweep = lateness_sweep(grid)
        sweep.extend(grid.steps_within(number(until, "until")) + 1)
        return sweep.curve[1:, 0]

    def attempt(trial: Trial) -> pd.DataFrame:
        discretisation = trial.discretisation
        down, up = _both_roundings(discretisation, lateness)
        low, start = discretisation.grid("down").cheapest, discretisation.grid("up").cheapest
        k = np.arange(low, max(low + len(down), start + len(up) if len(up) else low))
        return pd.DataFrame(
            {
                "deadline": from_steps(k, discretisation.step),
                "probability": 1 - np.append(np.ones(start - low), up)[: len(k)].clip(0, 1),
                "upper_bound": 1 - np.append(down, np.zeros(len(k) - len(down))).clip(0, 1),
            }
        )

    curve = refine(attempt, Trial(first))
    warn_of_dead_ends(first.model)
    return curve


def _both_roundings(discretisation: Discretisation, work: Callable[[Grid], T]) -> tuple[T, T]:
    """The work on the costs rounded down, and on those rounded up."""
    down, up = discretisation.grid("down"), discretisation.grid("up")
    if down is up:
        return (result := work(up)), result
    return in_parallel(partial(work, down), partial(work, up))
