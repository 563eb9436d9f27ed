"""The user's lines through the decomposition, on both forms of the model."""

import itertools
import pickle
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import Histories, avar_at, build, random_rows
from tests.lp.support import AT_10, deterministic_rover, rover
from tests.support import case, each_solver, model, town

RISK = rm.AVaR(0.9)
each_form = pytest.mark.parametrize("method", ["lp", "columns"])


def exact(solution, value):
    assert (solution.lower_bound, solution.value) == pytest.approx((value, value), abs=1e-7)
    assert solution.proof == "sweep"


def is_met(m):
    for row in m.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) >= -1e-7, row.name
    return True


@each_form
@each_solver
def test_a_line_equals_the_declared_constraint(method, solver):
    lp = rover(method=method)
    m = lp.model
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    exact(solution := lp.solve(solver), AT_10)
    assert solution.method == method
    assert f"method {method}" in repr(lp)
    assert (m.component("rho") is None) == (m.component("share") is not None) == (method != "lp")
    assert is_met(m)
    assert pyo.value(m.objective) == pytest.approx(AT_10)
    declared = rover(constraints=[rm.Mean("energy") <= 10]).solve()
    assert solution.constraints.shadow_price[0] == pytest.approx(
        declared.constraints.shadow_price[0]
    )
    exact(pickle.loads(pickle.dumps(lp)).solve(solver), AT_10)


def test_past_the_limit_the_model_is_over_policies():
    assert rover(limits=rm.Limits(variables=20)).solve().method == "columns"
    with pytest.raises(rm.TooLargeError, match="columns"):
        rover(limits=rm.Limits(variables=20), method="lp")
    lp = rover(limits=rm.Limits(variables=len(rover().model.rho)))
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    assert "method lp" in repr(lp)
    exact(solution := lp.solve(), AT_10)
    assert solution.method == "columns"
    with pytest.raises(rm.ModelError, match="method must be"):
        rover(method="sweep")


@each_form
@each_solver
@pytest.mark.parametrize("seed", range(2))
def test_binaries_against_each_choice_of_them(method, solver, seed):
    """The careful speed needs equipment, which costs a fee, and there is some for two nodes."""
    mdp = town(3, seed)
    rows = mdp.to_frame()
    careful = rows[[action[1] == "careful" for action in rows.action]]
    nodes, fees = [0, 1, 3, 4, 5], np.random.default_rng(seed).uniform(0, 0.1, 9)

    def only(equipped):
        kept = rows.drop(careful.index[~careful.state.isin(equipped)])
        return rm.solve(rm.MDP.from_frame(kept, start=0, goal=8), RISK).value + fees[equipped].sum()

    best = min(only(list(some)) for k in range(3) for some in itertools.combinations(nodes, k))
    lp = rm.OccupancyLP(mdp, RISK, method=method)
    m = lp.model
    m.plant = pyo.Block()
    m.plant.on = pyo.Var(range(8), within=pyo.Binary)
    m.plant.budget = pyo.Constraint(expr=sum(m.plant.on.values()) <= 2)
    m.needs = pyo.ConstraintList()
    for x, own in careful.groupby("state"):
        m.needs.add(sum(lp.visits(x, u) for u in set(own.action)) <= 1e6 * m.plant.on[x])
        if x not in nodes:
            m.plant.on[x].fix(0)
    m.objective.expr += sum(fees[x] * m.plant.on[x] for x in nodes)
    exact(lp.solve(solver), best)
    assert {on.value for on in m.plant.on.values()} <= {0, 1}
    assert not any(m.plant.on[x].fixed for x in nodes)
    assert is_met(m)


ENDINGS = {
    "signed": ((-3, 0, 1, 4), {"goal": 3}),
    "stages": ((-1, 0, 2), {"goal": 3, "stages": 3, "terminal_cost": {1: -2}}),
    "discount": ((-4, 0, 8), {"goal": 3, "stages": 3, "discount": 0.5}),
}


@each_form
@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("seed", range(4))
def test_lines_of_either_sign_against_the_histories(method, ending, seed):
    costs, how = ENDINGS[ending]
    rows = random_rows(seed, cyclic="stages" in how, costs=costs)
    tree, lp = (
        Histories(rows, 0, **how),
        rm.OccupancyLP(build(rows, start=0, **how), RISK, method=method),
    )
    late, flat = (tree.cost > 0) * 1.0, (tree.energy > 2) * 1.0
    values, body = [
        (-tree.cost, lambda: -lp.expected("cost")),
        (-late, lambda: -lp.exceeds(0)),
        (flat, lambda: lp.exceeds(2, "energy")),
        (tree.energy - 3 * late, lambda: lp.expected("energy") - 3 * lp.exceeds(0)),
    ][seed]
    most = 0.8 * tree.least(values) - 0.2 * tree.least(-values) + 1e-9
    lp.model.line = pyo.Constraint(expr=body() <= most)
    exact(solution := lp.solve(), tree.least_avar(tree.cost, 0.9, (values, most)))
    assert is_met(lp.model)
    assert pyo.value(lp.model.objective) == pytest.approx(solution.value, abs=1e-7)


@each_solver
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_signed_model_by_hand(solver, ending):
    costs, how = ENDINGS[ending]
    rows = random_rows(1, cyclic="stages" in how, costs=costs)
    tree = Histories(rows, 0, **how)
    m = rm.OccupancyLP(build(rows, start=0, **how), RISK, max_cost=1).model
    for s in -6, -1, 0, 1:
        m.s = s
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
        assert pyo.value(m.objective) == pytest.approx(tree.least(avar_at(tree.cost, 0.9, s)))


@each_form
def test_an_equality_and_a_variable_in_billions(method):
    lp = rover(method=method)
    m = lp.model
    m.joules = pyo.Var(bounds=(None, 1e10))
    m.meter = pyo.Constraint(expr=m.joules == 1e9 * lp.expected("energy"))
    exact(lp.solve(), AT_10)
    assert m.joules.value == pytest.approx(1e10)


@each_form
def test_a_mean_that_only_circling_can_reach(method):
    """A run that laps n times costs 1 + n, and the least AVaR for a mean of 6 is 6."""
    mdp = model([("start", "lap", "start", 1, 1), ("start", "go", "goal", 1, 1)])
    lp = rm.OccupancyLP(mdp, RISK, method=method)
    lp.model.slow = pyo.Constraint(expr=lp.expected("cost") >= 6)
    solution = lp.solve()
    assert (solution.lower_bound, solution.value) == pytest.approx((6, 6))


def test_an_optimum_that_circles_is_left_to_the_solver():
    """Laps are free, and the least AVaR takes as many as are asked for."""
    mdp = model([("start", "lap", "start", 1, 0), ("start", "go", "goal", 1, 1)])

    def solve(method):
        lp = rm.OccupancyLP(mdp, RISK, method=method)
        lp.model.laps = pyo.Constraint(expr=lp.visits("start", "lap") >= 3)
        return lp.solve()

    exact(solution := solve("lp"), 1)
    assert solution.constraints.achieved[0] >= 3 - 1e-6
    with pytest.raises(rm.SolverError, match="circles.*method='lp'"):
        solve("columns")


@each_form
def test_a_line_on_avar_at_s(method):
    lp = rm.OccupancyLP(case("mix"), rm.Mean("energy"), method=method)
    lp.model.risk = pyo.Constraint(expr=lp.model.avar_at_s <= 5)
    exact(lp.solve(), 6)  # stroll once, and then sprint


@each_form
def test_avar_at_s_is_of_the_cost_whatever_else_is_counted(method):
    lp = rm.OccupancyLP(mdp := case("mix"), rm.Mean("energy"), method=method)
    lp.model.flat = pyo.Constraint(expr=lp.exceeds(7, "energy") <= 0.9)
    lp.model.risk = pyo.Constraint(expr=lp.model.avar_at_s <= 6)
    bounds = [rm.Exceeds(7, "energy") <= 0.9, rm.AVaR(0.95) <= 6]
    exact(lp.solve(), rm.solve(mdp, rm.Mean("energy"), constraints=bounds).value)


@each_form
def test_listed_values_of_s(method):
    lp = rover(method=method, constraints=[rm.Mean("energy") <= 10])
    solution, by_hand = (
        lp.solve(s_grid=[7, 9.25]),
        rover(constraints=[rm.Mean("energy") <= 10], max_cost=12).model,
    )
    for s, value in solution.scan[solution.scan.status == "solved"][["s", "objective"]].values:
        by_hand.s = s
        pyo.SolverFactory("highs").solve(by_hand)
        assert value == pytest.approx(pyo.value(by_hand.objective))
    assert (solution.scan.status == "solved").sum() == 2
    assert solution.lower_bound == pytest.approx(AT_10)
    assert lp.solve(s_grid="all").value == pytest.approx(AT_10)


def test_a_bound_that_rests_on_the_solver_says_so():
    lp = deterministic_rover()
    solution = lp.solve()
    assert AT_10 + 0.01 < solution.lower_bound == pytest.approx(solution.value)
    assert solution.proof == "solver"
    assert "rests on the solver" in repr(solution)


@each_solver
@pytest.mark.parametrize("how", ["rho", "theta", "fixed"])
def test_a_line_on_the_layers_is_proved_by_the_sweep(solver, how):
    lp = rm.OccupancyLP(case("history"), rm.AVaR(0.8), max_cost=30)
    m = lp.model
    gambles = [v for i, v in m.rho.items() if lp.actions[i[3]] == "gamble"]
    if how == "fixed":
        for variable in gambles:
            variable.fix(0)
    else:
        banned = gambles if how == "rho" else [m.theta[k] for k in (2, 10, 13, 21)]
        m.never = pyo.Constraint(expr=sum(banned) <= 0)
    exact(lp.solve(solver), 15)


@each_solver
def test_s_in_the_bound_of_a_variable(solver):
    """The mean is 2, so s must be 12 or more."""
    lp = rm.OccupancyLP(case("retry"), RISK)
    m = lp.model
    m.room = pyo.Var(bounds=(0, m.s))
    m.far = pyo.Constraint(expr=6 * lp.expected("cost") <= m.room + 1e-6)
    lp.solve(solver)
    assert m.s.value == 12


def test_what_the_model_over_policies_cannot_take_is_named():
    lp = rover(method="columns")
    lp.model.far = pyo.Constraint(expr=lp.expected("cost") <= lp.model.s)
    with pytest.raises(rm.ModelError, match="far cannot be part.*method='lp'"):
        lp.solve()


def test_a_helper_changed_in_place_is_read_as_it_stands():
    lp = rover(max_cost=18)
    total = lp.expected("energy")
    total += 1
    lp.model.battery = pyo.Constraint(expr=total <= 11)
    exact(lp.solve(), AT_10)


@each_form
def test_integers_that_no_policy_meets(method):
    lp = rm.OccupancyLP(case("mix"), RISK, method=method)
    m = lp.model
    m.packs = pyo.Var(within=pyo.NonNegativeIntegers)
    m.exactly = pyo.Constraint(expr=lp.expected("energy") == 11 * m.packs)
    with pytest.raises(rm.InfeasibleError):
        lp.solve()


@each_form
@each_solver
def test_the_log_can_be_seen(method, solver, capfd):
    rover(method=method).solve(solver, tee=True)
    assert "optimal" in capfd.readouterr().out.lower()


def test_the_time_limit_stops_the_growth_and_leaves_the_model_whole(monkeypatch):
    lp = rover()
    m, cap = lp.model, lp.max_cost
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    now, define = time.monotonic, rm.lp.model.equations.define_flow

    def late(*arguments):
        monkeypatch.setattr(time, "monotonic", lambda: now() + 1000)
        define(*arguments)

    monkeypatch.setattr(rm.lp.model.equations, "define_flow", late)
    with pytest.raises(rm.SolverError, match="time limit"):
        lp.solve(time_limit=100)
    monkeypatch.undo()
    assert lp.max_cost == cap
    exact(lp.solve(), AT_10)


def test_the_time_limit_stops_the_pricing():
    with pytest.raises(rm.SolverError, match="time limit"):
        rm.solve(town(), RISK, constraints=[rm.Mean() <= 9], method="columns", time_limit=1e-9)


def test_past_the_limit_on_branches_the_solver_takes_over(monkeypatch):
    def solve(method):
        lp, weights = rover(method=method), [23, 31, 29, 44, 53, 38, 63, 86]
        m = lp.model
        m.packed = pyo.Var(range(8), within=pyo.Binary)
        m.weight = pyo.Constraint(expr=sum(w * m.packed[i] for i, w in enumerate(weights)) <= 141.5)
        stored = sum((w + 9 + i) / 100 * m.packed[i] for i, w in enumerate(weights))
        m.battery = pyo.Constraint(expr=lp.expected("energy") <= 8 + stored)
        return lp.solve()

    best = solve("lp")
    monkeypatch.setattr("riskmdp.methods.decomposition.generation.MAX_BRANCHES", 1)
    handed_over = solve("lp")
    assert (best.proof, handed_over.proof) == ("sweep", "solver")
    assert (handed_over.lower_bound, handed_over.value) == pytest.approx((best.value,) * 2)
    with pytest.warns(rm.RiskMDPWarning, match="branches.*method='lp'"):
        stopped = solve("columns")
    assert stopped.lower_bound < best.value <= stopped.value + 1e-9
