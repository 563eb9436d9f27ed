"""Optima with a mission, beside the tree of all runs and beside closed forms."""

import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.sparse.csgraph import shortest_path

import riskmdp as rm
from tests.histories import Histories, avar_at, build, random_rows
from tests.support import ROOT, town

from .logic import random_case

pytestmark = pytest.mark.filterwarnings("ignore:Actions that risk a dead end")
TAU = 0.7


def both(seed, costs=(0, 1, 2, 5), noise=0.0, **ending):
    rows, formula, regions, tree = random_case(seed, costs=costs, noise=noise)
    mdp = build(rows, start=0, goal=rm.Mission(formula, **regions), **ending)
    return mdp, Histories(tree, (0,), "met", **ending)


@pytest.fixture(autouse=True)
def _the_last_state_has_no_rows():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "State .* has no rows")
        yield


@pytest.mark.parametrize("seed", range(40))
def test_a_mission_that_must_be_met(seed):
    rows, formula, regions, tree = random_case(seed)
    runs = Histories(tree, (0,), "met")
    if runs.least(runs.cost) == np.inf:
        risky = Histories(tree, (0,), "met", failure_cost=0)
        chance = 1 - risky.least(risky.failed)
        with pytest.raises(rm.ModelError, match=f"meeting it is {chance:.6g}. .*failure_cost"):
            build(rows, start=0, goal=rm.Mission(formula, **regions))
        return
    solution = rm.solve(both(seed)[0], rm.AVaR(TAU))
    assert (solution.value, solution.lower_bound) == pytest.approx(
        [runs.least_avar(runs.cost, TAU)] * 2
    )


@pytest.mark.parametrize("seed", range(24))
def test_each_ending_and_method(seed):
    ending = [{}, {"stages": 2}, {"stages": 4, "discount": 0.5}][seed % 3]
    mdp, runs = both(
        seed, costs=(-2, 0, 1, 5) if seed % 2 else (0, 1, 2, 5), failure_cost=8, **ending
    )
    method = ["sweep", "columns", "lp", None][seed % 4]
    solution = rm.solve(mdp, rm.AVaR(TAU), method=method, tol=0)
    assert solution.value == pytest.approx(runs.least_avar(runs.cost, TAU))
    assert rm.solve(mdp, rm.Mean("failed")).value == pytest.approx(runs.least(runs.failed))
    assert rm.solve(mdp, rm.Exceeds(3), tol=0).value == pytest.approx(runs.least(runs.cost > 3))


@pytest.mark.parametrize("seed", range(8))
def test_constraints_and_other_measures(seed):
    mdp, runs = both(100 + seed, failure_cost=3)
    most = (
        runs.least(runs.energy > 2)
        + rm.evaluate(mdp, rm.solve(mdp, rm.AVaR(TAU)).policy, "energy").exceeds(2)
    ) / 2
    bounded = [rm.Exceeds(2, "energy") <= most + 1e-9]
    solution = rm.solve(mdp, rm.AVaR(TAU), constraints=bounded, method=["lp", "columns"][seed % 2])
    assert solution.value == pytest.approx(
        runs.least_avar(runs.cost, TAU, (runs.energy > 2, most + 1e-9)), abs=1e-6
    )
    assert rm.solve(mdp, rm.Entropic(0.3)).value == pytest.approx(runs.least_entropic(0.3))
    curve = rm.frontier(mdp, [0.2, 0.9])["avar"].tolist()
    assert curve == pytest.approx([runs.least_avar(runs.cost, tau) for tau in (0.2, 0.9)])


@pytest.mark.parametrize("seed", range(4))
def test_costs_on_no_grid_and_an_endless_discount(seed):
    mdp, runs = both(seed, noise=0.3, failure_cost=8, **({"discount": 0.8} if seed % 2 else {}))
    solution = rm.solve(mdp, rm.AVaR(TAU), step=0.01)
    assert solution.lower_bound - 1e-9 <= runs.least_avar(runs.cost, TAU) <= solution.value + 1e-9
    assert solution.value - solution.lower_bound < 0.2


@pytest.mark.parametrize("seed", range(6))
def test_the_pyomo_model_by_hand(seed):
    mdp, runs = both(200 + seed, failure_cost=6)
    lp = rm.OccupancyLP(mdp, rm.AVaR(TAU))
    at_one = runs.added_up(lambda move: move.state[-1] == 1)
    most = runs.least(at_one) + 0.05
    lp.model.seldom = pyo.Constraint(expr=lp.visits(1) <= most)
    for s in 0, 3, 11:
        lp.model.s.set_value(s)
        pyo.SolverFactory("highs").solve(lp.model)
        expected = runs.least(avar_at(runs.cost, TAU, s), (at_one, most))
        assert pyo.value(lp.model.objective) == pytest.approx(expected)
    frame = lp.to_frame()
    assert set(frame["state"]) <= set(mdp.states) and {x for x, *_ in lp.model.rho} <= set(range(6))
    assert set(frame["progress"]) <= set(lp.policy().to_frame()["progress"])
    assert lp.solve().value == pytest.approx(runs.least_avar(runs.cost, TAU, (at_one, most)))


def test_a_team_of_missions():
    models, trees = zip(*(both(seed, failure_cost=6) for seed in (301, 302)), strict=True)
    robots = {k: rm.OccupancyLP(mdp, rm.Mean()) for k, mdp in enumerate(models)}
    team = rm.Team(robots, tol=0)
    least = [runs.least(runs.energy) for runs in trees]
    used = sum(lp.expected("energy") for lp in robots.values())
    team.model.budget = pyo.Constraint(expr=used <= sum(least) + 1e-9)
    expected = sum(
        runs.least(runs.cost, (runs.energy, e + 1e-9)) for runs, e in zip(trees, least, strict=True)
    )
    assert expected > sum(runs.least(runs.cost) for runs in trees) + 0.01
    assert team.solve().value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_least_mean_of_a_tour_is_the_travelling_salesmans(seed):
    plain = town(4, seed).replace(goal=rm.Mission("F false | F a", a=15)).to_frame()
    moves = plain[
        (plain["state"] != plain["next_state"])
        & ~plain[["state", "next_state"]].isin([5]).any(axis=1)
    ]
    time = (
        (moves["cost"] / moves["probability"]).groupby([moves["state"], moves["next_state"]]).min()
    )
    links = np.zeros((16, 16))
    links[tuple(np.array(list(time.index)).T)] = time
    distance, stops = shortest_path(links), [3, 6, 12, 15]
    best = min(
        sum(distance[leg] for leg in itertools.pairwise((0, *order, 0)))
        for order in itertools.permutations(stops)
    )
    mdp = town(4, seed).replace(goal=rm.Mission.tour(stops, then=0, avoid=5))
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(best)
    assert (mdp.goals, mdp.dead_ends, len(mdp.states)) == ((0,), (5,), 16)


@pytest.mark.parametrize(
    "ending",
    [
        {},
        {"terminal_cost": {3: -4}},
        {"stages": 3, "terminal_cost": {1: 2, 3: -4}},
        {"discount": 0.7, "discounted": ["energy"]},
    ],
    ids=str,
)
def test_a_mission_to_get_there_is_a_plain_goal(ending):
    rows = random_rows(5, cyclic=True)
    plain, mission = (build(rows, start=0, goal=g, **ending) for g in (3, rm.Mission("F g", g=3)))
    budget = [rm.Mean("energy") <= rm.solve(plain, rm.Mean("energy")).value + 0.1]
    for options in {}, {"constraints": budget}, *([] if ending else [{"horizon": 4}]):
        one, other = (rm.solve(mdp, rm.AVaR(TAU), step=0.25, **options) for mdp in (plain, mission))
        assert (one.value, one.lower_bound) == pytest.approx((other.value, other.lower_bound))
    assert rm.check(mission).always_arrives == rm.check(plain).always_arrives


def test_the_tour_in_the_manual_and_in_another_process():
    job = rm.Mission.tour(["surgery", "kitchen"], then="pharmacy", avoid=lambda x: "2" in x)
    mdp = rm.deployment(ROOT / "models/hospital.csv", start="pharmacy", goal=job, two_way=True)
    solution, sent = rm.solve(mdp, rm.AVaR(0.9)), pickle.loads(pickle.dumps(mdp))
    assert "mission G !avoid & F (surgery & F pharmacy)" in repr(sent)
    assert rm.evaluate(sent, solution.policy).avar(0.9) == pytest.approx(solution.value)
    assert sent.replace(start="lobby").dead_ends == mdp.dead_ends


def test_the_last_action_may_not_break_the_mission():
    rows = [("s", "safe", "g", 1, 5), ("s", "cut", "zone", 1, 1), ("zone", "on", "g", 1, 1)]
    mdp = build(rows, start="s", goal=rm.Mission.tour(["g"], avoid="zone"), stages=1)
    assert rm.solve(mdp, rm.AVaR(TAU)).value == rm.solve(mdp, rm.Mean(), method="lp").value == 5
    with pytest.raises(rm.ModelError, match="may break the mission"):
        rm.evaluate(mdp, {"s": "cut"})
    risky = [("s", "go", "g", 0.5, 1), ("s", "go", "zone", 0.5, 1)]
    mdp = build(risky, start="s", goal=rm.Mission.tour(["g"], avoid={"pit": "zone"}), stages=1)
    with pytest.raises(rm.ModelError, match="risks breaking the mission.*failure_cost"):
        rm.solve(mdp, rm.Mean())


LINE = pd.DataFrame({"source": [0, 1, 2, 3], "target": [1, 2, 3, 4], "time": 1})


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (rm.Mission.tour([1, 4], avoid=2), 'parts G !avoid and F "4" cannot hold together'),
        (rm.Mission.tour([4, 1, 2], then=3), r'the part F \("4" & F "3"\).*two_way=True'),
        (rm.Mission.tour([2], avoid=0), "the part G !avoid. The region 'avoid' holds the start"),
        (rm.Mission("F a", a=lambda x: x > 9), "satisfies F a. The region 'a' holds no state"),
        (rm.Mission("F pik", pick=1, dock=2), "Did you mean 'pick'.*regions are 'pick', 'dock'"),
        (rm.Mission("F a", a=[1, 9]), "region 'a': The place 9 is not a state"),
        (rm.Mission("F a", a=None), "region 'a': The place None is not a state"),
        (rm.Mission("F a", a=rm.Mission("F b")), "cannot be a mission"),
    ],
)
def test_a_mission_that_cannot_be_met(job, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.deployment(LINE, start=0, goal=job)


def test_what_is_likely_a_mistake_gets_a_warning():
    with pytest.warns(rm.RiskMDPWarning, match="start already meets"):
        mdp = rm.deployment(LINE, start=0, goal=rm.Mission("G !zone", zone=3))
    assert rm.solve(mdp, rm.AVaR(TAU)).value == 0
    with pytest.warns(rm.RiskMDPWarning, match="region 'avoid' holds no state"):
        rm.deployment(LINE, start=0, goal=rm.Mission.tour([4], avoid=lambda x: x < 0))
    with pytest.warns(rm.RiskMDPWarning, match="does not use the region 'avoid'"):
        rm.Mission("F formula", formula=4, avoid=2)
    assert rm.deployment(LINE, start=0, goal=rm.Mission.tour([4], avoid=[])).goals == (4,)
    with pytest.raises(rm.ModelError, match="terminal_cost names 1, where no run ends"):
        rm.deployment(LINE, start=0, goal=rm.Mission.tour([2, 4]), terminal_cost={1: 1})


@pytest.mark.parametrize(("stops", "message"), [(12, "4,097 copies"), (40, "100,000 states")])
def test_a_tour_past_the_limits(stops, message):
    cells = [(0, i) for i in range(1, stops + 1)]
    with pytest.raises(rm.TooLargeError, match=f"{message}.*fewer stops"):
        rm.grid_world(["S" + "." * 49] + ["." * 50] * 9, goal=rm.Mission.tour(cells))
