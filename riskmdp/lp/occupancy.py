"""``OccupancyLP``: the Pyomo model that users build, look at, edit and solve."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ExpressionData

from ..errors import ModelError
from ..measures.base import Constraint, Measure
from ..measures.deadlines import ExceedsTerm
from ..measures.mean import MeanTerm
from ..measures.terms import Term, WeightedSum
from ..methods.discretisation.steps import COLUMNS_EFFORT, LP_EFFORT, discretise
from ..methods.refinement.entropic import centre_entropic_terms
from ..methods.refinement.loop import Trial, refine
from ..methods.solution import Solution
from ..methods.solve import solve_task
from ..methods.task import Task, validate_task
from ..model.mdp import MDP, model_of
from ..support import display
from ..support.arguments import number
from ..support.labels import suggest
from ..support.limits import Limits, within_memory
from ..support.time_limit import limited_to, no_time_limit
from . import reprs
from .edits.caveats import refuse_incomplete, refuse_unprovable, warn_of_gap
from .edits.edits import Edits
from .model.formulation import Visits
from .sizing import first_model, include_terms
from .solvers.solver import Solver
from .solving.method import PyomoMethod
from .solving.s_grid import validate_s_grid

ANY: Any = ...


class OccupancyLP:
    """The linear program over occupancies of (state, cost so far, stage, action), in Pyomo.

    With no ``horizon`` it is exact. The cost so far is tracked up to ``max_cost``, by default just
    as far as the optimum and the deadlines need, and ``solve`` raises that cap when it must.

    Args:
        mdp: The model.
        objective: The measure to minimise.
        constraints: Bounded measures, such as ``Mean("energy") <= 10``.
        horizon: The paper's timeout d: at most d actions are paid for, and costs are rounded down.
            The optimum is then the solution's ``lower_bound``.
        step: The step ζ in which costs are counted. By default it is exact if that is cheap;
            otherwise costs are rounded both ways until the relative gap is at most ``tol``.
        levels: With a horizon, the number of cost levels from which the paper derives ζ.
        max_cost: The cap to start from.
        tol: The relative gap that rounding may leave.
        limits: How much work to take on.
        method: "lp" builds ``rho`` and ``theta``. "columns" builds ``share``, the chance of drawing
            each of a few policies, and stays small on any model. None is "lp" while that fits the
            limit on variables.

    Raises:
        ModelError: An argument is not valid.
        TooLargeError: The model would pass a limit.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> rm.OccupancyLP(mdp, rm.AVaR(0.95)).model.tau.value
        0.95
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
        method: str | None = None,
    ) -> None:
        task = validate_task(model := model_of(mdp), objective, constraints)
        if method not in (None, "lp", "columns"):
            raise ModelError(f"method must be 'lp', 'columns' or None, not {method!r}.")
        if max_cost is not None:
            max_cost = number(max_cost, "max_cost", -np.inf if model.signed else 0)
        effort = COLUMNS_EFFORT if method == "columns" else LP_EFFORT
        discretisation = discretise(model, task.terms, effort, tol, limits, horizon, step, levels)
        self._mdp, self._task = model, (task := centre_entropic_terms(discretisation, task))
        self._manager = refine(Trial(discretisation), partial(first_model, task, max_cost, method))
        self._manager.declare(task.objective, task.declared_rows)

    @property
    def model(self) -> pyo.ConcreteModel:
        """The plain Pyomo model. It stays the same object when it grows."""
        return self._manager.model

    @property
    def states(self) -> Sequence[Hashable]:
        """The label of each x."""
        return self._mdp.states

    @property
    def actions(self) -> Sequence[Hashable]:
        """The label of each u."""
        return self._mdp.actions

    @property
    def step(self) -> float:
        """ζ, the cost that one unit of y and of k stands for."""
        return self._manager.grid.step

    @property
    def max_cost(self) -> float:
        """The cap as it stands: the objective is exact for every s up to it."""
        return self._manager.max_cost

    def expected(self, column: str = "cost") -> ExpressionData:
        """A Pyomo expression for an expected total.

        Args:
            column: "cost", or the name of a resource.

        Returns:
            A named expression, which follows the model as it grows.

        Raises:
            ModelError: There is no such column.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
            >>> lp.expected("energy").name
            'helper[0]'
        """
        return self._helper(MeanTerm(self._mdp.validate_column(column)))

    @within_memory
    def exceeds(self, t: float, column: str = "cost") -> ExpressionData:
        """A Pyomo expression for the probability that a total is above t.

        Args:
            t: The deadline, or the amount. The model grows if it does not count that far.
            column: "cost", or the name of a resource.

        Returns:
            A named expression, which follows the model as it grows.

        Raises:
            ModelError: There is no such column, or the model must grow and ``rho`` is in use.
            TooLargeError: Counting that far would pass a limit.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
            >>> late = lp.exceeds(20)
            >>> lp.max_cost > 20
            True
        """
        column = self._mdp.validate_column(column)
        return self._helper(ExceedsTerm(column, number(t, "The deadline")))

    def visits(self, state: Hashable, action: Hashable = ANY) -> ExpressionData:
        """A Pyomo expression for the expected number of times that an action is taken in a state.

        Args:
            state: Its label.
            action: Its label; if it is left out, any action counts.

        Returns:
            A named expression. With a discount and no stages, visit t counts ``discount**t`` times.

        Raises:
            ModelError: There is no such state or action, or runs end in that state.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
            >>> at_base, solution = lp.visits("base"), lp.solve()
            >>> at_base() >= 1
            True
        """
        model, x = self._mdp.full, _index("state", state, self.states)
        offered = model.action[model.choices[x] : model.choices[x + 1]].tolist()
        if not offered:
            raise ModelError(
                f"No action is taken in {state!r}, where runs end. Name another state."
            )
        if action is not ANY:
            labels = [self.actions[u] for u in offered]
            offered = [offered[_index(f"action, in state {state!r},", action, labels)]]
        return self._manager.helper(Visits(x, tuple(offered)))

    @within_memory
    def solve(
        self,
        solver: Any = "highs",
        *,
        s_grid: Iterable[float] | str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        tee: bool = False,
    ) -> Solution:
        """Solve the model, as it stands, across s. It then holds the best s and the policy.

        Args:
            solver: A name, or a Pyomo solver object. The best s is found by sweeps, and it solves
                the model there. It does the whole search if a constraint cannot be priced.
            s_grid: The only values of s to solve, in cost units; "all" is every multiple of the
                step. By default bounds rule out all but the best.
            solver_options: The solver's own options.
            time_limit: Seconds for all the work.
            tee: Whether to show the solver's log.

        Returns:
            The policy, with its value and a bound below it.

        Raises:
            InfeasibleError: No policy meets the constraints.
            ModelError: A part of the model cannot be honoured; the error names it.
            SolverError: The solver is missing or failed, the model is unbounded, or time ran out.
            TooLargeError: The work would pass a limit.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> rm.OccupancyLP(mdp, rm.AVaR(0.95)).solve("highs").gap
            0.0
        """
        manager, m, s_grid = self._manager, self.model, validate_s_grid(s_grid)
        with limited_to(time_limit):
            user_solver = Solver(solver, solver_options, tee)
            user_solver.refuse_unsupported(m)
            edits = self._read_edits()
            task = self._stated_task(edits)
            method = PyomoMethod(edits, user_solver, task, s_grid)
            steps_locked = bool(edits.rho_user) or isinstance(s_grid, list)
            discretisation = replace(manager.discretisation, steps_locked=steps_locked)
            try:
                solution = Solution(solve_task(discretisation, task, method))
            finally:  # the search for a bound may have left the model on the costs rounded down
                if manager.grid.rounding == "down" and not discretisation.horizon:
                    with no_time_limit():
                        manager.rebuild(manager.discretisation, manager.formulation.cap)
        if edits.has_user_objective:
            solution.objective = None
        elif task.quantile:
            m.s.set_value(solution.value)
        if isinstance(m.component("dual"), pyo.Suffix):
            m.dual.update(method.pyomo_duals)
        warn_of_gap(solution, edits, method.needed_cap, method.stopped_early)
        return solution

    def _helper(self, term: Term) -> ExpressionData:
        if term not in self._manager.helpers:
            include_terms(self._manager, [term])
        return self._manager.helper(term)

    def _read_edits(self) -> Edits:
        """Read the user's edits, first growing the model if their terms need it."""
        manager = self._manager
        refuse_incomplete(manager)
        edits, formulation = Edits(manager), manager.formulation
        if not edits.rho_user:
            include_terms(manager, edits.added.terms)
            edits = edits if manager.formulation is formulation else Edits(manager)
        refuse_unprovable(edits)
        return edits

    def _stated_task(self, edits: Edits) -> Task:
        """The task that the model now states: at its present tau, and with the user's edits."""
        task = self._task.map_terms(self._manager.at_present_tau)
        objective = WeightedSum() if edits.has_user_objective else task.objective
        if objective and task.quantile and not task.avar_terms:
            objective = WeightedSum.of(task.quantile.at_level(self.model.tau.value))
        declared = tuple(task.constraints[i] for i in edits.declared)
        return Task(objective, declared, edits.added)

    def __repr__(self) -> str:
        return reprs.text(self._manager, self._task)

    def _repr_html_(self) -> str:
        return reprs.html(self._manager, self._task)


def _index(kind: str, label: Any, labels: Sequence[Hashable]) -> int:
    if label not in labels:
        raise ModelError(
            f"The model has no {kind} {label!r}."
            + (suggest(label, labels) or f" It has {display.some(labels, len(labels))}.")
        )
    return labels.index(label)
