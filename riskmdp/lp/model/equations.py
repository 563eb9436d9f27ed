"""The Pyomo model, equation by equation.

With ρ the occupancy, β the start distribution, and i, j standing for triples (x, y, z):

    flow                Σ_u ρ(i, u) = β(i) + Σ_{j, u} P'(i | j, u) ρ(j, u)
    theta_definition    θ(k) = the same right-hand side, over all ends of a run with y = k
    avar_at_s           s + (Σ_k (ζ·k - s)+ θ(k) + overshoot) / (1 - τ)

A run ends when it enters a goal or is timed out. No component has a rule, so the model pickles.
For an optional member of a team, β and the first s are multiplied by its binary, ``sent``.
"""

from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base import ParamData

from ...core.tolerances import STEP_TOL
from ...support.time_limit import check_time_limit
from ..solvers.expressions import Expression
from .sets import Sets


class SymbolicLaw(NamedTuple):
    """The law of a total in Pyomo: each value with its probability, and the expected excess over
    the last."""

    atoms: list[tuple[float, Expression]]
    overshoot: Expression


def define_variables(m: pyo.ConcreteModel, sets: Sets) -> None:
    choices = [choice for offered in sets.actions.values() for choice in offered]
    m.STATES = pyo.Set(
        initialize=list(sets.actions), dimen=3, doc="state, cost so far in steps, stage"
    )
    check_time_limit()
    m.CHOICES = pyo.Set(initialize=choices, dimen=4, doc="a triple and an action")
    m.COSTS = pyo.Set(initialize=list(sets.ending), doc="totals, in steps")
    check_time_limit()
    m.rho = pyo.Var(m.CHOICES, within=pyo.NonNegativeReals, doc="expected number of uses")
    m.theta = pyo.Var(m.COSTS, within=pyo.NonNegativeReals, doc="probability of the total k")


def define_flow(m: pyo.ConcreteModel, sets: Sets) -> None:
    m.flow = pyo.Constraint(m.STATES, doc="what leaves a triple is what starts in it or enters it")
    rho = m.rho
    for i in m.STATES:
        check_time_limit()
        leaving = pyo.quicksum(rho[iu] for iu in sets.actions[i])
        entering = pyo.quicksum(p * rho[ju] for p, ju in sets.entering[i])
        m.flow[i] = leaving - entering == sets.beta[i]


def define_theta(m: pyo.ConcreteModel, sets: Sets) -> None:
    m.theta_definition = pyo.Constraint(m.COSTS, doc="theta collects the runs that end with k")
    for k in m.COSTS:
        ending = pyo.quicksum(p * m.rho[ju] for p, ju in sets.ending[k])
        m.theta_definition[k] = m.theta[k] - ending == sets.beta[k]


def avar_at(s: ParamData, tau: ParamData, law: SymbolicLaw, sent: Expression) -> Expression:
    excess = pyo.quicksum(positive_part(total - s) * theta for total, theta in law.atoms)
    return s * sent + (excess + law.overshoot) / (1 - tau)


def exceeds(s: ParamData, step: float, law: SymbolicLaw) -> Expression:
    """P(C > s). A total that is above s by rounding error alone is not late."""
    lateness = [(total - s - STEP_TOL * step, theta) for total, theta in law.atoms]
    return pyo.quicksum(positive_part(late) / late * theta for late, theta in lateness)


def positive_part(v: Expression) -> Expression:
    """max(v, 0), in the one form that follows a mutable parameter on every solver."""
    return (v + pyo.sqrt(v**2)) / 2
