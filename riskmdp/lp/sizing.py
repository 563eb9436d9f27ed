"""How far the Pyomo model counts: when it is built, when a helper needs more, and when s is set."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..core.law import TailAccuracy
from ..core.steps import MAX_STEPS, from_steps, to_steps
from ..core.tolerances import EXACT_GAP
from ..dp.grid import Grid, OutOfRange
from ..errors import ModelError, TooLargeError, warn
from ..measures.terms import Term, WeightedSum
from ..methods.decomposition.dantzig_wolfe import DantzigWolfe
from ..methods.decomposition.penalties import covering_cap, max_first_s
from ..methods.discretisation.steps import Discretisation
from ..methods.method import Request
from ..methods.pricing.columns import PolicyColumn
from ..methods.pricing.costs import is_terminal
from ..methods.pricing.subproblems import ParametricSubproblem
from ..methods.refinement.certify import find_policy
from ..methods.refinement.linearisation import exact_up_to
from ..methods.refinement.loop import Trial
from ..methods.refinement.quantile import min_deadline
from ..methods.task import Task
from ..support.arguments import number
from ..support.limits import refusal_of, within_memory
from .edits.scope import holder_of_variables
from .model.formulation import Formulation
from .model.frame import new_frame
from .model.manager import ModelManager, cap_for, neutral_column
from .model.mixtures import MixtureFormulation
from .model.occupancies import OccupancyFormulation, occupancies_if_they_fit

MAX_UNCAPPED = 10_000  # variables, up to which the paper's surrogate is built with no cap
DEFAULT_TAU = 0.95  # of ``m.tau``, where no measure has a level
HEADROOM = 0.25  # of the cap, by which it rises at least, so that a loop rebuilds seldom
BY_HAND = (
    "This model is over policies. Solving it by hand only mixes the few that it holds, and can "
    "miss the optimum at this s. Build it with method='lp'"
)


def first_model(
    task: Task, max_cost: float | None, method: str | None, trial: Trial
) -> ModelManager:
    """Build the first model. An unconstrained sweep chooses its cap and each first s."""
    discretisation, grid = trial.discretisation, trial.discretisation.grid("up")
    cap, thresholds, column, past_s = grid.lowest_spent, [], None, 0
    for term in task.avar_terms:
        s = max(grid.cheapest, 0) if is_terminal(grid, term) else 0
        if is_terminal(grid, term) and method != "columns":
            swept = ParametricSubproblem(grid, WeightedSum.of(term), at_most_to=max_first_s(grid))
            s = swept.best_s()
            cap = max(cap, covering_cap(grid, s, swept.value))
            column = PolicyColumn(grid, swept.rules(s), TailAccuracy())
        cap = max(cap, s)
        thresholds.append(s)
    if task.quantile and is_terminal(grid, task.quantile):
        s, past_s = min_deadline(grid, task.quantile.level or 0.0), 1
        cap, thresholds = max(cap, s + past_s), [s, *thresholds[1:]]
    if max_cost is not None:
        cap = int(min(to_steps(max_cost, grid.step, "up"), MAX_STEPS))
    elif task.disutilities and method != "columns":
        cap = max(cap, _cap_for_disutilities(task, trial))
    cap = max(cap, cap_for(task.terms, grid))
    formulation: Formulation | None = _uncapped(discretisation, max_cost, method)
    if formulation is None and method != "columns":
        formulation = (OccupancyFormulation if method else occupancies_if_they_fit)(grid, cap)
    thresholds = [min(s, cap - past_s) for s in thresholds or [0]]
    first = from_steps(thresholds, grid.step).astype(float).tolist()
    if formulation is None:
        formulation = MixtureFormulation(grid, cap, [column or neutral_column(grid)], first)
    with_level = task.avar_terms or ([task.quantile] if task.quantile else [])
    watcher = ThresholdWatcher()
    frame = new_frame(first, [term.level or 0.0 for term in with_level] or [DEFAULT_TAU], watcher)
    watcher.manager = ModelManager(frame, formulation, discretisation, task, not method)
    return watcher.manager


class ThresholdWatcher:
    """The ``validate`` function of each s, which makes the model exact at the value that it gets.

    It is an object, and not a closure, so that the model can be pickled and cloned.
    """

    manager: ModelManager | None = None

    @within_memory
    def __call__(self, block: Any, s: float, i: int = 0) -> bool:
        if self.manager is not None and not self.manager.is_setting_s:
            _cover_threshold(self.manager, i, number(s, "s"))
        return True


def include_terms(manager: ModelManager, terms: Sequence[Term]) -> None:
    """Make the model count whatever some more terms need."""
    discretisation = manager.discretisation.including(terms)
    purpose = " and ".join(str(term.measure) for term in terms)
    resize(manager, discretisation, cap_for(terms, discretisation.grid("up")), purpose)


def include_mean(manager: ModelManager, term: Term) -> None:
    """Make the model count a mean, and follow an undiscounted resource as far as is cheap."""
    discretisation = manager.discretisation.including([term])
    further = discretisation.accurate_for(term.column)
    if further is not discretisation and not holder_of_variables(manager, active=True):
        discretisation = further
    resize(manager, discretisation, discretisation.grid("up").lowest_spent, str(term.measure))


def resize(manager: ModelManager, discretisation: Discretisation, cap: int, purpose: str) -> None:
    """Put the model on a discretisation, with at least this cap. It keeps the policy that it holds,
    and stays exact at each s."""
    discretisation, for_s = _covering(discretisation, manager.thresholds)
    grid, cap = discretisation.grid("up"), max(cap, for_s)
    if not manager.is_built_for(grid, cap):
        _refuse_if_held(manager, grid, cap, purpose, active=True)
        _rebuild(manager, discretisation, cap, _with_headroom(manager, grid, cap))
    manager.discretisation = discretisation


def _cover_threshold(manager: ModelManager, i: int, s: float) -> None:
    terms = manager.terms_of_s(i)
    discretisation = manager.discretisation.including(terms)
    pairs = [*manager.thresholds, *((term, s) for term in terms)]
    discretisation, cap = _covering(discretisation, pairs)
    grid, formulation, purpose = discretisation.grid("up"), manager.formulation, f"s = {s:.12g}"
    if isinstance(formulation, MixtureFormulation) and grid.is_same(manager.grid):
        formulation.make_exact(cap, s)
        manager.rewrite_expressions(formulation)
    elif not manager.is_built_for(grid, cap):
        _refuse_if_held(manager, grid, cap, purpose, active=None)
        fitted = _occupancies_for_s(manager, grid, cap, purpose)
        _rebuild(manager, discretisation, cap, fitted)
    manager.discretisation = discretisation
    if manager.may_switch and manager.formulation.method == "columns":
        warn(f"{BY_HAND} and a higher limit on variables, or use lp.solve(s_grid=[...]).")
    elif manager.team and manager.formulation.method == "columns":
        warn(f"{BY_HAND}, or use team.solve().")


def _covering(
    discretisation: Discretisation, thresholds: Sequence[tuple[Term, float]]
) -> tuple[Discretisation, int]:
    """A discretisation whose counters reach these terms' thresholds, and a cap that does."""
    grid = discretisation.grid("up")
    cap = grid.lowest_spent
    for term, s in thresholds:
        counter = grid.augmented.counter(term.column)
        step = counter.step if counter else grid.step
        # P(C > s) must tell s from the next total.
        needed = to_steps(s, step, "down") + 1 if term.is_quantile else to_steps(s, step, "up")
        if counter and needed > counter.cap:
            discretisation = discretisation.widened(OutOfRange(term.column, needed * step))
        elif is_terminal(grid, term) and term in discretisation.terms:
            cap = max(cap, int(min(needed, MAX_STEPS)))
    return discretisation, cap


def _refuse_if_held(
    manager: ModelManager, grid: Grid, cap: int, purpose: str, active: bool | None
) -> None:
    if not (holder := holder_of_variables(manager, active)):
        return
    if grid.is_same(manager.grid):
        raise manager.cannot_grow(cap, purpose, holder)
    raise ModelError(
        f"{purpose} needs the model to be built anew, which no max_cost avoids, and {holder} is "
        "written on rho or theta. Do that first, and write that constraint afterwards."
    )


def _with_headroom(manager: ModelManager, grid: Grid, cap: int) -> OccupancyFormulation | None:
    """The variables for a higher cap than this one, if it is only a little above the present cap
    and they fit. Otherwise None, as for a model over policies."""
    least = manager.least_cap(grid)
    further = least + int(HEADROOM * abs(least))
    if manager.formulation.method == "lp" and least < cap < further:
        return occupancies_if_they_fit(grid, further)
    return None


def _occupancies_for_s(
    manager: ModelManager, grid: Grid, cap: int, purpose: str
) -> OccupancyFormulation | None:
    """The variables for an s that is set by hand; None for a model over policies. A model over rho
    never becomes one, since the user's own solver could not then find the optimum."""
    if manager.formulation.method == "columns":
        return None
    cap = max(cap, manager.least_cap(grid))
    try:
        return _with_headroom(manager, grid, cap) or OccupancyFormulation(grid, cap)
    except TooLargeError as error:
        refusal = refusal_of(error)
        assert refusal is not None
        cause = f"{purpose} lies past max_cost={manager.max_cost:g}, and the model cannot grow."
        remedy = "Keep s within max_cost, or build the model with a larger tol or step"
        raise refusal._replace(cause=f"{cause} {refusal.cause}", remedy=remedy).error() from None


def _rebuild(
    manager: ModelManager,
    discretisation: Discretisation,
    cap: int,
    formulation: Formulation | None = None,
) -> None:
    """Build the variables anew, and give them the policy that the old ones held, if the new grid
    counts all that this policy goes by."""
    grid = discretisation.grid("up")
    moved = [(weight, column.moved_to(grid)) for weight, column in manager.formulation.held()]
    mixture = [(weight, column) for weight, column in moved if column]
    mixture = mixture if len(mixture) == len(moved) else []
    if formulation:
        manager.install(formulation, discretisation)
    else:
        manager.rebuild(discretisation, cap, [column for _, column in mixture])
    if mixture:
        manager.formulation.load(mixture)


def _cap_for_disutilities(task: Task, trial: Trial) -> int:
    """A cap past which their linear extensions lose nothing of the disutilities' own optimum."""
    grid, objective = trial.discretisation.grid("up"), task.objective
    if not any(term.needs_linearisation for term in objective.terms):
        objective = WeightedSum.combine((1.0, term) for term in task.disutilities)
    objective = objective.filter_terms(lambda term: term.needs_linearisation)
    alone = Task(objective, exact_up_to=exact_up_to(trial))
    find_policy(Request(alone, [grid], EXACT_GAP, wants_policy=True), [trial], DantzigWolfe())
    return alone.last_exact_step(grid) + 1


def _uncapped(
    discretisation: Discretisation, max_cost: float | None, method: str | None
) -> OccupancyFormulation | None:
    """The paper's surrogate with every total told apart, if there is a horizon and that is
    small."""
    grid, limits = discretisation.grid("up"), discretisation.limits
    if (horizon := discretisation.horizon) and max_cost is None and method != "columns":
        small = replace(limits, variables=min(MAX_UNCAPPED, limits.variables))
        if (unreachable := horizon * int(grid.steps.max(initial=0)) + 1) <= MAX_STEPS:
            with suppress(TooLargeError):
                return OccupancyFormulation(grid, unreachable, small)
    return None
