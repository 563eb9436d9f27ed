"""What the user has done to the Pyomo model, as far as the search must know."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn

from ...errors import ModelError


class Edits:
    """A reading of the model as it stands. ``built`` has the expressions as they were made: the
    objective's, then each declared constraint's.

    declared: the declared constraints that are active and unchanged, by their number.
    constraints: the user's own active constraints.
    objective, own_objective: the active objective, and whether it is the user's.
    discrete: whether any variable is an integer.
    pin: the name of a part that holds ``rho`` or ``theta`` itself, so that they cannot be rebuilt.
    uses_s, uses_avar: whether the user's parts hold ``s`` itself, and ``avar_at_s``.
    """

    def __init__(self, m: Any, built: list[Any]) -> None:
        self._m = m
        self.objective = _objective(m)
        self.own_objective = self.objective.expr is not built[0]
        ours = {id(expression): i for i, expression in enumerate(built[1:])}
        rows = [
            row
            for component in m.component_objects(pyo.Constraint, active=True)
            if component is not m.flow and component is not m.theta_definition
            for row in component.values()
            if row.active
        ]
        self.declared = {ours[id(row.expr)]: row for row in rows if id(row.expr) in ours}
        self.constraints = [row for row in rows if id(row.expr) not in ours]
        self.pin: str | None = next((variable.name for variable in self._touched()), None)
        self.discrete = not all(v.is_continuous() for v in m.component_data_objects(pyo.Var))
        self.uses_s = self.uses_avar = False
        for row in self.constraints:
            self._read(row)
        self._of_constraints = self.uses_s, self.uses_avar
        if self.own_objective:
            self._read(self.objective)

    def beside(self, objective: Any) -> "Edits":
        """The edits that still count while an objective of ours stands in."""
        other = copy(self)
        other.objective, other.own_objective = objective, False
        other.uses_s, other.uses_avar = self._of_constraints
        return other

    @property
    def any(self) -> bool:
        """Whether the model differs from the task that it was built for."""
        return bool(self.constraints or self.own_objective or self.pin)

    @property
    def blind(self) -> bool:
        """Whether the edits do more than add constraints, so that no bound on an s holds."""
        return self.own_objective or self.uses_s or self.uses_avar

    def rewarding(self, helpers: list[Any]) -> str | None:
        """The name of a part that a rise in one of these expressions could help, if any."""
        stand_in = pyo.Var(range(len(helpers)))
        stand_in.construct()
        swap = {id(helper): stand_in[i] for i, helper in enumerate(helpers)}
        parts = [
            (row, row.body, row.ub is not None, row.lb is not None) for row in self.constraints
        ]
        if self.own_objective:
            parts.append((self.objective, self.objective.expr, True, False))
        for part, body, above, below in parts:
            terms = generate_standard_repn(replace_expressions(body, swap), quadratic=False)
            for weight, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
                if variable.parent_component() is stand_in and (above if weight < 0 else below):
                    return str(part.name)
        return None

    def _touched(self) -> Iterator[Any]:
        for variable in *self._m.rho.values(), *self._m.theta.values():
            if (
                variable.fixed
                or variable.domain is not pyo.NonNegativeReals
                or variable.bounds != (0, None)
            ):
                yield variable

    def _read(self, part: Any) -> None:
        m, stack, seen = self._m, [part.expr], set()
        while stack:
            node = stack.pop()
            if not hasattr(node, "is_expression_type") or id(node) in seen:
                continue
            seen.add(id(node))
            owner = node.parent_component() if node.is_component_type() else None
            self.uses_s |= node is m.s
            self.uses_avar |= node is m.avar_at_s
            if owner is m.rho or owner is m.theta:
                self.pin = self.pin or part.name
            elif node.is_variable_type() and (owner is None or node.model() is not m):
                raise ModelError(
                    f"{part.name} holds a variable that is not in this model: one of another, "
                    "or rho or theta from before this one grew. Write it again, or delete it."
                )
            elif node.is_expression_type() and owner is not m.helper and node is not m.avar_at_s:
                stack.extend(node.args)


def _objective(m: Any) -> Any:
    active = list(m.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        raise ModelError(
            f"The model has {len(active)} active objectives and needs one. After adding your own, "
            "call model.objective.deactivate()."
        )
    if active[0].sense != pyo.minimize:
        raise ModelError(f"{active[0].name} is to be maximised. Minimise its negative instead.")
    for name in "flow", "theta_definition":
        rows = m.component(name)
        if (
            rows is None
            or len(rows) < len(rows.index_set())
            or not all(r.active for r in rows.values())
        ):
            raise ModelError(f"Without all of model.{name} the solution is no policy. Restore it.")
    return active[0]
