"""The sweep's lower bound under constraints on rho and theta.

Take the layered MDP itself as the model. Then ``rho[x, y, z, u]`` is a number of visits in it, and
a constraint on rho is priced as one on ``visits`` is. Only the bounds are used: the policy must be
one that the Pyomo model can hold, so it is the solver's.
"""

import math

import numpy as np
from pyomo.core.base import ConstraintData, VarData

from ...measures.terms import WeightedSum
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe
from ...methods.method import Request
from ...methods.pricing.bounds import BoundCurve
from ...methods.pricing.costs import is_terminal
from ...methods.pricing.tallies import Tally
from ...methods.task import Task
from ...methods.user_constraints import LinearForm, UserConstraints, UserVariable
from ..edits.edits import Edits
from ..edits.reader import ExpressionReader
from ..edits.scope import restricted_variables
from ..model.occupancies import OccupancyFormulation
from ..solvers.components import value_range
from ..solvers.expressions import Expression, linear_parts
from ..solvers.job import objective_of

MAX_ROWS = 60  # with more, the decomposition is slower than a solver


def bounds_on_rho(edits: Edits, request: Request, rows: list[ConstraintData]) -> list[BoundCurve]:
    """Bounds under all the linear rows, with integers relaxed, for each s that the model covers.

    Raises Infeasible if that is proved.
    """
    manager, avar_terms = edits.manager, request.task.avar_terms
    formulation = manager.formulation
    assert isinstance(formulation, OccupancyFormulation)
    mdp, index = formulation.layered, {id(rho): j for j, rho in enumerate(formulation.variables)}
    restricted = [v for v in restricted_variables(manager) if v.fixed or v.bounds != (0, None)]
    on_counter = any(not is_terminal(mdp.grid, term) for term in avar_terms)
    if on_counter or len(rows) + len(restricted) > MAX_ROWS:
        return []
    pairs = zip(mdp.node.tolist(), mdp.u.tolist(), strict=True)
    visits = [Tally(state=node, actions=(u,)) for node, u in pairs]

    def as_visits(variable: VarData) -> LinearForm | None:
        if id(variable) in index:
            return LinearForm(tallies={visits[index[id(variable)]]: 1.0})
        if variable.parent_component() is not formulation.theta:
            return None
        ends = np.flatnonzero(mdp.is_goal & (mdp.y == variable.index()))
        weights = mdp.inflow[ends].sum(axis=0)
        ending = {visits[j]: float(weights[j]) for j in np.flatnonzero(weights)}
        return LinearForm(tallies=ending, constant=float(mdp.start[ends].sum()))

    def read(expression: Expression) -> LinearForm | None:
        parts = linear_parts(reader.with_placeholders(expression))
        return None if parts.nonlinear else reader.form(parts)

    # Only AVaR is kept whole. Every helper is written out in rho.
    avars = (avar for avar in manager.avars if avar.term in avar_terms)
    named = [(avar.avar_at_s, LinearForm(WeightedSum.of(avar.term))) for avar in avars]
    reader = ExpressionReader(named, as_visits)
    if (minimised := read(objective_of(edits.block).expr)) is None:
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
    curves = DantzigWolfe().search(Request(relaxed, [mdp.as_grid], request.tolerance)).bound_curves
    if not avar_terms or formulation.covers(math.inf):
        return list(curves)
    covered = curves[0].values[: max(mdp.cap + 1 - curves[0].first, 0)]
    return [curves[0]._replace(values=covered, last=mdp.cap)]
