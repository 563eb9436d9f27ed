"""What the user has done to the Pyomo model, read into lines that the search can price."""

import math
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.core.expr import replace_expressions
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.pyomoobject import PyomoObject
from pyomo.repn import generate_standard_repn

from ...errors import ModelError
from ...measures.terms import Sum, Term
from ...methods.user_constraints import Linear, Lines, Variable
from ..model.formulation import Visits
from ..model.managed import LiveModel

EQUATIONS = {"lp": ("flow", "theta_definition"), "columns": ("whole",)}
VARIABLES = {"lp": ("rho", "theta"), "columns": ("share",)}


class Edits:
    """A reading of the model as it stands.

    declared: the declared constraints that are active and unchanged, by their number.
    constraints: the user's own active constraints.
    objective, own_objective: the active objective, and whether it is the user's.
    lines: all of those that are linear in the helpers and in the user's own ``variables``.
    sources: for each row of the lines, its constraint, and 1 for an upper bound or -1 for a lower.
    on_layers: the name of a part that holds ``rho`` or ``theta``, so that they cannot be rebuilt.
    on_s: whether a part depends on s other than by rising with ``avar_at_s``.
    rewarded: for each term, the name of a part that a rise in it would help.
    """

    def __init__(self, live: LiveModel, complete: bool = True) -> None:
        self._m = m = live.model
        if complete:
            _check(m, EQUATIONS[live.form.method])
        # If a named expression was changed in place, what was declared with it is the user's too.
        meanings = live.meanings()
        changed = len(meanings) < len(live.helpers) + len(live.thresholds)
        equations = {id(m.component(name)) for name in EQUATIONS[live.form.method]}
        self.objective: ObjectiveData = next(m.component_data_objects(pyo.Objective, True), None)
        self.own_objective = self.objective is not None and (
            self.objective.expr is not live.declared[0] or changed
        )
        ours = {id(expression): i for i, expression in enumerate(live.declared[1:]) if not changed}
        rows = [
            row
            for component in m.component_objects(pyo.Constraint, active=True)
            if id(component) not in equations
            for row in component.values()
            if row.active
        ]
        self.declared = {ours[id(row.expr)]: row for row in rows if id(row.expr) in ours}
        self.constraints = [row for row in rows if id(row.expr) not in ours]
        self.variables: list[VarData] = []
        self.sources: list[tuple[ConstraintData, int]] = []
        self.rewarded: dict[Term, str] = {}
        self.on_layers: str | None = None
        self.on_s = False

        self._stand_in = pyo.Var(range(len(meanings)))
        self._stand_in.construct()
        self._swap = {id(part): self._stand_in[i] for i, (part, _) in enumerate(meanings)}
        self._meanings = [meaning for _, meaning in meanings]
        self._s = {id(one.s): one.term for one in live.thresholds}
        self._core = [m.component(name) for name in VARIABLES[live.form.method]]
        self._places: dict[int, int] = {}
        self._unpriced: list[str] = []
        self._unseen: list[Term] = []
        self.lines = self._lines()

    def _lines(self) -> Lines:
        for variable in self._touched():
            self._leave_out(variable.name, on_layers=True)
        for sos in self._m.component_data_objects(pyo.SOSConstraint, active=True):
            self._leave_out(sos.name, any(self._is_core(v) for v in sos.get_variables()))
        rows = []
        for row in self.constraints:
            sides = [(1, row.upper, row.ub), (-1, row.lower, row.lb)]
            for sign, side, bound in sides:
                if bound is not None and (body := self._read(row.name, row.body, sign, side)):
                    rows.append(body.plus(-sign * bound))
                    self.sources.append((row, sign))
        objective = None
        if self.own_objective:
            objective = self._read(self.objective.name, self.objective.expr, 1, None)
        variables = tuple(map(self._variable, self.variables))
        if self.own_objective and not objective:  # to the sweep it is a free variable
            objective = Linear(own={len(variables): 1.0})
            variables += (Variable(-math.inf, math.inf, integer=False),)
        unpriced, unseen = tuple(dict.fromkeys(self._unpriced)), tuple(dict.fromkeys(self._unseen))
        return Lines(tuple(rows), objective, variables, unpriced, unseen)

    def _read(
        self, name: str, body: NumericValue, sign: int, side: NumericValue | None
    ) -> Linear | None:
        """sign * body as a line; None if only a solver can read it."""
        body = replace_expressions(body, self._swap)
        on_layers, holds_s, terms = False, False, []
        for leaf in _leaves(body, side):
            if id(leaf) in self._s:
                holds_s = True
                terms.append(self._s[id(leaf)])
            elif not leaf.is_variable_type():
                continue
            elif leaf.parent_component() is self._stand_in:
                terms += self._terms_of(leaf)
            elif leaf.parent_component() is None or leaf.model() is not self._m:
                raise ModelError(
                    f"{name} holds a variable that is not in this model: one of another, "
                    "or rho or theta from before this one grew. Write it again, or delete it."
                )
            else:
                on_layers |= self._is_core(leaf)
        parts = generate_standard_repn(body, quadratic=False)
        weights = [
            (sign * float(weight), variable)
            for weight, variable in zip(parts.linear_coefs, parts.linear_vars, strict=True)
        ]
        falling = [term for weight, v in weights if weight < 0 for term in self._terms_of(v)]
        falling += [term for v in parts.nonlinear_vars for term in self._terms_of(v)]
        self.rewarded |= dict.fromkeys(falling, name)
        holds_s |= any(term.has_threshold for term in falling)
        curved = any(term.bends_for_ever for term in falling)
        if not (on_layers or holds_s or curved or parts.nonlinear_expr is not None):
            return self._linear(weights, sign * float(parts.constant))
        self.on_s |= holds_s
        self._unseen += terms
        self._leave_out(name, on_layers)
        return None

    def _linear(self, weights: list[tuple[float, VarData]], constant: float) -> Linear:
        terms, own = [], {}
        visits: dict[tuple[int, int], float] = {}
        for weight, variable in weights:
            if variable.parent_component() is not self._stand_in:
                if id(variable) not in self._places:
                    self._places[id(variable)] = len(self.variables)
                    self.variables.append(variable)
                own[self._places[id(variable)]] = weight
            elif isinstance(meaning := self._meanings[variable.index()], Visits):
                for u in meaning.actions:
                    visits[meaning.x, u] = visits.get((meaning.x, u), 0.0) + weight
            else:
                terms += [(weight, term) for term in self._terms_of(variable)]
        return Linear(Sum.joined(terms), visits, own, constant)

    def _terms_of(self, variable: VarData) -> list[Term]:
        """The term that a variable stands in for, if it does."""
        if variable.parent_component() is not self._stand_in:
            return []
        if isinstance(meaning := self._meanings[variable.index()], Visits):
            return []
        return meaning.bound(self._m.s.value).body.terms if meaning.is_quantile else [meaning]

    def _variable(self, variable: VarData) -> Variable:
        held = [self._s[id(p)] for p in _leaves(variable.lower, variable.upper) if id(p) in self._s]
        if held or not (variable.is_continuous() or variable.is_integer()):
            self.on_s |= bool(held)
            self._unseen += held
            self._leave_out(variable.name, on_layers=False)
            return Variable(-math.inf, math.inf, integer=False)
        low = -math.inf if variable.lb is None else variable.lb
        high = math.inf if variable.ub is None else variable.ub
        if variable.is_integer():
            low, high = float(np.ceil(low)), float(np.floor(high))
        return Variable(low, high, variable.is_integer())

    def _leave_out(self, name: str, on_layers: bool) -> None:
        self._unpriced.append(name)
        self.on_layers = self.on_layers or (name if on_layers else None)

    def _is_core(self, variable: VarData) -> bool:
        return any(variable.parent_component() is core for core in self._core)

    def _touched(self) -> Iterator[VarData]:
        for core in self._core:
            for variable in core.values():
                if (
                    variable.fixed
                    or variable.domain is not pyo.NonNegativeReals
                    or variable.bounds != (0, None)
                ):
                    yield variable


def on_layers(live: LiveModel) -> str | None:
    """The name of a part that holds ``rho`` or ``theta``, in a model that may be half edited."""
    return Edits(live, complete=False).on_layers


def _leaves(*expressions: NumericValue | None) -> Iterator[NumericValue]:
    """The variables and the parameters in some expressions."""
    stack = list(expressions)
    while stack:
        node = stack.pop()
        if isinstance(node, PyomoObject):
            if node.is_expression_type():
                stack.extend(node.args)
            else:
                yield node


def _check(m: pyo.ConcreteModel, equations: tuple[str, ...]) -> None:
    """Raise unless the model has one objective, and all that makes its variables a policy."""
    active = list(m.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        raise ModelError(
            f"The model has {len(active)} active objectives and needs one. After adding your own, "
            "call model.objective.deactivate()."
        )
    if active[0].sense != pyo.minimize:
        raise ModelError(f"{active[0].name} is to be maximised. Minimise its negative instead.")
    for name in equations:
        rows = m.component(name)
        if (
            rows is None
            or len(rows) < len(rows.index_set())
            or not all(r.active for r in rows.values())
        ):
            raise ModelError(f"Without all of model.{name} the solution is no policy. Restore it.")
