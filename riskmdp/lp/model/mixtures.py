"""The formulation of the method "columns": the weight of each of a few policies."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import Floats
from ...core.law import Law
from ...core.steps import from_steps
from ...core.tolerances import SOLVER_ZERO
from ...dp.grid import Grid
from ...measures.terms import Term
from ...methods.pricing.columns import Mixture, PolicyColumn
from ...methods.pricing.tallies import Tally, TallyMatrix
from ..solvers.expressions import Expression, linear_sum
from .equations import SymbolicLaw
from .formulation import Formulation
from .frame import Frame, add_beside

MAX_TOTALS = 64  # in the expression for an AVaR


class MixtureFormulation(Formulation):
    """The master problem in Pyomo, over ``share``. A helper is Σ_j (policy j's value) · share[j].

    Where a law has many totals, ``avar_at_s`` is exact at some of them and at each s in
    ``exact_at``, and a little too high between them.
    """

    method = "columns"

    def __init__(
        self, grid: Grid, cap: int, columns: Sequence[PolicyColumn], exact_at: Sequence[float] = ()
    ) -> None:
        self.grid, self.cap, self.columns, self._exact_at = grid, cap, list(columns), list(exact_at)
        self._max_cost = float(from_steps(cap, grid.step))

    def define(self, frame: Frame) -> None:
        add = partial(add_beside, frame.model)
        policies = pyo.Set(initialize=range(len(self.columns)), doc="the policies to mix")
        add("POLICIES", policies)
        share = pyo.Var(policies, within=pyo.NonNegativeReals, doc="the chance of drawing j")
        self.variables = list(add("share", share).values())
        drawn = sum(self.variables) == frame.sent
        add("whole", pyo.Constraint(expr=drawn, doc="one policy is drawn"))

    def overshoot(self) -> Expression:
        return self.law(self.grid.column).overshoot

    def make_exact(self, cap: int, s: float) -> None:
        """Have the expressions that are made from now on be exact up to a cap, and at an s."""
        self.cap = max(self.cap, cap)
        self._max_cost = float(from_steps(self.cap, self.grid.step))
        self._exact_at += [s, float(from_steps(self.grid.steps_within(s) + 1, self.grid.step))]

    def covers(self, k: float) -> bool:
        return True  # a column's law is computed further when a term asks for it

    def expected(self, term: Term) -> Expression:
        linearised = term.linearised(self._max_cost, self.grid.step)
        return self._mixed([column.value(linearised) for column in self.columns])

    def tally(self, tally: Tally) -> Expression:
        matrix = TallyMatrix(self.grid, [tally])
        return self._mixed([matrix.values(c.occupancy(matrix.breaks))[0] for c in self.columns])

    def law(self, column: str) -> SymbolicLaw:
        counter = self.grid.augmented.counter(column)
        last = float(from_steps(counter.cap, counter.step)) if counter else self._max_cost
        laws = [policy.stats(self._max_cost).laws[column] for policy in self.columns]
        totals = np.union1d(np.concatenate([law.totals[law.totals < last] for law in laws]), [last])
        if len(totals) > MAX_TOTALS:
            some = totals[np.linspace(0, len(totals) - 1, MAX_TOTALS).astype(int)]
            totals = np.union1d(some, np.clip(self._exact_at, totals[0], last))
        masses = map(self._mixed, np.transpose([_projected(law, totals) for law in laws]))
        overshoot = self._mixed([law.excess(last) for law in laws])
        return SymbolicLaw(list(zip(totals.tolist(), masses, strict=True)), overshoot)

    def load(self, mixture: Mixture) -> None:
        for variable, value in zip(self.variables, self.values_of(mixture).tolist(), strict=True):
            variable.set_value(value)

    def values_of(self, mixture: Mixture) -> Floats:
        weights = {column: weight for weight, column in mixture}
        return np.array([weights.get(column, 0.0) for column in self.columns])

    def mixture(self, values: Floats, fallback: PolicyColumn | None = None) -> Mixture:
        used = np.flatnonzero(values > SOLVER_ZERO)
        return [(float(values[j] / values[used].sum()), self.columns[j]) for j in used]

    def _mixed(self, values: Sequence[float] | np.ndarray) -> Expression:
        return linear_sum(0.0, np.asarray(values, float), self.variables)


def _projected(law: Law, totals: Floats) -> Floats:
    """A law's masses, each shared between the two nearest totals so that its mean is kept. The
    last total takes all above it."""
    below = int(np.searchsorted(law.totals, totals[-1]))
    values, masses = law.totals[:below], law.masses[:below]
    left = np.searchsorted(totals, values, side="right") - 1
    upward = masses * (values - totals[left]) / (totals[left + 1] - totals[left])
    stays = np.bincount(left, masses - upward, len(totals))
    moved = np.bincount(left + 1, upward, len(totals))
    return stays + moved + law.survival[below] * (totals == totals[-1])
