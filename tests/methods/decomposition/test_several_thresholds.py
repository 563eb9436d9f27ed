"""Several AVaR terms in one problem, against the tree of all histories."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from riskmdp.dp.sweep.sweep import Sweep
from riskmdp.methods.pricing import totals as listing
from tests.histories import Histories, avar_at, build, random_rows
from tests.support import ROOT, each_solver

ENDINGS = {"plain": ((0, 1, 2, 5), {"goal": 3}), "signed": ((-3, 0, 1, 4), {"goal": 3})}
ENDINGS["stages"] = (-1, 0, 2), {"goal": 3, "stages": 3}
each_ending = pytest.mark.parametrize("ending", ENDINGS)
constrained = pytest.mark.parametrize("method", ["lp", "columns"])


def both(seed, ending, noise=0.0):
    costs, how = ENDINGS[ending]
    rows = random_rows(seed, cyclic="stages" in how, costs=costs, noise=noise)
    return build(rows, start=0, **how), Histories(rows, 0, **how)


def pairs(first, second):
    """Each pair of thresholds, as the two linear terms that it gives."""
    every = (
        [avar_at(totals, tau, s) for s in np.unique(totals)] for totals, tau in (first, second)
    )
    return itertools.product(*every)


def exact(solution, value):
    assert (solution.lower_bound, solution.value) == pytest.approx((value, value), abs=1e-7)
    assert (solution.constraints.slack >= -1e-7).all()


@each_ending
@pytest.mark.parametrize("column", ["cost", "energy"])
@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_two(seed, column, ending):
    mdp, tree = both(seed, ending)
    terms = pairs((tree.cost, 0.9), (getattr(tree, column), 0.4))
    best = min(tree.least(one + 2 * other) for one, other in terms)
    for method in "sweep", "lp", "columns":
        exact(rm.solve(mdp, rm.AVaR(0.9) + 2 * rm.AVaR(0.4, column), method=method), best)


@each_ending
@pytest.mark.parametrize("column", ["cost", "energy"])
@pytest.mark.parametrize("seed", range(3, 6))
def test_one_under_a_bound_on_another(seed, column, ending):
    mdp, tree = both(seed, ending)
    totals, late = getattr(tree, column), 3.0 * (tree.cost > 3) * (seed % 2)
    most = tree.least_avar(totals, 0.8) + 0.25
    terms = pairs((tree.cost, 0.2), (totals, 0.8))
    best = min(tree.least(one + late, (other, most)) for one, other in terms)
    objective = rm.AVaR(0.2) + 3 * (seed % 2) * rm.Exceeds(3)
    for method in "lp", "columns":
        bounds = [rm.AVaR(0.8, column) <= most]
        exact(rm.solve(mdp, objective, constraints=bounds, method=method), best)
        with pytest.raises(rm.InfeasibleError) as error:
            rm.solve(mdp, objective, constraints=[rm.AVaR(0.8, column) <= most - 1], method=method)
        assert error.value.nearest == pytest.approx(most - 0.25)


@pytest.mark.parametrize("seed", range(3))
def test_three_terms(seed):
    mdp, tree = both(seed, "plain")
    most = tree.least_avar(tree.energy, 0.7) + 0.5
    thresholds = itertools.combinations_with_replacement(np.unique(tree.cost), 2)
    best = min(
        tree.least(
            avar_at(tree.cost, 0.3, low) + avar_at(tree.cost, 0.9, high),
            (avar_at(tree.energy, 0.7, s), most),
        )
        for (low, high), s in itertools.product(thresholds, np.unique(tree.energy))
    )
    for method in "lp", "columns":
        bounds = [rm.AVaR(0.7, "energy") <= most]
        exact(rm.solve(mdp, rm.AVaR(0.9) + rm.AVaR(0.3), constraints=bounds, method=method), best)


@pytest.mark.parametrize("column", ["cost", "energy"])
@pytest.mark.parametrize("seed", range(2))
def test_amounts_on_no_grid_are_bracketed(seed, column):
    mdp, tree = both(seed, "plain", noise=0.2)
    terms = pairs((tree.cost, 0.9), (getattr(tree, column), 0.4))
    best = min(tree.least(one + other) for one, other in terms)
    solution = rm.solve(mdp, rm.AVaR(0.9) + rm.AVaR(0.4, column), tol=0.02)
    assert solution.lower_bound - 1e-9 <= best <= solution.value + 1e-9
    assert solution.gap <= 0.02


@each_ending
@pytest.mark.parametrize("moves", [0, 9, listing.MAX_MOVES])
@pytest.mark.parametrize("seed", range(2))
def test_few_totals_among_many_steps(seed, moves, ending, monkeypatch):
    """The optimum is the same whether none, some or all of the totals are listed."""
    monkeypatch.setattr(listing, "MAX_MOVES", moves)
    costs, how = ENDINGS[ending]
    rows = random_rows(seed, cyclic="stages" in how, costs=[11 * c + c % 3 for c in costs])
    mdp, tree = build(rows, start=0, **how), Histories(rows, 0, **how)
    terms, late = list(pairs((tree.cost, 0.2), (tree.cost, 0.8))), 9.0 * (tree.cost > 20) * seed
    objective = rm.AVaR(0.2) + 9 * seed * rm.Exceeds(20)
    best = min(tree.least(low + late + high) for low, high in terms)
    exact(rm.solve(mdp, objective + rm.AVaR(0.8)), best)
    most = tree.least_avar(tree.cost, 0.8) + 1
    best = min(tree.least(low + late, (high, most)) for low, high in terms)
    exact(rm.solve(mdp, objective, constraints=[rm.AVaR(0.8) <= most], method="columns"), best)


def test_a_flat_objective_takes_no_sweep_between_two_totals(monkeypatch):
    rows = [(0, "go", 1, p, cost) for p, cost in [(0.5, 1), (0.25, 400), (0.25, 1000)]]
    sweeps, begin = [], Sweep.__init__
    monkeypatch.setattr(Sweep, "__init__", lambda *given: sweeps.append(begin(*given)))
    solution = rm.solve(build(rows, start=0, goal=1), rm.AVaR(0.5) + rm.AVaR(0.75))
    exact(solution, 1700)
    assert len(sweeps) < 60
    assert set(solution.scan.s) <= {1, 400, 1000}


@constrained
@each_solver
def test_the_other_terms_have_indexed_parameters(method, solver):
    mdp, tree = both(1, "plain")
    objective = rm.AVaR(0.9) + rm.AVaR(0.5) + rm.AVaR(0.6, "energy")
    lp = rm.OccupancyLP(mdp, objective, method=method)
    m = lp.model
    assert (m.tau.value, m.other_tau[1].value, m.other_tau[2].value) == (0.9, 0.5, 0.6)
    m.other_tau[1] = 0.25
    solution = lp.solve(solver)
    assert solution.objective == rm.AVaR(0.9) + rm.AVaR(0.25) + rm.AVaR(0.6, "energy")
    assert pyo.value(m.objective) == pytest.approx(solution.value)
    assert pyo.value(m.other_avar_at_s[1]) == pytest.approx(solution.distribution.avar(0.25))
    if method == "lp":
        m.s, m.other_s[1], m.other_s[2] = 3, 1, 2
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
        by_hand = avar_at(tree.cost, 0.9, 3) + avar_at(tree.cost, 0.25, 1)
        assert pyo.value(m.objective) == pytest.approx(
            tree.least(by_hand + avar_at(tree.energy, 0.6, 2))
        )


@pytest.mark.parametrize("column", ["cost", "energy"])
def test_two_terms_beside_a_constraint_on_theta(column):
    mdp, tree = both(2, "plain")
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.9) + rm.AVaR(0.4, column), max_cost=30)
    m, least = lp.model, tree.least(tree.cost)
    m.dear = pyo.Constraint(expr=sum(k * lp.step * m.theta[k] for k in m.COSTS) >= least + 1.5)
    terms = pairs((tree.cost, 0.9), (getattr(tree, column), 0.4))
    best = min(tree.least(one + other, (-tree.cost, -least - 1.5)) for one, other in terms)
    exact(lp.solve(), best)


@constrained
def test_the_bundled_models(method):
    rover = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    city = rm.deployment(ROOT / "models/deployment.csv", start="dock", goal="ward")
    for mdp, objective, bounds, value in [
        (rover, rm.AVaR(0.95), [rm.Exceeds(12, "energy") <= 0.05], 13.8321506462),
        (rover, rm.Mean(), [rm.AVaR(0.95, "energy") <= 14], 6.5824095864),
        (city, 0.5 * rm.AVaR(0.5) + 0.5 * rm.AVaR(0.99), [], 14.4749472963),
        (city, rm.AVaR(0.5), [rm.AVaR(0.99) <= 19], 11.3449675329),
    ]:
        exact(rm.solve(mdp, objective, constraints=bounds, method=method), value)
