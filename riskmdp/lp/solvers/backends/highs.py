"""HiGHS, which comes with riskmdp, and keeps its basis between solves."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import highspy
from pyomo.contrib.solver.solvers.highs import Highs as PyomoHighs

from ....errors import ModelError
from ..interfaces import Appsi, Interface, Legacy
from ..job import Basis, Job, Options, SolverReport
from ..nonlinear import LINEAR, Nonlinearity
from .base import SolverBackend
from .highs_basis import set_basis


class Highs(SolverBackend):
    """The backend for highs and appsi_highs."""

    name = "highs"
    install = "pip install highspy"
    rank = 0
    defaults: ClassVar[Options] = {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "mip_feasibility_tolerance": 1e-9,
    }
    no_gap: ClassVar[Options] = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
    time_option = "time_limit"
    reports_infeasible_reliably = True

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

    def takes_basis(self, interface: Interface) -> bool:
        """Yes, unless a wrapper of the user's hides the solver."""
        return not isinstance(interface, Legacy)

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """A quadratic objective, which appsi_highs does not hand over."""
        return (
            LINEAR
            if isinstance(interface, Appsi)
            else Nonlinearity(objective=2, constraint=1, with_integers=False)
        )

    def run(self, interface: Interface, job: Job) -> SolverReport:
        """Solve once, from the last basis unless the job asks for another start."""
        if not self.takes_basis(interface):
            return super().run(interface, job)
        interface.set_model(job)
        highs = interface.private("solver_model")
        highs.setOptionValue("log_to_console", False)  # or it speaks while Pyomo updates the model
        interface.update(job)
        if isinstance(job.start, Basis) and not job.discrete:
            set_basis(interface, job.start)
        interior = job.start == "interior" and not job.discrete
        options = {
            "output_flag": job.tee or "log_file" in job.options,
            "solver": "ipm" if interior else "choose",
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
