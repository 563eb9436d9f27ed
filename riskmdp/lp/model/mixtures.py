"""The model of the method "columns": the share of each of a few policies, and no layers."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import Floats
from ...core.law import Law
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...measures.terms import Term
from ...methods.decomposition.pool import PAIR, Column, Parts
from .equations import Ending, Expression, linear
from .formulation import Form, Visits

NO_SHARE = 1e-13
MAX_TOTALS = 64  # in the expression for an AVaR


class Shares(Form):
    """Each helper is a number for each policy, so here it is Σ_j (that number) · share[j].

    Where a law has many totals, ``avar_at_s`` is exact at some of them and at each s in
    ``exact_at``, and a little too high between them.
    """

    method = "columns"
    components = "whole", "share", "POLICIES"

    def __init__(
        self, grid: Grid, cap: int, columns: Sequence[Column], exact_at: Sequence[float] = ()
    ) -> None:
        self.grid, self.cap, self.columns, self._exact_at = grid, cap, list(columns), list(exact_at)

    def define(self, m: pyo.ConcreteModel) -> None:
        m.POLICIES = pyo.Set(initialize=range(len(self.columns)), doc="the policies to mix")
        m.share = pyo.Var(m.POLICIES, within=pyo.NonNegativeReals, doc="the chance of drawing j")
        m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1, doc="one policy is drawn")
        self.variables = list(m.share.values())
        m.overshoot = self.ending(self.grid.column).overshoot

    def covers(self, k: float) -> bool:
        return True  # a policy's runs are followed further when a term asks for it

    def expected(self, term: Term) -> Expression:
        straight = term.straightened(float(from_steps(self.cap, self.grid.step)), self.grid.step)
        return self._mean([column.value(straight) for column in self.columns])

    def visits(self, visits: Visits) -> Expression:
        pairs = visits.x * PAIR + np.array(sorted(visits.actions))
        return self._mean([column.visits(pairs).sum() for column in self.columns])

    def ending(self, column: str) -> Ending:
        counter = self.grid.augmented.counter(column)
        most = float(from_steps(self.cap, self.grid.step))
        edge = float(from_steps(counter.cap, counter.step)) if counter else most
        laws = [one.stats(most).laws[column] for one in self.columns]
        totals = np.unique(
            np.concatenate([*(law.totals[law.totals < edge] for law in laws), [edge]])
        )
        if len(totals) > MAX_TOTALS:
            some = totals[np.linspace(0, len(totals) - 1, MAX_TOTALS).astype(int)]
            totals = np.union1d(some, np.clip(self._exact_at, totals[0], edge))
        masses = np.transpose([_spread(law, totals) for law in laws])
        chances = [
            (total, self._mean(row)) for total, row in zip(totals.tolist(), masses, strict=True)
        ]
        return Ending(chances, self._mean([law.excess(edge) for law in laws]))

    def load(self, parts: Parts) -> None:
        shares = {column: share for share, column in parts}
        for variable, column in zip(self.variables, self.columns, strict=True):
            variable.set_value(shares.get(column, 0.0))

    def read(self, fallback: Column) -> Parts:
        shares = np.array([variable.value or 0.0 for variable in self.variables])
        used = np.flatnonzero(shares > NO_SHARE)
        parts = [(float(shares[j] / shares[used].sum()), self.columns[j]) for j in used]
        self.load(parts)
        return parts

    def _mean(self, values: Sequence[float] | np.ndarray) -> Expression:
        return linear(0.0, np.asarray(values, float), self.variables)


def _spread(law: Law, totals: Floats) -> Floats:
    """A law's masses, each shared between the two nearest totals so that its mean is kept. The
    last total takes all above it."""
    below = int(np.searchsorted(law.totals, totals[-1]))
    own, masses = law.totals[:below], law.masses[:below]
    left = np.searchsorted(totals, own, side="right") - 1
    upward = masses * (own - totals[left]) / (totals[left + 1] - totals[left])
    spread = np.bincount(left, masses - upward, len(totals)) + np.bincount(
        left + 1, upward, len(totals)
    )
    return spread + law.survival[below] * (totals == totals[-1])
