"""The flags that describe a model: roads, and how a run ends."""

import json
import math
from pathlib import Path

import pytest
from scipy import stats

import riskmdp as rm

from .support import HOSPITAL, PUMP, ROVER, table

COMMUTE = ("route", "commute.csv", "--start", "home", "--goal", "office")
ENDS = ("--start", "1", "--goal", "3")
SURE = ("--speed", "go=1,1")


def test_route_solves_a_road_network(shell):
    mdp = rm.road_network("commute.csv", start="home", goal="office")
    facts = shell.json(*COMMUTE, "--objective", "VaR(0.95)")
    assert facts["value"] == rm.solve(mdp, rm.VaR(0.95)).value == facts["value_at_risk"]
    assert shell.json("check", *COMMUTE[1:], "--as", "route") == rm.check(mdp).to_dict()


def test_a_family_and_both_directions(shell):
    Path("a.csv").write_text("from,to,mean,std\n1,2,4,2\n3,2,9,3\n")
    command = "a.csv", *ENDS, "--family", "gamma"
    assert "use --two-way" in shell.error("route", *command)
    facts = shell.json("route", *command, "--two-way")
    assert facts["value_at_risk"] == pytest.approx(stats.gamma(13).ppf(0.95), rel=0.02)
    assert shell.json("check", *command, "--two-way") == (
        rm.check(rm.road_network("a.csv", start=1, goal=3, family="gamma", two_way=True)).to_dict()
    )
    (warning,) = shell.run("check", "a.csv", *ENDS, "--two-way")[2]
    assert "use --family" in warning


def test_a_files_directions_can_be_overruled(shell):
    Path("a.csv").write_text("from,to,time,oneway\n1,2,4,no\n3,2,9,no\n")
    assert shell.json("deploy", "a.csv", *ENDS, *SURE)["value"] == pytest.approx(13)
    shell.error("deploy", "a.csv", *ENDS, *SURE, "--no-two-way")


def test_graph_files(shell):
    def feature(kind, coordinates, **properties):
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [feature("Point", [0, 0], id=1), feature("Point", [3, 4], id=3)]
    features.append(feature("LineString", [[0, 0], [3, 4]], id=9, startid=1, endid=3))
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert "use --velocity" in shell.error("check", "a.geojson", *ENDS)
    assert shell.json("deploy", "a.geojson", *ENDS, *SURE, "--velocity", "0.5")["mean"] == 10
    assert "riskmdp deploy" in shell.error("solve", "a.geojson", *ENDS)

    lines = [
        "<NUMBER OF LINKS> 1",
        "<END OF METADATA>",
        "~\tinit_node\tterm_node\tfree_flow_time\t;",
    ]
    Path("a.tntp").write_text("\n".join([*lines, "\t1\t3\t6\t;\n"]))
    assert shell.json("deploy", "a.tntp", *ENDS, *SURE)["mean"] == 6
    assert shell.text("check", "a.tntp", *ENDS)

    networkx = pytest.importorskip("networkx")
    networkx.write_graphml(networkx.DiGraph([(1, 3, {"mean": 7.0, "std": 1.0})]), "a.graphml")
    facts = shell.json("route", "a.graphml", *ENDS, "--family", "gamma")
    assert facts["mean"] == pytest.approx(7)


@pytest.mark.parametrize(
    ("flags", "value"),
    [
        (("--stages", "3"), -6),
        (("--discount", "0.5"), -4),
        (("--stages", "2", "--discount", ".5", "--terminal-cost", "-1=-8e0"), -5),
    ],
)
def test_a_run_may_end_with_no_goal(shell, flags, value):
    command = *table("-1,stay,-1,1,-2")[:2], "--start", "-1", *flags
    facts = shell.json(*command, "--deadline", "-1e1", "--constraint", "Mean() <= -1")
    assert facts["lower_bound"] - 1e-9 <= value <= facts["value"] + 1e-9
    assert (facts["mean"], facts["deadline"], facts["exceeds"]) == pytest.approx((value, -10, 1))
    assert shell.text("check", *command[1:])


def test_a_run_may_fail(shell):
    command = table("a,dash,b,0.9,1", "a,dash,pit,0.1,1", "pit,wait,pit,1,1")
    assert "--failure-cost" in shell.error(*command)
    facts = shell.json(*command, "--failure-cost", "50", "--objective", "Mean()")
    assert (facts["value"], facts["resources"]["failed"]) == pytest.approx((6, 0.1))


def test_measures_of_resources_and_the_entropic_ones(shell):
    rover = rm.deployment("rover.csv", start="base", goal="site")
    shell.text(*ROVER, "--constraint", "Exceeds(10, energy) <= 0.05", "--policy", "p.json")
    assert rm.evaluate(rover, rm.Policy.load("p.json"), "energy").exceeds(10) <= 0.05 + 1e-9
    for text, meant in ("CVaR(.9, energy)", rm.AVaR(0.9, "energy")), ("EVaR(.9)", rm.EVaR(0.9)):
        assert shell.json(*ROVER, "--objective", text)["value"] == rm.solve(rover, meant).value
    facts = shell.json(*table("a,go,b,0.5,0", "a,go,b,0.5,1"), "--objective", "Entropic(2)")
    assert facts["value"] == pytest.approx(math.log((1 + math.e**2) / 2) / 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (HOSPITAL[:4], "--goal, --stages or --discount. See 'riskmdp deploy --help'"),
        ((*HOSPITAL, "--discount", "95"), "at most 1"),
        ((*HOSPITAL, "--terminal-cost", "5"), "broken=500"),
        ((*HOSPITAL, "--terminal-cost", "wrad=5"), "Did you mean 'ward'?"),
        ((*HOSPITAL, "--terminal-cost", "lobby=5"), "For stages=, use --stages."),
        ((*HOSPITAL, "--terminal-cost", "ward=5", "--terminal-cost", "ward=6"), "two costs"),
        ((*COMMUTE, "--family", "weibull"), "gamma"),
        ((*COMMUTE, *SURE), "unrecognized"),
        (("check", *PUMP[1:], "--two-way"), "--two-way does not apply"),
        (("route", *PUMP[1:]), "riskmdp solve"),
        (("solve", *COMMUTE[1:]), "riskmdp route"),
    ],
)
def test_a_mistake_gets_one_message(shell, words, message):
    assert message in shell.error(*words)


def test_a_map_is_sent_to_python(shell):
    assert "read_map" in shell.error("solve", "office.yaml", "--start", "1,1", "--goal", "11,1")


def test_a_discounted_resource(shell):
    rows = "state,action,next_state,probability,reward,wear", "a,work,a,1,1,1", "a,rest,a,1,0,0"
    Path("work.csv").write_text("\n".join(rows), encoding="utf-8")
    words = "solve", "work.csv", "--start", "a", "--discount", "0.9", "--objective", "Mean()"
    words += "--constraint", "Mean(wear) <= 4"
    facts = shell.json(*words, "--discounted", "wear")
    assert (facts["value"], facts["resources"]["wear"]) == pytest.approx((-4, 4))
    assert facts["risk_neutral"]["resources"]["wear"] == pytest.approx(10)
    assert "use --discounted NAME" in shell.error(*words)
