"""Columns in unusual forms are either read for what they mean, or pointed out."""

import numpy as np
import pytest

import riskmdp as rm
from tests.readers.links.support import arcs, each_reader, graph_of, sure, table

ENDS = {"start": "a", "goal": "z"}
ONE_WAY = [("a", "b", 1), ("b", "z", 5), ("c", "b", 2)]
STREETS = table("from,to,time", *ONE_WAY)


def one_link(headers, *rows):
    return table(f"from,to,{headers}", *(("a", "z", *row) for row in rows))


@each_reader
@pytest.mark.parametrize(
    ("header", "one", "both"),
    [
        ("oneway (y/n)", "y", "n"),
        ("One-way street?", "yes", "no"),
        ("is_two_way", 0, 1),
        ("isBidirectional", False, True),
        ("both_directions", "no", "yes"),
        ("unidirectional", 1, 0),
        ("direction", "FT", "B"),
        ("Direction of travel", "->", "<->"),
        ("trafdir", "FT", "TW"),
        ("edge_type", "directed", "undirected"),
        ("traffic", "1-way", "2-way"),
        ("rev_time", -1, 2),
    ],
)
def test_other_spellings_of_a_direction(read, header, one, both):
    frame = STREETS.assign(**{header: [one, one, both]})
    for source in frame, graph_of(frame):
        assert arcs(read(source, **ENDS)) == sorted([*ONE_WAY, ("b", "c", 2)])


@each_reader
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("dir", [1, 1, 0]),
        ("direction", ["F", "F", "B"]),
        ("reversible", ["no", "no", "yes"]),
        ("remark", ["steep", "", "Two-way"]),
        ("return_time", [1, 5, 3]),
    ],
)
def test_what_may_be_a_direction_is_pointed_out(read, header, cells):
    frame = STREETS.assign(**{header: cells})
    with pytest.warns(rm.RiskMDPWarning, match=f"'{header}' may .* not applied"):
        assert arcs(read(frame, **ENDS)) == ONE_WAY
    assert arcs(read(frame, **ENDS, two_way=False)) == ONE_WAY


@each_reader
def test_what_is_no_direction_is_left_alone(read):
    others = {"type": ["people", "goods", "both"], "traffic": [0, 1, 2], "oneway:bicycle": "no"}
    assert arcs(read(STREETS.assign(**others, sidewalk="both"), **ENDS)) == ONE_WAY


def test_the_rows_of_a_link_share_a_direction():
    bars = table("from,to,time,probability", ("z", "a", 1, 0.5), ("z", "a", 2, 0.5))
    mdp = rm.road_network(bars.assign(two_way=[None, "yes"]), **ENDS)
    assert arcs(mdp) == [("a", "z", 1), ("a", "z", 2)]
    with pytest.raises(rm.ModelError, match=r"disagree in column 'oneway' \(rows 0 and 1\)"):
        rm.road_network(bars.assign(oneway=["no", "yes"]), **ENDS)


@pytest.mark.parametrize(("header", "cell"), [("cv (%)", 20), ("cv_pct", 20), ("cv (%)", "20%")])
def test_a_cv_in_percent(header, cell):
    frame = rm.road_network(
        one_link(f"mean,{header}", (10, cell)), **ENDS, family="gamma"
    ).to_frame()
    assert np.sqrt(frame.probability @ (frame.cost - 10) ** 2) == pytest.approx(2)


def test_a_spread_whose_scale_is_in_doubt():
    options = {**ENDS, "family": "gamma"}
    meant = arcs(rm.road_network(one_link("mean,std", (10, 2)), **options))
    for header, cell in ("std", "20%"), ("std (%)", 20):
        frame = one_link(f"mean,{header}", (10, cell))
        with pytest.raises(rm.ModelError, match="in percent.*'cv'"):
            rm.road_network(frame, **options)
        assert arcs(rm.road_network(frame, **options, columns={header: "cv"})) == meant
    with pytest.warns(rm.RiskMDPWarning, match="read as fractions"):
        assert arcs(rm.road_network(one_link("mean,cv (%)", (10, 0.2)), **options)) == meant
    with pytest.warns(rm.RiskMDPWarning, match="several times their mean"):
        rm.road_network(one_link("mean,cv", (10, 20)), **options)


def test_probabilities_in_percent():
    def mean(mdp):
        return rm.solve(mdp, rm.Mean()).value

    for likely, rare in (80, 20), (0.8, 0.2), ("99,5", "0,5"):
        bars = one_link("time,prob (%)", (1, likely), (6, rare))
        outcomes = bars.assign(action="go").rename(columns={"time": "cost"})
        for mdp in rm.road_network(bars, **ENDS), rm.MDP.from_frame(outcomes, **ENDS):
            assert mean(mdp) == pytest.approx(1.025 if rare == "0,5" else 2)
    assert mean(sure(one_link("time,fail %", (4, 20)), **ENDS)) == pytest.approx(5)
    with pytest.warns(rm.RiskMDPWarning, match="read as fractions"):
        assert mean(sure(one_link("time,P(fail) %", (4, 0.5)), **ENDS)) == pytest.approx(8)


@pytest.mark.parametrize("header", ["reliability", "p_crash", "chance", "sd"])
def test_a_resource_that_looks_like_more(header):
    frame = one_link(f"time,{header}", (4, 0.1))
    with pytest.warns(rm.RiskMDPWarning, match=f"'{header}' was not read as"):
        sure(frame, **ENDS)
    assert header in sure(frame, **ENDS, columns={header: header}).resources


@pytest.mark.parametrize(
    ("header", "advice"),
    [("n_obs", "weighs"), ("Number of trips", "weighs"), ("cdf", "cumulative")],
)
def test_observations_that_may_have_weights(header, advice):
    with pytest.warns(rm.RiskMDPWarning, match=f"equally likely.*{advice}"):
        rm.road_network(one_link(f"time,{header}", (1, 3), (2, 4)), **ENDS)


@pytest.mark.parametrize("header", ["hour", "Departure hour", "time_period", "is_peak", "weekday"])
def test_observations_histograms_and_edges_at_several_hours(header):
    frame = one_link(f"travel_time,{header}", (10, 3), (10, 3), (45, 8), (45, 8))
    for read, rows, fate in [
        (rm.road_network, frame, "pooled"),
        (rm.road_network, frame.assign(probability=0.25), "pooled"),
        (rm.road_network, frame[1:3].assign(probability=1), "taken as parallel links"),
        (rm.deployment, frame[1:3], "taken as parallel links"),
    ]:
        with pytest.warns(rm.RiskMDPWarning, match=f"another '{header}' .* were {fate}"):
            mdp = read(rows, **ENDS)
        assert read(rows, **ENDS, columns={header: None}).actions == mdp.actions


@pytest.mark.parametrize("header", ["date", "day", "peak_hour_volume"])
def test_observations_of_several_days_are_pooled_with_no_warning(header):
    mdp = rm.road_network(one_link(f"time,{header}", (10, 3), (20, 8)), **ENDS)
    assert list(mdp.to_frame()["probability"]) == [0.5, 0.5]


def test_times_between_zones_for_one_hour():
    headers = "sourceid,dstid,hod,mean_travel_time,standard_deviation_travel_time"
    frame = table(headers, (1, 2, 8, 600, 100), (2, 3, 8, 700, 120))
    mdp = rm.road_network(frame, start=1, goal=3, family="lognormal")
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(1300)


@pytest.mark.parametrize("speed", ["careful", None])
def test_one_missing_probability_among_many(speed):
    rows = ("a", "b", 1, 0.5), ("b", "c", 1, 0.5), ("c", "z", 1, None)
    frame = table("from,to,time,probability", *rows).assign(speed=speed)
    with pytest.warns(rm.RiskMDPWarning, match=r"no probability \(row 2\)"):
        assert ("z", "careful") in rm.deployment(frame, **ENDS).actions
    assert ("c", "z", 3) in arcs(rm.deployment(frame, **ENDS, speeds={"careful": (3, 1)}))


def test_the_time_of_day_is_no_travel_time():
    with pytest.raises(rm.ModelError, match="no column for 'time'"):
        rm.road_network(one_link("time_of_day", (8,)), **ENDS)


def test_a_cost_that_is_0_everywhere_is_a_doubtful_time():
    frame = one_link("cost,length", (0, 5))
    with pytest.warns(rm.RiskMDPWarning, match="'cost' was read as the time, and is 0"):
        assert arcs(rm.road_network(frame, **ENDS)) == arcs(
            rm.road_network(frame, **ENDS, time="cost")
        )


def test_one_link_at_several_hours():
    frame = one_link("mean,std,hour", (10, 2, 8), (5, 1, 23))
    with pytest.warns(rm.RiskMDPWarning, match=r"another 'hour' \(rows 0 and 1\)"):
        rm.road_network(frame, **ENDS, family="gamma")
    rush = rm.road_network(frame[frame.hour == 8], **ENDS, family="gamma")
    assert rm.solve(rush, rm.Mean()).value == pytest.approx(10)


def test_observations_of_two_modes_are_not_pooled():
    frame = one_link("time,mode", (5, "bus"), (7, "bus"), (20, "walk"))
    with pytest.warns(rm.RiskMDPWarning, match="'mode' were taken as parallel"):
        assert rm.solve(rm.road_network(frame, **ENDS), rm.Mean()).value == 6


@each_reader
def test_an_attribute_may_hold_anything(read):
    graph = graph_of(STREETS)
    graph.edges["a", "b"].update(traffic={8: "heavy"}, type={"lift"}, day={"mon"})
    assert arcs(read(graph, **ENDS)) == ONE_WAY


def test_a_log_with_its_actions_is_sent_to_from_runs():
    with pytest.warns(rm.RiskMDPWarning, match="from_runs"):
        mdp = rm.road_network(one_link("run,action,time", (1, "fast", 2), (2, "slow", 6)), **ENDS)
    assert mdp.actions == ("z",)


def test_successes_and_trials_are_no_resources():
    mdp = rm.deployment(one_link("time,successes,trials", (1, 3, 30)), **ENDS)
    assert mdp.resources == ("failures",)
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(31 / 3)
