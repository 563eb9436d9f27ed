"""Xpress, whose older interfaces ignore Pyomo's time limit."""

from ..interfaces import Interface, Modern
from ..nonlinear import QUADRATIC, Nonlinearity
from .base import SolverBackend


class Xpress(SolverBackend):
    """The backend for xpress, xpress_direct, xpress_persistent and their _v2 forms."""

    name = "xpress"
    time_option = "timelimit"

    def nonlinearity(self, interface: Interface) -> Nonlinearity:
        """The older interfaces stop at quadratics."""
        is_general = isinstance(interface, Modern) or interface.writes_nl
        return Nonlinearity() if is_general else QUADRATIC
