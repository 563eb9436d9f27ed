"""One member's block of the master problem: its columns, and its share of each row.

The master has a block, with a convexity row, for each member of a team. One robot is a team of one.
"""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats
from ...core.tolerances import REDUCED_COST_TOL
from ...measures.terms import Term, WeightedSum
from ..pricing.columns import ColumnPool
from ..pricing.tallies import ChoiceCosts
from ..user_constraints import LinearForm

K = TypeVar("K")


class MemberBlock:
    """The coefficients of a pool's columns in the ``rows`` that have a part of their member.

    ``parts`` has those parts by row, beginning with the objective's.
    """

    def __init__(self, pool: ColumnPool, parts: Mapping[int, LinearForm]) -> None:
        self.pool, self.rows, forms = pool, np.array(list(parts)), list(parts.values())
        self.terms = list(dict.fromkeys(term for form in forms for term in form.measures.terms))
        by_term = [{term: weight for weight, term in form.measures} for form in forms]
        self._on_terms = sparse_rows(by_term, self.terms).toarray()
        tallies = list(dict.fromkeys(tally for form in forms for tally in form.tallies))
        pool.count(tallies)
        self._on_tallies = sparse_rows([one.tallies for one in forms], tallies) if tallies else None

    def values(self, relaxation: Mapping[Term, Term]) -> Floats:
        """[row, column]: the coefficients, with each AVaR term replaced by the given one."""
        by_term = [self.pool.values(relaxation.get(term, term)) for term in self.terms]
        values = self._on_terms @ np.reshape(by_term, (len(by_term), len(self.pool.columns)))
        if self._on_tallies is None:
            return values
        return values + self._on_tallies @ self.pool.tallies().T

    def rows_with(self, term: Term) -> list[int]:
        """The rows of the master in which a term of this member has a weight."""
        if term not in self.terms:
            return []
        return self.rows[self._on_terms[:, self.terms.index(term)] != 0].tolist()

    def priced(self, duals: Floats) -> tuple[WeightedSum, Floats]:
        """The member's part of the Lagrangian: measures, and a weight for each tally."""
        own = duals[self.rows]
        weights = (own @ self._on_terms).tolist()
        per_tally = np.zeros(0) if self._on_tallies is None else own @ self._on_tallies
        return WeightedSum.combine(zip(weights, self.terms, strict=True)), per_tally

    def pricing_costs(self, duals: Floats) -> tuple[WeightedSum, ChoiceCosts | None]:
        """The same, with the tallies as running costs."""
        measures, per_tally = self.priced(duals)
        return measures, self.pool.tally_matrix.costs(per_tally)

    def cost_to_beat(self, duals: Floats, relaxation: Mapping[Term, Term], among: int) -> float:
        """The priced cost below which a policy has a negative reduced cost in the master of the
        first so many columns. It is the dual of the convexity row, less a tolerance."""
        old = self.values(relaxation)[:, :among][:, self.pool.convexity[:among] > 0]
        own = duals[self.rows]
        return float((own @ old - REDUCED_COST_TOL * (own @ np.abs(old))).min(initial=np.inf))

    def improves(self, duals: Floats, relaxation: Mapping[Term, Term], among: int) -> bool:
        """Whether a column after the first so many has a negative reduced cost."""
        if len(self.pool.columns) == among:
            return False
        newest = duals[self.rows] @ self.values(relaxation)[:, among:]
        return bool(newest.min() < self.cost_to_beat(duals, relaxation, among))


def blocks_of(rows: Sequence[LinearForm], pools: Sequence[ColumnPool]) -> list[MemberBlock]:
    """A block for each pool. That of a lone member has every row."""
    listed = range(len(rows) if len(pools) == 1 else 1)
    parts = [dict.fromkeys(listed, LinearForm()) for _ in pools]
    for i, row in enumerate(rows):
        for member, part in row.parts.items():
            parts[member][i] = part
    return list(map(MemberBlock, pools, parts))


def sparse_rows(rows: Sequence[Mapping[K, float]], keys: Sequence[K]) -> csr_array:
    """[row, key]: each row's coefficient of each key."""
    index, bounds = {key: j for j, key in enumerate(keys)}, np.cumsum([0, *map(len, rows)])
    values = np.array([value for row in rows for value in row.values()], float)
    columns = np.array([index[key] for row in rows for key in row], np.int64)
    return csr_array((values, columns, bounds), shape=(len(rows), len(keys)))
