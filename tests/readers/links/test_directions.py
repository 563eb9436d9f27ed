"""Which ways a link runs."""

from contextlib import nullcontext

import numpy as np
import pytest

import riskmdp as rm
from tests.readers.links.support import FILES, arcs, avar, each_reader, graph_of, sure, table

ENDS = {"start": "a", "goal": "z"}
ONE_WAY = [("a", "b", 1), ("b", "z", 5), ("c", "b", 2)]
ADDED = "the way back was added"
BOTH_WAYS = sorted([*ONE_WAY, ("b", "c", 2)])


@each_reader
@pytest.mark.parametrize(
    ("name", "start", "goal"),
    [
        ("twoway-oneway-no.csv", "a", "c"),
        ("twoway-gephi.csv", "a", "c"),
        ("twoway-pgrouting.csv", 1, 3),
        ("gmns-link.csv", 1, 3),
    ],
)
def test_files_that_list_a_street_once(read, name, start, goal):
    assert avar(read(FILES / name, start=start, goal=goal)) == 4
    assert avar(read(FILES / name, start=start, goal=goal, two_way=False)) == 20


@each_reader
@pytest.mark.parametrize(
    ("header", "one", "both"),
    [
        ("oneway", True, False),
        ("One Way", "Yes", " no"),
        ("one_way", 1.0, 0.0),
        ("oneway", "F", "B"),
        ("oneway", "T", "F"),
        ("directed", "TRUE", "false"),
        ("directed", None, 0),
        ("Type", "Directed", "Undirected"),
        ("direction", "forward", "both"),
        ("two_way", None, "x"),
        ("bidirectional", False, True),
    ],
)
def test_flags_in_tables_graphs_and_files(read, header, one, both, tmp_path):
    rows = [(*link, flag) for link, flag in zip(ONE_WAY, [one, one, both], strict=True)]
    frame = table(f"from,to,time,{header}", *rows)
    frame.to_csv(tmp_path / "links.csv", index=False)
    for source in frame, tmp_path / "links.csv":
        assert arcs(read(source, **ENDS)) == BOTH_WAYS
    with pytest.warns(rm.RiskMDPWarning, match=ADDED) if header == "oneway" else nullcontext():
        assert arcs(read(graph_of(frame), **ENDS)) == BOTH_WAYS


@each_reader
def test_a_link_may_run_backwards_only(read):
    frame = table("from,to,time,oneway", ("b", "a", 1, "-1"), ("b", "z", 5, "yes"))
    assert arcs(read(frame, **ENDS)) == ONE_WAY[:2]


@each_reader
def test_a_link_listed_both_ways_is_not_doubled(read):
    rows = [
        ("a", "b", 1),
        ("b", "a", 3),
        ("b", "c", 2),
        ("c", "b", 2),
        ("c", "c", 1),
        ("c", "z", 1),
    ]
    flags = [False] * 5 + [True]
    frame = table("from,to,time", *rows)
    as_listed = read(frame, **ENDS)
    for mdp in read(frame.assign(oneway=flags), **ENDS), read(frame, **ENDS, two_way=True):
        assert arcs(mdp) == sorted(rows) and mdp.actions == as_listed.actions
    with pytest.warns(rm.RiskMDPWarning, match=r"different times \(rows 0 and 1\)"):
        assert arcs(read(frame.assign(directed=flags), **ENDS)) == sorted(rows)


def test_a_one_way_road_does_not_hide_the_way_back_along_another():
    rows = [("b", "a", 1, False), ("a", "b", 9, True), ("b", "z", 1, True)]
    frame = table("from,to,time,oneway", *rows)
    meant = [("a", "b", 1), ("a", "b", 9), ("b", "a", 1), ("b", "z", 1)]
    assert arcs(sure(frame, **ENDS)) == meant
    with pytest.warns(rm.RiskMDPWarning, match=ADDED):
        assert arcs(sure(graph_of(frame, "MultiDiGraph"), **ENDS)) == meant


@each_reader
def test_a_direction_that_was_removed_from_a_street_is_pointed_out(read):
    closed = [("b", "a", 1, False), ("b", "z", 1, True), ("a", "z", 50, True)]
    whole = [("b", "c", 2, False), ("c", "b", 2, False)]
    frame = table("u,v,travel_time,oneway", *closed)
    graphs = graph_of(frame, "MultiDiGraph"), graph_of(frame)
    for source in *graphs, frame.assign(key=0), table("from,to,time,directed", *closed, *whole):
        with pytest.warns(rm.RiskMDPWarning, match=f"{ADDED}.*two_way=False"):
            assert ("a", "b", 1) in arcs(read(source, **ENDS))
        assert ("a", "b", 1) not in arcs(read(source, **ENDS, two_way=False))
    complete = table("u,v,travel_time,oneway", *closed, ("a", "b", 3, False))
    assert len(arcs(read(graph_of(complete, "MultiDiGraph"), **ENDS))) == 4


@each_reader
def test_reverse_cost_has_its_own_time_and_closes_a_direction_if_below_0(read):
    rows = [(1, "b", "a", -1, 3, 7, 8), (2, "b", "c", 2, 4, 5, 6), (3, "c", "z", 1, -1, 1, -1)]
    frame = table("id,source,target,cost,reverse_cost,energy,reverse_energy", *rows)
    mdp = read(frame, **ENDS)
    assert arcs(mdp) == [("a", "b", 3), ("b", "c", 2), ("c", "b", 4), ("c", "z", 1)]
    assert sorted(mdp.to_frame()["energy"]) == [1, 5, 6, 8]
    assert "reverse_cost" not in mdp.resources
    assert ("b", "a", 3) in arcs(read(frame, **ENDS, two_way=True))
    timed = frame.assign(time=10)
    assert [arc[:2] for arc in arcs(read(timed, **ENDS))] == [arc[:2] for arc in arcs(mdp)]


@each_reader
def test_a_reverse_cost_beside_other_columns(read):
    frame = table("from,to,time,reverse_cost", *((*link, 0) for link in ONE_WAY))
    with pytest.warns(rm.RiskMDPWarning, match="'reverse_cost' was read as the 'time' of the way"):
        mdp = read(frame.assign(oneway=["yes", "yes", "no"]), **ENDS)
    assert arcs(mdp) == sorted([*ONE_WAY, ("b", "c", 0)])


@each_reader
def test_two_way_gives_the_undirected_shortest_path(read):
    nx = pytest.importorskip("networkx")
    for seed in range(5):
        graph, random = (
            nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=seed),
            np.random.default_rng(seed),
        )
        for *_, data in graph.edges(data=True):
            data["time"] = int(random.integers(1, 9))
        mdp = read(nx.to_pandas_edgelist(graph), start=11, goal=5, two_way=True)
        assert arcs(mdp) == arcs(read(graph, start=11, goal=5))
        assert avar(mdp) == pytest.approx(nx.shortest_path_length(graph, 11, 5, "time"))


@each_reader
def test_no_route_names_two_way_only_if_it_would_help(read):
    with pytest.raises(rm.ModelError, match="two_way=True"):
        read(FILES / "twoway-no-route.csv", start="a", goal="c")
    assert avar(read(FILES / "twoway-no-route.csv", start="a", goal="c", two_way=True)) == 4
    with pytest.raises(rm.ModelError) as caught:
        read(table("from,to,time", ("a", "b", 1), ("z", "c", 1)), **ENDS)
    assert "two_way" not in str(caught.value)


@each_reader
def test_doubtful_directions_are_said_aloud(read):
    frame = table("from,to,time", *ONE_WAY)
    with pytest.warns(rm.RiskMDPWarning, match=r"'oneway' is empty \(row 2\)"):
        assert arcs(read(frame.assign(oneway=["yes", "yes", None]), **ENDS)) == BOTH_WAYS
    with pytest.warns(rm.RiskMDPWarning, match="undirected"):
        read(graph_of(frame.assign(oneway=True), "Graph"), **ENDS)
    with pytest.raises(rm.ModelError, match=r"'oneway' holds 'maybe' \(row 1\)"):
        read(frame.assign(oneway=["yes", "maybe", "no"]), **ENDS)
    with pytest.raises(rm.ModelError, match=r"'oneway' and 'directed' disagree.*row 2"):
        read(frame.assign(oneway=True, directed=[True, True, False]), **ENDS)
    with pytest.raises(rm.ModelError, match="two_way is True, False or None"):
        read(frame, **ENDS, two_way="no")
    assert arcs(read(frame.assign(type="motorway", direction="north"), **ENDS)) == ONE_WAY
    assert arcs(read(frame.assign(direction=["forward", "backward", ""]), **ENDS)) == ONE_WAY
