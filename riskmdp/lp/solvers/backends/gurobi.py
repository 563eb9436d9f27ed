"""Gurobi, through any of its interfaces."""

import io
from contextlib import nullcontext, redirect_stdout
from typing import ClassVar

from ..interfaces import Interface
from ..job import Job, Options, SolverReport
from .base import SolverBackend


class Gurobi(SolverBackend):
    """The backend for gurobi, gurobi_direct, gurobi_persistent, their _v2 forms and
    appsi_gurobi."""

    name = "gurobi"
    tolerances: ClassVar[Options] = {
        "FeasibilityTol": 1e-9,
        "OptimalityTol": 1e-9,
        "IntFeasTol": 1e-9,
    }
    no_gap: ClassVar[Options] = {"MIPGap": 0.0}
    time_option = "TimeLimit"
    reports_infeasible_reliably = True

    def run(self, interface: Interface, job: Job) -> SolverReport:
        """Gurobi prints warnings while Pyomo builds its model, where Pyomo does not catch them."""
        with nullcontext() if job.tee else redirect_stdout(io.StringIO()):
            return super().run(interface, job)
