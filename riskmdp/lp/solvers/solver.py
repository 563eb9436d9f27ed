"""Any Pyomo solver behind one call, with the ways in which it can end told apart."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base import ConstraintData, VarData
from pyomo.core.staleflag import StaleFlagManager

from ...errors import ModelError, RiskMDPError, SolverError
from ...support.time_limit import check_time_limit, time_left
from . import components, unbounded, values
from .backends import backend_of
from .finding import find, quietly
from .integrality import IntegralityRepair
from .interfaces import interface_of
from .job import Job, Options, SolverReport, Start, sense_of
from .unbounded import UnboundedModel

NO_OPTIMUM = "infeasible", "unbounded", "infeasibleOrUnbounded"


class Solver:
    """A Pyomo solver that keeps its model between solves, and obeys ``limited_to``.

    ``solver`` is a name or a Pyomo solver object, which is left as it was found. ``options`` go
    over the object's own, and those over ours. With ``tee`` the solver's log is shown.

    After a solve, ``bound`` is what the solver has proved of the objective: a lower bound, or -inf
    if it has none (an upper bound, or inf, if the model maximises). ``precision`` is the relative
    error of the values that it reports.
    """

    def __init__(self, solver: Any, options: Options | None = None, tee: bool = False) -> None:
        found, self.name = find(solver)
        if not isinstance(options, Mapping | None):
            raise ModelError(f"solver_options must be a dict of the solver's own, not {options!r}.")
        with quietly():  # in its turn, since another thread may have borrowed the same object
            self._backend, self._interface = backend_of(found), interface_of(found)
        self._options = {**self._interface.options, **(options or {})}
        self._backend.check(self._options)
        self._tolerances, self._tee = self._backend.tolerances, bool(tee)
        self._last: tuple[object, ...] = ()
        self._was_timed = False
        self.precision = self._backend.precision
        self.bound = -math.inf

    def refuse_unsupported(self, model: pyo.Block) -> None:
        """Raise a ModelError that names any part of the model that would be skipped or relaxed."""
        components.refuse_unsupported(
            model,
            self.name,
            takes_integers=self._backend.takes_integers and self._interface.takes_integers,
            takes_sos=self._backend.takes_sos(self._interface),
        )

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
            SolverError: if the time is up, or the solver fails.
        """
        self.bound = -sense_of(model) * math.inf
        if not (self._last and self._last[0] is model and self._last[1] is key):
            self._interface.reset()
        self._last = model, key
        with quietly(), self._interface.borrowed():
            try:
                return self._attempt(model, dual_rows, start)
            except SolverError as error:
                final = isinstance(error, UnboundedModel) or error.reason != "failed"
                if final or not (self._tolerances or start):
                    raise
            # A solver can fail at our tolerances, or from our start, and yet succeed with its own.
            self._tolerances = {}
            self._interface.reset()
            return self._attempt(model, dual_rows, None)

    def _attempt(
        self, model: pyo.Block, dual_rows: Sequence[ConstraintData], start: Start
    ) -> list[float] | None:
        integers = components.integers(model)
        discrete = bool(integers or components.sos_constraints(model))
        no_gap = self._backend.no_gap if discrete and not self._interface.has_gap else {}
        # Ours come first: of two spellings of one option, a solver heeds the later.
        ours = {k: v for k, v in {**self._tolerances, **no_gap}.items() if k not in self._options}
        plain = Job(model, options=ours | self._options, discrete=discrete, tee=self._tee)
        dual_rows_of_lp = () if discrete else dual_rows
        report = self._run(plain._replace(dual_rows=dual_rows_of_lp, start=start), integers)
        if report.termination != "optimal":
            self._refuse_unbounded(plain, integers, report.termination)
            return None
        assert report.bound is not None

        def again() -> float | None:
            other = self._run(plain, integers)
            return other.bound if other.termination == "optimal" else None

        bound: float | None = report.bound
        if integers:
            bound = IntegralityRepair(model, integers, again, self.precision).repair(report.bound)
        if bound is None:
            return None
        self.bound = bound
        return [report.duals.get(row, math.nan) for row in dual_rows]

    def _refuse_unbounded(self, job: Job, integers: Sequence[VarData], termination: str) -> None:
        """Return only if the model, for which the solver found no optimum, is infeasible."""
        is_reliable = self._backend.reports_infeasible_reliably and not job.discrete
        if termination == "infeasible" and is_reliable:
            return
        termination = unbounded.classify(
            job.model, termination, lambda: self._run(job, integers).termination == "optimal"
        )
        if termination == "unbounded":
            raise UnboundedModel(
                f"The solver {self.name} found the model unbounded: its objective can be improved "
                "without end. Give bounds to the variables that were added to it."
            )
        if termination != "infeasible":
            raise self._failure("it called a bounded model unbounded")

    def _run(self, job: Job, integers: Sequence[VarData]) -> SolverReport:
        """Run the solver once, and turn all that can go wrong into a SolverError."""
        seconds = min(time_left(), self._interface.seconds)
        check_time_limit()  # after the reading, so that the solver never gets a limit below 0
        if self._was_timed and seconds == math.inf:  # a persistent solver would keep the old limit
            self._interface.reset()
        self._was_timed = seconds < math.inf
        try:
            return self._load(job._replace(seconds=seconds), integers)
        except BaseException as error:
            self._interface.reset()  # it may hold half of a change
            if isinstance(error, InfeasibleConstraintException):
                return SolverReport("infeasible")
            if isinstance(error, RiskMDPError | MemoryError) or not isinstance(error, Exception):
                raise
            check_time_limit()
            log = str(self._interface.private("log") or "").strip().splitlines()[-2:]
            raise self._failure(" ".join([str(error).strip(), *log])) from error

    def _load(self, job: Job, integers: Sequence[VarData]) -> SolverReport:
        with values.only_these_integer(job.model, integers):
            report = self._backend.run(self._interface, job)
            if report.termination == "optimal":
                StaleFlagManager.mark_all_as_stale()
                duals = report.load()
        if report.termination in NO_OPTIMUM:
            return report
        if report.termination != "optimal":
            if values.has_empty_range(list(components.variables(job.model))):  # GLPK gives up
                return SolverReport("infeasible")
            raise self._stopped(report.termination)
        unused = values.unloaded(job.model)
        if values.has_empty_range(unused):
            return SolverReport("infeasible")
        values.put_within_bounds(unused)
        if job.discrete and (broken := values.relaxed_part(job.model, integers)):
            raise self._failure(broken)
        return report._replace(bound=self._backend.bound(job, report), duals=duals)

    def _stopped(self, termination: str) -> SolverError:
        if termination == "maxTimeLimit":
            check_time_limit()  # the whole call's limit has its own words
            return SolverError(
                f"The solver {self.name} reached its time limit. Allow more time, or use "
                "method='sweep' (no constraints) or 'columns', which are far quicker on large "
                "models.",
                "time limit",
            )
        if termination == "circling":
            return SolverError(
                f"The solver {self.name} was stopped, since it pivoted in circles. A tiny "
                "probability bound near the least that can be met causes this. Loosen the bound, "
                "or try method='columns' or another solver."
            )
        return self._failure(f"it ended with {termination!r}")

    def _failure(self, cause: str) -> SolverError:
        return SolverError(
            f"The solver {self.name} failed: {cause[:500].rstrip('.')}. Check its options and that "
            "what was added to the model is linear and bounded, or try another solver."
        )
