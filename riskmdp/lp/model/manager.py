"""One Pyomo model that outlives its variables: they are rebuilt, and the named expressions
follow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import ExpressionData, ParamData

from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps, to_steps
from ...dp.grid import Grid
from ...dp.sweep.stationary import min_expected_cost
from ...errors import ModelError, TooLargeError
from ...measures.avar import AVaRTerm
from ...measures.mean import MeanTerm
from ...measures.terms import Inequality, Term, WeightedSum
from ...methods.decomposition.nodes import Axis
from ...methods.discretisation.steps import Discretisation
from ...methods.pricing.columns import PolicyColumn
from ...methods.pricing.costs import is_terminal
from ...support.arguments import level
from ...support.time_limit import no_time_limit
from ..solvers.expressions import Expression, as_sum
from . import equations
from .equations import SymbolicLaw
from .formulation import Formulation, Quantity, Visits
from .mixtures import MixtureFormulation
from .occupancies import OccupancyFormulation

# A row with |bound| < SMALL_BOUND is scaled up, by at most 1 / SMALLEST_BOUND. That keeps it clear
# of a solver's absolute tolerance.
SMALL_BOUND, SMALLEST_BOUND = 0.01, 1e-7


class AVaRComponents(NamedTuple):
    """The Pyomo components of one AVaR term, and that term at the model's present tau."""

    s: ParamData
    tau: ParamData
    avar_at_s: ExpressionData
    term: Term


class ModelManager:
    """The keeper of a Pyomo model: its formulation, and what each named expression stands for.

    ``avar_terms`` are those that were declared. If it ``may_switch``, it goes over to the mixture
    formulation once that of occupancies would have too many variables.
    """

    formulation: Formulation
    discretisation: Discretisation  # the one that the formulation's grid belongs to

    def __init__(
        self,
        m: pyo.ConcreteModel,
        formulation: Formulation,
        discretisation: Discretisation,
        avar_terms: Sequence[Term],
        may_switch: bool,
    ) -> None:
        self.model, self._avar_terms, self._may_switch = m, list(avar_terms), may_switch
        self.helpers: dict[Quantity, int] = {}  # each with its index in ``model.helper``
        self.original_expressions: list[Expression] = []  # of the objective, then of the rows
        self._bodies: dict[str, Expression] = {}  # of the named expressions, as they were made
        self.install(formulation, discretisation)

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

    @property
    def avars(self) -> list[AVaRComponents]:
        """The components of each AVaR term. If none was declared, ``m.s`` has a placeholder."""
        m, terms = self.model, self._avar_terms or [AVaRTerm("cost", 0.0)]
        parts = [(m.s, m.tau, m.avar_at_s)]
        others = range(1, len(terms))
        parts += [(m.other_s[i], m.other_tau[i], m.other_avar_at_s[i]) for i in others]
        return [
            AVaRComponents(s, tau, avar_at_s, term.at_level(level(tau.value)))
            for (s, tau, avar_at_s), term in zip(parts, terms, strict=True)
        ]

    @property
    def helper_terms(self) -> list[Term]:
        """The terms that have a helper."""
        return [quantity for quantity in self.helpers if not isinstance(quantity, Visits)]

    def at_present_tau(self, term: Term) -> Term:
        """A declared term, at the tau that the model now has for it."""
        return self.avars[self._avar_terms.index(term)].term if term in self._avar_terms else term

    def named_expressions(self) -> list[tuple[ExpressionData, Quantity]]:
        """Each named expression that the user has left as it was made, with what it stands for."""
        every = [(self.model.helper[i], quantity) for quantity, i in self.helpers.items()]
        every += [(avar.avar_at_s, avar.term) for avar in self.avars]
        return [(named, what) for named, what in every if named.expr is self._bodies[named.name]]

    def set_thresholds(self, values: Mapping[Term, float]) -> None:
        """Set the s of each of some AVaR terms."""
        for avar in self.avars:
            if avar.term in values:
                avar.s.set_value(values[avar.term])

    def declare(self, objective: WeightedSum, rows: Sequence[Inequality]) -> None:
        """Add the objective and the declared constraints."""
        m = self.model
        body = as_sum(self.expression(objective))
        m.objective = pyo.Objective(expr=body, doc="follows s and tau")
        m.declared = pyo.Constraint(range(len(rows)), doc="the declared constraints, scaled")
        for i, row in enumerate(rows):
            m.declared[i] = self.inequality(row)
        self.original_expressions = [part.expr for part in (m.objective, *m.declared.values())]

    def expression(self, measures: WeightedSum) -> Expression:
        """A sum of measures in Pyomo."""
        avar_at_s = {avar.term: avar.avar_at_s for avar in reversed(self.avars)}
        parts = [(w, avar_at_s[t] if t.has_threshold else self.helper(t)) for w, t in measures]
        return sum(part if weight == 1 else weight * part for weight, part in parts)

    def inequality(self, row: Inequality) -> Expression:
        """A constraint in Pyomo."""
        body = self.expression(row.body) if row.body else 0 * self.helper(MeanTerm("cost"))
        return (body if (scale := row_scale(row)) == 1 else scale * body) <= scale * row.bound

    def helper(self, quantity: Quantity) -> ExpressionData:
        """The named expression for a measure or a number of visits. The cap must cover it."""
        if quantity not in self.helpers:
            i = len(self.helpers)
            self.model.helper[i], self.helpers[quantity] = self._body(self.formulation, quantity), i
            self._bodies[self.model.helper[i].name] = self.model.helper[i].expr
        return self.model.helper[self.helpers[quantity]]

    def grow_to(self, cap: int, purpose: str, rho_user: str | None) -> None:
        """Raise the cap if need be. Refuses if the component ``rho_user`` uses rho or theta."""
        if self.formulation.covers(cap):
            return
        if rho_user:
            raise ModelError(
                f"{purpose} lies past max_cost={self.max_cost:g}, and the model cannot grow, since "
                f"{rho_user} is written on rho or theta. Build it with "
                f"max_cost={from_steps(cap, self.grid.step):.12g}."
            )
        self.install(OccupancyFormulation(self.grid, cap), self.discretisation)

    def rebuild(
        self,
        discretisation: Discretisation,
        cap: int,
        columns: Sequence[PolicyColumn] = (),
        exact_at: Sequence[float] = (),
    ) -> None:
        """Build the variables anew on the costs rounded up, with at least this cap.

        The last two arguments are those of MixtureFormulation.
        """
        grid = discretisation.grid("up")
        cap = max(cap, cap_for_deadlines(self.helper_terms, grid))
        if self.formulation.method == "lp":
            try:
                return self.install(OccupancyFormulation(grid, cap), discretisation)
            except TooLargeError:
                if not self._may_switch:
                    raise
        mixtures = MixtureFormulation(grid, cap, columns or [neutral_column(grid)], exact_at)
        self.install(mixtures, discretisation)

    def install(self, formulation: Formulation, discretisation: Discretisation) -> None:
        """Put a formulation in the place of the present one, which stays if the time runs out."""
        try:
            with PauseGC():  # it would look through the new expressions again and again
                self._define(formulation)
        except BaseException:
            if self.original_expressions:
                with no_time_limit():
                    self._define(self.formulation)
            raise
        self.formulation = formulation
        self.discretisation = replace(discretisation, steps_locked=False)

    def _define(self, formulation: Formulation) -> None:
        m = self.model
        for suffix in m.component_objects(pyo.Suffix):
            if suffix.import_enabled():
                suffix.clear_all_values()
        for kind in OccupancyFormulation, MixtureFormulation:
            for name in reversed(kind.set_names + kind.variable_names + kind.equation_names):
                m.del_component(name)
        formulation.define(m)
        bodies = [(m.helper[i], self._body(formulation, what)) for what, i in self.helpers.items()]
        for s, tau, avar_at_s, term in self.avars:
            bodies.append((avar_at_s, equations.avar_at(s, tau, _law(formulation, term.column))))
        for named, body in bodies:
            named.set_value(body)
            self._bodies[named.name] = named.expr

    def _body(self, formulation: Formulation, quantity: Quantity) -> Expression:
        if isinstance(quantity, Visits):
            return formulation.visits(quantity)
        if quantity.is_quantile:  # P(C > s): VaR is the least s at which that is at most 1 - tau
            step = Axis.of(quantity, formulation.grid).step
            return equations.exceeds(self.model.s, step, formulation.law(quantity.column))
        return formulation.expected(quantity)


def _law(formulation: Formulation, column: str) -> SymbolicLaw:
    """The law of a total. Where y counts a resource, all of the cost but its least is overshoot."""
    grid = formulation.grid
    if column == grid.column or grid.augmented.counter(column):
        return formulation.law(column)
    to_go = grid.augmented.min_to_go
    least = 0.0 if to_go is None else float(to_go[grid.starts].min())
    return SymbolicLaw([(least, 1.0)], formulation.expected(MeanTerm("cost")) - least)


def cap_for_deadlines(terms: Sequence[Term], grid: Grid) -> int:
    """The least cap that covers each deadline among these terms."""
    deadlines = (t.accuracy.up_to for t in terms if t.is_probability and is_terminal(grid, t))
    return max((grid.steps_within(t) + 1 for t in deadlines), default=min(grid.cheapest, 0))


def row_scale(row: Inequality) -> float:
    """The factor by which a declared constraint is multiplied in the model."""
    return 1.0 if abs(row.bound) >= SMALL_BOUND else 1 / max(abs(row.bound), SMALLEST_BOUND)


def neutral_column(grid: Grid) -> PolicyColumn:
    """The policy with the least mean, which serves until a search has found better ones."""
    choice = min_expected_cost(grid.model, grid.tie_break).choice
    return PolicyColumn(grid, Rules.stationary(grid.model.action, choice), TailAccuracy())
