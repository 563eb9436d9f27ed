"""``OccupancyLP``: the Pyomo model that users build, look at, edit and solve."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import ExpressionData

from ..errors import ModelError
from ..measures.base import Constraint, Measure
from ..measures.deadlines import ExceedsTerm
from ..measures.mean import MeanTerm
from ..methods.discretisation.steps import COLUMNS_EFFORT, LP_EFFORT, discretise
from ..methods.pricing.tallies import ALWAYS, Tally
from ..methods.refinement.entropic import centre_entropic_terms
from ..methods.refinement.loop import Trial, refine
from ..methods.solution import Solution
from ..methods.task import validate_task
from ..model.mdp import MDP, model_of
from ..policies.policy import Policy
from ..support import display
from ..support.arguments import number
from ..support.labels import suggest
from ..support.limits import Limits, within_memory
from ..support.time_limit import limited_to
from . import reprs
from .held import check_resource_helpers, held_mixture, held_policy
from .model.manager import ModelManager
from .sizing import first_model, include_mean, include_terms
from .solve import solve_one_robot
from .solvers.solver import Solver
from .solving.s_grid import validate_s_grid
from .tables import occupancy_frame
from .windows import include_tally, spent_window, stage_window

ANY: Any = ...


class OccupancyLP:
    """The linear program over occupancies of (state, cost so far, stage, action), in Pyomo.

    With no ``horizon`` it is exact. The cost so far is tracked up to ``max_cost``, by default just
    as far as the optimum and the deadlines need. The model grows when ``s`` is set past that cap,
    and when ``solve`` finds the best s there.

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
        self._mdp, task = model, centre_entropic_terms(discretisation, task)
        self._manager = refine(partial(first_model, task, max_cost, method), Trial(discretisation))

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

    @within_memory
    def expected(
        self, column: str = "cost", *, stage: Any = None, spent: Any = None
    ) -> ExpressionData:
        """A Pyomo expression for an expected total.

        Args:
            column: "cost", or the name of a resource.
            stage: Count only the action of this stage, from 0, or those of a pair (from, below).
            spent: Count only the actions that are taken while the cost so far is within a pair
                (from, below). In either pair, None leaves an end open.

        Returns:
            A named expression, which follows the model as it grows.

        Raises:
            ModelError: There is no such column, a window is not valid or cannot be bracketed on
                rounded costs, or the model must grow and ``rho`` is in use.
            TooLargeError: Counting that far would pass a limit.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
            >>> lp.expected("energy").name
            'helper[0]'
        """
        manager, term = self._manager, MeanTerm(self._mdp.validate_column(column))
        tally = Tally(column, stage=stage_window(stage), spent=spent_window(spent))
        if (tally.stage, tally.spent) != (ALWAYS, ALWAYS):
            return self._tally(tally)
        if term not in manager.asked_means:
            include_mean(manager, term)
            manager.helper(term)
            manager.asked_means.append(term)
            check_resource_helpers(manager, [term])
        return manager.helper(term)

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
        term = ExceedsTerm(self._mdp.validate_column(column), number(t, "The deadline"))
        if term not in self._manager.helpers:
            include_terms(self._manager, [term])
        return self._manager.helper(term)

    @within_memory
    def visits(
        self, state: Hashable, action: Hashable = ANY, *, stage: Any = None, spent: Any = None
    ) -> ExpressionData:
        """A Pyomo expression for the expected number of times that an action is taken in a state.

        Args:
            state: Its label.
            action: Its label; if it is left out, any action counts.
            stage: Count only this stage, from 0, or those of a pair (from, below).
            spent: Count only while the cost so far is within a pair (from, below). In either pair,
                None leaves an end open.

        Returns:
            A named expression. With a discount and no stages, visit t counts ``discount**t`` times.

        Raises:
            ModelError: There is no such state or action, or runs end in that state; or a window
                is refused, as for ``expected``.
            TooLargeError: Counting that far would pass a limit.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
            >>> at_base, solution = lp.visits("base"), lp.solve()
            >>> at_base() >= 1
            True
        """
        model, x = self._mdp.world, _index("state", state, self.states)
        offered = model.action[model.choices[x] : model.choices[x + 1]].tolist()
        if not offered:
            raise ModelError(
                f"No action is taken in {state!r}, where runs end. Name another state."
            )
        if action is not ANY:
            labels = [self.actions[u] for u in offered]
            offered = [offered[_index(f"action, in state {state!r},", action, labels)]]
        return self._tally(Tally(None, x, tuple(offered), stage_window(stage), spent_window(spent)))

    @within_memory
    def solve(
        self,
        solver: Any = "highs",
        *,
        s_grid: Iterable[float] | str | None = None,
        whole: bool | None = None,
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
            whole: True gives the solver the model with nothing fixed, and False only the variables
                that the sweep's optimum uses. None is True on HiGHS, with an ``s_grid``, with a
                suffix ``dual`` or ``rc``, and up to 5,000 variables.
            solver_options: The solver's own options.
            time_limit: Seconds for all the work.
            tee: Whether to show the solver's log.

        Returns:
            The policy, with its value and a bound below it.

        Raises:
            InfeasibleError: No policy meets the constraints.
            ModelError: A part of the model cannot be honoured; the error names it.
            SolverError: The solver is missing or failed, the model is unbounded, or time ran out.
                In the last case its ``solution`` is the best so far, if there is one.
            TooLargeError: The work would pass a limit.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> rm.OccupancyLP(mdp, rm.AVaR(0.95)).solve("highs").gap
            0.0
        """
        s_grid = validate_s_grid(s_grid)
        if self._manager.team:
            raise ModelError(
                "This model is a member of a Team, and is solved with the others by team.solve(). "
                "To solve the robot alone, build another OccupancyLP."
            )
        with limited_to(time_limit):
            return solve_one_robot(
                self._manager, Solver(solver, solver_options, tee), s_grid, whole
            )

    @within_memory
    def policy(self) -> Policy:
        """The policy for the values that the model holds now, whoever has solved it.

        Where those values send no run it is risk-neutral, but for the actions that a constraint
        holds at 0. Nothing is proved of it: ``evaluate`` says what it achieves.

        Returns:
            A policy like any other.

        Raises:
            ModelError: The model holds no solution.

        Example:
            >>> import pyomo.environ as pyo
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
            >>> results = pyo.SolverFactory("highs").solve(lp.model)
            >>> round(rm.evaluate(mdp, lp.policy()).avar(0.95), 3)
            8.405
        """
        return Policy(held_policy(self._manager))

    @within_memory
    def to_frame(self) -> pd.DataFrame:
        """The occupancy that the model holds now, in the user's labels.

        Returns:
            A row for each ``rho``, with its ``state``, ``spent``, ``stage`` and ``action``, a
            mission's ``progress``, and the level of each counted resource. The last value of
            ``spent`` and of ``stage`` stands for all higher ones. With the suffixes, ``dual`` is
            that of the row's flow equation and ``rc`` its reduced cost. A model over policies lists
            only the rows that runs use, and has neither of those two.

        Raises:
            ModelError: The model holds no solution.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
            >>> solution = lp.solve()
            >>> list(lp.to_frame())
            ['state', 'spent', 'stage', 'action', 'rho']
        """
        return occupancy_frame(self._manager, held_mixture(self._manager))

    def _tally(self, tally: Tally) -> ExpressionData:
        if tally not in self._manager.helpers:
            include_tally(self._manager, tally)
        return self._manager.helper(tally)

    def __repr__(self) -> str:
        return reprs.text(self._manager)

    def _repr_html_(self) -> str:
        return reprs.html(self._manager)


def manager_of(lp: OccupancyLP) -> ModelManager:
    """The keeper of its Pyomo model."""
    return lp._manager


def solve_unasked(lp: OccupancyLP) -> Solution:
    """Solve a model that ``rm.solve`` has built by its own choice, and that the user never sees."""
    return solve_one_robot(manager_of(lp), Solver("highs"), is_asked_for=False)


def _index(kind: str, label: Any, labels: Sequence[Hashable]) -> int:
    if label not in labels:
        raise ModelError(
            f"The model has no {kind} {label!r}."
            + (suggest(label, labels) or f" It has {display.some(labels, len(labels))}.")
        )
    return labels.index(label)
