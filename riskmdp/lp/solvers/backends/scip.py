"""SCIP, through pyscipopt or as a program. Pyomo's interfaces to it give no duals."""

from typing import Any, ClassVar

import pyomo.environ as pyo

from ..interfaces import Interface, Modern
from ..job import Options
from ..nonlinear import Nonlinearity
from .base import SolverBackend

FUNCTIONS = "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh"


class Scip(SolverBackend):
    """The backend for scip, scip_direct and scip_persistent."""

    name = "scip"
    install = 'pip install pyscipopt "pyomo>=6.10.1"'
    rank = 3
    defaults: ClassVar[Options] = {
        "numerics/feastol": 1e-9,
        "numerics/dualfeastol": 1e-9,
        # Its own check of the LP solver's optimum rejects right ones here, and ends the solve.
        "lp/checkdualfeas": False,
    }
    no_gap: ClassVar[Options] = {"limits/gap": 0.0, "limits/absgap": 0.0}
    time_option = "limits/time"
    gives_duals = False

    def make(self, name: str) -> Any:
        """The program if it is installed, and otherwise the library in pyscipopt."""
        program = pyo.SolverFactory(name)
        if program.available(exception_flag=False):
            return program
        return pyo.SolverFactory("scip_direct")

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """Any degree, but Pyomo hands only some functions to pyscipopt."""
        return Nonlinearity(functions=FUNCTIONS if isinstance(interface, Modern) else None)
