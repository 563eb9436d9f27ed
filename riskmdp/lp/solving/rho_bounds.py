"""The sweep's bound for lines on rho and theta.

Take the layers themselves as an MDP. Then ``rho[x, y, z, u]`` is a number of visits in it, and a
line on rho is priced as a line on ``visits`` is. Only the bounds are used: the policy must be one
that the layers can hold, so it is the solver's.
"""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn

from ...core.arrays import Arrays, offsets
from ...core.augmented import AugmentedMDP
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...measures.terms import Sum, Term
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe
from ...methods.pricing.subproblems import Curve, at_goal
from ...methods.task import Task
from ...methods.user_constraints import Linear, Lines, Variable
from ...model.dead_ends import avoid_dead_ends
from ..model.equations import Expression
from ..model.layered import LayeredMDP
from ..model.managed import LiveModel
from ..model.occupancies import Layers

MAX_ROWS = 60  # with more, the decomposition is slower than a solver


def floors_on_rho(
    live: LiveModel,
    objective: ObjectiveData,
    rows: list[ConstraintData],
    thresholds: list[Term],
    precision: float,
) -> list[Curve]:
    """Bounds under all the linear rows, with integers relaxed, for each s that the layers cover.

    Raises Infeasible if that is proved.
    """
    layers = live.form
    assert isinstance(layers, Layers)
    if len(rows) > MAX_ROWS or not all(at_goal(layers.grid, term) for term in thresholds):
        return []
    reader = _Reader(live, layers, thresholds)
    if (minimised := reader.read(objective.expr)) is None:
        return []
    if len(rows) + len(restricted := reader.restricted()) > MAX_ROWS:
        return []
    sides = [(reader.read(row.body), row.lb, row.ub) for row in rows]
    sides += [(reader.on_layers(variable), *_range(variable)) for variable in restricted]
    lines = [body.plus(-high) for body, _, high in sides if body and high is not None]
    lines += [(-body).plus(low) for body, low, _ in sides if body and low is not None]
    relaxed = Lines(tuple(lines), minimised, tuple(reader.variables), unpriced=("rho",))
    best = DantzigWolfe().search(
        Task(Sum(), lines=relaxed), _as_grid(layers.layered), precision, False
    )
    if not thresholds or layers.covers(math.inf):
        return best.floors
    floor = best.floors[0]
    covered = floor.values[: max(layers.cap + 1 - floor.first, 0)]
    return [floor._replace(values=covered, last=layers.cap)]


class _Reader:
    """Reads an expression with every helper written out in rho."""

    def __init__(self, live: LiveModel, layers: Layers, thresholds: list[Term]) -> None:
        self._a, self._rho, self._theta = layers.layered, layers.variables, live.model.theta
        self._place = {id(variable): j for j, variable in enumerate(self._rho)}
        used = [one for one in live.thresholds if one.term in thresholds]
        self._stand_in = pyo.Var(range(len(used)))
        self._stand_in.construct()
        self._swap = {id(one.avar_at_s): self._stand_in[i] for i, one in enumerate(used)}
        self._terms = [one.term for one in used]
        self._own: dict[int, int] = {}
        self.variables: list[Variable] = []

    def restricted(self) -> list[VarData]:
        """The rho and theta that the user has fixed or bounded."""
        return [v for v in (*self._rho, *self._theta.values()) if v.fixed or v.bounds != (0, None)]

    def read(self, body: Expression) -> Linear | None:
        """None if it is not linear."""
        parts = generate_standard_repn(replace_expressions(body, self._swap), quadratic=False)
        if parts.nonlinear_expr is not None:
            return None
        on_rho, constant = np.zeros(len(self._rho)), float(parts.constant)
        on_theta, terms, own = {}, [], {}
        for weight, variable in zip(parts.linear_coefs, parts.linear_vars, strict=True):
            if id(variable) in self._place:
                on_rho[self._place[id(variable)]] = weight
            elif variable.parent_component() is self._theta:
                on_theta[variable.index()] = weight
            elif variable.parent_component() is self._stand_in:
                terms.append((float(weight), self._terms[variable.index()]))
            else:
                own[self._own_place(variable)] = weight
        line = self._in_visits(on_rho, on_theta).plus(constant)
        return replace(line, body=Sum.joined(terms), own=own)

    def on_layers(self, variable: VarData) -> Linear:
        """One rho or theta, whether or not it is fixed."""
        on_rho = np.zeros(len(self._rho))
        if id(variable) not in self._place:
            return self._in_visits(on_rho, {variable.index(): 1.0})
        on_rho[self._place[id(variable)]] = 1.0
        return self._in_visits(on_rho, {})

    def _in_visits(self, on_rho: np.ndarray, on_theta: dict[int, float]) -> Linear:
        a = self._a
        at_end = a.ends * np.array([on_theta.get(y, 0.0) for y in a.y.tolist()])
        weights = on_rho + at_end @ a.inflow
        used = np.flatnonzero(weights)
        pairs = zip(a.node[used].tolist(), a.u[used].tolist(), strict=True)
        visits = dict(zip(pairs, weights[used].tolist(), strict=True))
        return Linear(visits=visits, constant=float(at_end @ a.start))

    def _own_place(self, variable: VarData) -> int:
        if id(variable) not in self._own:
            self._own[id(variable)] = len(self.variables)
            low, high = variable.bounds
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            self.variables.append(Variable(low, high, integer=False))
        return self._own[id(variable)]


def _range(variable: VarData) -> tuple[float | None, float | None]:
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def _as_grid(a: LayeredMDP) -> Grid:
    """The layers as a model, with a state for each node."""
    grid, model = a.grid, a.grid.model
    amounts = from_steps(grid.steps[a.outcome], grid.step).astype(float)
    proper = avoid_dead_ends(
        Arrays(
            choices=a.bounds,
            action=a.u,
            outcomes=offsets(np.diff(model.outcomes)[a.choice]),
            target=a.target,
            probability=model.probability[a.outcome],
            columns={"cost": amounts, grid.column: amounts},
            start=a.start,
            goal=a.ends,
        )
    )
    assert proper is not None
    return Grid(
        AugmentedMDP(proper, proper.size),
        column=grid.column,
        step=grid.step,
        rounding="none",
        limits=grid.limits,
        tie_break=grid.tie_break[a.choice],
    )
