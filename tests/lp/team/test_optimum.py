"""A team's optimum is that of an enumeration of its thresholds, and its policies achieve it."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import avar_at
from tests.lp.support import AT_10, ENDINGS, RISK, by_hand, each_form, exact, rover
from tests.lp.team.support import (
    TAUS,
    TWO_ROVERS,
    every_threshold,
    least,
    least_sum,
    only,
    random_members,
    robots_on,
    rovers,
    tight_budget,
    used,
)
from tests.support import ROOT, each_solver, model, town

KINDS = ENDINGS | {"plain": ((0, 1, 2, 5), {"goal": 3})}
each_seed = pytest.mark.parametrize("seed", range(4))


def under_a_budget(robots, trees, **options):
    team, most = rm.Team(robots, **{"tol": 0} | options), tight_budget(trees)
    team.model.battery = pyo.Constraint(expr=used(robots) <= most)
    return team, ([tree.energy for tree in trees], most)


@each_form
@each_solver
def test_two_rovers_share_a_battery(solver, method):
    team, robots = rovers(method)
    solution = team.solve(solver)
    exact(solution, TWO_ROVERS)
    assert solution.scan.termination.tolist() == ["optimal"] and solution.whole
    assert pyo.value(team.model.objective) == pytest.approx(TWO_ROVERS)
    frame = solution.to_frame()
    assert list(frame) == ["value", "mean", "s"] and list(frame.index) == list(robots)
    assert frame.s.tolist() == [lp.model.s.value for lp in robots.values()]
    assert frame.value.sum() == pytest.approx(solution.value)


@each_solver
def test_the_two_rovers_by_hand_at_every_pair_of_thresholds(solver):
    (team, robots), runner, values = rovers("lp"), pyo.SolverFactory(solver), {}
    for pair in itertools.product(range(9, 14), range(7, 11)):
        for lp, s in zip(robots.values(), pair, strict=True):
            lp.model.s = s
        values[pair] = by_hand(team.model, runner)
    assert min(values.values()) == pytest.approx(TWO_ROVERS)
    assert min(values, key=values.get) == tuple(team.solve().to_frame().s)


@each_solver
@pytest.mark.parametrize(("count", "kind"), [*((2, kind) for kind in KINDS), (3, "plain")])
@pytest.mark.parametrize("seed", range(3))
def test_random_pairs_and_triples(solver, count, kind, seed):
    costs, ending = KINDS[kind]
    mdps, trees = random_members(seed, count, costs, **ending)
    team, budget = under_a_budget(robots_on(mdps), trees)
    solution = team.solve(solver)
    exact(solution, least_sum(trees, budget))
    policies = zip(mdps, solution.policies.values(), TAUS, strict=False)
    totals = [
        (rm.evaluate(m, p).avar(t), rm.evaluate(m, p, "energy").mean()) for m, p, t in policies
    ]
    value, energy = np.sum(totals, axis=0)
    assert (value, energy) == pytest.approx((solution.value, *solution.constraints.achieved))
    assert energy <= budget[1] + 1e-8


@each_seed
def test_the_worst_member(seed):
    mdps, trees = random_members(seed, 2)
    team, budget = under_a_budget(robots := robots_on(mdps), trees)
    m = team.model
    m.t = pyo.Var()
    m.above = pyo.Constraint(list(robots), rule=lambda m, k: m.t >= robots[k].model.avar_at_s)
    m.worst = pyo.Objective(expr=m.t)
    right = min(
        least(trees, [0, 0], budget, *((only(k, avar, 2), 0, -1) for k, avar in enumerate(avars)))
        for avars in every_threshold(trees)
    )
    exact(solution := team.solve(), right)
    assert solution.to_frame().value.max() == pytest.approx(right) and not m.objective.active
    m.del_component(m.worst)
    exact(team.solve(), least_sum(trees, budget))


def test_a_member_that_is_not_the_worst_has_the_least_mean_that_it_can():
    robots = {"far": rover(), "near": rm.OccupancyLP(town(2), rm.AVaR(0.5))}
    m = (team := rm.Team(robots)).model
    m.t = pyo.Var()
    m.above = pyo.Constraint(list(robots), rule=lambda m, k: m.t >= robots[k].model.avar_at_s)
    m.worst = pyo.Objective(expr=m.t)
    solution = team.solve()
    alone = rm.solve(town(2), rm.Mean(), constraints=[rm.AVaR(0.5) <= solution.value])
    assert solution.to_frame()["mean"]["near"] == pytest.approx(alone.value)


@each_seed
def test_a_weighted_sum_with_a_shared_deadline_and_a_limit_in_each_stage(seed):
    mdps, trees = random_members(seed, 2)
    team = rm.Team(robots := robots_on(mdps), tol=0)
    m, (a, b), rows = team.model, robots.values(), []
    m.objective.expr = 2 * a.model.avar_at_s + 0.5 * b.model.avar_at_s
    m.shared = pyo.ConstraintList()
    quantities = [([t.cost > 4 for t in trees], a.exceeds(4) + b.exceeds(4))]
    for z in 0, 1:
        values = [t.added_up(lambda move, z=z: move.energy * (move.stage == z)) for t in trees]
        quantities += [(values, a.expected("energy", stage=z) + b.expected("energy", stage=z))]
    for values, expression in quantities:
        rows.append((values, most := least(trees, values, *rows) + 0.1))
        m.shared.add(expression <= most)
    right = min(least(trees, [2 * x, 0.5 * y], *rows) for x, y in every_threshold(trees))
    exact(team.solve(), right)


@each_seed
def test_members_keep_their_own_measures_and_constraints(seed):
    mdps, (a, b, c) = trees = random_members(seed, 3)
    late, mean = a.least(a.cost > 3) + 0.05, b.least(b.cost) + 0.2
    robots = {
        0: rm.OccupancyLP(mdps[0], rm.AVaR(0.9), constraints=[rm.Exceeds(3) <= late]),
        1: rm.OccupancyLP(mdps[1], rm.AVaR(0.5) + rm.AVaR(0.9), method="columns"),
        2: rm.OccupancyLP(mdps[2], rm.Disutility(lambda cost: cost**2)),
    }
    robots[1].model.own = pyo.Constraint(expr=robots[1].expected() <= mean)
    rows = [(only(0, a.cost > 3, 3), late), (only(1, b.cost, 3), mean)]
    energies = [tree.energy for tree in trees[1]]
    rows.append((energies, most := least(trees[1], energies, *rows) + 0.3))
    team = rm.Team(robots, tol=0)
    team.model.battery = pyo.Constraint(expr=used(robots) <= most)
    right = min(
        least(trees[1], [x, y + z, c.cost**2], *rows)
        for x, y, z in every_threshold([a, b, b], [0.9, 0.5, 0.9])
    )
    exact(solution := team.solve(), right)
    table = solution.constraints.set_index("constraint")
    assert list(table.index) == ["battery", "member_1.own", f"0: Exceeds(3) <= {late:.15g}"]
    assert table.achieved.iloc[2] == pytest.approx(
        rm.evaluate(mdps[0], solution.policies[0]).exceeds(3)
    )


@each_solver
@each_seed
def test_a_binary_that_all_members_share(solver, seed):
    """The action b needs a tool, and there is one for a single state."""
    mdps, trees = random_members(seed, 2)
    team = rm.Team(robots := robots_on(mdps), tol=0)
    m, right = team.model, np.inf
    m.tool = pyo.Var(range(3), within=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.tool.values()) <= 1)
    m.needs = pyo.Constraint(
        range(3),
        rule=lambda m, x: sum(lp.visits(x, "b") for lp in robots.values()) <= 2 * m.tool[x],
    )
    for x in range(3):
        elsewhere = [
            t.added_up(lambda move, x=x: move.action == "b" and move.state != x) for t in trees
        ]
        right = min(right, least_sum(trees, (elsewhere, 0)))
    exact(solution := team.solve(solver), right)
    for policy, x in itertools.product(solution.policies.values(), range(3)):
        actions = policy.to_frame().query("state == @x").action
        assert m.tool[x].value == 1 or set(actions) == {"a"}


@each_solver
@pytest.mark.parametrize("kind", ["plain", "signed"])
@pytest.mark.parametrize("seed", range(2))
def test_optional_members(solver, kind, seed):
    mdps, trees = random_members(seed, 3, KINDS[kind][0])
    team = rm.Team(robots := robots_on(mdps), optional=True, tol=0)
    m, most = team.model, tight_budget(trees) * 2 / 3
    m.two = pyo.Constraint(expr=sum(m.sent.values()) == 2)
    m.battery = pyo.Constraint(expr=used(robots) <= most)
    by_pair = {}
    for pair in itertools.combinations(range(3), 2):
        two, taus = [trees[k] for k in pair], [TAUS[k] for k in pair]
        by_pair[pair] = least_sum(two, ([tree.energy for tree in two], most), taus=taus)
    exact(solution := team.solve(solver), min(by_pair.values()))
    sent, frame = tuple(k for k in robots if m.sent[k].value == 1), solution.to_frame()
    assert by_pair[sent] == pytest.approx(solution.value) and tuple(solution.policies) == sent
    assert frame.sent.tolist() == [k in sent for k in robots] and not frame.value[~frame.sent].any()
    assert by_hand(m, pyo.SolverFactory(solver)) == pytest.approx(solution.value, abs=1e-6)


@each_form
def test_a_declared_constraint_binds_only_a_member_that_is_sent(method):
    gain = model([("start", "dig", "goal", 1, -3, 5), ("start", "skim", "goal", 1, -1, 0)])
    robots = {
        k: rm.OccupancyLP(gain, rm.AVaR(0.5), constraints=[rm.Mean() <= -2], method=method)
        for k in "ab"
    }
    team = rm.Team(robots, optional=True)
    team.model.battery = pyo.Constraint(expr=used(robots) <= 4)  # each would need 2.5
    solution = team.solve()
    exact(solution, -3 * 0.6 - 1 * 0.4)  # the worst half has all of the fifth that skims
    assert len(solution.policies) == 1 and len(solution.constraints) == 2
    team.model.sent.fix(0)
    exact(solution := team.solve(), 0)
    assert solution.policies == {}


@each_form
@pytest.mark.parametrize("optional", [False, True])
def test_a_team_of_one_is_that_robot(method, optional):
    lp = rover(method=method, constraints=[rm.Mean("energy") <= 10])
    team = rm.Team({"a": lp}, optional=optional)
    if optional:
        team.model.go = pyo.Constraint(expr=team.model.sent["a"] >= 0.5)
    exact(team.solve(), AT_10)


@each_seed
def test_real_costs_are_bracketed(seed):
    mdps, trees = random_members(seed, 2, noise=0.3)
    team, budget = under_a_budget(robots_on(mdps), trees, tol=0.002)
    solution = team.solve()
    assert solution.lower_bound - 1e-9 <= least_sum(trees, budget) <= solution.value + 1e-9
    assert 0 < solution.gap <= 0.002


def test_a_member_with_a_given_step_does_not_keep_the_others_coarse():
    mdp = town(whole=False)

    def gap(step):
        steps = step, None, None
        robots = {
            k: rm.OccupancyLP(mdp, RISK, step=one, tol=0.2, method="columns")
            for k, one in enumerate(steps)
        }
        return rm.Team(robots).solve().gap

    assert gap(0.005) <= 0.01 < gap(0.5) < 0.1


@each_seed
def test_the_avar_of_a_resource(seed):
    mdps, trees = random_members(seed, 2)
    measure = rm.AVaR(0.8) + rm.AVaR(0.5, "energy")
    robots = {
        0: rm.OccupancyLP(mdps[0], measure),
        1: rm.OccupancyLP(mdps[1], rm.AVaR(0.7, "energy")),
    }
    team, (a, b) = rm.Team(robots, tol=0), trees
    most = a.least(a.cost) + b.least(b.cost) + 0.3
    team.model.time = pyo.Constraint(expr=used(robots, "cost") <= most)
    totals = (np.unique(values) for values in (a.cost, a.energy, b.energy))
    right = min(
        least(
            trees,
            [avar_at(a.cost, 0.8, s) + avar_at(a.energy, 0.5, r), avar_at(b.energy, 0.7, q)],
            ([a.cost, b.cost], most),
        )
        for s, r, q in itertools.product(*totals)
    )
    exact(team.solve(), right)


@each_form
def test_the_shadow_price_is_the_slope_of_the_optimum(method):
    team, _ = rovers(method)
    team.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    (price,) = team.solve().constraints.shadow_price
    assert price == pytest.approx(
        (TWO_ROVERS - rovers(method, 17.001)[0].solve().value) / 0.001, 1e-5
    )
    assert team.model.dual[team.model.battery] == pytest.approx(-price)
    assert len(team.model.dual) == team.model.nconstraints()


def test_simulated_runs_keep_the_shared_constraints(tmp_path):
    streets = town(3).to_frame()
    trips = {"a": town(3), "b": town(3), "c": rm.MDP.from_frame(streets, start=2, goal=8)}
    team = rm.Team(robots := robots_on(trips.values(), ["columns"], [0.9] * 3))
    free = sum(rm.solve(mdp, rm.AVaR(0.9)).expected("failures") for mdp in trips.values())
    team.model.failures = pyo.Constraint(expr=used(robots, "failures") <= free / 2)
    solution, runs = team.solve(), []
    for k, mdp in enumerate(trips.values()):
        solution.policies[k].save(tmp_path / "policy.json")
        runs.append(rm.simulate(mdp, rm.Policy.load(tmp_path / "policy.json"), 200_000, seed=k))
    failures = sum(one.failures for one in runs)
    assert failures.mean() == pytest.approx(free / 2, abs=4 * failures.sem())
    worst = sum(one.cost.nlargest(20_000).mean() for one in runs)
    assert worst == pytest.approx(solution.value, rel=0.005)


def test_a_search_that_cannot_close_its_gap_says_so(monkeypatch):
    monkeypatch.setattr("riskmdp.methods.decomposition.team.MAX_SPLITS", 0)
    mdp = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    team = rm.Team(robots := robots_on([mdp] * 3, ["columns"], [0.95] * 3), tol=0)
    team.model.battery = pyo.Constraint(expr=used(robots) <= 29)
    with pytest.warns(rm.RiskMDPWarning, match="The gap is .* need over 0 branches"):
        early = team.solve()
    monkeypatch.undo()
    assert early.lower_bound < team.solve().value <= early.value + 1e-9


def test_runs_that_must_go_round_in_circles():
    rows = [("start", "patrol", "start", 1, 2), ("start", "leave", "goal", 1, 1)]

    def team_by(method):
        robots = {k: rm.OccupancyLP(model(rows), rm.Mean(), method=method) for k in "ab"}
        team = rm.Team(robots)
        patrols = sum(lp.visits("start", "patrol") for lp in robots.values())
        team.model.patrols = pyo.Constraint(expr=patrols >= 5)
        return team

    exact(solution := team_by("lp").solve(), 2 * 5 + 2)
    assert solution.constraints.shadow_price.tolist() == pytest.approx([2])
    with pytest.raises(rm.SolverError, match="circles. Try method='lp'"):
        team_by("columns").solve()


@each_solver
def test_a_member_that_is_not_sent_does_not_go_round_in_circles(solver):
    rows = [("start", "patrol", "start", 1, 1, 1), ("start", "leave", "goal", 1, 5, 0)]
    team = rm.Team(
        robots := {k: rm.OccupancyLP(model(rows), rm.Mean()) for k in "ab"}, optional=True
    )
    team.model.patrols = pyo.Constraint(expr=used(robots) >= 3)
    exact(solution := team.solve(solver), 3 + 5)
    assert len(solution.policies) == 1


@pytest.mark.parametrize("start", ["base", "flats"])
def test_the_objective_of_one_member_alone(start):
    team, robots = rovers()
    robots[start].model.objective.activate()
    solution = team.solve()
    assert solution.value == pytest.approx(solution.to_frame().value[start])
    team.model.mine = pyo.Objective(expr=1.0 * robots[start].model.avar_at_s)
    robots[start].model.objective.deactivate()
    exact(team.solve(), solution.value)


@each_form
def test_a_fixed_cost_is_paid_only_by_a_member_that_is_sent(method):
    robots = {"dear": rover(method=method), "cheap": rover(method=method)}
    for lp, cost in zip(robots.values(), (10, 3), strict=True):
        lp.model.dispatch = pyo.Param(initialize=cost, mutable=True)
        lp.model.objective.expr += lp.model.dispatch
    team, alone = rm.Team(robots, optional=True), rover().solve().value
    team.model.one = pyo.Constraint(expr=sum(team.model.sent.values()) == 1)
    exact(team.solve(), alone + 3)
    robots["cheap"].model.dispatch = 20
    exact(team.solve(), alone + 10)


@pytest.mark.scip
def test_on_scip_with_a_constraint_that_nothing_adds_to():
    team, robots = rovers()
    team.model.idle = pyo.Constraint(expr=robots["base"].visits("ridge", stage=0) <= 1)
    assert team.solve("scip").scan.termination.tolist() == ["optimal"]
