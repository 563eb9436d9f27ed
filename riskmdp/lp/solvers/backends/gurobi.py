"""Gurobi, through any of its interfaces."""

import io
from contextlib import nullcontext, redirect_stdout
from typing import ClassVar

from ..interfaces import Interface, Modern
from ..job import Job, Options, SolverReport
from ..nonlinear import LINEAR, QUADRATIC, Nonlinearity
from .base import SolverBackend


class Gurobi(SolverBackend):
    """The backend for gurobi, gurobi_direct, gurobi_persistent, their _v2 forms and
    appsi_gurobi."""

    name = "gurobi"
    defaults: ClassVar[Options] = {
        "FeasibilityTol": 1e-9,
        "OptimalityTol": 1e-9,
        "IntFeasTol": 1e-9,
    }
    no_gap: ClassVar[Options] = {"MIPGap": 0.0}
    time_option = "TimeLimit"
    reports_infeasible_reliably = True

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """Quadratics, except that gurobi_direct_v2 takes none, and gurobi_direct_minlp more."""
        classes = {one.__name__ for one in type(interface.solver).__mro__}
        if interface.writes_nl or "GurobiDirectMINLP" in classes:
            return Nonlinearity()
        is_matrix = isinstance(interface, Modern) and not interface.solver.is_persistent()
        return LINEAR if is_matrix else QUADRATIC

    def run(self, interface: Interface, job: Job) -> SolverReport:
        """Gurobi prints warnings while Pyomo builds its model, where Pyomo does not catch them."""
        with nullcontext() if job.tee else redirect_stdout(io.StringIO()):
            return super().run(interface, job)
