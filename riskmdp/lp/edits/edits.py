"""What the user has done to the Pyomo model, read into constraints that the search can price."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, ObjectiveData, VarData

from ...errors import ModelError
from ...measures.terms import Term, WeightedSum
from ...methods.pricing.tallies import ALWAYS, Tally
from ...methods.result import GridResult
from ...methods.task import Task
from ...methods.user_constraints import LinearForm, UserConstraints, UserVariable
from ...support.labels import show
from ..model.formulation import Quantity
from ..model.frame import is_threshold
from ..model.manager import ModelManager
from ..solvers.components import value_range, variables
from ..solvers.expressions import Expression, LinearParts, leaves, linear_parts
from .reader import ExpressionReader
from .scope import restricted_variables, solved_block

FREE_VARIABLE = UserVariable(-math.inf, math.inf, integer=False)


class Edits:
    """A reading of the Pyomo model as it stands.

    manager, managers, team: the model's keeper; those of all members; and their team, if any.
    block: what is solved: our model, or the user's own of which ours is a block.
    declared: per member, its declared constraints that are active and unchanged, by their number.
        In a team they are read as the user's own too.
    constraints, variables: the user's own active constraints, and the variables in those priced.
    objective, has_user_objective: the active objective, and whether it is the user's.
    added: all of that as numbers. What is not linear in the helpers and the variables is unpriced.
    row_sources: for each of its rows, the constraint, and 1 for an upper bound or -1 for a lower.
    unpriced_rows, nonlinear: the unpriced constraints; and those, or the objective, not linear.
    rho_user: the name of a component that uses ``rho`` or ``theta``, which cannot then be rebuilt.
    uses_s: whether a component depends on s, other than by an upper bound on ``avar_at_s``.
    favours_higher: for a member and a term, the name of a component that a higher value would help.
    favours_later: for a member, that of one which a higher cost so far would help, by a window.
    favours_longer: for a member, that of one which more actions after a timeout would help.
    foreign_s: the name of the s of another OccupancyLP, if a component depends on one.
    is_restated: whether another task than the user's is written into the model for the moment.
    """

    def __init__(self, manager: ModelManager) -> None:
        self.manager, self.managers, self.team = manager, manager.members, manager.team
        self.block = m = solved_block(manager)
        named = [one.named_expressions() for one in self.managers]
        # If a named expression was changed in place, what was declared with it is the user's too.
        sizes = (len(one.helpers) + len(one.frame.thresholds) for one in self.managers)
        intact = [len(own) == size for own, size in zip(named, sizes, strict=True)]
        self.objective: ObjectiveData = next(m.component_data_objects(pyo.Objective, True), None)
        self.has_user_objective = self.objective is not None and not (
            intact[0] and self.objective.expr is manager.original_objective and not self.team
        )
        equations = {id(part) for one in self.managers for part in one.formulation.equations}
        rows = [
            row
            for component in m.component_objects(pyo.Constraint, active=True)
            if id(component) not in equations
            for row in component.values()
            if row.active
        ]
        row_of = {id(row.expr): row for row in reversed(rows)}
        self.declared = [
            {
                i: row_of[id(e)]
                for i, e in enumerate(one.original_rows * is_intact)
                if id(e) in row_of
            }
            for one, is_intact in zip(self.managers, intact, strict=True)
        ]
        apart = set() if self.team else set(map(id, self.declared[0].values()))
        self.constraints = [row for row in rows if id(row) not in apart]
        self.row_sources: list[tuple[ConstraintData, int]] = []
        self.favours_higher: dict[tuple[int, Term], str] = {}
        self.unpriced_rows: list[ConstraintData] = []
        self.nonlinear: list[ConstraintData | ObjectiveData] = []
        self.rho_user: str | None = None
        self.favours_later: dict[int, str] = {}
        self.favours_longer: dict[int, str] = {}
        self.foreign_s: str | None = None
        self.uses_s = self.is_restated = False

        forms = [(part, self._form_of(k, q)) for k, own in enumerate(named) for part, q in own]
        self._reader = ExpressionReader(forms)
        self.variables = self._reader.user_variables
        self._term_of_s = {id(avar.s): avar.term for one in self.managers for avar in one.avars}
        self._ours = {id(v) for one in self.managers for v in one.formulation.policy_variables}
        self._unpriced: dict[str, None] = {}
        self._unpriced_terms: dict[Term, None] = {}
        self.added = self._read_model()

    @property
    def declared_rows(self) -> list[ConstraintData]:
        """The declared constraints that are not among ``constraints``."""
        return [] if self.team else list(self.declared[0].values())

    @cached_property
    def all_variables(self) -> list[VarData]:
        """The variables in the priced constraints, and then the user's others."""
        priced, is_ours = {id(v) for v in self.variables}, self._is_policy_variable
        others = (v for v in variables(self.block) if not (id(v) in priced or is_ours(v)))
        return [*self.variables, *others]

    def stated_task(self) -> Task:
        """The task that the model now states: at its present tau, and with the user's edits."""
        tasks = [one.declared.map_terms(one.at_present_tau) for one in self.managers]
        kept = [
            tuple(t.constraints[i] for i in own)
            for t, own in zip(tasks, self.declared, strict=True)
        ]
        if self.team:
            members = zip(tasks, kept, map(show, self.team.names), strict=True)
            own = tuple(Task(task.objective, rows, name=name) for task, rows, name in members)
            return Task(WeightedSum(), added=self.added, members=own)
        (task,) = tasks
        objective = WeightedSum() if self.has_user_objective else task.objective
        if objective and task.quantile and not task.avar_terms:
            objective = WeightedSum.of(task.quantile.at_level(self.manager.avars[0].tau.value))
        return Task(objective, kept[0], self.added)

    def load(self, result: GridResult) -> None:
        """Give the model a result's thresholds, its occupancy and its values of the variables."""
        for manager, part in zip(self.managers, result.parts, strict=True):
            manager.set_thresholds(part.thresholds)
            manager.formulation.load(part.mixture)
        has_all = len(result.variables) > len(self.variables)
        own = self.all_variables if has_all else self.variables
        for variable, value in zip(own, result.variables.tolist(), strict=True):
            if not math.isnan(value):
                variable.set_value(value + 0.0, skip_validation=True)  # -0.0 becomes 0.0

    def _read_model(self) -> UserConstraints:
        for variable in (v for one in self.managers for v in restricted_variables(one)):
            self._leave_unpriced(variable.name, uses_rho=True)
        for sos in self.block.component_data_objects(pyo.SOSConstraint, active=True):
            self._leave_unpriced(sos.name, any(map(self._is_policy_variable, sos.get_variables())))
        rows = []
        for row in self.constraints:
            for sign, side, bound in (1, row.upper, row.ub), (-1, row.lower, row.lb):
                if bound is None:
                    continue
                if form := self._read(row, row.body, sign, side):
                    rows.append(form.plus(-sign * bound))
                    self.row_sources.append((row, sign))
                else:
                    self.unpriced_rows.append(row)
        objective = None
        if self.has_user_objective:
            objective = self._read(self.objective, self.objective.expr, 1, 0.0)
        is_optional = self.team and self.team.sent is not None
        sent = tuple(self._reader.number(one.frame.sent) for one in self.managers if is_optional)
        bounds = tuple(map(self._read_variable, self.variables))
        if self.has_user_objective and not objective:  # a free variable is a relaxation of it
            objective = LinearForm(variables={len(bounds): 1.0})
            bounds += (FREE_VARIABLE,)
        unpriced = tuple(self._unpriced), tuple(self._unpriced_terms)
        return UserConstraints(tuple(rows), objective, bounds, *unpriced, sent)

    def _read(
        self, part: ConstraintData | ObjectiveData, body: Expression, sign: int, side: Expression
    ) -> LinearForm | None:
        """sign * body as a form; None if it cannot be priced. ``side`` is the bound on it."""
        name, body = part.name, self._reader.with_placeholders(body)
        uses_rho, uses_s, terms = False, False, []
        for leaf in leaves(body, side):
            if id(leaf) in self._term_of_s:
                uses_s = True
                terms.append(self._term_of_s[id(leaf)])
            elif not leaf.is_variable_type():
                self.foreign_s = leaf.name if is_threshold(leaf) else self.foreign_s
            elif form := self._reader.named_form(leaf):
                terms += [term for own in form.parts.values() for term in own.measures.terms]
            elif leaf.parent_component() is None or leaf.model() is not self.block.model():
                raise ModelError(
                    f"{name} holds a variable that is not in this model: one of another, "
                    "or rho or theta from before this one grew. Write it again, or delete it."
                )
            else:
                uses_rho |= self._is_policy_variable(leaf)
        parts = linear_parts(body)
        self.nonlinear += [part] * bool(parts.nonlinear)
        self.favours_later |= dict.fromkeys(self._falling_with_spent(parts, sign), name)
        helpful = [*(v for weight, v in parts.terms if sign * weight < 0), *parts.nonlinear]
        forms = filter(None, map(self._reader.named_form, helpful))
        by_member = [pair for form in forms for pair in form.parts.items()]
        favoured = [(member, term) for member, own in by_member for term in own.measures.terms]
        self.favours_higher |= dict.fromkeys(favoured, name)
        for member, own in by_member:
            if own.measures or any(tally.stage[1] == math.inf for tally in own.tallies):
                self.favours_longer[member] = name
        # AVaR at s and a linearised disutility may take the place of the true ones only in a term
        # that is to be kept low.
        uses_s |= any(term.has_threshold for _, term in favoured)
        is_linearised = any(term.needs_linearisation for _, term in favoured)
        if not (uses_rho or uses_s or is_linearised or parts.nonlinear):
            return self._reader.form(parts, sign)
        self.uses_s |= uses_s
        self._leave_unpriced(name, uses_rho, terms)
        return None

    def _falling_with_spent(self, parts: LinearParts, sign: int) -> Iterator[int]:
        """The members whose higher cost so far may lower sign * parts, by the end of a window."""
        either_way = ((weight, v) for v in parts.nonlinear for weight in (-1, 1))
        for weight, variable in *parts.terms, *either_way:
            form, end = self._reader.named_form(variable), int(sign * weight > 0)
            for member, own in form.parts.items() if form and weight else ():
                if any(tally.spent[end] != ALWAYS[end] for tally in own.tallies):
                    yield member

    def _read_variable(self, variable: VarData) -> UserVariable:
        if variable.fixed:  # a member's binary, which is read even then
            return UserVariable(variable.value, variable.value, integer=True)
        in_bounds = (id(leaf) for leaf in leaves(variable.lower, variable.upper))
        terms = [self._term_of_s[key] for key in in_bounds if key in self._term_of_s]
        if not terms and (variable.is_continuous() or variable.is_integer()):
            return UserVariable(*value_range(variable), variable.is_integer())
        self.uses_s |= bool(terms)
        self._leave_unpriced(variable.name, False, terms)
        return FREE_VARIABLE

    def _form_of(self, member: int, quantity: Quantity) -> LinearForm:
        if isinstance(quantity, Tally):
            form = LinearForm(tallies={quantity: 1.0})
        elif quantity.is_quantile:  # its helper is P(C > s)
            form = LinearForm(quantity.as_inequality(self.manager.avars[0].s.value).body)
        else:
            form = LinearForm(WeightedSum.of(quantity))
        return LinearForm(members={member: form}) if self.team else form

    def _leave_unpriced(self, name: str, uses_rho: bool, terms: Iterable[Term] = ()) -> None:
        self._unpriced[name] = None
        self._unpriced_terms |= dict.fromkeys(terms)
        self.rho_user = self.rho_user or (name if uses_rho else None)

    def _is_policy_variable(self, variable: VarData) -> bool:
        return id(variable.parent_component()) in self._ours
