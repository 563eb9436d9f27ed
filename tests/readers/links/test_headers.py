"""Headers that must be guessed, cells with gaps, and graphs that mean what tables mean."""

import pytest

import riskmdp as rm
from tests.readers.links.support import FILES, arcs, avar, each_reader, graph_of, sure, table
from tests.readers.support import outcomes

ENDS = {"start": "a", "goal": "c"}


def one_edge(**columns):
    frame = table("from,to", ("a", "c")).assign(**columns)
    return frame, graph_of(frame)


@pytest.mark.parametrize(
    ("header", "success"),
    [
        *((name, 0.1) for name in ("success", "P(success)", "p", "success_prob", "Probability")),
        *((name, 0.9) for name in ("P(fail)", "p_fail", "Failure probability", "Prob. (failure)")),
    ],
)
def test_success_and_failure(header, success):
    for source in one_edge(time=2, **{header: 0.1}):
        mdp = rm.deployment(source, **ENDS)
        assert rm.solve(mdp, rm.Mean()).value == pytest.approx(2 / success)
        assert mdp.resources == ("failures",)


def test_probabilities_that_may_mean_something_else():
    for source in one_edge(time=2, **{"P(crash)": 0.1}):
        with pytest.raises(rm.ModelError, match=r"P\(crash\)"):
            rm.deployment(source, **ENDS)
        mdp = rm.deployment(source, **ENDS, columns={"P(crash)": "failure_probability"})
        assert avar(mdp) == pytest.approx(40 / 9)
    for source in one_edge(time=2, failure_rate=0.1):
        with pytest.warns(rm.RiskMDPWarning, match="'failure_rate'"):
            assert avar(rm.deployment(source, **ENDS)) == pytest.approx(40 / 9)
    for source in one_edge(time=2, success=0.5, p_fail=0.5, crash_risk=0.1):
        assert rm.deployment(source, **ENDS).resources == ("failures", "p_fail", "crash_risk")


@each_reader
@pytest.mark.parametrize("header", ["time_min", "travelTimeSec", "Drive time", "hours"])
def test_a_time_beside_a_cost(read, header):
    for source in one_edge(cost=20, **{header: 10}):
        with pytest.warns(rm.RiskMDPWarning, match=f"'{header}'.*'cost'"):
            assert arcs(read(source, **ENDS)) == [("a", "c", 10)]
        assert arcs(read(source, **ENDS, time=header)) == [("a", "c", 10)]
        assert arcs(read(source, **ENDS, time="cost")) == [("a", "c", 20)]


@each_reader
@pytest.mark.parametrize("header", ["time_min", "Travel time (s)", "weight", "VDF_fftt1", "Time"])
def test_a_time_with_no_rival(read, header):
    for source in one_edge(length=7, **{header: 10}):
        assert arcs(read(source, **ENDS)) == [("a", "c", 10)]


def test_a_graph_names_speeds_as_a_table_does():
    for columns in {"speed": "careful"}, {"speed": "dash", "p": 0.5}, {"speed": "30 mph"}:
        frame, graph = one_edge(time=2, **columns)
        assert outcomes(rm.deployment(graph, **ENDS)) == outcomes(rm.deployment(frame, **ENDS))
    assert rm.deployment(one_edge(time=2, speed="careful")[1], **ENDS).actions == (
        ("c", "careful"),
    )
    assert sure(one_edge(time=2, speed=50)[1], **ENDS).resources == ("failures", "other_speed")


@each_reader
def test_a_gap_in_a_resource_is_named(read):
    with pytest.warns(rm.RiskMDPWarning, match=r"'energy' is not a resource.*empty \(row 3\)"):
        assert "energy" not in read(FILES / "resource-gap.csv", **ENDS).resources
    read(FILES / "resource-gap.csv", **ENDS, columns={"energy": None})
    frame = table("from,to,time,toll", ("a", "b", 1, 2), ("b", "c", 1, None), ("a", "c", 3, 1))
    with pytest.warns(rm.RiskMDPWarning, match=r"empty \(edge \('b', 'c'\)\)"):
        read(graph_of(frame), **ENDS)


@each_reader
@pytest.mark.parametrize(("cell", "fault"), [(None, "is empty"), (-2, "holds -2")])
def test_a_column_that_is_no_resource_says_why_when_it_is_used(read, cell, fault):
    frame = table("from,to,time,toll", ("a", "b", 1, 2), ("b", "c", 1, cell))
    with pytest.raises(rm.ModelError, match=rf"'toll' is not a resource.*{fault} \(row 1\)"):
        rm.solve(read(frame, **ENDS), rm.Mean(), constraints=[rm.Mean("toll") <= 5])
