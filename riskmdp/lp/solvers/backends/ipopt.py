"""Ipopt, which relaxes integers without a word. It is not tested."""

from .base import SolverBackend


class Ipopt(SolverBackend):
    """The backend for ipopt, ipopt_v2, appsi_ipopt and cyipopt."""

    name = "ipopt"
    takes_integers = False
