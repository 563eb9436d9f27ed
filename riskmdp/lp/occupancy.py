"""``OccupancyLP``: the Pyomo model that users build, look at, edit and solve."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.steps import MOST_STEPS, count, worth
from ..dp.grid import Grid, OutOfReach
from ..errors import ModelError, TooLargeError, warn
from ..measures.base import Constraint, Measure, sum_of
from ..measures.deadlines import ExceedsTerm
from ..measures.mean import MEAN_COST, MeanTerm
from ..measures.terms import Sum, Term
from ..methods.entropic import prepared
from ..methods.infeasible import solve_or_explain
from ..methods.pricing import EveryThreshold, avar_part
from ..methods.problem import Problem
from ..methods.quantile import least_deadline
from ..methods.solution import Solution
from ..methods.task import Task, known_task
from ..model.mdp import MDP, model_of
from ..support import display
from ..support.arguments import level, number
from ..support.labels import suggest
from ..support.limits import Limits, within_memory
from .method import Occupancy
from .model.augmented import Augmented
from .model.edits import Edits
from .model.program import Program, Visits
from .solvers.solver import Solver

LP_EFFORT = 3e5
UNCAPPED = 10_000  # variables, up to which the paper's surrogate is built with no cap
ANY: Any = ...


class OccupancyLP:
    """The linear program over occupancies of (state, cost so far, stage, action).

    With no ``horizon`` it is exact. The cost so far is tracked up to ``max_cost``, by default just
    as far as the optimum and the deadlines need, and ``solve`` raises that cap when it must.

    With ``horizon=d`` it is the paper's surrogate: at most d actions are paid for, and costs are
    rounded down to ``step``, or to the step that the paper derives from ``levels``. Its optimum is
    the solution's ``lower_bound``.

    With no horizon and no step, costs that lie on no usable grid are rounded, both ways, until the
    relative gap is at most ``tol``.
    """

    @within_memory
    def __init__(
        self,
        mdp: MDP,
        objective: Measure,
        *,
        constraints: Iterable[Constraint] = (),
        horizon: int | None = None,
        step: float | None = None,
        levels: int | None = None,
        max_cost: float | None = None,
        tol: float = 0.01,
        limits: Limits | None = None,
    ) -> None:
        task = known_task(model := model_of(mdp), objective, constraints)
        self._problem = problem = Problem(
            model, task.terms, LP_EFFORT, tol, limits, horizon, step, levels
        )
        self._task = task = prepared(problem, task)
        max_cost = (
            None
            if max_cost is None
            else number(max_cost, "max_cost", -np.inf if model.signed else 0)
        )
        while True:
            try:
                grid = problem.grid("up")
                s, cap = _first_guess(task, grid)
                break
            except OutOfReach as beyond:
                problem.widen(beyond)
        if max_cost is not None:
            cap = int(min(count(max_cost, grid.step, "up"), MOST_STEPS))
        cap = max(cap, grid.floor(task.depth(grid.column).total) + 1)
        augmented = _uncapped(problem, grid) if problem.horizon and max_cost is None else None
        tau = task.tau
        if tau is None:
            tau = (task.quantile and task.quantile.level) or 0.95
        self._program = Program(
            augmented or Augmented(grid, cap, len(mdp.states)), float(worth(s, grid.step)), tau
        )
        self._program.declare(task.objective, task.rows)

    @property
    def model(self) -> pyo.ConcreteModel:
        """The plain Pyomo model. It stays the same object when it grows."""
        return self._program.model

    @property
    def states(self) -> Sequence[Hashable]:
        """The label of each x."""
        return self._problem.model.states

    @property
    def actions(self) -> Sequence[Hashable]:
        """The label of each u."""
        return self._problem.model.actions

    @property
    def step(self) -> float:
        """ζ, the cost that one unit of y and of k stands for."""
        return self._program.augmented.grid.step

    @property
    def max_cost(self) -> float:
        """The cap as it stands: the objective is exact for every s up to it."""
        return self._program.max_cost

    def expected(self, column: str = "cost") -> Any:
        """A Pyomo expression for the expected total of the cost, or of a resource."""
        return self._helper(MeanTerm(self._problem.model.known_column(column)))

    @within_memory
    def exceeds(self, t: float, column: str = "cost") -> Any:
        """A Pyomo expression for the probability that the total cost, or that of a resource, is
        above t. The model grows if it does not count that far."""
        column = self._problem.model.known_column(column)
        return self._helper(ExceedsTerm(column, number(t, "The deadline")))

    def _helper(self, term: Term) -> Any:
        program, problem = self._program, self._problem
        built = program.augmented
        problem.return_to(built.grid)
        problem.include([term])
        if (grid := problem.grid("up")) is not built.grid:
            same = grid.column == built.grid.column
            program.rebuild(
                grid, int(count(program.max_cost, grid.step, "up")) if same else grid.cheapest
            )
        return program.helper(term)

    def visits(self, state: Hashable, action: Hashable = ANY) -> Any:
        """A Pyomo expression for the expected number of times that ``action`` is taken in
        ``state``; with no action, that any is."""
        model, x = self._problem.model.full, _place("state", state, self.states)
        offered = model.action[model.choices[x] : model.choices[x + 1]].tolist()
        if not offered:
            raise ModelError(
                f"No action is taken in {state!r}, where runs end. Name another state."
            )
        if action is ANY:
            return self._program.helper(Visits("", x, None))
        place = _place(f"action, in state {state!r},", action, [self.actions[u] for u in offered])
        return self._program.helper(Visits("", x, offered[place]))

    @within_memory
    def solve(
        self,
        solver: Any = "highs",
        *,
        s_grid: Iterable[float] | str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
    ) -> Solution:
        """Re-solve the model, as it stands, across s. ``solver`` is a name or a Pyomo object.

        By default the most promising s goes first and bounds rule out the rest. ``s_grid`` names
        the only values to solve, in cost units; "all" solves every multiple of the step.
        ``time_limit`` is in seconds, for all the solves together.

        Afterwards the model holds the best s and the occupancy of the returned policy.
        """
        program, m, s_grid = self._program, self.model, _known_grid(s_grid)
        edits, problem = Edits(m, program.built), self._problem
        problem.return_to(program.augmented.grid)
        if edits.pin or isinstance(s_grid, list):
            problem = copy(problem)
            problem.fixed = True
        task = self._as_it_stands(edits)
        runner = Solver(solver, solver_options, time_limit)
        method = Occupancy(program, runner, edits, task, s_grid, problem.horizon)
        try:
            solution = Solution(solve_or_explain(problem, task, method))
        finally:
            if (grid := program.augmented.grid).rounding == "down" and not problem.horizon:
                problem.return_to(grid)
                program.rebuild(problem.grid("up"), program.augmented.cap)
        if edits.own_objective:
            solution.objective = None
        elif task.quantile:
            m.s.set_value(solution.value)
        if isinstance(m.component("dual"), pyo.Suffix):
            m.dual.update(method.scan.posed.duals)
        if edits.uses_s and method.scan.wanted_cap and solution.gap > 1e-7:
            warn(
                f"The gap is {solution.gap:.3g}: your lines hold s itself, so nothing bounds the "
                f"values past max_cost={self.max_cost:g}, which were not solved. Write them with "
                "model.avar_at_s, or build the model with a larger max_cost."
            )
        elif edits.pin and solution.gap > (problem.tol if problem.rounds else 1e-7):
            self._warn_of_pin(edits.pin, solution, method.scan.wanted_cap)
        return solution

    def _as_it_stands(self, edits: Edits) -> Task:
        """The task at the model's own tau, with the declared constraints that are still there."""
        tau = level(self.model.tau.value)
        task = self._task.changed(lambda t: t.at_level(tau) if t.has_threshold else t)
        objective = task.objective
        if task.quantile and edits.own_objective:
            objective = MEAN_COST
        elif task.quantile and task.tau is None:
            objective = Sum.of(task.quantile.at_level(tau))
        objective = copy(objective)  # an object of its own, by which it is known later
        return Task(objective, tuple(task.constraints[i] for i in edits.declared))

    def _warn_of_pin(self, pin: str, solution: Solution, wanted: int) -> None:
        weight = avar_part(sum_of(solution.objective))[0] if solution.objective else 0
        if wanted:
            cap = count(solution.value / weight, self.step, "up") if weight else wanted
            remedy = f"max_cost={worth(max(cap, wanted), self.step):.12g}"
        elif self._problem.horizon:
            return
        else:
            remedy = (
                "a smaller step" if self._problem.rounds else f"max_cost={2 * self.max_cost:.12g}"
            )
        warn(
            f"The gap is {solution.gap:.3g}. The model was kept as it is, since {pin} is written "
            f"on rho or theta. To close the gap, build it with {remedy}, or write that line with "
            "expected, exceeds or visits."
        )

    def __repr__(self) -> str:
        m = self.model
        return (
            f"<OccupancyLP: {display.clip(str(self._task.objective), 60)}, {self._form}; "
            f"{len(m.rho):,} rho, {len(m.theta):,} theta; "
            f"step {self.step:g}, max_cost {self.max_cost:g}>"
        )

    def _repr_html_(self) -> str:
        m = self.model
        facts = {
            "objective": self._task.objective,
            "constraints": ", ".join(map(str, self._task.constraints)) or "none declared",
            "form": self._form,
            "step": self.step,
            "max_cost": self.max_cost,
            "s, tau": f"{m.s.value:.12g}, {m.tau.value:.12g}",
        }
        kinds = pyo.Set, pyo.Var, pyo.Constraint
        parts = [part for kind in kinds for part in m.component_objects(kind) if len(part)]
        rows = ((p.name, p.ctype.__name__, f"{len(p):,}", p.doc or "") for p in parts)
        table = display.table(["component", "kind", "size", "meaning"], rows, len(parts))
        return display.card("OccupancyLP", facts, table)

    @property
    def _form(self) -> str:
        return f"horizon {self._problem.horizon}" if self._problem.horizon else "no timeout"


def _first_guess(task: Task, grid: Grid) -> tuple[int, int]:
    """The best s without constraints, and a cap that covers that optimum, in steps."""
    if task.quantile and task.quantile.column == grid.column:
        s = least_deadline(grid, task.quantile.level or 0.0)
        return s, s + 1
    if task.tau is None:
        return 0, min(grid.cheapest, 0)
    sliding = EveryThreshold(grid, Sum.of(task.thresholds[0]))
    return sliding.best(), int(count(sliding.bound.values.min(), grid.step, "up"))


def _uncapped(problem: Problem, grid: Grid) -> Augmented | None:
    """The paper's model with every total told apart, if that is small."""
    never = (problem.horizon or 0) * int(grid.steps.max(initial=0)) + 1
    if never > MOST_STEPS:
        return None
    small = replace(problem.limits, variables=min(UNCAPPED, problem.limits.variables))
    try:
        return Augmented(grid, never, len(problem.model.states), small)
    except TooLargeError:
        return None


def _known_grid(s_grid: Any) -> list[float] | str | None:
    if s_grid is None or (isinstance(s_grid, str) and s_grid == "all"):
        return s_grid
    if isinstance(s_grid, str) or not isinstance(s_grid, Iterable) or not (values := list(s_grid)):
        raise ModelError(f"s_grid must be 'all' or a list of values of s, not {s_grid!r}.")
    return np.unique([number(s, "Each s") for s in values]).tolist()


def _place(kind: str, label: Any, labels: Sequence[Hashable]) -> int:
    if label not in labels:
        raise ModelError(
            f"The model has no {kind} {label!r}."
            + (suggest(label, labels) or f" It has {display.some(labels, len(labels))}.")
        )
    return labels.index(label)
