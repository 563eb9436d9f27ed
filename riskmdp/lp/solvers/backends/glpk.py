"""GLPK's program, which tells how it ended only in its log, and can pivot in circles for ever.

It has no limit on pivots. So it runs under a clock that an LP of its size does not need, and if the
clock runs out, the count of pivots in the log tells a slow machine from a circle.
"""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import ClassVar

import pyomo.environ as pyo

from ..components import value_range, variables
from ..interfaces import Interface
from ..job import Job, Options, SolverReport
from ..nonlinear import LINEAR, Nonlinearity
from .base import SolverBackend

MAX_PIVOTS = 10  # for each row and column; a sound solve seldom takes more than one
PIVOT_SECONDS = 2e-8  # what one pivot may take, for each row and column
MIN_SECONDS, TIME_GROWTH = 2, 4  # the first try's least time, and the factor for each next try
INFEASIBLE = "NO PRIMAL FEASIBLE", "NO FEASIBLE", "NO INTEGER FEAS"
UNBOUNDED = "NO DUAL FEASIBLE", "UNBOUNDED"


class Glpk(SolverBackend):
    """The backend for glpk."""

    name = "glpk"
    install = "apt-get install glpk-utils (or: brew install glpk)"
    rank = 1
    # Start from the slack basis. Its own first basis pivots on small probabilities, and is often
    # singular; and only with no presolve does it heed another.
    defaults: ClassVar[Options] = {"nopresol": None, "std": None}
    reports_infeasible_reliably = True

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """It takes nothing that is nonlinear."""
        return LINEAR

    def run(self, interface: Interface, job: Job) -> SolverReport:
        """Solve, and start again with more time for as long as GLPK is merely slow."""
        size = sum(len(part) for part in job.model.component_objects((pyo.Var, pyo.Constraint)))
        has_user_limit = "tmlim" in job.options
        left = min(job.seconds, float(job.options.get("tmlim", math.inf)))
        time_slice = math.inf if has_user_limit else _time_slice(size)
        while True:
            seconds = min(time_slice, left)
            clock = {"tmlim": math.ceil(seconds)} if seconds < math.inf else {}
            # Pyomo's own time limit would reach GLPK as a fraction, which it refuses.
            timed = job._replace(options={**job.options, **clock}, seconds=math.inf)
            with _readable(job):
                report = interface.run(timed)
            # An optimal termination stands whatever an earlier stage of the run has logged.
            if report.termination == "optimal":
                return report
            if "TIME LIMIT EXCEEDED" not in report.log:
                return _by_the_log(report)
            branching = "Integer optimization begins" in report.log
            if not (has_user_limit or branching) and _pivots(report.log) > MAX_PIVOTS * size:
                return report._replace(termination="circling")
            if seconds == left:
                return report._replace(termination="maxTimeLimit", bound=_last_bound(report.log))
            left, time_slice = left - seconds, math.inf if branching else TIME_GROWTH * time_slice


@contextmanager
def _readable(job: Job) -> Iterator[None]:
    """For a while, take out of the model two harmless things at which GLPK gives up."""
    with ExitStack() as undo:
        for variable in variables(job.model) if job.discrete else ():
            if variable.is_integer() and any(b is not None and b % 1 for b in variable.bounds):
                undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
                variable.bounds = value_range(variable)  # an integer's bounds must be whole
        for sos in list(job.model.component_objects(pyo.SOSConstraint)):
            if not any(one.active for one in sos.values()):  # Pyomo would write an empty section
                undo.callback(sos.parent_block().add_component, sos.local_name, sos)
                sos.parent_block().del_component(sos)
        yield


def _by_the_log(report: SolverReport) -> SolverReport:
    if report.termination == "feasible" and "MIP GAP TOLERANCE REACHED" in report.log:
        return report._replace(termination="optimal", bound=_last_bound(report.log))
    if any(words in report.log for words in INFEASIBLE):
        return report._replace(termination="infeasible")
    if any(words in report.log for words in UNBOUNDED):
        return report._replace(termination="infeasibleOrUnbounded")
    return report


def _last_bound(log: str) -> float | None:
    """The bound that its branch and bound has reported last."""
    bounds = re.findall(r"[<>]= +([-+]?\d\S*)", log)
    return float(bounds[-1]) if bounds else None


def _time_slice(size: int) -> int:
    """Seconds for MAX_PIVOTS, each of which takes time in proportion to the size."""
    return MIN_SECONDS + int(PIVOT_SECONDS * MAX_PIVOTS * size**2)


def _pivots(log: str) -> int:
    return max(map(int, re.findall(r"(\d+): (?:obj|sum) =", log)), default=0)
