"""CPLEX, whose direct interfaces ignore Pyomo's time limit. It is not tested."""

from .base import SolverBackend


class Cplex(SolverBackend):
    """The backend for cplex, cplex_direct, cplex_persistent and appsi_cplex."""

    name = "cplex"
    time_option = "timelimit"
