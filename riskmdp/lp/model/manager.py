"""One Pyomo model that outlives its variables: they are rebuilt, and the named expressions
follow."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import ExpressionData, ObjectiveData, ParamData

from ...core.law import TailAccuracy
from ...core.steps import MAX_STEPS, from_steps, to_steps
from ...dp.grid import Grid
from ...errors import ModelError
from ...measures.avar import AVaRTerm
from ...measures.mean import MeanTerm
from ...measures.terms import Inequality, Term, WeightedSum
from ...methods.decomposition.nodes import Axis
from ...methods.discretisation.steps import Discretisation
from ...methods.pricing.columns import PolicyColumn, neutral_rules
from ...methods.pricing.costs import is_terminal
from ...methods.pricing.tallies import Tally
from ...methods.task import Task
from ...support.arguments import level
from ..solvers.expressions import Expression, as_sum
from . import equations
from .equations import SymbolicLaw
from .formulation import Formulation, Quantity
from .frame import Frame, suffixes
from .mixtures import MixtureFormulation
from .occupancies import OccupancyFormulation, occupancies_if_they_fit

PLACEHOLDER = AVaRTerm("cost", 0.0)  # what ``avar_at_s`` stands for, if no AVaR was declared
# A row with |bound| < SMALL_BOUND is scaled up, by at most 1 / SMALLEST_BOUND. That keeps it clear
# of a solver's absolute tolerance.
SMALL_BOUND, SMALLEST_BOUND = 0.01, 1e-7


class AVaRComponents(NamedTuple):
    """The Pyomo components of one AVaR term, and that term at the model's present tau."""

    s: ParamData
    tau: ParamData
    avar_at_s: ExpressionData
    term: Term


@dataclass(eq=False)
class Roster:
    """The members of a team, with the components that the team has added to its model."""

    model: pyo.Block
    names: list[Hashable]
    managers: list["ModelManager"]
    objectives: list[ObjectiveData]  # each member's own
    total: ObjectiveData  # their sum
    sent: pyo.Var | None
    placed: list["ModelManager"]  # those whose blocks the user had not put in the model


class ModelManager:
    """The keeper of a Pyomo model: its formulation, and what each named expression stands for.

    ``declared`` is the task that it was built for. If it ``may_switch``, it goes over to the
    mixture formulation once that of occupancies would have too many variables.
    """

    formulation: Formulation
    discretisation: Discretisation  # the one that the formulation's grid belongs to

    def __init__(
        self,
        frame: Frame,
        formulation: Formulation,
        discretisation: Discretisation,
        declared: Task,
        may_switch: bool,
    ) -> None:
        self.frame, self.model = frame, frame.model
        self.declared, self._avar_terms = declared, declared.avar_terms
        self.may_switch = may_switch
        self.team: Roster | None = None
        self.helpers: dict[Quantity, ExpressionData] = {}
        self.asked_means: list[Term] = []  # the means whose helpers the user has asked for
        self.is_setting_s = False  # so that the model is not grown for an s that we set ourselves
        self._bodies = pyo.ComponentMap()  # of the named expressions, as they were made
        self._define(formulation)
        self.formulation, self.discretisation = formulation, discretisation
        self._declare()

    @property
    def members(self) -> list["ModelManager"]:
        """Those of its team. One robot is a team of one."""
        return self.team.managers if self.team else [self]

    @property
    def grid(self) -> Grid:
        """The grid on which the variables are built."""
        return self.formulation.grid

    @property
    def max_cost(self) -> float:
        """The cap, in cost units."""
        return float(from_steps(self.formulation.cap, self.grid.step))

    def cap_on(self, grid: Grid) -> int:
        """The cap, in the steps of another grid."""
        return int(to_steps(self.max_cost, grid.step, "up"))

    def least_cap(self, grid: Grid) -> int:
        """The cap that a rebuilding on a grid must keep."""
        kept = self.cap_on(grid) if grid.column == self.grid.column else grid.lowest_spent
        return max(kept, cap_for(self.helpers, grid))

    def is_built_for(self, grid: Grid, cap: int) -> bool:
        """Whether the variables are on a grid, and cover a cap."""
        return grid.is_same(self.grid) and self.formulation.covers(cap)

    @property
    def avars(self) -> list[AVaRComponents]:
        """The components of each AVaR term. If none was declared, ``m.s`` has a placeholder."""
        pairs = zip(self.frame.thresholds, self._avar_terms or [PLACEHOLDER], strict=True)
        return [AVaRComponents(*one, term.at_level(level(one.tau.value))) for one, term in pairs]

    def terms_of_s(self, i: int) -> list[Term]:
        """The terms that depend on the i-th threshold. The first is the deadline of a VaR too."""
        quantiles = [q for q in self.helpers if not isinstance(q, Tally) and q.is_quantile]
        return [*self._avar_terms[i : i + 1], *quantiles * (i == 0)] or [PLACEHOLDER]

    @property
    def thresholds(self) -> list[tuple[Term, float]]:
        """Each term that depends on a threshold, with the present value of that."""
        numbered = enumerate(self.frame.thresholds)
        return [(term, one.s.value) for i, one in numbered for term in self.terms_of_s(i)]

    def at_present_tau(self, term: Term) -> Term:
        """A declared term, at the tau that the model now has for it."""
        return self.avars[self._avar_terms.index(term)].term if term in self._avar_terms else term

    def named_expressions(self) -> list[tuple[ExpressionData, Quantity]]:
        """Each named expression that the user has left as it was made, with what it stands for."""
        every = [(named, quantity) for quantity, named in self.helpers.items()]
        every += [(avar.avar_at_s, avar.term) for avar in self.avars]
        return [(named, what) for named, what in every if named.expr is self._bodies[named]]

    def set_thresholds(self, values: Mapping[Term, float]) -> None:
        """Set the s of each of some AVaR terms."""
        for avar in self.avars:
            if avar.term in values:
                self.set_s(avar.s, values[avar.term])

    def set_s(self, s: ParamData, value: float) -> None:
        """Set one threshold. It is for the caller to see that the model covers it."""
        self.is_setting_s = True
        try:
            s.set_value(value)
        finally:
            self.is_setting_s = False

    def set_sent(self, sent: Expression) -> None:
        """Write the model again, so that a run starts only if this binary is 1."""
        self.frame = self.frame._replace(sent=sent)
        self.install(self.formulation, self.discretisation)
        for i, (row, declared) in enumerate(
            zip(self._rows, self.declared.declared_rows, strict=True)
        ):
            if row.expr is self.original_rows[i]:
                row.set_value(self.inequality(declared))
                self.original_rows[i] = row.expr

    def expression(self, measures: WeightedSum) -> Expression:
        """A sum of measures in Pyomo."""
        avar_at_s = {avar.term: avar.avar_at_s for avar in reversed(self.avars)}
        parts = [(w, avar_at_s[t] if t.has_threshold else self.helper(t)) for w, t in measures]
        return sum(part if weight == 1 else weight * part for weight, part in parts)

    def inequality(self, row: Inequality) -> Expression:
        """A constraint in Pyomo."""
        body = self.expression(row.body) if row.body else 0 * self.helper(MeanTerm("cost"))
        bound = (scale := row_scale(row)) * row.bound * self.frame.sent
        return (body if scale == 1 else scale * body) <= bound

    def helper(self, quantity: Quantity) -> ExpressionData:
        """The named expression for a measure or a tally. The cap must cover it."""
        if quantity not in self.helpers:
            self.frame.helper[i := len(self.helpers)] = self._body(self.formulation, quantity)
            named = self.helpers[quantity] = self.frame.helper[i]
            self._bodies[named] = named.expr
        return self.helpers[quantity]

    def grow_to(self, cap: int, purpose: str, rho_user: str | None) -> None:
        """Raise the cap if need be. Refuses if the component ``rho_user`` uses rho or theta."""
        if self.formulation.covers(cap):
            return
        if rho_user:
            raise self.cannot_grow(cap, purpose, rho_user)
        self.install(OccupancyFormulation(self.grid, cap), self.discretisation)

    def cannot_grow(self, cap: int, purpose: str, rho_user: str) -> ModelError:
        """The error for a cap that is needed, and that a component stands in the way of."""
        return ModelError(
            f"{purpose} lies past max_cost={self.max_cost:g}, and the model cannot grow, since "
            f"{rho_user} is written on rho or theta. Build it with "
            f"max_cost={from_steps(cap, self.grid.step):.12g}."
        )

    def rebuild(
        self,
        discretisation: Discretisation,
        cap: int,
        columns: Sequence[PolicyColumn] = (),
        exact_at: Sequence[float] = (),
    ) -> None:
        """Build the variables anew on the costs rounded up, with at least this cap and the last.

        The last two arguments are those of MixtureFormulation.
        """
        grid, formulation = discretisation.grid("up"), None
        cap = max(cap, self.least_cap(grid))
        if self.formulation.method == "lp":
            formulation = (occupancies_if_they_fit if self.may_switch else OccupancyFormulation)(
                grid, cap
            )
        exact_at = [*exact_at, *(s for _, s in self.thresholds)]
        self.install(
            formulation
            or MixtureFormulation(grid, cap, columns or [neutral_column(grid)], exact_at),
            discretisation,
        )

    def install(self, formulation: Formulation, discretisation: Discretisation) -> None:
        """Put a formulation in the place of the present one, which stays if the time runs out."""
        m, old = self.model, [(part.local_name, part) for part in self.formulation.components]
        for _, part in reversed(old):
            m.del_component(part)
        try:
            self._define(formulation)
        except BaseException:
            for name, part in old:
                m.add_component(name, part)
            raise
        for suffix in *suffixes(m, "dual"), *suffixes(m, "rc"), *m.component_objects(pyo.Suffix):
            if suffix.import_enabled():
                suffix.clear_all_values()
        self.formulation = formulation
        self.discretisation = replace(discretisation, steps_locked=False)

    def rewrite_expressions(self, formulation: Formulation) -> None:
        """Write each named expression in a formulation's variables, unless the user changed it."""
        overshoot, sent = formulation.overshoot(), self.frame.sent
        bodies = [(named, self._body(formulation, what)) for what, named in self.helpers.items()]
        for s, tau, avar_at_s, term in self.avars:
            bodies.append(
                (avar_at_s, equations.avar_at(s, tau, _law(formulation, term.column, sent), sent))
            )
        self.frame.overshoot.set_value(overshoot)
        for named, body in bodies:
            if named.expr is self._bodies.get(named):
                named.set_value(body)
                self._bodies[named] = named.expr

    def _declare(self) -> None:
        """Add the objective and the declared constraints, and note how they read."""
        m, rows = self.model, self.declared.declared_rows
        body = as_sum(self.expression(self.declared.objective))
        m.objective = pyo.Objective(expr=body, doc="follows s and tau")
        m.declared = pyo.Constraint(range(len(rows)), doc="the declared constraints, scaled")
        for i, row in enumerate(rows):
            m.declared[i] = self.inequality(row)
        self._rows = list(m.declared.values())
        self.original_objective: Expression = m.objective.expr
        self.original_rows: list[Expression] = [row.expr for row in self._rows]

    def _define(self, formulation: Formulation) -> None:
        """Add a formulation's components, or none of them if that fails."""
        m = self.model
        before = len(list(m.component_objects(descend_into=False)))

        def added() -> list[pyo.Component]:
            return list(m.component_objects(descend_into=False))[before:]

        try:
            with PauseGC():  # it would look through the new expressions again and again
                formulation.define(self.frame)
                formulation.adopt(added())
                self.rewrite_expressions(formulation)
        except BaseException:
            for part in reversed(added()):
                m.del_component(part)
            raise

    def _body(self, formulation: Formulation, quantity: Quantity) -> Expression:
        if isinstance(quantity, Tally):
            return formulation.tally(quantity)
        if quantity.is_quantile:  # P(C > s): VaR is the least s at which that is at most 1 - tau
            s, step = self.frame.thresholds[0].s, Axis.of(quantity, formulation.grid).step
            return equations.exceeds(s, step, formulation.law(quantity.column))
        return formulation.expected(quantity)


def _law(formulation: Formulation, column: str, sent: Expression) -> SymbolicLaw:
    """The law of a total. Where y counts a resource, all of the cost but its least is overshoot."""
    grid = formulation.grid
    if column == grid.column or grid.augmented.counter(column):
        return formulation.law(column)
    to_go = grid.augmented.min_to_go
    least = 0.0 if to_go is None else float(to_go[grid.starts].min())
    return SymbolicLaw([(least, sent)], formulation.expected(MeanTerm("cost")) - least * sent)


def cap_for(quantities: Iterable[Quantity], grid: Grid) -> int:
    """The least cap that covers each deadline, and each window, among these quantities."""
    caps = [grid.lowest_spent]
    for one in quantities:
        if isinstance(one, Tally):
            ends = (to_steps(end, grid.step, "up") for end in one.spent if math.isfinite(end))
            caps += [int(min(end, MAX_STEPS)) for end in ends]
        elif one.is_probability and is_terminal(grid, one):
            caps.append(grid.steps_within(one.accuracy.up_to) + 1)
    return max(caps)


def row_scale(row: Inequality) -> float:
    """The factor by which a declared constraint is multiplied in the model."""
    return 1.0 if abs(row.bound) >= SMALL_BOUND else 1 / max(abs(row.bound), SMALLEST_BOUND)


def neutral_column(grid: Grid) -> PolicyColumn:
    """The policy with the least mean, which serves until a search has found better ones."""
    return PolicyColumn(grid, neutral_rules(grid), TailAccuracy())
