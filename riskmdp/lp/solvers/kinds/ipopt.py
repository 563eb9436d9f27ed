"""Ipopt, which relaxes integers without a word. It is not tested."""

from .base import Kind


class Ipopt(Kind):
    """ipopt, ipopt_v2, appsi_ipopt and cyipopt."""

    name = "ipopt"
    takes_integers = False
