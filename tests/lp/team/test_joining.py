"""What a team does to its members' models and to the user's, and what it refuses."""

import copy
import pickle

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import AT_10, RISK, by_hand, each_form, exact, rover
from tests.lp.team.support import TWO_ROVERS, rovers, used
from tests.support import model, town

ALONE = 8.4048528464  # one rover from base, with no constraint


@each_form
def test_the_users_own_model_keeps_all_that_it_has(method):
    m, robots = pyo.ConcreteModel(), {"a": rover(method=method), "b": rover(method=method)}
    m.member_1, m.objective = pyo.Var(bounds=(2, 5)), pyo.Param(initialize=7)
    m.depot = pyo.Block()
    m.depot.first = robots["a"].model
    team = rm.Team(robots, m)
    assert (
        team.model is m and m.depot.first is robots["a"].model and m.member_1_ is robots["b"].model
    )
    m.battery = pyo.Constraint(expr=robots["b"].expected("energy") <= 10)
    m.mine = pyo.Objective(expr=m.objective_ + 3 * m.member_1)
    exact(team.solve(), ALONE + AT_10 + 6)
    assert m.member_1.value == 2 and m.objective.value == 7


def test_members_that_the_user_has_placed_bring_their_model():
    m, robots = pyo.ConcreteModel(), {"a": rover(), "b": rover()}
    m.a = robots["a"].model
    with pytest.raises(rm.ModelError, match="'a' is the block a of another model"):
        rm.Team(robots, pyo.ConcreteModel())
    assert rm.Team(robots).model is m


def test_a_members_objective_and_tau_may_be_edited():
    robots = {"a": rover(), "b": rover()}
    robots["a"].model.objective.deactivate()
    robots["a"].model.mine = pyo.Objective(expr=robots["a"].expected())
    team = rm.Team(robots)
    robots["b"].model.tau = 0
    solution = team.solve()
    assert solution.to_frame().value.tolist() == pytest.approx(solution.to_frame()["mean"].tolist())
    assert solution.value == pytest.approx(2 * solution.to_frame()["mean"]["a"])


@each_form
def test_a_team_can_be_made_again_from_the_same_members(method):
    old, robots = rovers(method, optional=True)
    team = rm.Team(robots)
    team.model.battery = pyo.Constraint(expr=used(robots) <= 17)
    exact(team.solve(), TWO_ROVERS)
    with pytest.raises(rm.ModelError, match="joined another"):
        old.solve()
    again = rm.Team(robots, team.model, optional=True)
    again.model.sent.fix(1)
    exact(again.solve(), TWO_ROVERS)
    rm.Team({"flats": robots["flats"]})
    exact(robots["base"].solve(), ALONE)


@each_form
def test_a_member_is_not_solved_alone_but_can_be_looked_at(method):
    team, robots = rovers(method)
    solution, lp = team.solve(), robots["base"]
    with pytest.raises(rm.ModelError, match=r"team.solve\(\)"):
        lp.solve()
    assert lp.policy().to_frame().equals(solution.policies["base"].to_frame())
    assert lp.to_frame().query("state == 'base'").rho.sum() == pytest.approx(lp.visits("base")())


def test_a_second_robot_in_one_model_gets_no_proof_and_is_told_of_teams():
    one, other = rover(), rover()
    one.model.other = other.model
    other.model.objective.deactivate()
    one.model.objective.expr += other.model.avar_at_s
    with pytest.warns(rm.RiskMDPWarning, match="Team"):
        assert one.solve().lower_bound == -float("inf")


def test_a_team_and_its_solution_pickle():
    team, _ = rovers("lp")
    solution = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(team)).solve()))
    exact(solution, TWO_ROVERS)
    team.solve()
    assert by_hand(team.model.clone()) == pytest.approx(TWO_ROVERS)


def test_names_are_any_labels_and_stay_text():
    names = ["<b>", ("r", 1), 7]
    team = rm.Team({name: rover(method="columns") for name in names}, optional=True)
    for name in names:
        team.model.sent[name].fix(1)
    solution = team.solve()
    assert list(solution.policies) == names == list(solution.to_frame().index)
    assert "<b>" not in solution._repr_html_() and "&lt;b&gt;" in solution._repr_html_()
    assert repr(solution) == "<TeamSolution: 3 members, 3 sent, value 25.2145585, gap 0>"


def test_an_optional_member_that_its_own_constraint_forces_out_is_named():
    team = rm.Team(robots := {"a": rover(), "b": rover()}, optional=True)
    robots["b"].model.leave = pyo.Constraint(expr=robots["b"].visits("base") >= 1)
    with pytest.warns(rm.RiskMDPWarning, match="'b' must always be sent, since member_1.leave"):
        exact(team.solve(), ALONE)
    robots["b"].model.leave.set_value(robots["b"].visits("base") >= team.model.sent["b"])
    exact(team.solve(), 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rm.Team([rover()]), "members is a dict .* not a list"),
        (lambda: rm.Team({}), "not an empty one"),
        (lambda: rm.Team({"a": town()}), "The member 'a' is a MDP"),
        (lambda: rm.Team(dict.fromkeys("ab", rover())), "'a' and 'b' are one OccupancyLP"),
        (lambda: rm.Team({"a": rm.OccupancyLP(town(), rm.VaR(0.9))}), r"'a' minimises VaR\(0.9\)"),
        (lambda: rm.Team({"a": rm.OccupancyLP(town(), rm.Entropic(0.1))}), "minimises Entropic"),
        (lambda: rm.Team({"a": rover()}, pyo.AbstractModel()), "must be a ConcreteModel"),
        (lambda: rm.Team({"a": (lp := rover())}, lp.model), "that of its member 'a'"),
        (lambda: rm.Team({"a": rover()}, optional=["a"]), "optional must be True or False"),
        (lambda: rm.Team({"a": rover()}, tol=-1), "tol"),
        (lambda: rm.Team({"a": rover()}).solve(executor=4), "executor is a running executor"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(rm.ModelError, match=message):
        make()


def test_a_refusal_leaves_the_members_as_they_were():
    m, lp = pyo.ConcreteModel(), rover()
    m.sent = pyo.Var()
    with pytest.raises(rm.ModelError, match="named sent"):
        rm.Team({"a": lp}, m, optional=True)
    exact(lp.solve(), ALONE)


@pytest.mark.parametrize(
    "write",
    [
        lambda a, b: sum(a.model.rho.values()) + b.expected() <= 20,
        lambda a, b: a.model.s + b.expected() <= 20,
        lambda a, b: a.expected() * b.expected() <= 50,
        lambda a, b: a.model.avar_at_s >= b.expected(),
    ],
)
def test_what_cannot_be_priced_is_refused_by_name(write):
    team, robots = rovers("lp")
    team.model.odd = pyo.Constraint(expr=write(*robots.values()))
    with pytest.raises(rm.ModelError, match=r"^odd cannot be priced"):
        team.solve()


@each_form
def test_an_infeasible_budget_is_named_with_the_nearest_bound(method):
    team, robots = rovers(method, energy=1)
    team.model.later = pyo.Constraint(range(15), rule=lambda m, i: used(robots, "cost") <= 99 + i)
    with pytest.raises(rm.InfeasibleError, match="No policy meets battery") as caught:
        team.solve()
    assert caught.value.constraint == "battery"
    rovers(method, caught.value.nearest)[0].solve()
    with pytest.raises(rm.InfeasibleError):
        rovers(method, caught.value.nearest - 1e-4)[0].solve()


def test_capacities_that_are_all_too_low_are_named_together():
    rows = [("start", door, "goal", 1, 1) for door in "xy"]
    rows = [(*row[:2], "hall", *row[3:]) for row in rows] + [("hall", *row[1:]) for row in rows]
    team = rm.Team(robots := {k: rm.OccupancyLP(model(rows), RISK) for k in range(3)})
    team.model.door = pyo.Constraint(
        ["start", "hall"],
        ["x", "y"],
        rule=lambda m, *door: sum(lp.visits(*door) for lp in robots.values()) <= 1,
    )
    with pytest.raises(rm.InfeasibleError, match="all of door.* loosened by 0.5") as caught:
        team.solve()
    assert (caught.value.constraint, caught.value.nearest) == ("door", pytest.approx(1.5))


def test_a_member_that_is_infeasible_on_its_own_is_named():
    robots = {"a": rover(), "b": rover(constraints=[rm.Exceeds(6) <= 0.01])}
    with pytest.raises(rm.InfeasibleError, match="the member 'b', even on its own") as caught:
        rm.Team(robots).solve()
    assert (round(caught.value.nearest, 3), caught.value.nearest_deadline) == (0.116, 8)
    team = rm.Team(robots, optional=True)
    team.model.one = pyo.Constraint(expr=sum(team.model.sent.values()) == 1)
    assert list(team.solve().policies) == ["a"]


def test_the_budget_is_blamed_before_the_assignment():
    team, _ = rovers("columns", energy=1, optional=True)
    team.model.one = pyo.Constraint(expr=sum(team.model.sent.values()) == 1)
    with pytest.raises(rm.InfeasibleError, match="No policy meets battery"):
        team.solve()


def test_a_cell_that_builds_new_members_in_the_same_model_can_be_run_again():
    m = pyo.ConcreteModel()
    for _ in range(2):
        m.del_component("battery")
        exact(rovers(model=m)[0].solve(), TWO_ROVERS)


def test_constraints_on_the_binaries_outlast_making_the_team_again():
    team, robots = rovers("lp", optional=True)
    team.model.both = pyo.Constraint(expr=sum(team.model.sent.values()) == 2)
    exact(copy.deepcopy(rm.Team(robots, team.model, optional=True)).solve(), TWO_ROVERS)


@pytest.mark.parametrize(
    "change", [lambda v: v.fix(0.5, True), lambda v: setattr(v, "domain", pyo.UnitInterval)]
)
def test_a_member_runs_or_does_not(change):
    team, _ = rovers(optional=True)
    change(team.model.sent["flats"])
    with pytest.raises(rm.ModelError, match=r"sent\[flats\] must be 0 or 1"):
        team.solve()


def test_setting_s_on_a_member_over_policies_warns():
    _, robots = rovers("columns")
    with pytest.warns(rm.RiskMDPWarning, match="only mixes .* team.solve"):
        robots["base"].model.s = 12


def test_the_nearest_bound_beside_an_entropic_constraint_can_be_met():
    def team_under(most):
        robots = {"a": rover(constraints=[rm.Entropic(0.5) <= 9]), "b": rover()}
        team = rm.Team(robots)
        team.model.battery = pyo.Constraint(expr=used(robots) <= most)
        return team

    with pytest.raises(rm.InfeasibleError) as caught:
        team_under(1).solve()
    assert team_under(caught.value.nearest + 1e-5).solve().constraints.slack.min() > -1e-6
    with pytest.raises(rm.InfeasibleError):
        team_under(caught.value.nearest - 1e-3).solve()


def test_the_objective_of_a_member_that_was_left_out_does_not_become_the_teams():
    m, robots = pyo.ConcreteModel(), {"a": rover(), "b": rm.OccupancyLP(town(2), rm.Mean())}
    m.b = robots["b"].model
    rm.Team(robots, m)
    exact(rm.Team({"a": robots["a"]}, m).solve(), ALONE)
