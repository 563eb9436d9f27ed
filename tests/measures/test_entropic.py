"""Entropic and EVaR, against closed forms and against every stationary policy."""

import itertools
import math
import pickle
import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import riskmdp as rm
from tests.histories import Histories, build, evar, random_rows
from tests.oracles import Brute
from tests.support import ROOT, case, model, random_model


def entropic(rows, actions, beta):
    """From state 0 to the goal len(actions), by a dense solve over the states within reach."""
    n = len(actions)
    weights = np.zeros((n + 1, n + 1))
    for x, action, y, p, cost, _ in rows:
        weights[x, y] += p * math.exp(beta * cost) * (action == actions[x])
    met = np.flatnonzero(np.linalg.matrix_power(np.eye(n + 1) + (weights > 0), n)[0, :n])
    inner = weights[np.ix_(met, met)]
    if np.abs(np.linalg.eigvals(inner)).max() >= 1 - 1e-12:
        return math.inf
    return math.log(np.linalg.solve(np.eye(len(met)) - inner, weights[met, n])[0]) / beta


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("beta", [0.05, 0.4])
def test_against_every_stationary_policy(seed, beta):
    rows = random_rows(seed, 4, cyclic=True)
    mdp, policies = build(rows, start=0, goal=4), list(itertools.product("ab", repeat=4))
    best = min(entropic(rows, actions, beta) for actions in policies)
    if best < math.inf:
        solution = rm.solve(mdp, rm.Entropic(beta))
        assert (solution.lower_bound, solution.value) == pytest.approx((best, best), abs=1e-9)
        return
    with pytest.raises(rm.ModelError, match="infinite for every policy") as error:
        rm.solve(mdp, rm.Entropic(beta))
    edge = float(re.search(r"beta up to ([\d.e-]+\d)", str(error.value))[1])
    assert min(entropic(rows, actions, edge) for actions in policies) < math.inf
    assert min(entropic(rows, actions, edge * 1.0001) for actions in policies) == math.inf
    assert rm.solve(mdp, rm.Entropic(edge)).value < math.inf


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("tau", [0.2, 0.9])
def test_evar_against_every_history_dependent_policy(seed, tau):
    brute = Brute(mdp := random_model(seed, whole=seed % 2))
    laws = ([(t, p) for t, p in zip(brute.totals, row, strict=True) if p] for row in brute.masses)
    best = min(evar(atoms, tau) for atoms in laws)
    solution = rm.solve(mdp, rm.EVaR(tau))
    assert (solution.lower_bound, solution.value) == pytest.approx((best, best), abs=1e-7)


def test_a_geometric_total():
    """E[exp(b C)] = g / (2 - g) with g = exp(b), and is infinite from b = log 2 on."""

    def closed(beta):
        return math.log(math.exp(beta) / (2 - math.exp(beta))) / beta

    solution = pickle.loads(pickle.dumps(rm.solve(case("retry"), rm.AVaR(0.9))))
    law = solution.distribution
    for beta in 1e-3, 0.3, 0.693:
        assert law.entropic(beta) == pytest.approx(closed(beta), rel=1e-10)
    assert law.entropic(1e-12) == pytest.approx(2, rel=1e-10)
    assert law.entropic(math.log(2)) == law.entropic(50) == math.inf
    for tau in 0.01, 0.95, 1 - 1e-9:
        best = minimize_scalar(
            lambda b, tau=tau: closed(b) - math.log1p(-tau) / b,
            bounds=(1e-3, 0.6931),
            options={"xatol": 1e-12},
        ).fun
        assert law.evar(tau) == pytest.approx(best, rel=1e-9)
        assert rm.solve(case("retry"), rm.EVaR(tau)).value == pytest.approx(best, rel=1e-9)
    assert law.evar(0) == rm.solve(case("retry"), rm.EVaR(0)).value == 2


def test_a_policy_that_goes_by_its_cost():
    law = rm.solve(case("history"), rm.AVaR(0.8)).distribution
    atoms = law.to_frame()
    right = math.log(atoms.probability @ np.exp(0.7 * atoms.cost)) / 0.7
    assert law.entropic(0.7) == pytest.approx(right, rel=1e-12)
    assert law.entropic(1e4) == pytest.approx(atoms.cost.max(), abs=1e-3)  # exp would overflow
    assert law.evar(0.3) == pytest.approx(evar(atoms.to_numpy(float)[:, :2], 0.3), rel=1e-9)


@pytest.mark.parametrize("leak", [1e-9, 1e-15, 1e-30])
def test_a_free_cycle_that_drains_slowly(leak):
    """Paying has the lower mean; waiting is surer."""
    rows = [(0, "wait", 1, 1, 0), (1, "back", 0, 1 - leak, 0), (1, "back", "goal", leak, 6)]
    rows += [(0, "pay", "goal", 0.5, 0), (0, "pay", "goal", 0.5, 10)]
    for objective in rm.Entropic(1), rm.EVaR(0.5):
        solution = rm.solve(model(rows, 0), objective)
        assert (solution.lower_bound, solution.value) == pytest.approx((6, 6))


def test_a_slow_cycle_with_a_lower_mean_is_no_tie():
    rows = [(0, "wait", 1, 1, 0), (1, "back", 0, 1 - 2e-15, 0), (0, "pay", "goal", 1, 6)]
    rows += [(1, "back", "goal", 1e-15, 0), (1, "back", "goal", 1e-15, 10)]
    solution = rm.solve(model(rows, 0), rm.Entropic(1))
    assert (solution.lower_bound, solution.value) == pytest.approx((6, 6))


def test_ties_go_to_the_least_mean():
    other = math.log(2 * math.e**2 - 1)
    rows = [("start", "sure", "goal", 1, 2), ("start", "toss", "goal", 0.5, 0)]
    solution = rm.solve(model([*rows, ("start", "toss", "goal", 0.5, other)]), rm.Entropic(1))
    assert (solution.value, solution.expected()) == pytest.approx((2, other / 2))


@pytest.mark.parametrize("method", ["lp", "columns"])
@pytest.mark.parametrize("seed", range(5))
def test_with_constraints(method, seed):
    rows = random_rows(seed, 4)
    mdp, tree = build(rows, start=0, goal=4), Histories(rows, 0, 4)
    most, energy = tree.least_entropic(0.5) + 0.4, tree.least(tree.energy) + 0.3
    ask = {"constraints": [rm.Entropic(0.5) <= most], "method": method}
    solution = rm.solve(mdp, rm.Mean("energy"), **ask)
    best = tree.least(tree.energy, (np.exp(0.5 * (tree.cost - most)), 1))
    assert (solution.lower_bound, solution.value) == pytest.approx((best, best), abs=1e-7)
    assert solution.constraints.achieved[0] <= most + 1e-8
    solution = rm.solve(
        mdp, rm.Entropic(0.5), **ask | {"constraints": [rm.Mean("energy") <= energy]}
    )
    best = tree.least_entropic(0.5, (tree.energy, energy))
    assert (solution.lower_bound, solution.value) == pytest.approx((best, best), abs=1e-7)


def test_a_bound_that_the_risk_neutral_tail_would_break():
    """Dashing has the least mean and an infinite entropic risk, so a long run must give it up."""
    rows = [("start", "dash", "goal", 0.5, 1), ("start", "dash", "start", 0.5, 1)]
    mdp = model([*rows, ("start", "walk", "goal", 1, 3)])

    def least(most):
        return rm.solve(mdp, rm.Mean(), constraints=[rm.Entropic(1) <= most])

    def dashes(k):  # the mean and E[exp(C)] of walking after k failures
        totals, masses = np.append(1 + np.arange(k), k + 3), 0.5 ** np.append(1 + np.arange(k), k)
        return masses @ totals, masses @ np.exp(totals)

    means, moments = zip(*map(dashes, range(12)), strict=True)
    solution = least(5)
    assert solution.value == pytest.approx(np.interp(math.exp(5), moments, means), rel=1e-7)
    assert solution.distribution.entropic(1) == pytest.approx(5)
    slope = (solution.value - least(5.001).value) / 0.001
    assert solution.constraints.shadow_price[0] == pytest.approx(slope, rel=0.01)
    with pytest.raises(rm.InfeasibleError, match="Entropic") as error:
        least(2)
    assert error.value.nearest == pytest.approx(3)


def test_the_hospital():
    mdp = rm.deployment(ROOT / "models/deployment.csv", start="dock", goal="ward")
    assert rm.solve(mdp, rm.Entropic(0.3)).value == pytest.approx(10.9778522934, rel=1e-10)
    assert rm.solve(mdp, rm.EVaR(0.95)).value == pytest.approx(17.6879961, rel=1e-8)
    with pytest.raises(rm.ModelError, match="infinite for every policy"):
        rm.solve(mdp, rm.Mean(), constraints=[rm.Entropic(2) <= 100])


@pytest.mark.parametrize(
    "ask",
    [
        {"objective": rm.Entropic(0.1) + rm.Mean()},
        {"objective": 2 * rm.EVaR(0.5)},
        {"objective": rm.EVaR(0.5), "constraints": [rm.Mean() <= 9]},
        {"objective": rm.EVaR(0.5), "method": "lp"},
        {"objective": rm.Mean(), "constraints": [rm.EVaR(0.5) <= 9]},
    ],
    ids=str,
)
def test_what_is_not_supported_says_so(ask):
    with pytest.raises(rm.ModelError, match="supported"):
        rm.solve(case("mix"), **ask)


GAMBLE = [(0, "a", 1, 0.5, 1, 1), (0, "a", 1, 0.5, 5, 0), (0, "b", 1, 1.0, 4, 3)]


@pytest.mark.parametrize("method", ["lp", "columns"])
@pytest.mark.parametrize("beta", [1e-9, 1e-18])
def test_at_a_tiny_beta_a_bound_is_one_on_the_mean(beta, method):
    mdp, measure = build(GAMBLE, start=0, goal=1), rm.Entropic(beta)
    solution = rm.solve(mdp, measure, constraints=[rm.Mean("energy") <= 2], method=method)
    assert (solution.lower_bound, solution.value) == pytest.approx((3, 3))
    with pytest.raises(rm.InfeasibleError) as error:
        rm.solve(mdp, rm.Mean(), constraints=[measure <= 2.9], method=method)
    assert error.value.nearest == pytest.approx(3)


@pytest.mark.parametrize("ending", [{}, {"discount": 0.5}])
def test_the_evar_of_a_free_run_is_0(ending):
    rows = [(0, "try", 0, 0.5, 0), (0, "try", 1, 0.5, 0)]
    solution = rm.solve(build(rows, start=0, goal=1, **ending), rm.EVaR(0.8))
    assert (solution.lower_bound, solution.value, solution.gap) == (0, 0, 0)


def test_the_beta_that_is_advised_works_beside_rare_and_huge_costs():
    rare = 2**-30
    rows = [
        (0, "a", 2, 1 - rare, 0),
        (0, "a", 2, rare, 1e6),
        (1, "a", 3, rare, 999_995),
        (1, "a", 2, 1 - rare, 996),
        (2, "a", 3, 1 - rare, -1000),
        (2, "a", 1, rare, -995),
    ]
    mdp = build(rows, start=0, goal=3)
    with pytest.raises(rm.ModelError, match="infinite") as error:
        rm.solve(mdp, rm.Entropic(100))
    beta = float(re.search(r"up to (\S+)\. ", str(error.value))[1])
    assert beta == pytest.approx(-math.log(rare), rel=1e-4)  # the cycle of 1 and 2 costs 1
    assert rm.solve(mdp, rm.Entropic(beta)).value < math.inf


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_what_a_constraint_makes_too_steep_is_refused(method):
    retry = [(0, "try", 1, 0.5, 1, 1), (0, "try", 0, 0.5, 1, 1), (0, "sure", 1, 1.0, 5, 9)]
    for rows, beta in (GAMBLE, 1000), (retry, 1):
        mdp, frugal = build(rows, start=0, goal=1), rm.Mean("energy") <= 2
        with pytest.raises(rm.ModelError, match="too steep"):
            rm.solve(mdp, rm.Entropic(beta), constraints=[frugal], method=method)


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_the_safe_tail_does_not_spoil_another_measure(method):
    rows = [(0, "try", 1, 0.5, 1, 0), (0, "try", 0, 0.5, 1, 0), (0, "boost", 1, 1.0, 1, 9)]
    mdp, loose = build(rows, start=0, goal=1), rm.Entropic(1e-9) <= 3
    solution = rm.solve(mdp, rm.Mean("energy"), constraints=[loose], method=method)
    assert solution.value == pytest.approx(0, abs=1e-9)


def test_the_entropic_risk_of_a_policy_that_counts_through_many_stages():
    rows = [(0, "sure", 0, 1.0, 2), (0, "bet", 0, 0.5, 0), (0, "bet", 0, 0.5, 5)]
    total = rm.solve(build(rows, start=0, stages=40), rm.Exceeds(70)).distribution
    atoms = total.to_frame()
    exact = math.log(atoms["probability"] @ np.exp(0.01 * atoms["cost"])) / 0.01
    assert total.entropic(0.01) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("step", [None, 0.3])
@pytest.mark.parametrize("cyclic", [False, True])
def test_the_nearest_entropic_bound_can_be_met_with_rounded_costs(cyclic, step):
    mdp, measure = (
        build(random_rows(3, cyclic=cyclic, noise=0.3), start=0, goal=3),
        rm.Entropic(0.02),
    )
    with pytest.raises(rm.InfeasibleError) as error:
        rm.solve(mdp, rm.Mean("energy"), constraints=[measure <= 0.01], step=step)
    nearest = error.value.nearest
    solution = rm.solve(mdp, rm.Mean("energy"), constraints=[measure <= nearest], step=step)
    assert rm.solve(mdp, measure).value - 1e-9 <= solution.distribution.entropic(0.02) <= nearest
