"""The Pyomo model, equation by equation.

With ρ the occupancy, β the start distribution, and i, j standing for triples (x, y, z):

    flow                Σ_u ρ(i, u) = β(i) + Σ_{j, u} P'(i | j, u) ρ(j, u)
    theta_definition    θ(k) = the same right-hand side, over all ends of a run with y = k
    avar_at_s           s + (Σ_k (ζ·k - s)+ θ(k) + overshoot) / (1 - τ)

A run ends when it enters a goal or is timed out. No component has a rule, so the model pickles.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ...core.arrays import Floats
from ...core.steps import worth
from .augmented import Augmented

LAYERED = "theta_definition", "flow", "theta", "rho", "COSTS", "CHOICES", "STATES"


def frame(s: float, tau: float) -> Any:
    """A model with the parts that stay when the layers are built anew."""
    m = pyo.ConcreteModel(name="occupancy")
    m.s = pyo.Param(initialize=s, mutable=True, within=pyo.Reals, doc="threshold, in cost units")
    m.tau = pyo.Param(initialize=tau, mutable=True, within=pyo.Reals, doc="level of risk")
    m.overshoot = pyo.Expression(doc="E[(C - max_cost)+]")
    m.avar_at_s = pyo.Expression(doc="s + E[(C - s)+] / (1 - tau)")
    m.helper = pyo.Expression(pyo.NonNegativeIntegers, doc="means, probabilities and visits")
    return m


def define_layers(m: Any, a: Augmented) -> None:
    """Build, in place of any that were there, all the parts that depend on the cap and the step."""
    for name in LAYERED:
        m.del_component(name)
    define_variables(m, a)
    rho = list(m.rho.values())
    define_flow(m, a, rho)
    define_theta(m, a, rho)
    define_avar(m, a, rho)


def define_variables(m: Any, a: Augmented) -> None:
    triples = np.column_stack([a.x, a.y, a.z])
    states, choices = triples[~a.ends], np.column_stack([triples[a.node], a.u])
    m.STATES = pyo.Set(
        initialize=_tuples(states), dimen=3, doc="state, cost so far in steps, stage"
    )
    m.CHOICES = pyo.Set(initialize=_tuples(choices), dimen=4, doc="a triple and an action")
    m.COSTS = pyo.Set(initialize=np.unique(a.y[a.ends]).tolist(), doc="totals, in steps")
    m.rho = pyo.Var(m.CHOICES, within=pyo.NonNegativeReals, doc="expected number of uses")
    m.theta = pyo.Var(m.COSTS, within=pyo.NonNegativeReals, doc="probability of the total k")


def define_flow(m: Any, a: Augmented, rho: Sequence[Any]) -> None:
    m.flow = pyo.Constraint(m.STATES, doc="what leaves a triple is what starts in it or enters it")
    for index, i in zip(m.STATES, np.flatnonzero(~a.ends), strict=True):
        leaving = LinearExpression(rho[a.bounds[i] : a.bounds[i + 1]])
        m.flow[index] = leaving - _entering(a, rho, [i]) == float(a.start[i])


def define_theta(m: Any, a: Augmented, rho: Sequence[Any]) -> None:
    m.theta_definition = pyo.Constraint(m.COSTS, doc="theta collects the runs that end with k")
    ends = np.flatnonzero(a.ends)
    for k in m.COSTS:
        with_k = ends[a.y[ends] == k]
        entering = _entering(a, rho, with_k)
        m.theta_definition[k] = m.theta[k] - entering == float(a.start[with_k].sum())


def define_avar(m: Any, a: Augmented, rho: Sequence[Any]) -> None:
    zeta = a.grid.step
    at_start, coefficients = a.overshoot()
    m.overshoot = linear(zeta * at_start, zeta * coefficients, rho)
    excess = sum(positive_part(float(worth(k, zeta)) - m.s) * m.theta[k] for k in m.COSTS)
    m.avar_at_s = m.s + (excess + m.overshoot) / (1 - m.tau)


def positive_part(v: Any) -> Any:
    """max(v, 0), in the one form that follows a mutable parameter on every solver."""
    return (v + abs(v)) / 2


def linear(constant: float, coefficients: Floats, variables: Sequence[Any]) -> Any:
    """constant + Σ coefficient · variable, without its zeros."""
    used = np.flatnonzero(coefficients)
    terms = _terms(coefficients[used], used, variables)
    return LinearExpression([constant, *terms] if constant or not terms else terms)


def _entering(a: Augmented, rho: Sequence[Any], nodes: Any) -> Any:
    p, terms = a.inflow, []
    for i in nodes:
        row = slice(p.indptr[i], p.indptr[i + 1])
        terms += _terms(p.data[row], p.indices[row], rho)
    return LinearExpression(terms)


def _terms(coefficients: Floats, places: np.ndarray, variables: Sequence[Any]) -> list[Any]:
    pairs = zip(coefficients.tolist(), places.tolist(), strict=True)
    return [MonomialTermExpression((coefficient, variables[j])) for coefficient, j in pairs]


def _tuples(rows: np.ndarray) -> list[tuple[int, ...]]:
    return list(map(tuple, rows.tolist()))
