"""Xpress, whose older interfaces ignore Pyomo's time limit."""

from ..interfaces import Interface, Modern
from ..job import Job, SolverReport
from ..nonlinear import QUADRATIC, Nonlinearity
from .base import SolverBackend

STOPPED_ON_TIME = 1  # of its attribute stopstatus


class Xpress(SolverBackend):
    """The backend for xpress, xpress_direct, xpress_persistent and their _v2 forms."""

    name = "xpress"
    time_option = "timelimit"

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """The older interfaces stop at quadratics."""
        is_general = isinstance(interface, Modern) or interface.writes_nl
        return Nonlinearity() if is_general else QUADRATIC

    def run(self, interface: Interface, job: Job) -> SolverReport:
        """Out of time, the older interfaces speak of an error. Xpress knows why it stopped."""
        report = super().run(interface, job)
        problem = interface.private("solver_model")
        if report.termination not in ("error", "other") or problem is None:
            return report
        if problem.attributes.stopstatus != STOPPED_ON_TIME:
            return report
        found = job.discrete and problem.attributes.mipsols > 0
        return report._replace(termination="maxTimeLimit", has_solution=found)
