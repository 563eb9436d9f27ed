"""How far the Pyomo model counts the cost so far: when it is built, and when a helper needs
more."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ..core.law import TailAccuracy
from ..core.steps import MAX_STEPS, from_steps, to_steps
from ..errors import ModelError, TooLargeError
from ..measures.terms import Term, WeightedSum
from ..methods.decomposition.penalties import covering_cap, max_first_s
from ..methods.discretisation.steps import Discretisation
from ..methods.pricing.columns import PolicyColumn
from ..methods.pricing.costs import is_terminal
from ..methods.pricing.subproblems import ParametricSubproblem
from ..methods.refinement.loop import Trial
from ..methods.refinement.quantile import min_deadline
from ..methods.task import Task
from .edits.edits import Edits
from .model import equations
from .model.formulation import Formulation
from .model.manager import ModelManager, cap_for_deadlines, neutral_column
from .model.mixtures import MixtureFormulation
from .model.occupancies import OccupancyFormulation

MAX_UNCAPPED = 10_000  # variables, up to which the paper's surrogate is built with no cap
DEFAULT_TAU = 0.95  # of ``m.tau``, where no measure has a level


def first_model(
    task: Task, max_cost: float | None, method: str | None, trial: Trial
) -> ModelManager:
    """Build the first model. An unconstrained sweep chooses its cap and each first s."""
    discretisation, grid = trial.discretisation, trial.discretisation.grid("up")
    cap, thresholds, column = min(grid.cheapest, 0), [], None
    for term in task.avar_terms:
        s = max(grid.cheapest, 0) if is_terminal(grid, term) else 0
        if is_terminal(grid, term) and method != "columns":
            swept = ParametricSubproblem(grid, WeightedSum.of(term), at_most_to=max_first_s(grid))
            s = swept.best_s()
            cap = max(cap, covering_cap(grid, s, swept.value))
            column = PolicyColumn(grid, swept.rules(s), TailAccuracy())
        thresholds.append(float(from_steps(s, grid.step)))
    if task.quantile and is_terminal(grid, task.quantile):
        s = min_deadline(grid, task.quantile.level or 0.0)
        cap, thresholds = max(cap, s + 1), [float(from_steps(s, grid.step)), *thresholds[1:]]
    if max_cost is not None:
        cap = int(min(to_steps(max_cost, grid.step, "up"), MAX_STEPS))
    cap, thresholds = max(cap, cap_for_deadlines(task.terms, grid)), thresholds or [0.0]
    formulation: Formulation | None = None
    if method != "columns":
        try:
            formulation = _uncapped(discretisation) if max_cost is None else None
            formulation = formulation or OccupancyFormulation(grid, cap)
        except TooLargeError:
            if method == "lp":
                raise
    if formulation is None:
        formulation = MixtureFormulation(grid, cap, [column or neutral_column(grid)], thresholds)
    with_level = task.avar_terms or ([task.quantile] if task.quantile else [])
    m = equations.frame(thresholds, [term.level or 0.0 for term in with_level] or [DEFAULT_TAU])
    return ModelManager(m, formulation, discretisation, task.avar_terms, may_switch=method is None)


def include_terms(manager: ModelManager, terms: Sequence[Term]) -> None:
    """Make the model count whatever some more terms need."""
    discretisation = manager.discretisation.including(terms)
    grid = discretisation.grid("up")
    cap, is_built = cap_for_deadlines(terms, grid), grid.is_same(manager.grid)
    if is_built and manager.formulation.covers(cap):
        manager.discretisation = discretisation
        return
    rho_user, purpose = Edits(manager).rho_user, " and ".join(str(t.measure) for t in terms)
    if not rho_user:
        same_total = grid.column == manager.grid.column
        manager.rebuild(discretisation, max(cap, manager.cap_on(grid)) if same_total else cap)
    elif is_built:
        manager.grow_to(cap, purpose, rho_user)
    else:
        raise ModelError(
            f"{purpose} needs the model to be built anew, and {rho_user} is written on rho or "
            "theta. Ask for that helper first, and write that constraint afterwards."
        )


def _uncapped(discretisation: Discretisation) -> OccupancyFormulation | None:
    """The paper's surrogate with every total told apart, if there is a horizon and that is
    small."""
    grid, limits = discretisation.grid("up"), discretisation.limits
    if horizon := discretisation.horizon:
        small = replace(limits, variables=min(MAX_UNCAPPED, limits.variables))
        if (unreachable := horizon * int(grid.steps.max(initial=0)) + 1) <= MAX_STEPS:
            with suppress(TooLargeError):
                return OccupancyFormulation(grid, unreachable, small)
    return None
