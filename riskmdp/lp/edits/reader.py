"""The one reader of Pyomo expressions, which turns them into forms that can be priced."""

from collections.abc import Callable, Sequence

import pyomo.environ as pyo
from pyomo.core.base import ExpressionData, VarData

from ...methods.user_constraints import LinearForm
from ..solvers.expressions import Expression, LinearParts, substituted


class ExpressionReader:
    """A translator from linear Pyomo expressions to LinearForms.

    The ``named`` expressions are not expanded: each stands for the form given with it. ``expand``
    may give a variable a form too. All other variables are the user's, and are numbered in
    ``user_variables`` as they are met.
    """

    def __init__(
        self,
        named: Sequence[tuple[ExpressionData, LinearForm]],
        expand: Callable[[VarData], LinearForm | None] = lambda _: None,
    ) -> None:
        self._placeholder = pyo.Var(range(len(named)))
        self._placeholder.construct()
        self._by_id = {id(part): self._placeholder[i] for i, (part, _) in enumerate(named)}
        self._forms = {id(self._placeholder[i]): form for i, (_, form) in enumerate(named)}
        self._expand = expand
        self.user_variables: list[VarData] = []

    def with_placeholders(self, expression: Expression) -> Expression:
        """An expression with one variable in the place of each named expression."""
        return substituted(expression, self._by_id)

    def named_form(self, variable: VarData) -> LinearForm | None:
        """The form that a variable stands for, if it is such a placeholder."""
        is_placeholder = variable.parent_component() is self._placeholder
        return self._forms[id(variable)] if is_placeholder else None

    def form(self, parts: LinearParts, sign: int = 1) -> LinearForm:
        """The linear part of an expression with placeholders, times a sign."""
        terms = ((sign * weight, self._form_of(variable)) for weight, variable in parts.terms)
        return LinearForm.combine(terms).plus(sign * parts.constant)

    def number(self, variable: VarData) -> int:
        """The number of one of the user's variables."""
        (i,) = self._form_of(variable).variables
        return i

    def _form_of(self, variable: VarData) -> LinearForm:
        if id(variable) not in self._forms:
            if (form := self._expand(variable)) is None:
                form = LinearForm(variables={len(self.user_variables): 1.0})
                self.user_variables.append(variable)
            self._forms[id(variable)] = form
        return self._forms[id(variable)]
