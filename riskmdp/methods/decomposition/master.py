"""The master of the decomposition: the best mixture of known policies, a small LP for HiGHS.

Its answer is only advice. Any prices of the right sign give a true bound once the sweep has priced
them, and the mixture is judged again on the user's model.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, hstack

from ...core.arrays import Flags, Floats
from ...errors import SolverError
from ...measures.terms import Sum, Term
from ..user_constraints import Linear, Variable
from .pool import PAIR, Pool

FEASIBLE = 5e-10  # a relative excess over a bound that is arithmetic
NO_SHARE = 1e-14
CANCELS = 1e-10  # a reduced cost below this share of its parts is 0
MAX_NODES = 200  # for HiGHS's own search for whole values
OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "mip_max_nodes": MAX_NODES,
}
STATUS = highspy.HighsModelStatus


class Endless(SolverError):
    """The objective falls without end."""


class Mixture(NamedTuple):
    """``prices`` weights the objective and then each row. Where no mixture meets the rows, the
    value is infinite, the objective has no weight, and ``excess`` is the least relative miss."""

    value: float
    shares: Floats
    own: Floats
    prices: Floats
    excess: float = 0.0


class Table(NamedTuple):
    """``values[part, column]`` is what each column adds to the objective and to each row."""

    values: Floats
    policies: Floats  # per column: 1, or 0 for a cycle


class Master:
    """An objective and rows, each linear in some terms, in visits and in the user's variables."""

    def __init__(self, objective: Linear, rows: Sequence[Linear], variables: Sequence[Variable]):
        self.parts = parts = [objective, *rows]
        self.terms = list(dict.fromkeys(term for part in parts for term in part.body.terms))
        place = {term: i for i, term in enumerate(self.terms)}
        weights = [{place[term]: weight for weight, term in part.body} for part in parts]
        self._weights = _matrix(weights, len(place)).toarray()
        pairs = sorted({pair for part in parts for pair in part.visits})
        self.pairs = np.array([x * PAIR + u for x, u in pairs], np.int64)
        at = {pair: i for i, pair in enumerate(pairs)}
        visits = [{at[pair]: weight for pair, weight in part.visits.items()} for part in parts]
        self._visits = _matrix(visits, len(pairs))
        self._own = _matrix([part.own for part in parts], len(variables))
        self.constants = np.array([part.constant for part in parts])
        self.lower = np.array([variable.lower for variable in variables], float)
        self.upper = np.array([variable.upper for variable in variables], float)
        self.integer: Flags = np.array([variable.integer for variable in variables], bool)
        self._mixed = np.array([_may_cancel(row) for row in rows], bool)
        self._highs: highspy.Highs | None = None

    def table(self, pool: Pool, linear: Mapping[Term, Term]) -> Table:
        """The pool's values, with each AVaR term taken as the given linear one."""
        values = [pool.values(linear.get(term, term)) for term in self.terms]
        table = self._weights @ np.reshape(values, (len(values), len(pool.columns)))
        visits = self._visits @ pool.visits().T if len(self.pairs) else 0.0
        return Table(table + visits, pool.policies)

    def outcome(self, table: Table, shares: Floats, own: Floats) -> Floats:
        """The objective and each row under a mixture."""
        return table.values @ shares + self.constants + (self._own @ own if len(own) else 0.0)

    def priced(self, prices: Floats) -> tuple[Sum, Floats]:
        """The policy's part of the Lagrangian: a sum of terms, and a price on each pair."""
        body = Sum.joined(zip((prices @ self._weights).tolist(), self.terms, strict=True))
        return body, prices @ self._visits if len(self.pairs) else np.zeros(0)

    def rest(self, prices: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
        """The least of the rest of the Lagrangian within bounds, and the size of its parts."""
        least, size = float(prices @ self.constants), float(prices @ np.abs(self.constants))
        if len(lower):
            reduced, parts = prices @ self._own, prices @ abs(self._own)
            at = np.where(reduced > 0, lower, upper)
            at[np.isinf(at) & (np.abs(reduced) <= CANCELS * parts)] = 0.0
            least += float(reduced @ at)
            size += float(np.abs(reduced) @ np.abs(at)) if least > -math.inf else 0.0
        return least, size

    def sizes(self, table: Table) -> Floats:
        """For each row, the amount to which its errors are relative."""
        largest = np.abs(table.values[1:]).max(axis=1, initial=0)
        size = np.maximum(np.abs(self.constants[1:]), np.where(self._mixed, 1e-3, 1e-7) * largest)
        return np.where(size > 0, size, 1.0)

    def solve(
        self, table: Table, lower: Floats, upper: Floats, allowed: float = FEASIBLE
    ) -> Mixture:
        """The best mixture, with integers relaxed, that misses no row by more than ``allowed``."""
        if len(self.parts) == 1 and not len(lower) and table.policies.all():
            costs = table.values[0] + self.constants[0]
            shares = np.eye(1, len(costs), int(costs.argmin()))[0]
            return Mixture(float(costs.min()), shares, lower, np.ones(1))
        if (best := self._least_cost(table, lower, upper, 0.0)) and best.excess <= allowed:
            return best
        nearest = self._least_excess(table, lower, upper)
        if nearest.excess > allowed:
            return nearest
        for give in max(nearest.excess, 0.0), allowed:
            best = self._least_cost(table, lower, upper, give)
            if best and best.excess <= 2 * allowed:
                return best
        # The rows leave so little room that HiGHS finds none. This mixture lies within it.
        value = float(self.outcome(table, nearest.shares, nearest.own)[0])
        return nearest._replace(value=value, prices=np.eye(1, len(self.parts))[0])

    def whole_values(self, table: Table) -> Floats | None:
        """Values of the user's variables with the integers whole, if HiGHS soon finds any."""
        best = self._least_cost(table, self.lower, self.upper, 0.0, whole=True)
        return None if best is None else np.where(self.integer, np.rint(best.own), best.own)

    def _least_cost(
        self, table: Table, lower: Floats, upper: Floats, give: float, whole: bool = False
    ) -> Mixture | None:
        costs, own = table.values[0], self._own[[0]].toarray()[0] if len(lower) else lower
        # HiGHS's tolerances are absolute, and near the end the policies differ very little.
        whole_runs = costs[table.policies > 0]
        unit = max(1e-2 * float(np.abs(whole_runs).min()), 1e-5 * float(np.ptp(whole_runs)))
        unit = unit or float(np.abs(own).max(initial=0)) or 1.0
        scaled = np.append(costs - whole_runs.min() * table.policies, own) / unit
        if (found := self._run(table, scaled, lower, upper, give, whole)) is None:
            return None
        value = float(self.outcome(table, found.shares, found.own)[0])
        return found._replace(value=value, prices=np.append(1.0, found.prices * unit))

    def _least_excess(self, table: Table, lower: Floats, upper: Floats) -> Mixture:
        found = self._run(table, None, lower, upper, 0.0, False)
        if found is None:
            raise SolverError(
                "HiGHS could not mix the policies found, since the numbers in the constraints "
                "differ too widely. Loosen the tightest bound, or lower the largest coefficient."
            )
        return found._replace(prices=np.append(0.0, found.prices))

    def _run(
        self,
        table: Table,
        costs: Floats | None,
        lower: Floats,
        upper: Floats,
        give: float,
        whole: bool,
    ) -> Mixture | None:
        """Solve with each row in its own size. With no costs, minimise the worst excess."""
        size, policies, variables = self.sizes(table), len(table.policies), len(lower)
        rows = (table.values + np.outer(self.constants, table.policies))[1:] / size[:, None]
        rows = np.vstack([rows, table.policies])
        blocks, unit = [csr_array(rows)], np.ones(variables)
        if variables:
            own = csr_array(self._own[1:].multiply(1 / size[:, None]))
            own.resize((len(rows), variables))
            largest = abs(own).max(axis=0).toarray().ravel()
            unit = 1 / np.where((largest > 0) & ~self.integer, largest, 1.0)
            blocks.append(csr_array(own.multiply(unit)))
        low = np.append(np.zeros(policies), lower / unit)
        high = np.append(np.full(policies, np.inf), upper / unit)
        if costs is None:
            blocks.append(csr_array(np.append(-np.ones(len(size)), 0)[:, None]))
            low, high = np.append(low, -1.0), np.append(high, np.inf)
            costs = np.eye(1, len(low), len(low) - 1)[0]
        else:
            costs = costs * np.append(np.ones(policies), unit)
        matrix = csr_array(hstack(blocks, format="csr")) if len(blocks) > 1 else blocks[0]
        integers = policies + np.flatnonzero(self.integer & whole)
        if (found := self._highs_solve(matrix, costs, low, high, give, integers)) is None:
            return None
        values, duals = found
        shares = np.where(values[:policies] > NO_SHARE, values[:policies], 0.0)
        shares /= shares @ table.policies
        chosen = np.clip(values[policies : policies + variables] * unit, lower, upper)
        excess = float((self.outcome(table, shares, chosen)[1:] / size).max(initial=-1.0))
        return Mixture(math.inf, shares, chosen, np.maximum(-duals[:-1], 0) / size, excess)

    def _highs_solve(
        self,
        matrix: csr_array,
        costs: Floats,
        low: Floats,
        high: Floats,
        give: float,
        integers: np.ndarray,
    ) -> tuple[Floats, Floats] | None:
        """The values and the duals. Each row is at most ``give``, but the last, which is 1."""
        if self._highs is None:
            self._highs = highspy.Highs()
            for name, value in OPTIONS.items():
                self._highs.setOptionValue(name, value)
        highs, rows, none = self._highs, matrix.shape[0], np.zeros(0, np.int32)
        least, most = (np.append(np.full(rows - 1, side), 1.0) for side in (-np.inf, give))
        for presolve in ("on",) if len(integers) else ("off", "on"):
            highs.clearModel()
            highs.setOptionValue("presolve", presolve)
            highs.addCols(len(costs), costs, low, high, 0, none, none, np.zeros(0))
            highs.addRows(rows, least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
            if len(integers):
                highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), "u1"))
            highs.run()
            status, solution = highs.getModelStatus(), highs.getSolution()
            if status == STATUS.kUnbounded:
                raise Endless(
                    "The model is unbounded: its objective falls without end, as your own "
                    "variables move or runs go round in circles. Give them bounds."
                )
            if status == STATUS.kOptimal or (
                status == STATUS.kSolutionLimit and solution.value_valid
            ):
                return np.array(solution.col_value), np.array(solution.row_dual)
            if status == STATUS.kInfeasible:
                break
        return None


def _may_cancel(row: Linear) -> bool:
    weights = [*(weight for weight, _ in row.body), *row.visits.values()]
    return bool(row.own) or min(weights, default=0) < 0 < max(weights, default=0)


def _matrix(rows: Sequence[Mapping[int, float]], columns: int) -> csr_array:
    bounds = np.cumsum([0, *map(len, rows)])
    values = np.array([value for row in rows for value in row.values()], float)
    places = np.array([place for row in rows for place in row], np.int64)
    return csr_array((values, places, bounds), shape=(len(rows), columns))
