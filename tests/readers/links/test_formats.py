"""TNTP, GMNS, GeoJSON and GraphML, and the coordinates of nodes."""

import gzip
import json
import math

import pytest

import riskmdp as rm
from tests.readers.links.support import (
    FILES,
    arcs,
    avar,
    each_reader,
    graph_of,
    places,
    sure,
    table,
)

# Zones 1, 2 and 3 hang on the road 4 -> 5 by connectors that take no time.
TNTP_LINKS = [(1, 4, 0), (4, 2, 0), (2, 5, 0), (4, 5, 7), (4, 5, 9), (5, 3, 0)]
TNTP_HEADER = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\t;"


def tntp(folder, header=TNTP_HEADER, gap="\t", thru=4, links=TNTP_LINKS):
    rows = [gap + gap.join(map(str, [u, v, 900, 2, time, 0.15, 4])) + ";" for u, v, time in links]
    top = (
        f"<NUMBER OF ZONES> 3\t\t\n<FIRST THRU NODE> {thru}\n<NUMBER OF LINKS> 6\n<END OF METADATA>"
    )
    (folder / "town_net.tntp").write_text("\n".join([top, "", header, *rows, ""]))
    return folder / "town_net.tntp"


@each_reader
@pytest.mark.parametrize(
    ("header", "gap"),
    [
        (TNTP_HEADER, "\t"),
        ("~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time \tB\tPower\t;", " \t"),
        ("~from  to  capacity  length  ftime(min)  B  power", "   "),
        ("~ drawn up in 1984", " "),
        ("", "\t"),
    ],
)
def test_no_route_passes_through_a_zone(read, header, gap, tmp_path):
    mdp = read(tntp(tmp_path, header, gap), start=1, goal=3)
    assert avar(mdp) == 7 and "length" in map(str.lower, mdp.resources)
    assert avar(read(tntp(tmp_path, header, gap), start=2, goal=3)) == 0
    assert avar(read(tntp(tmp_path, header, gap, thru=1), start=1, goal=3)) == 0


def test_tntp_as_published_packed_and_damaged(tmp_path):
    assert avar(sure(FILES / "net.tntp", start=1, goal=3)) == 10
    path, ends = tntp(tmp_path), {"start": 1, "goal": 3}
    text = path.read_text()
    (tmp_path / "town_node.tntp").write_text("Node\tX\tY\t;\n1\t5\t6\t;\n3\t7\t8\t;\n")
    assert places(sure(path, **ends))[0][3] == (7, 8)
    path.write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-16")))
    assert avar(sure(path, **ends)) == 7
    for old, new, message in [
        ("\t7\t", "\tx\t", r"'x' \(row 10\)"),
        ("\t7\t", "\t", r"6 values \(row 10\)"),
        ("NODE> 4", "NODE> four", "FIRST THRU NODE"),
        ("NUMBER OF LINKS", "TOTAL OD FLOW", "holds trips"),
    ]:
        path.write_text(text.replace(old, new))
        with pytest.raises(rm.ModelError, match=message):
            sure(path, **ends)
    with pytest.warns(rm.RiskMDPWarning, match="has 6 links, but has 7"):
        sure(tntp(tmp_path, links=[*TNTP_LINKS, (5, 4, 1)]), **ends)
    path.write_text(text.replace("900\t2\t7", "0\t2\t0"))
    with pytest.warns(rm.RiskMDPWarning, match=r"as closed \(row 10\)"):
        assert avar(sure(path, **ends)) == 9


@each_reader
@pytest.mark.parametrize("place", [0, 6])
@pytest.mark.parametrize(
    ("cells", "reason"), [("0\t2\t", "no capacity and no time"), ("900\t0\tinf", "infinite")]
)
def test_tntp_links_that_nobody_can_take(read, place, cells, reason, tmp_path):
    path = tntp(tmp_path, links=[*TNTP_LINKS[:place], (4, 3, 99), *TNTP_LINKS[place:]])
    text = path.read_text().replace("LINKS> 6", "LINKS> 7")
    path.write_text(text.replace("900\t2\t99", cells))
    with pytest.warns(rm.RiskMDPWarning, match=rf"{reason}, as closed \(row {7 + place}\)"):
        assert avar(read(path, start=1, goal=3)) == 7
    path.write_text(text.replace("\t99", "\t"))
    with pytest.raises(rm.ModelError, match=rf"empty or NaN \(row {7 + place}\)"):
        read(path, start=1, goal=3)


@pytest.mark.parametrize(("old", "new"), [("900\t2\t", "900\t\t"), ("\t900", "\t\t900")])
def test_an_empty_column_of_tntp_shifts_no_other(old, new, tmp_path):
    path = tntp(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    assert avar(sure(path, start=1, goal=3)) == 7


@pytest.mark.parametrize(
    ("links", "nodes", "header"),
    [
        ("Town_Net.tntp", "Town_Nodes.tntp", "NodeID Xcoord Ycoord\n"),
        ("town_network_2020.tntp", "town_nodes_2020.tntp", "node\tx\ty\t\n"),
        ("net_town_net.tntp", "net_town_node.tntp", ""),
    ],
)
def test_tntp_finds_its_nodes(links, nodes, header, tmp_path):
    path = tntp(tmp_path).rename(tmp_path / links)
    (tmp_path / nodes).write_text(header + "1\t5\t6;\n3\t7\t8\t;\n")
    found = places(sure(path, start=1, goal=3))[0]
    assert (found[1], found[3]) == ((5, 6), (7, 8))


GMNS = """link_id,name,from_node_id,to_node_id,directed,geometry,length,grade,free_speed,lanes
1,High St,1,2,1,"LINESTRING (0 0, 1 1)",1500,,30,1
2,,3,2,0,,500,,60,2
"""


@each_reader
def test_gmns_times_are_in_minutes_only_if_the_units_are_stated(read, tmp_path):
    path, ends = tmp_path / "link.csv", {"start": 1, "goal": 3}
    path.write_text(GMNS)
    with pytest.warns(rm.RiskMDPWarning, match="'length' / 'free_speed', with no conversion"):
        assert arcs(read(path, **ends))[0] == (1, 2, 50)
    (tmp_path / "config.csv").write_text("short_length,long_length,speed,crs\nft,meter,kph,4326\n")
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n3,5,6\n2,3,4\n1,1,2\n")
    mdp = read(path, **ends)
    assert arcs(mdp) == [(1, 2, 3), (2, 3, 0.5)]
    assert list(mdp.to_frame()["length"]) == [1500, 500]
    assert places(mdp) == ({1: (1, 2), 2: (3, 4), 3: (5, 6)}, True)
    path.write_text(GMNS.replace(",60,", ",0,"))
    with pytest.raises(rm.ModelError, match=r"free_speed of an edge is 0 \(row 3\)"):
        read(path, **ends)


@each_reader
@pytest.mark.parametrize(
    ("headers", "minutes"),
    [
        ("length_m,speed_kph", 0.012),
        ("Length (mi),Speed (mph)", 12),
        ("length_m , speed_kph ", 0.012),
        ("distance_m,speed (m/s)", 1 / 300),
    ],
)
def test_units_in_headers(read, headers, minutes):
    mdp = read(table(f"from,to,{headers}", (1, 2, 6, 30)), start=1, goal=2)
    assert arcs(mdp) == [(1, 2, pytest.approx(minutes))]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def test_a_nav2_route_graph(tmp_path):
    points = {0: (0, 0), 1: (3, 4), 2: (3, 10)}
    features = [feature("Point", [*xy, 0], id=node) for node, xy in points.items()] + [
        feature("MultiLineString", [], id=10, startid=0, endid=1, cost=0, overridable=True),
        feature(
            "LineString", [], id=11, startid=1, endid=2, cost=0, metadata={"abs_speed_limit": 1}
        ),
    ]
    path, ends = tmp_path / "graph.geojson", {"start": 0, "goal": 2}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    mdp = sure(path, **ends, velocity=2)
    assert arcs(mdp) == [(0, 1, 2.5), (1, 2, 6)] and list(mdp.to_frame()["length"]) == [5, 6]
    assert places(mdp) == (points, False)
    for options, message in [({}, "velocity="), ({"velocity": 0}, "above 0")]:
        with pytest.raises(rm.ModelError, match=message):
            sure(path, **ends, **options)
    for text, message in [
        (json.dumps({"features": features[1:]}), r"\(feature 3\).*no Point"),
        (json.dumps({"features": features})[:-9], "cut off"),
        ('{"nodes": []}', "not a GeoJSON"),
    ]:
        path.write_text(text)
        with pytest.raises(rm.ModelError, match=message):
            sure(path, **ends, velocity=2)


@pytest.mark.parametrize("first", [{}, {"abs_time_taken": 0}])
def test_an_edge_that_nav2_has_timed_takes_that_time(first, tmp_path):
    features = [feature("Point", [10 * node, 0], id=node) for node in range(3)]
    for node, metadata in enumerate([first, {"abs_time_taken": 90.0, "abs_speed_limit": 0.2}]):
        features.append(feature("LineString", [], startid=node, endid=node + 1, metadata=metadata))
    (path := tmp_path / "graph.geojson").write_text(json.dumps({"features": features}))
    options = {"start": 0, "goal": 2, "velocity": 0.5}
    assert arcs(sure(path, **options)) == [(0, 1, 20), (1, 2, 90)]
    assert arcs(sure(path, **options, columns={"abs_time_taken": None}))[1] == (1, 2, 50)


def test_other_geojson_is_in_degrees(tmp_path):
    features = [feature("Point", [8, 50], id="a"), feature("Point", [8, 51], id="b")]
    features.append(feature("LineString", [], source="a", target="b", mean=4, std=1))
    path = tmp_path / "roads.json"
    path.write_text(json.dumps({"features": features}))
    mdp = rm.road_network(path, start="a", goal="b", family="gamma")
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(4) and places(mdp)[1]
    with pytest.warns(rm.RiskMDPWarning, match="'std' was not read as the spread"):
        metres = arcs(sure(path, start="a", goal="b", velocity=1))[0][2]
    assert metres == pytest.approx(40_030_000 / 360, rel=1e-4)


@each_reader
def test_graphml_with_all_its_values_as_text(read, tmp_path):
    nx = pytest.importorskip("networkx")
    rows = [(1, 2, "4.5", "10", "False"), (1, 2, "6", "9", "True"), (2, 3, "1", "2", "True")]
    graph = graph_of(table("u,v,travel_time,length,oneway", *rows), "MultiDiGraph")
    graph.graph["crs"] = "epsg:4326"
    graph.add_nodes_from((node, {"x": str(node), "y": "50.5"}) for node in (1, 2, 3))
    nx.write_graphml(graph, path := tmp_path / "town.graphml")
    with pytest.warns(rm.RiskMDPWarning, match="the way back was added"):
        mdp = read(path, start=1, goal=3)
    assert arcs(mdp) == [(1, 2, 4.5), (1, 2, 6), (2, 1, 4.5), (2, 3, 1)]
    assert "length" in mdp.resources and places(mdp) == ({x: (x, 50.5) for x in (1, 2, 3)}, True)
    path.write_text(path.read_text()[:-30])
    with pytest.raises(rm.ModelError, match="as GraphML"):
        read(path, start=1, goal=3)


def test_graphml_defaults(tmp_path):
    pytest.importorskip("networkx")
    (path := tmp_path / "g.xml").write_text(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        '<key id="t" for="edge" attr.name="time" attr.type="double"><default>3</default></key>'
        '<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="b" target="a"/><edge source="b" target="c"><data key="t">1</data></edge>'
        "</graph></graphml>"
    )
    assert arcs(sure(path, start="a", goal="c")) == [("a", "b", 3), ("b", "a", 3), ("b", "c", 1)]


@pytest.mark.parametrize(
    ("attributes", "degrees"),
    [
        ({"x": 3, "y": 4}, False),
        ({"pos": (3, 4, 9)}, False),
        ({"pos": "3,4!"}, False),
        ({"Lat": 4, "Lon": 3}, True),
    ],
)
def test_a_graph_keeps_its_coordinates(attributes, degrees):
    graph = graph_of(table("u,v,time", ("a", "b", 1)))
    graph.nodes["b"].update(attributes)
    points, in_degrees = places(rm.road_network(graph, start="a", goal="b"))
    assert points["b"] == (3, 4) and math.isnan(points["a"][0]) and in_degrees == degrees


def test_a_velocity_needs_lengths_or_coordinates():
    frame, ends = table("u,v,length", ("a", "b", 6)), {"start": "a", "goal": "b"}
    assert arcs(sure(frame, **ends, velocity=2)) == [("a", "b", 3)]
    graph = graph_of(frame[["u", "v"]])
    with pytest.raises(rm.ModelError, match="length"):
        sure(graph, **ends, velocity=2)
    graph.add_nodes_from([("a", {"pos": (0, 0)}), ("b", {"pos": (3, 4)})])
    assert arcs(sure(graph, **ends, velocity=2)) == [("a", "b", 2.5)]
