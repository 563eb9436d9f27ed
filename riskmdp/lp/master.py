"""The master of the method "columns": a small Pyomo LP over mixtures of known policies."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..core.arrays import Floats
from ..errors import SolverError
from .model.equations import linear
from .solvers.solver import Solver


class Mixture(NamedTuple):
    """The share of each policy, the optimum, and the price of each constraint."""

    shares: Floats
    value: float
    prices: Floats


def least_excess(solver: Solver, rows: Floats, bounds: Floats) -> Mixture:
    """The mixture whose worst relative excess over a bound is least. A column is a policy."""
    size = _sizes(rows, bounds)
    scaled = (rows - bounds[:, None]) / size[:, None]
    m = _simplex(rows.shape[1])
    m.excess = pyo.Var()
    m.objective = pyo.Objective(expr=m.excess)
    shares, prices = _solve(solver, m, [_mean(m, row) - m.excess <= 0 for row in scaled])
    if prices.sum() < 0.5:
        raise SolverError(f"The solver {solver.name} gave wrong duals. Try another.")
    excess = float((scaled @ shares).max())
    shares = _polish(shares, scaled[prices > 0], free=True)
    return Mixture(shares, min(excess, float((scaled @ shares).max())), prices / size)


def least_cost(solver: Solver, costs: Floats, rows: Floats, bounds: Floats, give: float) -> Mixture:
    """The best mixture, with each bound loosened by the relative ``give``."""
    size = _sizes(rows, bounds)
    # The solvers' tolerances are absolute, and near the end the policies differ very little.
    unit = max(1e-2 * float(np.abs(costs).min()), 1e-5 * float(np.ptp(costs))) or 1.0
    scaled = (rows - bounds[:, None]) / size[:, None] - give
    m = _simplex(len(costs))
    m.objective = pyo.Objective(expr=_mean(m, (costs - costs.min()) / unit + 1))
    shares, prices = _solve(solver, m, [_mean(m, row) <= 0 for row in scaled])
    shares = _polish(shares, scaled[(prices > 0) | (scaled @ shares > 0)], free=False)
    return Mixture(shares, float(costs @ shares), prices * unit / size)


def _simplex(policies: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel(name="master")
    m.share = pyo.Var(range(policies), within=pyo.NonNegativeReals)
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    return m


def _mean(m: pyo.ConcreteModel, values: Floats) -> pyo.Expression:
    # A row of zeros would be no Pyomo constraint, and one of -1 is as sure to be met.
    return linear(0.0, values if values.any() else values - 1, list(m.share.values()))


def _sizes(rows: Floats, bounds: Floats) -> Floats:
    size = np.maximum(np.abs(bounds), 1e-7 * np.abs(rows).max(axis=1))
    return np.where(size > 0, size, 1.0)


def _solve(solver: Solver, m: pyo.ConcreteModel, inequalities: list) -> tuple[Floats, Floats]:
    m.rows = pyo.ConstraintList()
    rows = [m.rows.add(inequality) for inequality in inequalities]
    duals = solver.solve(m, rows, m.share)
    if duals is None:
        raise SolverError(
            f"The solver {solver.name} found no mixture, though there is one. Try another."
        )
    if np.isnan(duals).any():
        raise SolverError(f"The solver {solver.name} gives no duals, which method='columns' needs.")
    shares = np.array([max(share.value or 0.0, 0.0) for share in m.share.values()])
    return shares / shares.sum(), np.maximum(-np.array(duals), 0)


def _polish(shares: Floats, tight: Floats, free: bool) -> Floats:
    """Restore the digits that a solver left out: make the tight rows 0, or if ``free`` equal."""
    used = shares > 0
    system = np.vstack([tight[:, used], np.ones(used.sum())])
    miss = np.append(np.zeros(len(tight)), 1) - system @ shares[used]
    if free:
        level = np.append(np.ones(len(tight)), 0)
        system, miss = np.column_stack([system, level]), miss - level * miss[0]
    change = np.linalg.lstsq(system, miss)[0][: used.sum()]
    if np.abs(change).max() < 1e-6:
        shares[used] = np.maximum(shares[used] + change, 0)
    return shares / shares.sum()
