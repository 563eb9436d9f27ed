"""Pyomo's three generations of solver interface, one file for each."""

from typing import Any

from pyomo.contrib.appsi.base import Solver as AppsiSolver
from pyomo.contrib.solver.common.base import SolverBase

from .appsi import Appsi
from .base import Interface
from .legacy import Legacy
from .modern import Modern


def interface_of(solver: Any) -> Interface:
    """An object that is not Pyomo's own is called as most solvers are, in the legacy way."""
    if isinstance(solver, SolverBase):
        return Modern(solver)
    return Appsi(solver) if isinstance(solver, AppsiSolver) else Legacy(solver)
