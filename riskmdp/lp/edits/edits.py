"""What the user has done to the Pyomo model, read into constraints that the search can price."""

import math
from collections.abc import Iterable

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, ObjectiveData, VarData

from ...errors import ModelError
from ...measures.terms import Term, WeightedSum
from ...methods.user_constraints import LinearForm, UserConstraints, UserVariable
from ..model.formulation import Quantity, Visits
from ..model.manager import ModelManager
from ..solvers.components import value_range
from ..solvers.expressions import Expression, leaves, linear_parts
from .reader import ExpressionReader

FREE_VARIABLE = UserVariable(-math.inf, math.inf, integer=False)


class Edits:
    """A reading of the Pyomo model as it stands.

    declared: the declared constraints that are active and unchanged, by their number.
    constraints, variables: the user's own active constraints, and the variables in those priced.
    objective, has_user_objective: the active objective, and whether it is the user's.
    added: all of that as numbers. What is not linear in the helpers and the variables is unpriced.
    row_sources: for each of its rows, the constraint, and 1 for an upper bound or -1 for a lower.
    rho_user: the name of a component that uses ``rho`` or ``theta``, which cannot then be rebuilt.
    uses_s: whether a component depends on s, other than by an upper bound on ``avar_at_s``.
    favours_higher: for a term, the name of a component that a higher value of it would help.
    """

    def __init__(self, manager: ModelManager) -> None:
        self.manager, self._m = manager, manager.model
        m, formulation, named = manager.model, manager.formulation, manager.named_expressions()
        # If a named expression was changed in place, what was declared with it is the user's too.
        original_objective, *original_rows = manager.original_expressions
        intact = len(named) == len(manager.helpers) + len(manager.avars)
        self.objective: ObjectiveData = next(m.component_data_objects(pyo.Objective, True), None)
        self.has_user_objective = self.objective is not None and not (
            intact and self.objective.expr is original_objective
        )
        ours = {id(expression): i for i, expression in enumerate(original_rows) if intact}
        equations = {id(m.component(name)) for name in formulation.equation_names}
        rows = [
            row
            for component in m.component_objects(pyo.Constraint, active=True)
            if id(component) not in equations
            for row in component.values()
            if row.active
        ]
        self.declared = {ours[id(row.expr)]: row for row in rows if id(row.expr) in ours}
        self.constraints = [row for row in rows if id(row.expr) not in ours]
        self.row_sources: list[tuple[ConstraintData, int]] = []
        self.favours_higher: dict[Term, str] = {}
        self.rho_user: str | None = None
        self.uses_s = False

        self._reader = ExpressionReader([(part, self._form_of(what)) for part, what in named])
        self.variables = self._reader.user_variables
        self._term_of_s = {id(avar.s): avar.term for avar in manager.avars}
        self._policy_variables = [m.component(name) for name in formulation.variable_names]
        self._unpriced: dict[str, None] = {}
        self._unpriced_terms: dict[Term, None] = {}
        self.added = self._read_model()

    def _read_model(self) -> UserConstraints:
        for variable in (v for component in self._policy_variables for v in component.values()):
            if is_restricted(variable) or variable.domain is not pyo.NonNegativeReals:
                self._leave_unpriced(variable.name, uses_rho=True)
        for sos in self._m.component_data_objects(pyo.SOSConstraint, active=True):
            self._leave_unpriced(sos.name, any(map(self._is_policy_variable, sos.get_variables())))
        rows = []
        for row in self.constraints:
            for sign, side, bound in (1, row.upper, row.ub), (-1, row.lower, row.lb):
                if bound is not None and (form := self._read(row.name, row.body, sign, side)):
                    rows.append(form.plus(-sign * bound))
                    self.row_sources.append((row, sign))
        objective = None
        if self.has_user_objective:
            objective = self._read(self.objective.name, self.objective.expr, 1, 0.0)
        variables = tuple(map(self._read_variable, self.variables))
        if self.has_user_objective and not objective:  # a free variable is a relaxation of it
            objective = LinearForm(variables={len(variables): 1.0})
            variables += (FREE_VARIABLE,)
        unpriced = tuple(self._unpriced), tuple(self._unpriced_terms)
        return UserConstraints(tuple(rows), objective, variables, *unpriced)

    def _read(self, name: str, body: Expression, sign: int, side: Expression) -> LinearForm | None:
        """sign * body as a form; None if it cannot be priced. ``side`` is the bound on it."""
        body = self._reader.with_placeholders(body)
        uses_rho, uses_s, terms = False, False, []
        for leaf in leaves(body, side):
            if id(leaf) in self._term_of_s:
                uses_s = True
                terms.append(self._term_of_s[id(leaf)])
            elif not leaf.is_variable_type():
                continue
            elif form := self._reader.named_form(leaf):
                terms += form.measures.terms
            elif leaf.parent_component() is None or leaf.model() is not self._m:
                raise ModelError(
                    f"{name} holds a variable that is not in this model: one of another, "
                    "or rho or theta from before this one grew. Write it again, or delete it."
                )
            else:
                uses_rho |= self._is_policy_variable(leaf)
        parts = linear_parts(body)
        helpful = [*(v for weight, v in parts.terms if sign * weight < 0), *parts.nonlinear]
        forms = filter(None, map(self._reader.named_form, helpful))
        favoured = [term for form in forms for term in form.measures.terms]
        self.favours_higher |= dict.fromkeys(favoured, name)
        # AVaR at s and a linearised disutility may take the place of the true ones only in a term
        # that is to be kept low.
        uses_s |= any(term.has_threshold for term in favoured)
        is_linearised = any(term.needs_linearisation for term in favoured)
        if not (uses_rho or uses_s or is_linearised or parts.nonlinear):
            return self._reader.form(parts, sign)
        self.uses_s |= uses_s
        self._leave_unpriced(name, uses_rho, terms)
        return None

    def _read_variable(self, variable: VarData) -> UserVariable:
        in_bounds = (id(leaf) for leaf in leaves(variable.lower, variable.upper))
        terms = [self._term_of_s[key] for key in in_bounds if key in self._term_of_s]
        if not terms and (variable.is_continuous() or variable.is_integer()):
            return UserVariable(*value_range(variable), variable.is_integer())
        self.uses_s |= bool(terms)
        self._leave_unpriced(variable.name, False, terms)
        return FREE_VARIABLE

    def _form_of(self, quantity: Quantity) -> LinearForm:
        if isinstance(quantity, Visits):
            return LinearForm(visits={(quantity.x, u): 1.0 for u in quantity.actions})
        if quantity.is_quantile:  # its helper is P(C > s)
            return LinearForm(quantity.as_inequality(self._m.s.value).body)
        return LinearForm(WeightedSum.of(quantity))

    def _leave_unpriced(self, name: str, uses_rho: bool, terms: Iterable[Term] = ()) -> None:
        self._unpriced[name] = None
        self._unpriced_terms |= dict.fromkeys(terms)
        self.rho_user = self.rho_user or (name if uses_rho else None)

    def _is_policy_variable(self, variable: VarData) -> bool:
        return any(variable.parent_component() is part for part in self._policy_variables)


def is_restricted(variable: VarData) -> bool:
    """Whether the user has fixed or bounded a rho, a theta or a share."""
    return bool(variable.fixed or variable.bounds != (0, None))
