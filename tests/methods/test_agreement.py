"""Every method against brute force and against plain recursions, on seeded random models."""

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

import riskmdp as rm
from tests.oracles import Brute, drive, least_avar, least_avar_under_a_budget, surrogate_avar
from tests.support import random_model

seeds = st.integers(0, 10**6)
taus = st.sampled_from([0, 0.5, 0.75, 0.9, 0.99])
shares = st.sampled_from([0, 0.1, 0.5, 0.9])
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
each_method = pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
constrained = pytest.mark.parametrize("method", ["lp", "columns"])


def square(cost):
    return cost**2


def agree(mdp, objective, constraints, method, best):
    value, mean = best
    if value == np.inf:
        with pytest.raises(rm.InfeasibleError):
            rm.solve(mdp, objective, constraints=constraints, method=method)
        return
    solution = rm.solve(mdp, objective, constraints=constraints, method=method)
    assert solution.value == pytest.approx(value, rel=1e-7, abs=1e-9)
    assert solution.lower_bound == pytest.approx(value, rel=1e-7, abs=1e-9)
    assert solution.expected() == pytest.approx(mean, rel=1e-6, abs=1e-7)
    assert (solution.constraints.slack >= -1e-8).all()


def between(values, share):
    return float(values.min() + share * (values.max() - values.min()))


@each_method
@quick
@given(seeds, taus)
def test_avar(method, seed, tau):
    brute = Brute(mdp := random_model(seed))
    agree(mdp, rm.AVaR(tau), [], method, brute.best(lambda s: brute.avar_at(tau, s)))


@each_method
@quick
@given(seeds, taus, st.integers(0, 4))
def test_other_objectives(method, seed, tau, kind):
    b = Brute(mdp := random_model(seed))
    objective, values = [
        (rm.Mean("energy"), lambda s: b.energy),
        (rm.Exceeds(4.5), lambda s: b.exceeds(4.5)),
        (rm.Disutility(square), lambda s: b.masses @ b.totals**2),
        (0.7 * rm.AVaR(tau) + rm.Mean("energy"), lambda s: 0.7 * b.avar_at(tau, s) + b.energy),
        (rm.AVaR(tau) + 9 * rm.Exceeds(3), lambda s: b.avar_at(tau, s) + 9 * b.exceeds(3)),
    ][kind]
    agree(mdp, objective, [], method, b.best(values))


@constrained
@quick
@given(seeds, taus, shares, shares)
def test_avar_under_a_budget_and_a_deadline(method, seed, tau, first, second):
    b = Brute(mdp := random_model(seed))
    energy, late = between(b.energy, first), between(b.exceeds(3), second)
    best = b.best(lambda s: b.avar_at(tau, s), lambda s: [(b.energy, energy), (b.exceeds(3), late)])
    agree(mdp, rm.AVaR(tau), [rm.Mean("energy") <= energy, rm.Exceeds(3) <= late], method, best)


@constrained
@quick
@given(seeds, taus, st.sampled_from([-0.5, 0, 0.3, 2, 1000]), st.booleans())
def test_avar_as_a_constraint(method, seed, tau, room, also_minimised):
    b = Brute(mdp := random_model(seed))
    bound = b.best(lambda s: b.avar_at(tau, s))[0] + room
    weight = 0.1 * also_minimised
    best = b.best(
        lambda s: b.energy + weight * b.avar_at(tau, s), lambda s: [(b.avar_at(tau, s), bound)]
    )
    agree(mdp, rm.Mean("energy") + weight * rm.AVaR(tau), [rm.AVaR(tau) <= bound], method, best)


@pytest.mark.parametrize(
    ("method", "share"), [("sweep", None), ("lp", None), ("lp", 0.2), ("columns", 0.2)]
)
@quick
@given(seeds, st.sampled_from([0.5, 0.75, 0.9]))
def test_var(method, share, seed, tau):
    b = Brute(mdp := random_model(seed))
    energy = between(b.energy, 1 if share is None else share)
    for t in b.totals:
        rows = [(b.energy, energy), (b.exceeds(t), 1 - tau)]
        if (mean := b.best(lambda s: b.mean, lambda s, rows=rows: rows)[0]) < np.inf:
            break
    constraints = [] if share is None else [rm.Mean("energy") <= energy]
    agree(mdp, rm.VaR(tau), constraints, method, (t, mean))


@each_method
@quick
@given(seeds, st.sampled_from([0.5, 0.9]))
def test_models_with_cycles_and_free_loops(method, seed, tau):
    solution = rm.solve(mdp := random_model(seed, 4, cyclic=True), rm.AVaR(tau), method=method)
    most = int(solution.distribution.value_at_risk(tau) + min(solution.value, 30))
    assert solution.value == pytest.approx(least_avar(mdp, tau, most), rel=1e-7, abs=1e-9)
    assert solution.gap < 1e-8


@quick
@given(seeds, taus, st.sampled_from([0.2, 0.7]))
@example(900440, 0, 0.2)  # the best policy is first found for another s
def test_avar_under_a_budget_on_cycles(seed, tau, share):
    mdp = random_model(seed, 5, cyclic=True)
    ends = [rm.solve(mdp, m).expected("energy") for m in (rm.Mean("energy"), rm.AVaR(tau))]
    energy = between(np.array(ends), share)
    best = least_avar_under_a_budget(mdp, tau, energy)
    for method in "lp", "columns":
        agree(mdp, rm.AVaR(tau), [rm.Mean("energy") <= energy], method, best)


@each_method
@quick
@given(seeds, st.integers(1, 6), st.sampled_from([1, 2]))
def test_the_surrogate_is_the_lower_bound(method, seed, horizon, step):
    mdp = random_model(seed, 4, cyclic=True)
    solution = rm.solve(mdp, rm.AVaR(0.8), horizon=horizon, step=step, method=method)
    assert solution.lower_bound == pytest.approx(surrogate_avar(mdp, 0.8, horizon, step, 45))
    assert solution.value >= rm.solve(mdp, rm.AVaR(0.8)).value - 1e-9


@each_method
@settings(quick, max_examples=10)
@given(seeds, taus)
def test_costs_on_no_grid_are_bracketed(method, seed, tau):
    b = Brute(mdp := random_model(seed, whole=False))
    energy = between(b.energy, 1 if method == "sweep" else 0.3)
    constraints = [] if method == "sweep" else [rm.Mean("energy") <= energy]
    solution = rm.solve(mdp, rm.AVaR(tau), constraints=constraints, method=method, tol=0.002)
    best = b.best(lambda s: b.avar_at(tau, s), lambda s: [(b.energy, energy)])[0]
    assert solution.lower_bound - 1e-8 <= best <= solution.value + 1e-8
    assert solution.gap <= 0.002


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "ask",
    [
        {"method": "sweep"},
        {"method": "lp", "horizon": 4, "step": 2},
        {"method": "lp", "budget": True},
        {"method": "columns", "budget": True},
    ],
    ids=str,
)
def test_runs_agree_with_the_distribution(seed, ask):
    mdp, ask = random_model(seed, 5, cyclic=True), dict(ask)
    if ask.pop("budget", False):
        ask["constraints"] = [rm.Mean("energy") <= rm.solve(mdp, rm.Mean("energy")).value + 0.2]
    solution = rm.solve(mdp, rm.AVaR(0.9), **ask)
    runs = rm.simulate(mdp, solution.policy, runs=100_000, seed=seed)
    for totals in runs.cost.to_numpy(), drive(mdp, solution.policy, 2000):
        furthest = max(
            abs((totals > t).mean() - solution.distribution.exceeds(t)) for t in range(40)
        )
        assert furthest < 2 / np.sqrt(len(totals))  # passed by chance once in 1,500 times
    assert abs(runs.energy.mean() - solution.expected("energy")) <= 4 * runs.energy.sem() + 1e-9
