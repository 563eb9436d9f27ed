"""The user's constraints, priced in the decomposition, on both formulations of the model."""

import itertools
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import Histories, build, random_rows
from tests.lp.support import AT_10, ENDINGS, RISK, each_form, exact, rover
from tests.support import case, each_solver, model, town


def is_met(m):
    for row in m.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) >= -1e-7, row.name
    return True


@each_form
@each_solver
def test_a_user_constraint_equals_the_declared_one(method, solver):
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


@each_form
@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("seed", range(4))
def test_constraints_of_either_sign_against_the_histories(method, ending, seed):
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
    lp.model.bound = pyo.Constraint(expr=body() <= most)
    exact(solution := lp.solve(), tree.least_avar(tree.cost, 0.9, (values, most)))
    assert is_met(lp.model)
    assert pyo.value(lp.model.objective) == pytest.approx(solution.value, abs=1e-7)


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


@each_form
def test_a_constraint_on_avar_at_s(method):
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


def test_a_helper_changed_in_place_is_read_as_it_stands():
    lp = rover(max_cost=18)
    total = lp.expected("energy")
    total += 1
    lp.model.battery = pyo.Constraint(expr=total <= 11)
    exact(lp.solve(), AT_10)
