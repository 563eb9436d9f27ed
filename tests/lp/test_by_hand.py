"""Someone who sets s and calls a solver, and never ``lp.solve()``, gets right answers."""

import copy
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import Histories, avar_at, build, random_rows
from tests.lp.support import AT_10, ENDINGS, RISK, by_hand, rover
from tests.oracles import least_avar_under_a_budget
from tests.support import ROOT, case, each_solver, model, random_model, town

USUAL_TOLERANCE = 1e-5  # by hand SCIP and CBC may break a flow equation by 1e-6 or 1e-7
KINDS = ENDINGS | {"plain": ((0, 1, 2, 5), {"goal": 3}), "horizon": ((0, 1, 3), {"goal": 3})}


@each_solver
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_s_on_random_models_under_constraints(solver, kind, seed):
    (costs, ending), horizon = KINDS[kind], 3 if kind == "horizon" else None
    rows = random_rows(seed, cyclic="stages" in ending or kind == "horizon", costs=costs)
    tree = Histories(rows, 0, **ending | ({"stages": horizon} if horizon else {}))
    energy = 0.7 * tree.least(tree.energy) - 0.3 * tree.least(-tree.energy)
    mean = tree.least(tree.cost, (tree.energy, energy)) + 0.25
    mdp = build(rows, start=0, **ending)
    lp = rm.OccupancyLP(mdp, RISK, constraints=[rm.Mean() <= mean], horizon=horizon)
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= energy)
    runner, random = pyo.SolverFactory(solver), np.random.default_rng(seed)
    for s in random.permutation([*np.unique(tree.cost)[::2], 0.3, tree.cost.max() + 2]):
        lp.model.s = s
        right = tree.least(avar_at(tree.cost, 0.9, s), (tree.energy, energy), (tree.cost, mean))
        assert by_hand(lp.model, runner) == pytest.approx(right, abs=1e-6)


@each_solver
@pytest.mark.parametrize("seed", range(2))
def test_the_best_s_on_models_with_cycles(solver, seed):
    mdp = random_model(seed, cyclic=True)
    energy = rm.solve(mdp, rm.Mean("energy")).value + 0.3
    best, _ = least_avar_under_a_budget(mdp, 0.9, energy)
    lp, runner, values = rm.OccupancyLP(mdp, RISK), pyo.SolverFactory(solver), []
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= energy)
    for s in range(int(best) + 1):
        lp.model.s = s
        values.append(by_hand(lp.model, runner))
    assert min(values) == pytest.approx(best)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", "scip_direct", "scip_persistent"])
def test_the_rover_with_a_solver_that_keeps_its_model(solver):
    lp, runner, values = rover(), pyo.SolverFactory(solver), []
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    for s in range(8, 13):
        lp.model.s = s
        values.append(by_hand(lp.model, runner))
    assert min(values) == pytest.approx(AT_10, rel=USUAL_TOLERANCE)


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m)), "clone"])
@pytest.mark.parametrize("way", ["assign", "value", "set_value"])
def test_each_way_to_set_s_on_each_copy_of_the_model(twin, way):
    original = rm.OccupancyLP(case("retry"), rm.AVaR(0.95)).model
    m, size = original.clone() if twin == "clone" else twin(original), len(original.rho)
    if way == "set_value":
        m.s.set_value(12)
    else:
        setattr(*((m, "s") if way == "assign" else (m.s, "value")), 12)
    assert by_hand(m) == pytest.approx(12 + 2**-11 / 0.05)
    assert len(original.rho) == size


@pytest.mark.parametrize("seed", range(3))
def test_the_threshold_of_a_resource_and_of_a_second_level(seed):
    rows = random_rows(seed)
    tree, mdp = Histories(rows, 0, goal=3), build(rows, start=0, goal=3)
    m = rm.OccupancyLP(mdp, RISK + rm.AVaR(0.5, "energy") + rm.AVaR(0.2), max_cost=0).model
    for s, on_energy, second in (1, 2, 4), (6, 11, 0), (2, 5.5, 13):
        m.s, m.other_s[1], m.other_s[2] = s, on_energy, second
        losses = (tree.cost, 0.9, s), (tree.energy, 0.5, on_energy), (tree.cost, 0.2, second)
        assert by_hand(m) == pytest.approx(tree.least(sum(avar_at(*loss) for loss in losses)))


@pytest.mark.parametrize("objective", [rm.Mean(), rm.Exceeds(2, "energy")], ids=str)
def test_avar_at_s_where_no_avar_was_declared(objective):
    rows = random_rows(4)
    tree, m = (
        Histories(rows, 0, goal=3),
        rm.OccupancyLP(build(rows, start=0, goal=3), objective).model,
    )
    m.objective.expr = m.avar_at_s
    for s in 0, 3, 8:
        m.s = s
        assert by_hand(m) == pytest.approx(tree.least(avar_at(tree.cost, 0.95, s)))


def test_the_deadline_of_a_value_at_risk():
    m = rm.OccupancyLP(case("retry"), rm.VaR(0.9)).model
    for s in 1, 2.5, 4, 11, 17.9:
        m.s = s
        assert by_hand(m) == pytest.approx(0.5 ** int(s))


def test_a_disutility():
    m = rm.OccupancyLP(case("retry"), rm.Disutility(np.square)).model
    assert by_hand(m) == pytest.approx(6)  # the second moment of a geometric law with a mean of 2


def test_the_first_s_lies_within_a_cap_that_was_given():
    m = rm.OccupancyLP(case("retry"), rm.AVaR(0.95), max_cost=2).model
    assert (m.s.value, by_hand(m)) == pytest.approx((2, 2 + 0.5 / 0.05))


@pytest.mark.parametrize("seed", range(6))
def test_y_is_the_cost_so_far_with_gains_too(seed):
    rows = random_rows(seed, states=4, costs=(-3, 0, 1, 4))
    tree, lp = (
        Histories(rows, 0, goal=4),
        rm.OccupancyLP(build(rows, start=0, goal=4), rm.Mean(), max_cost=1),
    )
    m = lp.model
    m.objective.expr = (
        -sum(rho for (_, y, _, _), rho in m.rho.items() if y >= 1) + 0 * lp.expected()
    )
    assert by_hand(m) == pytest.approx(tree.least(-tree.added_up(lambda move: move.spent >= 1)))


@pytest.mark.parametrize("kind", ["fixed", "constraint", "inactive", "expression", "flow"])
def test_a_model_that_cannot_grow_says_so_as_s_is_set(kind):
    lp = rover()
    m, rho, s = lp.model, next(iter(lp.model.rho.values())), lp.model.s.value
    if kind == "fixed":
        rho.fix(0)
    elif kind == "flow":
        next(iter(m.flow.values())).deactivate()
    else:
        m.mine = (
            pyo.Expression(expr=2 * rho) if kind == "expression" else pyo.Constraint(expr=rho <= 1)
        )
        if kind == "inactive":
            m.mine.deactivate()
    with pytest.raises(rm.ModelError, match=r"(rho|mine|flow).*max_cost=15\."):
        m.s = 15
    assert m.s.value == s
    m.s = lp.max_cost


def test_a_limit_in_the_way_is_named_and_rho_stays():
    lp = rover(limits=rm.Limits(variables=150))
    lp.model.s = 11  # which fits only with no headroom
    with pytest.raises(rm.TooLargeError, match=r"max_cost=\d+.*Limits\(variables="):
        lp.model.s = 40
    assert lp.model.s.value == 11
    assert by_hand(lp.model) == pytest.approx(
        rover().solve(s_grid=[11]).scan.dropna().objective.item()
    )


@pytest.mark.parametrize("s", [np.inf, np.nan, 1e300])
def test_an_s_that_no_model_covers(s):
    with pytest.raises((rm.ModelError, rm.TooLargeError, ValueError)):
        rover(limits=rm.Limits(variables=1000)).model.s = s


def test_a_model_that_fell_back_on_policies_warns():
    lp = rm.OccupancyLP(town(), RISK, limits=rm.Limits(variables=20))
    solution = lp.solve()
    with pytest.warns(rm.RiskMDPWarning, match="only mixes the few that it holds"):
        lp.model.s = 40
    totals = solution.distribution.to_frame()
    excess = totals.probability @ np.maximum(totals.cost - 40, 0)
    assert pyo.value(lp.model.avar_at_s) == pytest.approx(40 + excess / 0.1)


@each_solver
def test_the_way_back_from_the_values(solver):
    mdp = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
    for read in lp.policy, lp.to_frame:
        with pytest.raises(rm.ModelError, match="holds no solution"):
            read()
    m = lp.model
    m.battery, m.s = pyo.Constraint(expr=lp.expected("energy") <= 10), 10
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    value, frame = by_hand(m, pyo.SolverFactory(solver)), lp.to_frame()
    assert (
        rm.evaluate(mdp, lp.policy()).avar(0.95)
        == pytest.approx(AT_10, rel=USUAL_TOLERANCE)
        == value
    )
    assert rm.evaluate(mdp, lp.policy(), "energy").mean() == pytest.approx(10)
    assert list(frame) == ["state", "spent", "stage", "action", "rho", "dual", "rc"]
    (x, y, z, u), row = list(m.rho)[17], frame.iloc[17]
    assert tuple(row[:5]) == (lp.states[x], y, z, lp.actions[u], m.rho[x, y, z, u].value)
    assert (row.dual, row.rc) == (m.dual[m.flow[x, y, z]], m.rc[m.rho[x, y, z, u]])


def test_both_methods_list_the_same_occupancy():
    rows = [("start", "go", "mid", p, cost) for p, cost in ((0.25, 1), (0.75, 3))]
    mdp = model([*rows, ("mid", "on", "goal", 1, 2)])
    for method in "lp", "columns":
        lp = rm.OccupancyLP(mdp, RISK, method=method)
        lp.solve()
        listed = [("start", 0, 0, "go", 1), ("mid", 1, 0, "on", 0.25), ("mid", 3, 0, "on", 0.75)]
        assert set(lp.to_frame().itertuples(index=False, name=None)) == set(listed)
        assert rm.evaluate(mdp, lp.policy()).mean() == pytest.approx(4.5)


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_the_model_keeps_its_policy_as_it_grows(method):
    mdp = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 10], method=method)
    solution = lp.solve()
    energy = rm.evaluate(mdp, solution.policy, "energy")
    assert lp.exceeds(16)() == pytest.approx(solution.distribution.exceeds(16))
    assert lp.exceeds(12, "energy")() == pytest.approx(energy.exceeds(12))
    assert lp.visits("base", stage=0)() == pytest.approx(1)
    assert pyo.value(lp.model.objective) == pytest.approx(AT_10)


def test_the_frame_of_a_model_that_counts_a_resource_and_not_the_cost():
    mdp = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    lp = rm.OccupancyLP(mdp, rm.Exceeds(12, "energy"))
    by_hand(lp.model)
    frame = lp.to_frame()
    assert frame.spent.isna().all() and (frame.energy.min(), frame.energy.max()) == (0, lp.max_cost)
