"""CBC's program, which reports 8 digits, and calls a MIP optimal when it is within a gap."""

import math
import re
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar

from pyomo.core.base import ConstraintData, VarData

from ..interfaces import Interface, Legacy
from ..job import Job, Options, SolverReport, sense_of, value_of
from ..nonlinear import LINEAR, Nonlinearity
from .base import NO_BOUND, SolverBackend

LOG_PRECISION = 1e-7  # of the numbers that it prints
USUAL_INCREMENT = 1e-5  # CBC does not look for a solution that is better by less than this


class Cbc(SolverBackend):
    """The backend for cbc and appsi_cbc."""

    name = "cbc"
    install = "apt-get install coinor-cbc (or: brew install cbc)"
    rank = 2
    # CBC drops a branch in which a binary is within integerT of 0 and cannot be 0.
    defaults: ClassVar[Options] = {"primalT": 1e-9, "dualT": 1e-9, "integerT": 1e-12}
    no_gap: ClassVar[Options] = {"increment": 1e-9}
    time_option = "sec"
    precision = 3e-8

    def is_time_option(self, name: str) -> bool:
        """CBC takes any name from sec to seconds."""
        return name.lower().startswith("sec")

    def takes_sos(self, interface: Interface) -> bool:
        """CBC 2.10 reads an SOS from the LP file, though Pyomo says that it does not."""
        return isinstance(interface, Legacy)

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """It takes nothing that is nonlinear."""
        return LINEAR

    def run(self, interface: Interface, job: Job) -> SolverReport:
        """Out of time, CBC may speak of iterations, or even call the model infeasible."""
        job, began = self.timed(job), time.monotonic()
        report = interface.run(job)
        late = time.monotonic() - began >= job.seconds
        stopped = report.termination in ("maxIterations", "intermediateNonInteger")
        if report.termination != "optimal" and (late or (stopped and job.seconds < math.inf)):
            report = report._replace(termination="maxTimeLimit")
        if report.termination == "maxTimeLimit" and (found := interface.private("primal_sol")):
            # appsi_cbc reads the solution, but hands over only one that is optimal.
            return report._replace(has_solution=True, load=partial(_load, list(found.values())))
        return report

    def bound_at_time_limit(self, job: Job, report: SolverReport) -> float:
        """The bound in the summary of its log, less what the printing may have rounded away."""
        sense = sense_of(job.model)
        summary = report.log.partition("Result - Stopped on time")[2]
        logged = re.search(r"(?:Lower|Upper) bound: +(-?\d+\.(\d+))\n", summary)
        if logged is None or abs(float(logged[1])) >= NO_BOUND:
            return -sense * math.inf
        return float(logged[1]) - sense * 10.0 ** -len(logged[2])

    def bound(self, job: Job, report: SolverReport) -> float:
        """The objective less the gap that is left. Pyomo's bound can be the incumbent."""
        value = value_of(job.model)
        if not job.discrete:
            return value
        logged = re.findall(r"Exiting as integer gap of (\S+)", report.log)
        if logged and "within gap tolerance" in report.log:
            gap = max(map(float, logged)) * (1 + LOG_PRECISION)
        else:  # the most that its options allow; the ratio is to the larger of value and bound
            ratio = _option(job.options, "ratio", 0.0)
            relative = ratio * abs(value) / (1 - ratio) if ratio < 1 else math.inf
            gap = max(relative, _option(job.options, "allow", 0.0))
        gap = max(gap, _option(job.options, "inc", USUAL_INCREMENT))
        return value - sense_of(job.model) * gap


def _load(solution: Sequence[tuple[VarData, float]]) -> Mapping[ConstraintData, float]:
    for variable, value in solution:
        variable.set_value(value, skip_validation=True)
    return {}


def _option(options: Options, stem: str, usual: float) -> float:
    """CBC takes a name cut short, in either case, and the last value that it is given."""
    given = [value for name, value in options.items() if name.lower().startswith(stem)]
    return float(given[-1]) if given else usual
