"""A mission as the goal of each constructor, and ``replace`` on each."""

import copy
import pickle
import threading

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from tests.histories import COLUMNS
from tests.support import ROOT

RING = [
    (x, way, (x + d) % 6, 1.0, 1.0 + x) for x in range(6) for way, d in (("on", 1), ("back", -1))
]
EDGES = pd.DataFrame([(x, y, c) for x, _, y, _, c in RING], columns=["source", "target", "time"])
PRISM = """mdp module ring x : [0..5] init 0;
[on] true -> (x' = mod(x + 1, 6)); [back] true -> (x' = mod(x + 5, 6)); endmodule
label "four" = x = 4; rewards true : 1 + x; endrewards"""


def least(mdp):
    return rm.solve(mdp, rm.Mean()).value


def from_file(start, goal, tmp_path):
    pd.DataFrame(RING, columns=COLUMNS[:5]).to_csv(file := tmp_path / "ring.csv", index=False)
    mdp = rm.read_table(file, start=start, goal=goal)
    file.unlink()
    return mdp


def from_arrays(start, goal, _):
    moves = [np.roll(np.eye(6), d, axis=1) for d in (1, -1)]
    return rm.MDP.from_arrays(
        moves, cost=1 + np.arange(6), start=start, goal=goal, actions=["on", "back"]
    )


def from_function(start, goal, _):
    return rm.MDP.from_function(
        lambda x: [r[1:] for r in RING if r[0] == x], start=start, goal=goal
    )


RINGS = {
    "table": from_file,
    "arrays": from_arrays,
    "roads": lambda start, goal, _: rm.road_network(EDGES, start=start, goal=goal),
    "deployment": lambda start, goal, _: rm.deployment(
        EDGES, start=start, goal=goal, speeds={"go": (1, 1)}
    ),
}
TOUR = rm.Mission.tour([4, lambda x: x == 2], then=0, avoid={5})


@pytest.mark.parametrize("make", [*RINGS.values(), from_function], ids=[*RINGS, "function"])
def test_a_tour_of_a_ring(make, tmp_path):
    assert least(make(0, TOUR, tmp_path)) == (1 + 2 + 3 + 4) + (5 + 4 + 3 + 2)


@pytest.mark.parametrize("name", RINGS)
def test_replace_gives_back_the_old_goals_actions(name, tmp_path):
    mdp = pickle.loads(pickle.dumps(RINGS[name](0, 1, tmp_path)))
    onward = {"roads": 2, "deployment": (2, "go")}.get(name, "on")
    assert least(mdp.replace(goal=2)) == 1 + 2
    assert least(mdp.replace(start=3).replace(goal=0)) == 4 + 3 + 2
    assert least(mdp.replace(goal=TOUR)) == 24
    assert least(mdp.replace(goal=TOUR).replace(start=3)) == 4 + 5 + 4 + 3 + 2
    blocked = mdp.replace(without=[(1, onward)])  # which is still the goal's
    assert least(blocked.replace(goal=2)) == 1 + 6 + 5 + 4
    assert (least(mdp), mdp.start, mdp.goals) == (1, {0: 1}, (1,))


@pytest.mark.parametrize(
    ("without", "message"),
    [
        ([(2, "no")], "'no' in state 2, which has no such action. It has 'on', 'back'"),
        ([(9, "on")], "9 is not a state"),
        ((2, "on"), "list of pairs"),
        ({2: "on"}, "list of pairs"),
        ([(0, "on"), (0, "back")], "No policy is sure to reach a goal"),
    ],
)
def test_mistakes_in_without(without, message):
    with pytest.raises(rm.ModelError, match=message):
        from_arrays(0, 1, None).replace(without=without)


@pytest.mark.parametrize("exits", [[], [("b", None, None, None, None)], [("b", "stay", "b", 1, 0)]])
def test_an_old_goal_with_no_way_out(exits):
    rows = [("a", "short", "b", 1, 1), ("a", "long", "c", 1, 9), *exits]
    mdp = rm.MDP.from_frame(pd.DataFrame(rows, columns=COLUMNS[:5]), start="a", goal=["b", "c"])
    with pytest.warns(rm.RiskMDPWarning, match="lists no action that leaves the old goal 'b'"):
        assert mdp.replace(goal="c").dead_ends == ("b",)


def test_the_ending_is_kept_whatever_becomes_of_the_arguments():
    rows = [("a", "go", "b", 0.5, 2), ("a", "go", "pit", 0.5, 2), ("b", "go", "c", 1, 4)]
    rows += [("b", "crawl", "c", 1, 5)]
    frame, paid, goal = pd.DataFrame(rows, columns=COLUMNS[:5]), {"pit": 1}, ["b"]
    mdp = rm.MDP.from_frame(
        frame, start="a", goal=goal, failure_cost=8, discount=0.5, terminal_cost=paid
    )
    paid["pit"], goal[0], frame["cost"] = 100, "a", 0
    assert least(mdp.replace()) == pytest.approx(2 + 0.25 * 9)
    assert least(mdp.replace(goal="c")) == pytest.approx(2 + 0.25 * 9 + 0.25 * 4)


def test_a_function_is_explored_only_as_far_as_the_mission_needs():
    asked = []

    def walk(x):
        asked.append(x)
        return [("on", x + 1, 1, 1), ("back", x - 1, 1, 1)]

    job = rm.Mission("G !pit & F (a & X F b) & F c", pit=lambda x: x < -2, a=2, b=-1, c=[4])
    with pytest.raises(rm.TooLargeError):  # a run may pass c on its way to a
        rm.MDP.from_function(walk, start=0, goal=job, max_states=50)
    asked.clear()
    mdp = rm.MDP.from_function(walk, start=0, goal=rm.Mission.tour([2], then=4, avoid=-2))
    assert (least(mdp), sorted(asked)) == (4, [-1, 0, 1, 2, 3])
    assert least(mdp.replace(start=-1, goal=[3, -2])) == 1
    with pytest.raises(rm.ModelError, match="act in -2, 4.*never listed.*from_function again"):
        mdp.replace(goal=rm.Mission.tour([4], then=0))
    staged = rm.MDP.from_function(walk, start=0, goal=rm.Mission.tour([1], then=0), stages=3)
    assert (least(staged), sorted(staged.states)) == (2, [-3, -2, -1, 0, 1, 2, 3])
    with pytest.raises(rm.ModelError, match="act in 3"):
        staged.replace(start=1)


def test_a_function_whose_search_is_cut_short():
    def walk(x):
        return [("on", x + 1, 1, 5 if x == 0 else 1), ("back", x - 1, 1, 1)]

    job = rm.Mission("G !z & F a | F c", z=-1, a=2, c=-9)
    with pytest.warns(rm.RiskMDPWarning, match="region 'c' holds no state"):
        assert least(rm.MDP.from_function(walk, start=0, goal=job, stages=2)) == 2
    with pytest.warns(rm.RiskMDPWarning, match="only as far as the last stage|holds no state"):
        far = rm.MDP.from_function(walk, start=0, goal=rm.Mission.tour([1, 5]), stages=3)
    assert least(far) == 3
    with pytest.warns(rm.RiskMDPWarning, match="names '-2', which is no state"):
        rm.MDP.from_function(walk, start=0, goal=rm.Mission.tour([2], avoid=["-2", -4]))

    def fork(x):
        return [("a", 1, 0.5, 1), ("a", 2, 0.5, 1)] if x == 0 else [("a", 3 - x, 1, 1)]

    both = rm.MDP.from_function(fork, start=0, goal=[1, 2], stages=1, failure_cost=100)
    with pytest.raises(rm.ModelError, match="act in 1"):
        both.replace(goal=2)


def test_a_source_that_is_changed_or_wrong_where_it_was_not_needed():
    graph = nx.DiGraph([("a", "b", {"time": (seen := [1, 3])}), ("b", "c", {"time": 1})])
    mdp = rm.road_network(graph, start="a", goal="b")
    seen.append(200)
    assert least(mdp.replace(goal="c")) == 3
    rows = [("a", "go", "b", 1, 1), ("b", "go", "c", 1, "x"), ("b", "other", "c", 1, 1)]
    mdp = rm.MDP.from_frame(pd.DataFrame(rows, columns=COLUMNS[:5]), start="a", goal=["b", "c"])
    with pytest.raises(rm.ModelError, match="State 'b', action 'go': the cost is empty or NaN"):
        mdp.replace(goal="c")
    backwards = pd.Series([False] * 5 + [True]).sort_index(ascending=False)
    assert from_arrays(0, backwards, None).goals == (5,)


def test_a_grid_world():
    mdp = rm.grid_world(["S.G", "..."], slip=0, goal=rm.Mission.tour([(1, 2)], then=(0, 0)))
    assert least(mdp) == 6
    assert least(mdp.replace(start=(1, 1))) == 4
    assert least(rm.grid_world(["S.G", "..."], slip=0).replace(start=(1, 0))) == 3


def test_a_map_is_kept_and_takes_positions():
    def office(**ends):
        return rm.read_map(ROOT / "models/office.yaml", cell=0.5, **ends)

    mdp, job = office(start=(1, 1), goal=(2.5, 1)), rm.Mission.tour([(11, 1)], then=(1, 1))
    moved = mdp.replace(start=(2, 1), goal=job)
    assert moved.to_frame().equals(office(start=(2, 1), goal=job).to_frame())
    assert least(moved) == least(office(start=(2, 1), goal=job)) > 2 * least(mdp)
    assert rm.state_at(moved, (2.1, 1.1)) in moved.start
    assert rm.plots.routes(moved, rm.solve(moved, rm.Mean())).get_xlabel() == "x (m)"
    assert least(mdp.replace(without=[((1.1, 1.1), "right")])) > least(mdp)
    with pytest.raises(
        rm.ModelError, match=r"region '\(50, 1\)': The place \(50, 1\) is off the map"
    ):
        mdp.replace(goal=rm.Mission.tour([(50, 1)]))


def test_a_route_stops_at_a_zone_and_never_passes_through(tmp_path):
    links = [(1, 3, 1), (3, 2, 1), (2, 4, 1), (3, 4, 10), (4, 5, 1)]
    rows = [f"{a} {b} 900 2 {t} 0.15 4 ;" for u, v, t in links for a, b in ((u, v), (v, u))]
    top = "<FIRST THRU NODE> 3\n<END OF METADATA>\n~ from to capacity length ftime(min) B power\n"
    (path := tmp_path / "town_net.tntp").write_text(top + "\n".join(rows))
    mdp = rm.road_network(path, start=1, goal=5)
    assert least(mdp) == 12
    assert least(mdp.replace(goal=2)) == 2
    assert least(mdp.replace(goal=rm.Mission.tour([2, 5], then=1))) == 4 + 12
    assert least(mdp.replace(goal=rm.Mission("G (a => F b) & F c", a=2, b=4, c=5))) == 12


def test_a_graph_that_cannot_be_pickled_still_gives_a_model_that_can():
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, {e: {"time": 1, "lock": threading.Lock()} for e in graph.edges})
    mdp = rm.road_network(graph, start=0, goal=1)
    assert least(mdp.replace(goal=2)) == least(copy.deepcopy(mdp).replace(goal=2)) == 2
    sent = pickle.loads(pickle.dumps(mdp))
    assert least(sent) == 1
    with pytest.raises(rm.ModelError, match="lost in pickling.*before the model is sent"):
        sent.replace(goal=2)


def test_gymnasium():
    gymnasium = pytest.importorskip("gymnasium")
    lake = gymnasium.make("FrozenLake-v1", is_slippery=False)
    mdp = rm.from_gymnasium(lake, lambda _: 1, goal=rm.Mission.tour([3], then=15))
    assert least(mdp) == 3 + 5
    assert least(mdp.replace(goal=15)) == 6
    slippery = rm.from_gymnasium("FrozenLake-v1", lambda _: 0, goal=15, failure_cost=1)
    by_mission = slippery.replace(goal=rm.Mission("F g", g=15))
    assert least(slippery) == pytest.approx(3 / 17) == least(by_mission)


def test_prism(tmp_path):
    pytest.importorskip("stormpy")
    (path := tmp_path / "ring.nm").write_text(PRISM)
    job = rm.Mission('G !five & F ("four" & F home)', five="x=5", home=lambda x: x == "x=0")
    assert least(rm.read_prism(path, goal=job, valuations=True)) == 24
    assert least(rm.read_prism(path, goal=rm.Mission("F (four & F init)"))) == 7 + 11
    with pytest.raises(rm.ModelError, match="no region 'for'. Did you mean 'four'"):
        rm.read_prism(path, goal=rm.Mission("F for"))
    with pytest.raises(rm.ModelError, match="give a condition"):
        rm.read_prism(path, goal=rm.Mission("F a", a=[3]))
    with pytest.warns(rm.RiskMDPWarning, match="has a cost of its own"):
        numbered, named = (rm.read_prism(path, goal="x=1|x=5", valuations=v) for v in (False, True))
    path.unlink()
    assert least(numbered.replace(goal='"four"')) == 1 + 6
    assert least(named.replace(goal="x=4", without=[("x=5", "back")])) == 1 + 2 + 3 + 4
    assert least(named.replace(goal=job).replace(start="x=3")) == 18
    with pytest.raises(rm.ModelError, match="numbers the states anew"):
        numbered.replace(without=[(0, "on")]).replace(goal='"four"')
