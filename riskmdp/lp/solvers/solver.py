"""Any Pyomo solver behind one call, with the ways in which it can end told apart."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base import ConstraintData, ObjectiveData, VarData

from ...errors import ModelError, RiskMDPError, SolverError
from ...support.interrupts import unswallowed
from ...support.time_limit import check_time_limit, time_left
from . import components, incumbent, nonlinear, unbounded, values
from .backends import backend_of
from .finding import find, quietly
from .integrality import IntegralityRepair
from .interfaces import interface_of
from .job import Job, Options, SolverReport, SolverRun, Start, sense_of, value_of
from .unbounded import UnboundedModel

INTERRUPTED = "interrupted", "userInterrupt"
NO_OPTIMUM = "infeasible", "unbounded", "infeasibleOrUnbounded"


class Solver:
    """A Pyomo solver that keeps its model between solves, and obeys ``limited_to``.

    ``solver`` is a name or a Pyomo solver object, which is left as it was found. ``options`` go
    over the object's own, and those over ours. With ``tee`` the solver's log is shown.

    After a solve, ``bound`` is what the solver has proved of the objective: a lower bound, or -inf
    if it has none (an upper bound, or inf, if the model maximises). ``precision`` is the relative
    error of the values that it reports. ``last_run`` is the record of the last call, however it
    ended. ``has_incumbent`` says that a time limit stopped that call, and that a feasible solution
    with whole integers is loaded. ``takes_basis`` says whether a ``Basis`` is used as a start, and
    ``gives_duals`` whether the duals of an LP are known.
    """

    def __init__(self, solver: Any, options: Options | None = None, tee: bool = False) -> None:
        found, self.name = find(solver)
        if not isinstance(options, Mapping | None):
            raise ModelError(f"solver_options must be a dict of the solver's own, not {options!r}.")
        with quietly():  # in its turn, since another thread may have borrowed the same object
            self._backend, self._interface = backend_of(found), interface_of(found)
        self._options = {**self._interface.options, **(options or {})}
        self._backend.check(self._options)
        self._defaults, self._tee = self._backend.defaults, bool(tee)
        self._last: tuple[object, ...] = ()
        self._was_timed = False
        self._inventory = components.Inventory([], [], False, 0, 0)
        # Set while the solver holds the model of the last call, if that was one of ``optimum``.
        self._in_step = False
        self._unused: list[VarData] | None = None  # those that the model's last load left out
        self.precision = self._backend.precision
        self.takes_basis = self._backend.takes_basis(self._interface)
        self.gives_duals = self._backend.gives_duals
        self.bound = -math.inf
        self.has_incumbent = False
        self.last_run: SolverRun | None = None

    def refuse_unsupported(self, model: pyo.Block) -> None:
        """Raise a ModelError that names any part of the model that would be skipped or relaxed."""
        components.refuse_unsupported(
            model,
            self.name,
            takes_integers=self._backend.takes_integers and self._interface.takes_integers,
            takes_sos=self._backend.takes_sos(self._interface),
        )
        if not self._backend.nonlinearity(self._interface).with_integers:
            nonlinear.refuse_beside_integers(model, self.name)

    def refuse_nonlinear(self, parts: Sequence[ConstraintData | ObjectiveData]) -> None:
        """Raise a ModelError that names any of these nonlinear parts that it cannot take."""
        nonlinear.refuse_nonlinear(parts, self.name, self._backend.nonlinearity(self._interface))

    def solve(
        self,
        model: pyo.Block,
        dual_rows: Sequence[ConstraintData],
        key: object,
        start: Start = None,
    ) -> list[float] | None:
        """Load the optimum and return the duals of ``dual_rows``; or None if the model is
        infeasible.

        A dual is the change in the objective for each unit that the row's bound rises. It is NaN
        where it is not known, as in a model with integers. The model is handed over anew if
        ``key``, such as its main variable, is not the object of the last call.

        Raises:
            UnboundedModel: if the objective can be improved without end.
            SolverError: if the time is up, or the solver fails. See ``has_incumbent``.
        """
        self._in_step = False
        report = self._call(model, dual_rows, key, start)
        if report is None:
            return None

        def dual(row: ConstraintData) -> float:
            if row in report.duals:
                return report.duals[row]
            # Pyomo does not hand over a constraint that has no free variable, or no bound.
            return 0.0 if report.duals and components.is_active(row, model) else math.nan

        return [dual(row) for row in dual_rows]

    def optimum(self, model: pyo.Block, key: object, start: Start = None) -> float | None:
        """The optimal value of the objective, or None if the model is infeasible.

        It raises as ``solve`` does, but need not load the variables. If the last call was also one
        of ``optimum``, with the same model and key, then nothing but the values of mutable
        parameters may have changed since.
        """
        report = self._call(model, (), key, start, value_only=self.takes_basis)
        if report is None:
            return None
        return self.bound if self._in_step else value_of(model)

    def _call(
        self,
        model: pyo.Block,
        dual_rows: Sequence[ConstraintData],
        key: object,
        start: Start,
        value_only: bool = False,
    ) -> SolverReport | None:
        """Solve, and keep the record of the call however it ends."""
        began, termination = time.perf_counter(), "failed"
        self.bound, self.has_incumbent = -sense_of(model) * math.inf, False
        if not (self._last and self._last[0] is model and self._last[1] is key):
            self._interface.reset()
            self._in_step = False
        self._last = model, key
        if not self._in_step:
            self._inventory, self._unused = components.inventory_of(model), None
        try:
            with quietly(), self._interface.borrowed():
                report = self._attempts(model, dual_rows, start, value_only)
            termination = "infeasible" if report is None else "optimal"
            return report
        except SolverError as error:
            termination = "unbounded" if isinstance(error, UnboundedModel) else error.reason
            raise
        finally:
            size = self._inventory.variables, self._inventory.constraints
            self.last_run = SolverRun(time.perf_counter() - began, termination, *size)

    def _attempts(
        self, model: pyo.Block, dual_rows: Sequence[ConstraintData], start: Start, value_only: bool
    ) -> SolverReport | None:
        try:
            return self._attempt(model, dual_rows, start, value_only)
        except SolverError as error:
            final = isinstance(error, UnboundedModel) or error.reason != "failed"
            if final or not (self._defaults or start):
                raise
        # A solver can fail with our options, or from our start, and yet succeed with its own.
        self._defaults = {}
        self._interface.reset()
        return self._attempt(model, dual_rows, None, value_only)

    def _attempt(
        self, model: pyo.Block, dual_rows: Sequence[ConstraintData], start: Start, value_only: bool
    ) -> SolverReport | None:
        discrete = self._inventory.discrete
        no_gap = self._backend.no_gap if discrete and not self._interface.has_gap else {}
        # Ours come first: of two spellings of one option, a solver heeds the later.
        ours = {k: v for k, v in {**self._defaults, **no_gap}.items() if k not in self._options}
        plain = Job(model, options=ours | self._options, discrete=discrete, tee=self._tee)
        job = plain._replace(
            dual_rows=dual_rows if self.gives_duals and not discrete else (),
            start=start,
            only_parameters_changed=self._in_step,
        )
        report = self._run(job, keep_incumbent=True)
        self._in_step = value_only and not discrete
        if report.termination != "optimal":
            self._refuse_unbounded(plain, report.termination)
            return None
        assert report.bound is not None
        bound = self._repair(plain, report.bound) if self._inventory.integers else report.bound
        if bound is None:
            return None
        self.bound = bound
        return report

    def _repair(self, job: Job, bound: float) -> float | None:
        """Make the loaded optimum exactly integer, and return the bound; None if there is none."""

        def again() -> float | None:
            other = self._run(job)
            return other.bound if other.termination == "optimal" else None

        integers = self._inventory.integers
        search = IntegralityRepair(job.model, integers, again, self.precision)
        try:
            return search.repair(bound)
        except SolverError as error:
            if error.reason == "time limit":  # a branch's own bound would not hold for the model
                self.bound = bound
                self.has_incumbent = search.has_incumbent and incumbent.load_if_feasible(
                    job.model, integers, search.load_incumbent, self.precision
                )
            raise

    def _refuse_unbounded(self, job: Job, termination: str) -> None:
        """Return only if the model, for which the solver found no optimum, is infeasible."""
        is_reliable = self._backend.reports_infeasible_reliably and not job.discrete
        if termination == "infeasible" and is_reliable:
            return
        termination = unbounded.classify(
            job.model, termination, lambda: self._run(job).termination == "optimal"
        )
        if termination == "unbounded":
            raise UnboundedModel(
                f"The solver {self.name} found the model unbounded: its objective can be improved "
                "without end. Give bounds to the variables that were added to it."
            )
        if termination != "infeasible":
            raise self._failure("it called a bounded model unbounded")

    def _run(self, job: Job, keep_incumbent: bool = False) -> SolverReport:
        """Run the solver once, and turn all that can go wrong into a SolverError.

        ``keep_incumbent`` is for a run on the caller's own model, with nothing added or fixed.
        """
        self._in_step = False
        seconds = min(time_left(), self._interface.seconds)
        check_time_limit()  # after the reading, so that no limit is below 0
        if self._was_timed and seconds == math.inf:  # a persistent solver would keep the old limit
            self._interface.reset()
        self._was_timed = seconds < math.inf
        try:
            return self._load(job._replace(seconds=seconds), keep_incumbent)
        except BaseException as error:
            self._interface.reset()  # it may hold half of a change
            if isinstance(error, InfeasibleConstraintException):
                return SolverReport("infeasible")
            if isinstance(error, RiskMDPError | MemoryError) or not isinstance(error, Exception):
                raise
            check_time_limit()
            log = str(self._interface.private("log") or "").strip().splitlines()[-2:]
            raise self._failure(" ".join([str(error).strip(), *log])) from error

    def _load(self, job: Job, keep_incumbent: bool) -> SolverReport:
        integers = self._inventory.integers
        with values.continuous(self._inventory.idle_integers), unswallowed():
            report = self._backend.run(self._interface, job)
        if report.termination in INTERRUPTED:  # some solvers take the signal themselves
            raise KeyboardInterrupt
        if report.termination in NO_OPTIMUM:
            return report
        if report.termination != "optimal":
            if values.has_empty_range(list(components.variables(job.model))):  # GLPK gives up
                return SolverReport("infeasible")
            if report.termination == "maxTimeLimit" and keep_incumbent and job.discrete:
                self.bound = self._backend.bound_at_time_limit(job, report)
                self.has_incumbent = report.has_solution and incumbent.load_if_feasible(
                    job.model, integers, report.load, self.precision
                )
            raise self._stopped(report.termination)
        if self._unused is None or not job.only_parameters_changed:
            report = report._replace(duals=values.load_afresh(report.load))
            self._unused = values.unloaded(job.model)
        if values.has_empty_range(self._unused):
            return SolverReport("infeasible")
        values.put_within_bounds(self._unused)
        if job.discrete and (broken := values.relaxed_part(job.model, integers)):
            raise self._failure(broken)
        return report._replace(bound=self._backend.bound(job, report))

    def _stopped(self, termination: str) -> SolverError:
        if termination == "maxTimeLimit":
            check_time_limit()
            message = f"The solver {self.name} reached the time limit. Allow more time."
            return SolverError(message, "time limit")
        if termination == "circling":
            return SolverError(
                f"The solver {self.name} was stopped, since it pivoted in circles. A tiny "
                "probability bound near the least that can be met causes this. Loosen the bound, "
                "or try method='columns' or another solver."
            )
        return self._failure(f"it ended with {termination!r}")

    def _failure(self, cause: str) -> SolverError:
        return SolverError(
            f"The solver {self.name} failed: {cause[:500].rstrip('.')}. Check any options and any "
            "constraints of your own, or try another solver."
        )
