"""GMNS: tolls, footpaths, and units that the coordinates contradict."""

import pytest

import riskmdp as rm
from tests.readers.links.support import arcs, each_reader, places, sure, table

ENDS = {"start": 1, "goal": 3}
HEADERS = "link_id,from_node_id,to_node_id,directed,length,free_speed"
MILES = [(1, 2, 2), (2, 3, 2)]  # two links of a mile each, at 30 mph
DEGREES, METRES, FEET = 0.01447, 1609, 5280  # in a mile


def network(folder, *, length=1, extra="", cells=("", ""), more="", step=None, crs=4326):
    rows = [f"{x},{x},{x + 1},1,{length},30{cell}" for x, cell in enumerate(cells, 1)]
    (folder / "link.csv").write_text("\n".join([HEADERS + extra, *rows, more]))
    (folder / "config.csv").write_text(f"long_length,speed,crs\nmile,mph,{crs}\n")
    if step:
        nodes = "".join(f"{x},{x * step},0\n" for x in (1, 2, 3))
        (folder / "node.csv").write_text("node_id,x_coord,y_coord\n" + nodes)
    return folder / "link.csv"


@each_reader
@pytest.mark.parametrize("cells", [(",0", ",0"), (",", ","), (",0.0", ",")])
def test_a_cost_of_nothing_is_not_the_time(read, cells, tmp_path):
    mdp = read(network(tmp_path, extra=",cost", cells=cells), **ENDS)
    assert arcs(mdp) == MILES and "length" in mdp.resources


def test_a_cost_that_may_be_a_toll(tmp_path):
    path = network(tmp_path, extra=",cost", cells=(",0", ",7"))
    with pytest.warns(rm.RiskMDPWarning, match=r"\(row 2\), so it was taken as a toll"):
        mdp = sure(path, **ENDS)
    assert arcs(mdp) == MILES and list(mdp.to_frame()["other_cost"]) == [0, 7]
    assert arcs(sure(path, **ENDS, time="cost")) == [(1, 2, 0), (2, 3, 7)]
    path = network(tmp_path, extra=",cost", cells=(",5", ",7"))
    with pytest.warns(rm.RiskMDPWarning, match="read as the time, though in GMNS"):
        assert arcs(sure(path, **ENDS)) == [(1, 2, 5), (2, 3, 7)]
    assert arcs(sure(path, **ENDS, columns={"cost": "other_cost"})) == MILES


def test_a_dataframe_with_a_cost_of_0():
    frame = table(HEADERS + ",cost", (1, 1, 3, 1, 15, 30, 0))
    with pytest.warns(rm.RiskMDPWarning, match="no conversion"):
        assert arcs(sure(frame, **ENDS)) == [(1, 3, 0.5)]


@each_reader
@pytest.mark.parametrize("path", ["3,1,3,0,0.1,,walk", "3,4,5,0,, ,"])
def test_a_link_with_no_speed_is_left_out(read, path, tmp_path):
    file = network(tmp_path, extra=",allowed_uses", cells=(",auto", ",all"), more=path)
    with pytest.warns(rm.RiskMDPWarning, match=r"no 'free_speed'.*\(row 4\)"):
        assert arcs(read(file, **ENDS)) == MILES


def test_a_road_with_no_speed_or_no_length_is_refused(tmp_path):
    path = network(tmp_path, extra=",allowed_uses", cells=(",auto", ","), more="3,1,3,1,1,,auto")
    with pytest.raises(rm.ModelError, match=r"free_speed of an edge is empty.*row 4.*Write it in"):
        sure(path, **ENDS)
    with pytest.raises(rm.ModelError, match="Column 'length' holds 'far'"):
        sure(network(tmp_path, length="far"), **ENDS)
    with pytest.raises(rm.ModelError, match=r"length of an edge is empty.*row 4.*Write it in"):
        sure(network(tmp_path, more="3,1,3,1,,30"), **ENDS)


def test_links_that_are_closed_to_cars_are_pointed_out(tmp_path):
    path = network(tmp_path, extra=",allowed_uses", cells=(',"AUTO, BIKE"', ",walk;bike"))
    with pytest.warns(rm.RiskMDPWarning, match=r"closes some links to cars \(row 3\)"):
        assert arcs(sure(path, **ENDS)) == MILES
    assert arcs(sure(path, **ENDS, columns={"allowed_uses": None})) == MILES


@pytest.mark.parametrize(("step", "crs"), [(DEGREES, 4326), (METRES, 32619), (FEET, 3735)])
def test_the_coordinates_check_the_unit_of_the_lengths(step, crs, tmp_path):
    assert arcs(sure(network(tmp_path, step=step, crs=crs), **ENDS)) == MILES
    for length, unit in (FEET, "feet"), (METRES, "metres"):
        with pytest.raises(rm.ModelError, match=f"in miles .*config.csv.*node.csv fit .*{unit}"):
            sure(network(tmp_path, length=length, step=step, crs=crs), **ENDS)


@pytest.mark.parametrize(
    ("length", "crs", "unit"), [(1.609, 4326, "kilometres"), (FEET, "", "feet")]
)
def test_a_unit_that_is_only_doubtful_is_kept(length, crs, unit, tmp_path):
    with pytest.warns(rm.RiskMDPWarning, match=f"fit {unit}.*read as miles"):
        mdp = sure(network(tmp_path, length=length, step=DEGREES, crs=crs), **ENDS)
    assert arcs(mdp)[0] == (1, 2, pytest.approx(2 * length))


def test_the_files_beside_it_as_a_spreadsheet_saves_them(tmp_path):
    path = network(tmp_path)
    (tmp_path / "config.csv").write_text("long_length;speed;crs\nmile;mph;4326\n")
    (tmp_path / "Node.csv").write_text("node_id;x_coord;y_coord\n1;0,5;2\n")
    mdp = sure(path, **ENDS)
    assert arcs(mdp) == MILES and places(mdp)[0][1] == (0.5, 2)
    (tmp_path / "Node.csv").write_bytes(b"node_id,x_coord,y_coord\n1,\0")
    with pytest.warns(rm.RiskMDPWarning, match="Node.csv was left out"):
        assert arcs(sure(path, **ENDS)) == MILES
