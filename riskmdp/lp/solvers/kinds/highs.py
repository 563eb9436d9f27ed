"""HiGHS, which comes with riskmdp, keeps its basis between solves and can be given one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

import highspy
from pyomo.contrib.solver.solvers.highs import Highs as PyomoHighs

from ....errors import ModelError
from ..interfaces import Interface
from ..job import Basis, Job, Options, Outcome
from .base import Kind


class Highs(Kind):
    """highs and appsi_highs."""

    name = "highs"
    install = "pip install highspy"
    rank = 0
    tolerances: ClassVar[Options] = {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "mip_feasibility_tolerance": 1e-9,
    }
    no_gap: ClassVar[Options] = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
    time_option = "time_limit"
    sure_of_infeasible = True

    def make(self, name: str) -> Any:
        """The solver without SolverFactory's wrapper, which only takes time."""
        return PyomoHighs()

    def check(self, options: Options) -> None:
        """HiGHS would pass over a wrong option without a word."""
        trial = highspy.Highs()
        trial.setOptionValue("output_flag", False)
        for name, value in options.items():
            try:
                known = (
                    name == "output_flag"
                    or trial.setOptionValue(name, value) == highspy.HighsStatus.kOk
                )
            except TypeError:
                known = False
            if not known:
                raise ModelError(
                    f"HiGHS has no option {name!r} that takes {value!r}. See its manual."
                )

    def takes_sos(self, interface: Interface) -> bool:
        """Never, though its interfaces have the method for it."""
        return False

    def run(self, interface: Interface, job: Job) -> Outcome:
        """Solve once, from the job's start if it is an LP."""
        interface.hand_over(job)
        highs = interface.inner("solver_model")
        if highs is None:  # a wrapper of the user's, which hides it
            return super().run(interface, job)
        highs.setOptionValue("log_to_console", False)  # or it speaks while Pyomo updates the model
        start = None if job.discrete else job.start
        if callable(start):
            _set_basis(interface, start())
        options = {
            "output_flag": job.tee or "log_file" in job.options,
            "solver": "ipm" if start == "interior" else "choose",
            **job.options,
        }
        job = self.timed(job._replace(options=options))
        if "time_limit" in job.options and not job.discrete:  # an LP's clock runs on over re-solves
            clock = {"time_limit": job.seconds + highs.getRunTime()}
            job = job._replace(options={**job.options, **clock})
        with _own_threads("threads" in options or interface.has_threads):
            return interface.run(job)


@contextmanager
def _own_threads(wanted: bool) -> Iterator[None]:
    """HiGHS keeps one pool of threads, and fails if it is asked for another number of them."""
    if wanted:
        highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        if wanted:
            highspy.Highs.resetGlobalScheduler(True)


def _set_basis(interface: Interface, basis: Basis) -> None:
    """Pyomo has no public way to do this, and the answer does not depend on it."""
    with suppress(AttributeError, KeyError, TypeError):
        highs, status = interface.inner("solver_model"), highspy.HighsBasisStatus
        column_of = interface.inner("pyomo_var_to_solver_var_map")
        row_of = interface.inner("pyomo_con_to_solver_con_map")
        columns, rows = [status.kLower] * highs.getNumCol(), [status.kBasic] * highs.getNumRow()
        for variable in basis.variables:
            columns[column_of[id(variable)]] = status.kBasic
        for equation in basis.equations:
            rows[row_of[equation]] = status.kLower
        given = highspy.HighsBasis()
        given.col_status, given.row_status, given.alien = columns, rows, False
        highs.setBasis(given)
