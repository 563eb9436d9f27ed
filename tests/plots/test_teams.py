"""A team on one map. The loads are read back from the lanes that are drawn."""

import subprocess
import sys
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.support import ROOT

from .support import legend

HOSPITAL = pd.read_csv(ROOT / "models/hospital.csv")
NODES = sorted({*HOSPITAL.source, *HOSPITAL.target})
POINTS = {node: (float(i), float(i * i % 7)) for i, node in enumerate(NODES)}
TRIPS = [("pharmacy", "surgery"), ("kitchen", "cardiology"), ("laundry", "maternity")]


def solved(mdps, measure=None, **options):
    members = {name: rm.OccupancyLP(mdp, measure or rm.Mean()) for name, mdp in mdps.items()}
    return rm.Team(members, **options).solve()


def path(*nodes, points=None):
    graph = pytest.importorskip("networkx").DiGraph()
    graph.add_nodes_from((node, {"pos": xy}) for node, xy in (points or {}).items())
    graph.add_edges_from(pairwise(nodes), time=1)
    return rm.deployment(graph, start=nodes[0], goal=nodes[-1])


def widths(lanes):
    links = (tuple(map(tuple, link.tolist())) for link in lanes.get_segments())
    return dict(zip(links, lanes.get_linewidths(), strict=False))


def numbers(ax):
    return [label.get_text().strip("←→ ") for label in ax.texts if {"←", "→"} & {*label.get_text()}]


def crossings(lp, table):
    """By the ``visits`` helpers: the attempts at each link, times their chance of success."""
    helpers = [
        (row.source, row.target, row.probability * lp.visits(row.source, (row.target, row.speed)))
        for row in table.itertuples()
    ]

    def values():
        found = Counter()
        for source, target, crossed in helpers:
            found[POINTS[source], POINTS[target]] += pyo.value(crossed)
        return found

    return values


@pytest.mark.parametrize(
    ("ending", "options"),
    [
        ({}, {}),
        ({}, {"method": "columns"}),
        ({}, {"constraints": [rm.Exceeds(1, "failures") <= 0.3]}),
        ({"stages": 9}, {}),
        ({"discount": 0.9}, {"objective": rm.Mean()}),
    ],
    ids=["lp", "columns", "counted resource", "stages", "discount"],
)
def test_each_lane_is_as_wide_as_the_members_visits(ending, options):
    options = {"objective": rm.AVaR(0.9)} | options
    robots = {
        start: rm.OccupancyLP(rm.deployment(HOSPITAL, start=start, goal=goal, **ending), **options)
        for start, goal in TRIPS[:2]
    }
    team = rm.Team(robots)
    team.model.lift = pyo.Constraint(expr=sum(lp.visits("lift 0") for lp in robots.values()) <= 0.5)
    useful = HOSPITAL[~HOSPITAL.target.isin(["lift 2", "ramp 2", "hall 2", "maternity"])]
    expected = [crossings(lp, useful) for lp in robots.values()]
    ax = rm.plots.team(team.solve(), positions=POINTS)

    expected = [values() for values in expected]
    total = expected[0] + expected[1]
    drawn = [widths(lanes) for lanes in ax.collections]
    busiest = max(total, key=total.get)
    scale = sum(own.get(busiest, 0) for own in drawn) / total[busiest]
    for own, right in zip(drawn, expected, strict=True):
        for link in {*own, *right}:
            if total[link] >= 0.005:
                assert own.get(link, 0) / scale == pytest.approx(right[link], abs=1e-6), link
    assert total[POINTS["lift 0"], POINTS["lift 1"]] == pytest.approx(0.5)
    assert "0.5" in numbers(ax)
    assert legend(ax)[:4] == ["pharmacy", "kitchen", "start", "goal"]


def test_the_loads_on_rounded_costs_are_those_of_the_policies():
    table = HOSPITAL.assign(time=HOSPITAL.time * np.sqrt(np.linspace(1, 1.3, len(HOSPITAL))))
    mdps = {i: rm.deployment(table, start=a, goal=b) for i, (a, b) in enumerate(TRIPS * 2)}
    robots = {i: rm.OccupancyLP(mdp, rm.AVaR(0.9), step=0.5) for i, mdp in mdps.items()}
    team = rm.Team(robots, tol=0.5)
    team.model.lift = pyo.Constraint(
        expr=sum(lp.expected("rides") for lp in robots.values()) <= 5.5
    )
    solution = team.solve()
    rides = sum(rm.evaluate(mdps[i], one, "rides").mean() for i, one in solution.policies.items())
    (lanes,) = rm.plots.team(solution, positions=POINTS).collections
    loads = dict(zip(widths(lanes), lanes.get_array(), strict=True))
    assert loads[POINTS["lift 0"], POINTS["lift 1"]] == pytest.approx(rides)
    assert 4 < rides < 5.5 + 1e-6


def test_many_members_show_the_load_alone_and_a_link_may_be_crossed_again():
    rows = [("a", "go", "b", 1, 1), ("b", "go", "a", 0.75, 1), ("b", "go", "c", 0.25, 1)]
    frame = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost"])
    mdp = rm.MDP.from_frame(frame, start="a", goal="c")
    ax = rm.plots.team(solved(dict.fromkeys(range(10), mdp)))
    (lanes,) = ax.collections
    assert lanes.get_array().tolist() == pytest.approx([10, 30, 40])
    assert numbers(ax) == ["40", "30", "10"]
    assert (ax.get_legend(), ax.get_title()) == (None, "expected crossings by 10 members")


def test_lanes_lie_side_by_side_on_the_right_of_their_direction():
    east, west = rm.grid_world(["S.G"], slip=0), rm.grid_world(["G.S"], slip=0)
    ax = rm.plots.team(solved({"a": east, "b": east, "c": west}))
    width = ax.collections[0].get_linewidths()[0]
    a, b, c = (lanes.get_offsets()[0, 1] for lanes in ax.collections)
    assert (a < 0, b, c) == (True, pytest.approx(a - width), pytest.approx(-a))
    assert {label.get_text() for label in ax.texts} == {"2 →"}


def test_states_are_joined_by_label_and_names_stay_text():
    mdps = {"$\\x$": path("a", "b", "$\\c$"), ("_y", 1): path("d", "b", "$\\c$", "a")}
    points = {"a": (0, 0), "b": (1, 0), "$\\c$": (2, 1), "d": (0, 1)}
    ax = rm.plots.team(solved(mdps), positions=points)
    assert legend(ax) == ["\\$\\x\\$", "_y, 1", "start", "goal"]
    assert [set(widths(lanes)) for lanes in ax.collections] == [
        {((0, 0), (1, 0)), ((1, 0), (2, 1))},
        {((0, 1), (1, 0)), ((1, 0), (2, 1)), ((2, 1), (0, 0))},
    ]
    assert sorted(numbers(ax)) == ["1", "1", "1", "2"]


def test_coordinates_come_from_whichever_member_has_them():
    one = path("a", "b", points={"a": (0, 0), "b": (1, 0)})
    other = path("b", "c", points={"b": (1, 0), "c": (1, 5)})
    ax = rm.plots.team(solved({"bare": path("a", "b", "c"), "one": one, "other": other}))
    assert set(widths(ax.collections[0])) == {((0, 0), (1, 0)), ((1, 0), (1, 5))}
    with pytest.warns(rm.RiskMDPWarning, match="'c' have no coordinates"):
        ax = rm.plots.team(solved({"bare": path("a", "b", "c"), "one": one}))
    assert numbers(ax) == ["2"]


def office(**options):
    pytest.importorskip("yaml")
    trip = {"start": (1.2, 1.2), "goal": (10.7, 1.2), "cell": 0.5, "slip": 0}
    return rm.read_map(ROOT / "models/office.yaml", **trip | options)


def test_robots_of_two_sizes_share_a_floor_plan():
    mdps = {"slim": office(), "wide": office(radius=0.3)}
    assert mdps["slim"].states != mdps["wide"].states
    solution = solved(mdps)
    ax = rm.plots.team(solution)
    moves = [len(lanes.get_segments()) for lanes in ax.collections]
    assert moves == pytest.approx(solution.to_frame()["mean"].tolist())
    assert (ax.get_xlabel(), legend(ax)[-1]) == ("x (m)", "wall")


def test_members_that_are_not_sent_are_left_out(figures):
    members = {name: rm.OccupancyLP(path("a", name), rm.Mean()) for name in "xyz"}
    team = rm.Team(members, optional=True)
    with pytest.raises(rm.ModelError, match="No member is sent"):
        rm.plots.team(team.solve())
    team.model.sent["y"].fix(1)
    mine = figures.figure().subfigures(1, 2)[0].subplots()
    assert rm.plots.team(team.solve(), ax=mine) is mine
    assert legend(mine) == ["y", "start", "goal"]
    assert mine.get_title() == "expected crossings by 1 of 3 members"


@pytest.mark.parametrize(
    ("pair", "reason"),
    [
        (lambda: (path("a", "b"), path("c", "d")), "no state in common"),
        (lambda: (rm.grid_world(["SG"]), rm.grid_world(["S..", "..G"])), "different grids"),
        (lambda: (office(), office(cell=0.25)), "no state in common"),
        (lambda: (office(), path(office().states[0], "b")), "not on one floor plan"),
        (
            lambda: [path("a", "b", points={"a": (0, 0), "b": (x, 1)}) for x in (1, 2)],
            "give 'b' different coordinates",
        ),
    ],
)
def test_members_that_share_no_map_are_refused_unless_they_are_placed(pair, reason, figures):
    mdps = dict(zip("pq", pair(), strict=True))
    solution = solved(mdps)
    with pytest.raises(rm.ModelError, match=f"'p' and 'q' share no map: .*{reason}"):
        rm.plots.team(solution)
    assert not figures.get_fignums()
    states = [state for mdp in mdps.values() for state in mdp.states]
    rm.plots.team(solution, positions={state: divmod(i, 9) for i, state in enumerate(states)})


def test_each_kind_of_solution_is_sent_to_its_own_plot(hospital, averse):
    with pytest.raises(rm.ModelError, match=r"not a Solution.*plots\.routes"):
        rm.plots.team(averse)
    solution = solved({"a": hospital})
    for plot in (lambda one: rm.plots.routes(hospital, one), rm.plots.policy, rm.plots.scan):
        with pytest.raises(rm.ModelError, match=r"plots\.team"):
            plot(solution)
    with pytest.raises(rm.ModelError, match="no such pair for 'lobby'"):
        rm.plots.team(solution, positions={"dock": (0, 0)})


def test_importing_the_plots_does_not_import_pyomo():
    script = "import sys, riskmdp.plots; assert 'pyomo' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
