"""CPLEX, whose direct interfaces ignore Pyomo's time limit. It is not tested."""

from ..interfaces import Interface
from ..nonlinear import QUADRATIC, Nonlinearity
from .base import SolverBackend


class Cplex(SolverBackend):
    """The backend for cplex, cplex_direct, cplex_persistent and appsi_cplex."""

    name = "cplex"
    time_option = "timelimit"

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """Quadratics, and through an NL file whatever its driver makes of the rest."""
        return Nonlinearity() if interface.writes_nl else QUADRATIC
