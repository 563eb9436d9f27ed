"""Our components and the user's stay apart, and the model may be a block of another."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import AT_10, by_hand, each_form, exact, rover
from tests.support import each_solver

FREE = 8.4048528464  # the rover's optimum with no constraint


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *(("lp", name) for name in ("share", "whole", "POLICIES", "scratch", "dual")),
        *(("columns", name) for name in ("flow", "rho", "STATES", "rc")),
    ],
)
def test_a_constraint_is_kept_whatever_its_name(method, name):
    lp = rover(method=method)
    lp.model.add_component(name, mine := pyo.Constraint(expr=lp.expected("energy") <= 10))
    assert [lp.solve().value, lp.solve().value] == pytest.approx([AT_10, AT_10])
    assert lp.model.component(name) is mine


def test_the_names_stay_the_users_as_the_model_goes_over_to_policies():
    lp = rover(limits=rm.Limits(variables=len(rover().model.rho)))
    lp.model.share = mine = pyo.Constraint(expr=lp.expected("energy") <= 10)
    for _ in range(2):
        exact(lp.solve(), AT_10)
    assert lp.model.share is mine
    assert sum(share.value for share in lp.model.share_.values()) == pytest.approx(1)


@each_form
@each_solver
@pytest.mark.parametrize("where", ["inside", "outside"])
def test_the_model_as_a_block(method, solver, where):
    lp, plant = rover(method=method), pyo.ConcreteModel()
    plant.robot, plant.battery = lp.model, pyo.Var(bounds=(0, 10))
    block = plant.robot if where == "inside" else plant
    block.lasts = pyo.Constraint(expr=lp.expected("energy") <= plant.battery)
    plant.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    exact(solution := lp.solve(solver), AT_10)
    assert plant.dual[block.lasts] == pytest.approx(-solution.constraints.shadow_price[0])
    assert by_hand(plant) == pytest.approx(AT_10)


@each_solver
def test_two_separate_problems_in_one_model(solver):
    one, other, plant = rover(), rover(), pyo.ConcreteModel()
    plant.one, plant.other = one.model, other.model
    plant.other.battery = pyo.Constraint(expr=other.expected("energy") <= 10)
    assert [one.solve(solver).value, other.solve(solver).value] == pytest.approx([FREE, AT_10])
    plant.both = pyo.Constraint(expr=one.expected("energy") + other.expected("energy") <= 30)
    with pytest.raises(rm.ModelError, match="2 active objectives"):
        one.solve(solver)


def test_the_objective_of_the_model_around_ours():
    lp, plant = rover(), pyo.ConcreteModel()
    plant.robot, plant.fee = lp.model, pyo.Var(bounds=(2, 3))
    plant.robot.objective.deactivate()
    plant.cost = pyo.Objective(expr=plant.robot.avar_at_s + plant.fee)
    assert lp.solve().value == pytest.approx(FREE + 2)


@pytest.mark.parametrize("how", ["changed", "deleted", "replaced"])
def test_a_flow_equation_that_was_altered_is_refused(how):
    m = (lp := rover()).model
    row = m.flow[first := next(iter(m.STATES))]
    if how == "changed":
        row.set_value(row.body == 0.5)
    elif how == "deleted":
        del m.flow[first]
    else:
        m.del_component("flow")
        m.flow = pyo.Constraint(expr=lp.expected("energy") <= 10)
    with pytest.raises(rm.ModelError, match="model.flow"):
        lp.solve()


@each_solver
def test_a_quadratic_constraint_is_refused_by_name(solver):
    m = (lp := rover()).model
    m.spread = pyo.Constraint(
        expr=sum(k * k * m.theta[k] for k in m.COSTS) - lp.expected() ** 2 <= 2
    )
    with pytest.raises(rm.ModelError, match="spread"):
        lp.solve(solver)
