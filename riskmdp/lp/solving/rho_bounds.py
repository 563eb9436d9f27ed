"""The sweep's lower bound under constraints on rho and theta.

Take the layered MDP itself as the model. Then ``rho[x, y, z, u]`` is a number of visits in it, and
a constraint on rho is priced as one on ``visits`` is. Only the bounds are used: the policy must be
one that the Pyomo model can hold, so it is the solver's.
"""

import math

import numpy as np
from pyomo.core.base import ConstraintData, VarData

from ...core.arrays import Arrays, offsets
from ...core.augmented import AugmentedMDP
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...measures.terms import WeightedSum
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe
from ...methods.method import Request
from ...methods.pricing.bounds import BoundCurve
from ...methods.pricing.costs import is_terminal
from ...methods.task import Task
from ...methods.user_constraints import LinearForm, UserConstraints, UserVariable
from ...model.dead_ends import avoid_dead_ends
from ..edits.edits import is_restricted
from ..edits.reader import ExpressionReader
from ..model.layered import LayeredMDP
from ..model.manager import ModelManager
from ..model.occupancies import OccupancyFormulation
from ..solvers.components import value_range
from ..solvers.expressions import Expression, linear_parts
from ..solvers.job import objective_of

MAX_ROWS = 60  # with more, the decomposition is slower than a solver


def bounds_on_rho(
    manager: ModelManager, request: Request, rows: list[ConstraintData]
) -> list[BoundCurve]:
    """Bounds under all the linear rows, with integers relaxed, for each s that the model covers.

    Raises Infeasible if that is proved.
    """
    formulation, theta = manager.formulation, manager.model.theta
    avar_terms = request.task.avar_terms
    assert isinstance(formulation, OccupancyFormulation)
    mdp, index = formulation.layered, {id(rho): j for j, rho in enumerate(formulation.variables)}
    restricted = list(filter(is_restricted, (*formulation.variables, *theta.values())))
    on_counter = any(not is_terminal(mdp.grid, term) for term in avar_terms)
    if on_counter or len(rows) + len(restricted) > MAX_ROWS:
        return []
    pairs = list(zip(mdp.node.tolist(), mdp.u.tolist(), strict=True))

    def as_visits(variable: VarData) -> LinearForm | None:
        if id(variable) in index:
            return LinearForm(visits={pairs[index[id(variable)]]: 1.0})
        if variable.parent_component() is not theta:
            return None
        ends = np.flatnonzero(mdp.is_goal & (mdp.y == variable.index()))
        weights = mdp.inflow[ends].sum(axis=0)
        visits = {pairs[j]: float(weights[j]) for j in np.flatnonzero(weights)}
        return LinearForm(visits=visits, constant=float(mdp.start[ends].sum()))

    def read(expression: Expression) -> LinearForm | None:
        parts = linear_parts(reader.with_placeholders(expression))
        return None if parts.nonlinear else reader.form(parts)

    # Only AVaR is kept whole. Every helper is written out in rho.
    avars = (avar for avar in manager.avars if avar.term in avar_terms)
    named = [(avar.avar_at_s, LinearForm(WeightedSum.of(avar.term))) for avar in avars]
    reader = ExpressionReader(named, as_visits)
    if (minimised := read(objective_of(manager.model).expr)) is None:
        return []
    sides = [(read(row.body), row.lb, row.ub) for row in rows]
    for v in restricted:
        sides.append((as_visits(v), v.value if v.fixed else v.lb, v.value if v.fixed else v.ub))
    forms = [form.plus(-high) for form, _, high in sides if form and high is not None]
    lower_sides = [form.plus(-low) for form, low, _ in sides if form and low is not None]
    forms += [LinearForm.combine([(-1, form)]) for form in lower_sides]
    variables = tuple(UserVariable(*value_range(v), integer=False) for v in reader.user_variables)
    added = UserConstraints(tuple(forms), minimised, variables, unpriced=("rho",))
    relaxed = Task(WeightedSum(), added=added)
    curves = DantzigWolfe().search(Request(relaxed, _as_grid(mdp), request.tolerance)).bound_curves
    if not avar_terms or formulation.covers(math.inf):
        return list(curves)
    covered = curves[0].values[: max(mdp.cap + 1 - curves[0].first, 0)]
    return [curves[0]._replace(values=covered, last=mdp.cap)]


def _as_grid(mdp: LayeredMDP) -> Grid:
    """The layered MDP as a grid, with a state for each node."""
    grid, model = mdp.grid, mdp.grid.model
    amounts = from_steps(grid.steps[mdp.outcome], grid.step).astype(float)
    proper = avoid_dead_ends(
        Arrays(
            choices=mdp.bounds,
            action=mdp.u,
            outcomes=offsets(np.diff(model.outcomes)[mdp.choice]),
            target=mdp.target,
            probability=model.probability[mdp.outcome],
            columns={"cost": amounts, grid.column: amounts},
            start=mdp.start,
            goal=mdp.is_goal,
        )
    )
    assert proper is not None
    return Grid(
        AugmentedMDP(proper, proper.size),
        column=grid.column,
        step=grid.step,
        rounding="none",
        limits=grid.limits,
        tie_break=grid.tie_break[mdp.choice],
    )
