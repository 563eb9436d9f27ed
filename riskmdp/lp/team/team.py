"""``Team``: several robots in one Pyomo model, under constraints that they share."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import VarData

from ...core.tolerances import BOUND_TOL, FEASIBILITY_AT_ZERO
from ...errors import ModelError, warn
from ...methods.decomposition.workers import Workers
from ...methods.discretisation.steps import Discretisation
from ...methods.result import CertifiedResult
from ...support import display
from ...support.arguments import number
from ...support.executors import dispatching
from ...support.labels import show
from ...support.limits import within_memory
from ...support.time_limit import limited_to
from ..edits.edits import Edits
from ..edits.scope import is_within
from ..model.manager import ModelManager, Roster
from ..occupancy import OccupancyLP
from ..solve import read_edits, solve_model
from ..solvers.solver import Solver
from ..solving.method import PyomoMethod
from .joining import choose_objective, join
from .solution import TeamSolution


class Team:
    """Several robots in one Pyomo model, to which you add the constraints that they share.

    The members run independently of each other, and a shared constraint holds in expectation. The
    objective is the sum of the members' own, as they stand now. ``solve`` deactivates it if you add
    another.

    Args:
        members: An ``OccupancyLP`` for each name. Each keeps its measure, its constraints and its
            method, and its model becomes a block of the team's.
        model: A Pyomo model of your own, to be the team's. A member that you have put in it already
            stays where it is.
        optional: Whether to add ``model.sent[name]``, a binary that says if a member runs at all.
            One that does not uses nothing and costs nothing.
        tol: The relative gap that may be left. The answer is exact where that is cheap.

    Raises:
        ModelError: An argument is not valid, or a member's measure cannot be part of a sum.

    Example:
        >>> import pyomo.environ as pyo
        >>> robots = {}
        >>> for start in "base", "flats":
        ...     mdp = rm.deployment("models/rover.csv", start=start, goal="site")
        ...     robots[start] = rm.OccupancyLP(mdp, rm.AVaR(0.95))
        >>> team = rm.Team(robots)
        >>> used = sum(lp.expected("energy") for lp in robots.values())
        >>> team.model.battery = pyo.Constraint(expr=used <= 17)
        >>> round(team.solve().value, 4)
        22.1949
    """

    @within_memory
    def __init__(
        self,
        members: Mapping[Hashable, OccupancyLP],
        model: pyo.ConcreteModel | None = None,
        optional: bool = False,
        tol: float = 0.01,
    ) -> None:
        if not isinstance(optional, bool | np.bool_):
            raise ModelError(
                f"optional must be True or False, not {show(optional)}. For a member that must be "
                "sent, call team.model.sent[name].fix(1)."
            )
        self._tol = number(tol, "tol", 0)
        self._team = join(members, model, bool(optional))

    @property
    def model(self) -> pyo.ConcreteModel:
        """The plain Pyomo model of the whole team."""
        return self._team.model

    @within_memory
    def solve(
        self,
        solver: Any = "highs",
        *,
        whole: bool | None = None,
        solver_options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        tee: bool = False,
        executor: Any = None,
    ) -> TeamSolution:
        """Solve the model, as it stands, across each member's s. It then holds the answer.

        Args:
            solver: A name, or a Pyomo solver object. The best thresholds are found by sweeps, and
                it solves the joined model there.
            whole: As for ``OccupancyLP.solve``.
            solver_options: The solver's own options.
            time_limit: Seconds for all the work.
            tee: Whether to show the solver's log.
            executor: Any ``concurrent.futures`` executor or a Dask client, on which to price the
                members. It is left open.

        Returns:
            A policy for each member, with their value and a bound below it.

        Raises:
            InfeasibleError: No policies meet the constraints.
            ModelError: A part of the model cannot be priced; the error names it.
            SolverError: The solver is missing or failed, the model is unbounded, or time ran out.
                In the last case its ``solution`` is the best so far, if there is one.
            TooLargeError: The work would pass a limit.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> team = rm.Team({name: rm.OccupancyLP(mdp, rm.AVaR(0.95)) for name in "ab"})
            >>> list(team.solve("highs").policies)
            ['a', 'b']
        """
        team = self._team
        _refuse_broken(team)
        choose_objective(team)

        def as_solution(result: CertifiedResult) -> TeamSolution:
            if result.stopped_early and result.gap > max(self._tol, BOUND_TOL):
                warn(
                    f"The gap is {result.gap:.3g}, since {result.stopped_early}. The policies keep "
                    "every constraint, and may be much nearer to the optimum than that."
                )
            return TeamSolution(result, team, method)

        with limited_to(time_limit), dispatching(executor) as dispatcher:
            user_solver = Solver(solver, solver_options, tee)
            edits = read_edits(team.managers[0], user_solver)
            _warn_of_forced_members(edits, team)
            method = PyomoMethod(edits, user_solver, whole, workers=Workers(dispatcher))
            discretisations = _shared_discretisations(team.managers, self._tol)
            return solve_model(method, user_solver, discretisations, as_solution)

    def __repr__(self) -> str:
        names, kind = self._team.names, "members" if self._team.sent is None else "optional members"
        return f"<Team: {len(names):,} {kind} ({display.some(names, len(names))})>"


def _refuse_broken(team: Roster) -> None:
    for name, manager in zip(team.names, team.managers, strict=True):
        if manager.team is not team:
            raise ModelError("A member of this team has joined another since. Solve that one.")
        if manager.model.model() is not team.model.model():
            raise ModelError(
                f"The block of the member {show(name)} was deleted from the team's model, or "
                "replaced. Make the Team again."
            )
        if team.sent is not None and not _is_zero_or_one(sent := team.sent[name]):
            raise ModelError(
                f"{sent.name} must be 0 or 1, since a member runs or does not. Keep it binary, and "
                "fix it only at one of those."
            )


def _is_zero_or_one(variable: VarData) -> bool:
    return bool(variable.value in (0, 1) if variable.fixed else variable.is_binary())


def _shared_discretisations(managers: Sequence[ModelManager], tol: float) -> list[Discretisation]:
    """Each member's, at the team's tol. Members that count alike on one model get the same one,
    and so share its grids and their sweeps."""
    first = {one.discretisation.key: one.discretisation for one in reversed(managers)}
    shared = {key: replace(discretisation, tol=tol) for key, discretisation in first.items()}
    return [shared[one.discretisation.key] for one in managers]


def _warn_of_forced_members(edits: Edits, team: Roster) -> None:
    """A member's own constraint is ordinary Pyomo, and holds whether or not the member is sent."""
    for (row, _), form in zip(edits.row_sources, edits.added.rows, strict=True):
        needs_a_run = form.constant > FEASIBILITY_AT_ZERO and not form.variables
        if team.sent is not None and needs_a_run and len(form.members) == 1:
            (k,) = form.members
            if is_within(row, team.managers[k].model) and not team.sent[team.names[k]].fixed:
                warn(
                    f"The member {show(team.names[k])} must always be sent, since {row.name} "
                    "cannot be met otherwise. To have that hold only if it is, multiply the bound "
                    f"by model.sent[{show(team.names[k])}]."
                )
                return
