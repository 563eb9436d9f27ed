"""One Pyomo model that outlives its variables: it grows, and the helpers' expressions follow."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.component import ActiveComponentData, Component
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.param import ParamData
from pyomo.core.expr import SumExpression

from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...dp.sweep.stationary import min_expected_cost
from ...errors import ModelError, TooLargeError
from ...measures.avar import AVaRTerm
from ...measures.mean import MeanTerm
from ...measures.terms import Bound, Sum, Term
from ...methods.decomposition.pool import Column
from ...methods.decomposition.regions import Axis
from ...methods.pricing.subproblems import at_goal
from ...support.arguments import level
from ...support.time_limit import no_time_limit
from . import equations
from .equations import Ending, Expression
from .formulation import Form, Meaning, Visits
from .mixtures import Shares
from .occupancies import Layers


class Threshold(NamedTuple):
    """The parts of the model that one AVaR term has, and that term at the model's own tau."""

    s: ParamData
    tau: ParamData
    avar_at_s: ExpressionData
    term: Term


class LiveModel:
    """The model, its form, and what each helper stands for.

    ``avars`` are the declared AVaR terms. If it ``may_mix``, it goes over to shares of policies
    once its layers would be too many.
    """

    def __init__(
        self, m: pyo.ConcreteModel, form: Form, avars: Sequence[Term], may_mix: bool
    ) -> None:
        self.model, self._avars, self._may_mix = m, list(avars), may_mix
        self.helpers: dict[Meaning, int] = {}
        self.declared: list[Expression] = []  # the objective and each constraint, as they were made
        self._bodies: dict[str, Expression] = {}  # of the named expressions, as they were made
        self.form = form
        self.replace(form)

    @property
    def max_cost(self) -> float:
        """The cap, in cost units."""
        return float(from_steps(self.form.cap, self.form.grid.step))

    @property
    def thresholds(self) -> list[Threshold]:
        """The first is there even if no AVaR was declared."""
        m, terms = self.model, self._avars or [AVaRTerm("cost", 0.0)]
        others = range(1, len(terms))
        parts = [(m.s, m.tau, m.avar_at_s)]
        parts += [(m.other_s[i], m.other_tau[i], m.other_avar_at_s[i]) for i in others]
        return [
            Threshold(s, tau, avar_at_s, term.at_level(level(tau.value)))
            for (s, tau, avar_at_s), term in zip(parts, terms, strict=True)
        ]

    @property
    def terms(self) -> list[Term]:
        """Those that have a helper."""
        return [meaning for meaning in self.helpers if not isinstance(meaning, Visits)]

    def at_own_level(self, term: Term) -> Term:
        """A declared term, at the tau that the model now has for it."""
        return self.thresholds[self._avars.index(term)].term if term in self._avars else term

    def meanings(self) -> list[tuple[ExpressionData, Meaning]]:
        """Each named expression that the user has left as it was made, with what it stands for."""
        every = [(self.model.helper[i], meaning) for meaning, i in self.helpers.items()]
        every += [(one.avar_at_s, one.term) for one in self.thresholds]
        return [(part, meaning) for part, meaning in every if self._is_ours(part)]

    def set_thresholds(self, values: Mapping[Term, float]) -> None:
        """Set the s of each of some AVaR terms."""
        for one in self.thresholds:
            if one.term in values:
                one.s.set_value(values[one.term])

    def declare(self, objective: Sum, rows: Sequence[Bound]) -> None:
        """Add the objective and the declared constraints."""
        m = self.model
        # In a sum, since `m.objective.expr += ...` would copy the body of a bare named expression.
        whole = SumExpression([self.expression(objective)])
        m.objective = pyo.Objective(expr=whole, doc="follows s and tau")
        m.declared = pyo.Constraint(range(len(rows)), doc="the declared constraints, scaled")
        for i, row in enumerate(rows):
            m.declared[i] = self.inequality(row)
        self.declared = [part.expr for part in (m.objective, *m.declared.values())]

    def expression(self, measure: Sum) -> Expression:
        """A measure in Pyomo."""
        avar_at_s = {one.term: one.avar_at_s for one in reversed(self.thresholds)}
        parts = [(w, avar_at_s[t] if t.has_threshold else self.helper(t)) for w, t in measure]
        return sum(part if weight == 1 else weight * part for weight, part in parts)

    def inequality(self, row: Bound) -> Expression:
        """A constraint in Pyomo."""
        body = self.expression(row.body) if row.body else 0 * self.helper(MeanTerm("cost"))
        return (body if scale(row) == 1 else scale(row) * body) <= scale(row) * row.most

    def helper(self, meaning: Meaning) -> ExpressionData:
        """The named expression for a measure or a number of visits. The cap must cover it."""
        if meaning not in self.helpers:
            i, body = len(self.helpers), self._body(meaning)
            self.model.helper[i], self.helpers[meaning] = body, i
            self._bodies[self.model.helper[i].name] = self.model.helper[i].expr
        return self.model.helper[self.helpers[meaning]]

    def cover(self, k: int, purpose: str, held_by: str | None) -> None:
        """Grow to a cap of k if need be, unless a part of this name is written on the layers."""
        if self.form.covers(k):
            return
        if held_by:
            raise ModelError(
                f"{purpose} lies past max_cost={self.max_cost:g}, and the model cannot grow, since "
                f"{held_by} is written on rho or theta. Build it with "
                f"max_cost={from_steps(k, self.form.grid.step):.12g}."
            )
        self.replace(Layers(self.form.grid, k))

    def rebuild(
        self, grid: Grid, cap: int, columns: Sequence[Column] = (), exact_at: Sequence[float] = ()
    ) -> None:
        """Build the variables anew, with at least this cap. The last two are for Shares."""
        cap = max(cap, cap_for(self.terms, grid))
        if self.form.method == "lp":
            try:
                return self.replace(Layers(grid, cap))
            except TooLargeError:
                if not self._may_mix:
                    raise
        columns = columns or [Column(grid, neutral_rules(grid), TailAccuracy())]
        self.replace(Shares(grid, cap, columns, exact_at))

    def replace(self, form: Form) -> None:
        """Put a form in the place of the one that is there, which stays if the time runs out."""
        try:
            with PauseGC():  # it would look through the new expressions again and again
                self._define(form)
        except BaseException:
            if self.declared:
                with no_time_limit():
                    self._define(self.form)
            raise
        self.form = form

    @contextmanager
    def instead(
        self, active: Sequence[ActiveComponentData], component: Component
    ) -> Iterator[None]:
        """For a while, put a component in the place of some active ones."""
        self.model.add_component(unique_component_name(self.model, "aside"), component)
        for part in active:
            part.deactivate()
        try:
            yield
        finally:
            self.model.del_component(component)
            for part in active:
                part.activate()

    def _define(self, form: Form) -> None:
        m, kept = self.model, self.form
        for suffix in m.component_objects(pyo.Suffix):
            if suffix.import_enabled():
                suffix.clear_all_values()
        for name in *Layers.components, *Shares.components:
            m.del_component(name)
        self.form = form
        try:
            form.define(m)
            named = [(m.helper[i], self._body(meaning)) for meaning, i in self.helpers.items()]
            for one in self.thresholds:
                column, grid = one.term.column, form.grid
                counted = column == grid.column or grid.augmented.counter(column)
                law = form.ending(column) if counted else _uncounted(form)
                named.append((one.avar_at_s, equations.avar_at(one.s, one.tau, law)))
        finally:
            self.form = kept
        for part, body in named:
            part.set_value(body)
            self._bodies[part.name] = part.expr

    def _is_ours(self, part: ExpressionData) -> bool:
        return part.expr is self._bodies[part.name]

    def _body(self, meaning: Meaning) -> Expression:
        form = self.form
        if isinstance(meaning, Visits):
            return form.visits(meaning)
        if meaning.is_quantile:  # P(C > s), whose least s to reach 1 - tau is sought
            step = Axis.of(meaning, form.grid).step
            return equations.exceeds(self.model.s, step, form.ending(meaning.column))
        return form.expected(meaning)


def _uncounted(form: Form) -> Ending:
    """The cost where y counts a resource: as if its cap were the least that it can be."""
    least = form.grid.augmented.min_to_go
    lowest = 0.0 if least is None else float(least[form.grid.starts].min())
    return Ending([(lowest, 1.0)], form.expected(MeanTerm("cost")) - lowest)


def cap_for(terms: Sequence[Term], grid: Grid) -> int:
    """The least cap that covers each deadline among these terms."""
    deadlines = (
        term.accuracy.up_to for term in terms if term.is_probability and at_goal(grid, term)
    )
    return max(
        (grid.steps_within(deadline) + 1 for deadline in deadlines), default=min(grid.cheapest, 0)
    )


def scale(row: Bound) -> float:
    """The factor that keeps a small bound clear of a solver's absolute tolerance."""
    return 1.0 if abs(row.most) >= 0.01 else 1 / max(abs(row.most), 1e-7)


def neutral_rules(grid: Grid) -> Rules:
    """The policy with the least mean, which serves until a search has found better ones."""
    return Rules.stationary(grid.model.action, min_expected_cost(grid.model, grid.tie_break).choice)
