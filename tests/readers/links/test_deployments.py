"""Deployment models from edge tables and graphs."""

import pandas as pd
import pytest

import riskmdp as rm
from tests.readers.support import outcomes

DEFAULT = {"fast": (1, 0.6), "normal": (1.5, 0.85), "careful": (2, 0.99)}
SURE = {"walk": (1, 1)}
EDGES = [(1, 2, 4), (2, 1, 4), (2, 3, 0.5), (1, 3, 7)]


def crossing(source, target, time, speeds=DEFAULT, key=(), extra=()):
    """The rows of one edge, straight from the definition."""
    return [
        (source, (target, name, *key), landing, chance, time * factor, failed, *extra)
        for name, (factor, success) in speeds.items()
        for landing, chance, failed in ((target, success, 0), (source, 1 - success, 1))
        if chance
    ]


def expected(edges, **options):
    return outcomes([row for edge in edges for row in crossing(*edge, **options)])


def load(rows, *extra, **options):
    frame = pd.DataFrame(rows, columns=["source", "target", "time", *extra])
    return rm.deployment(frame, **{"start": 1, "goal": 3, **options})


@pytest.fixture
def nx():
    return pytest.importorskip("networkx")


def test_each_edge_offers_each_speed():
    mdp = load([*EDGES, (3, 1, 1)])
    assert outcomes(mdp) == expected(EDGES)
    assert (mdp.states, mdp.resources) == ((1, 2, 3), ("failures",))
    assert outcomes(load(EDGES, speeds=SURE)) == expected(EDGES, speeds=SURE)


def test_a_file_with_other_headers(tmp_path):
    path = tmp_path / "roads.csv"
    path.write_text("Roads\nFrom;To;Fahrzeit\n1;2;4\n2;1;4\n2.0;3;0,5\n1;3;7\n")
    for options in ({"time": "Fahrzeit"}, {"columns": {"Fahrzeit": "time"}}):
        assert outcomes(rm.deployment(path, start="1", goal="3", **options)) == expected(EDGES)
    with pytest.raises(rm.ModelError, match="no column for 'time'"):
        rm.deployment(path, start=1, goal=3)


def test_other_columns_are_resources_if_they_can_be_summed():
    rows = [(1, 2, 4, 10, -1, None, 77, 50, 0), (2, 3, 1, 20, 1, 2, 78, 30, 5)]
    mdp = load(rows, "length", "grade", "toll", "link_id", "speed", "failures")
    assert mdp.resources == ("failures", "length", "other_failures")
    rows = crossing(1, 2, 4, extra=(10, 0)) + crossing(2, 3, 1, extra=(20, 5))
    assert outcomes(mdp) == outcomes(rows)


def test_only_parallel_edges_have_a_third_item():
    rows = crossing(1, 2, 4, key=[0]) + crossing(1, 2, 5, key=[1]) + crossing(2, 3, 1)
    assert outcomes(load([(1, 2, 4), (2, 3, 1), (1, 2, 5)])) == outcomes(rows)


def test_speeds_per_edge():
    table = [
        (1, 2, 3, "dash", 0.5),
        (1, 2, 8, "crawl", "100%"),
        (2, 3, 2, "careful", None),
        (1, 3, 9, None, None),
        (2, 1, 1, None, 0.25),
    ]
    rows = [
        *crossing(1, 2, 1, {"dash": (3, 0.5), "crawl": (8, 1)}),
        *crossing(2, 3, 2, {"careful": DEFAULT["careful"]}),
        *crossing(1, 3, 9),
        *crossing(2, 1, 1, {"go": (1, 0.25)}),
    ]
    assert outcomes(load(table, "speed", "probability")) == outcomes(rows)


def test_speeds_may_be_numbered():
    gears = {1: (2, 0.9), 2: (1, 0.5)}
    mdp = load([(1, 3, 4, 2)], "speed", speeds=gears)
    assert outcomes(mdp) == outcomes(crossing(1, 3, 4, {2: gears[2]}))


def test_a_node_with_no_way_out_is_ordinary_unless_it_looks_misspelt():
    assert load([*EDGES, (1, 33, 1)]).dead_ends == (33,)
    rooms = [("dock", "hall", 1), ("hall", "ward", 1), ("dock", "cupboard", 1)]
    assert load(rooms, start="dock", goal="ward").dead_ends == ("cupboard",)
    with pytest.warns(rm.RiskMDPWarning, match=r"'wrad' \(row 3\).*Did you mean 'ward'"):
        load([*rooms, ("dock", "wrad", 1)], start="dock", goal="ward")


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ((1, 3, -1, None, None), {}, r"time of an edge is -1 \(row 0\)"),
        ((1, 3, None, None, None), {}, "time of an edge is empty"),
        ((1, 3, 1, "dash", 60), {}, "probability of an edge is 60"),
        ((1, 3, 1, "fsat", None), {}, "Did you mean 'fast'"),
        ((1, 3, 1, None, None), {"goal": 30}, "goal 30 is not a state.*Did you mean 3"),
        ((3, 1, 1, None, None), {}, "No policy is sure"),
        ((1, 3, 1, None, None), {"speeds": {"fast": (0.6, 2)}}, "Speed 'fast' is"),
        ((1, 3, 1, None, None), {"speeds": {}}, "at least one"),
    ],
)
def test_mistakes(row, options, message):
    with pytest.raises(rm.ModelError, match=message):
        load([row], "speed", "probability", **options)


def test_directed_and_undirected_graphs(nx):
    for kind in (nx.DiGraph, nx.Graph, nx.MultiGraph):
        graph = kind()
        directed = graph.is_directed()
        graph.add_weighted_edges_from(EDGES if directed else EDGES[1:], weight="time")
        graph.add_node("island")
        mdp = rm.deployment(graph, start=1, goal=3)
        assert outcomes(mdp) == expected(EDGES) and mdp.dead_ends == ("island",)


def test_a_graph_like_those_of_osmnx(nx):
    graph, (a, b, c) = nx.MultiDiGraph(), (10**10 + i for i in range(3))
    road = {"oneway": True, "lanes": "2", "name": ["High St", "A1"], "source": "survey"}
    graph.add_edge(a, b, travel_time=4, length=10.0, osmid=5, **road)
    graph.add_edge(a, b, key=7, travel_time=5, length=9.0, osmid=6, width=3)
    graph.add_edge(b, c, travel_time="1.5", length=2.0, osmid=7, speeds=SURE)
    rows = [
        *crossing(a, b, 4, key=[0], extra=[10]),
        *crossing(a, b, 5, key=[7], extra=[9]),
        *crossing(b, c, 1.5, SURE, extra=[2]),
    ]
    assert outcomes(rm.deployment(graph, start=a, goal=c, time="travel_time")) == outcomes(rows)
    assert outcomes(rm.deployment(graph, start=a, goal=c)) == outcomes(rows)
    with pytest.raises(rm.ModelError, match="no attribute 'delay'; it has 'travel_time'"):
        rm.deployment(graph, start=a, goal=c, time="delay")
    graph.edges[a, b, 7]["travel_time"] = -1
    with pytest.raises(rm.ModelError, match=rf"-1 \(edge \({a}, {b}, 7\)\)"):
        rm.deployment(graph, start=a, goal=c, time="travel_time")


def test_with_sure_speeds_the_answer_is_the_shortest_path(nx):
    graph = nx.grid_2d_graph(5, 5)
    for i, (_, _, data) in enumerate(graph.edges(data=True)):
        data["time"] = 1 + i * i % 7
    mdp = rm.deployment(graph, start=(0, 0), goal=(4, 4), speeds=SURE)
    shortest = nx.shortest_path_length(graph, (0, 0), (4, 4), weight="time")
    assert rm.solve(mdp, rm.AVaR(0.9)).value == pytest.approx(shortest)
