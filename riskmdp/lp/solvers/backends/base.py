"""What is assumed of a solver about which nothing more is known."""

import math
from typing import Any, ClassVar

import pyomo.environ as pyo

from ..components import is_linear
from ..interfaces import Interface
from ..job import Job, Options, SolverReport, sense_of, value_of
from ..nonlinear import Nonlinearity

NO_BOUND = 1e20  # solvers write infinity as this, or as more


class SolverBackend:
    """What is known of one solver: its options and quirks, whichever interface it is called
    through."""

    name = ""  # in lower case; a part of each of Pyomo's names for it
    install = ""  # the command; `riskmdp solvers` lists the backends that have one
    rank = 9  # its place in that list
    # Options that suit occupancy models, in whose tail the flows are below the usual tolerances.
    defaults: ClassVar[Options] = {}
    no_gap: ClassVar[Options] = {}  # the options that make it solve a MIP to the end
    time_option = ""  # its own, for the interfaces that ignore Pyomo's
    precision = 1e-9  # the relative error of the values that it reports
    takes_integers = True
    gives_duals = True
    reports_infeasible_reliably = False  # it never says so of an unbounded LP

    def make(self, name: str) -> Any:
        """The Pyomo solver of this name."""
        return pyo.SolverFactory(name)

    def check(self, options: Options) -> None:
        """Raise a ModelError for an option that the solver would pass over without a word."""

    def takes_sos(self, interface: Interface) -> bool:
        """Whether it honours an SOSConstraint, through this interface."""
        return interface.takes_sos

    def takes_basis(self, interface: Interface) -> bool:
        """Whether it starts from a Basis, and reports an LP's value with no variable loaded."""
        return False

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """The nonlinear parts that it takes, through this interface."""
        return Nonlinearity()

    def run(self, interface: Interface, job: Job) -> SolverReport:
        """Solve once."""
        return interface.run(self.timed(job))

    def timed(self, job: Job) -> Job:
        """The job with the lesser of its time limit and the one in its options, in both places."""
        if not self.time_option:
            return job
        own = [name for name in job.options if self.is_time_option(name)]
        seconds = min([job.seconds, *(float(job.options[name]) for name in own)])
        if seconds == math.inf:
            return job
        clock = dict.fromkeys(own or [self.time_option], seconds)
        return job._replace(options={**job.options, **clock}, seconds=seconds)

    def is_time_option(self, name: str) -> bool:
        """Whether this is a spelling of ``time_option``."""
        return name.lower().replace("_", "") == self.time_option.lower().replace("_", "")

    def bound(self, job: Job, report: SolverReport) -> float:
        """What the solver has proved of the objective, once its optimum is loaded."""
        if isinstance(report.bound, int | float) and math.isfinite(report.bound):
            return float(report.bound)
        if not job.discrete and is_linear(job.model):
            return value_of(job.model)
        return -sense_of(job.model) * math.inf

    def bound_at_time_limit(self, job: Job, report: SolverReport) -> float:
        """What the solver had proved of the objective of a MIP when it was stopped."""
        if isinstance(report.bound, int | float) and abs(report.bound) < NO_BOUND:
            return float(report.bound)
        return -sense_of(job.model) * math.inf
