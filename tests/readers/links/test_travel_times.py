"""Road networks: each way of giving a link's time, against closed forms and brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskmdp as rm
from tests.readers.links.support import avar, graph_of, table
from tests.readers.support import outcomes

ENDS = {"start": "a", "goal": "b"}
LAW = [("a", "b", "b", 0.75, 2), ("a", "b", "b", 0.25, 6)]


def one_link(**attributes):
    graph = pytest.importorskip("networkx").DiGraph()
    graph.add_edge("a", "b", **attributes)
    return graph


def law_of(source, **options):
    """The points and the probabilities of a network's only link."""
    frame = rm.road_network(source, **ENDS, **options).to_frame()
    return frame["cost"].to_numpy(), frame["probability"].to_numpy()


def tail_mean(times, chances, tau):
    return min(s + np.maximum(times - s, 0) @ chances / (1 - tau) for s in times)


def gamma_avar(shape, scale, tau):
    return shape * scale * stats.gamma.sf(stats.gamma.ppf(tau, shape), shape + 1) / (1 - tau)


@pytest.mark.parametrize(
    ("headers", "rows"),
    [
        ("time,probability", [(2, 0.75), (6, 0.25)]),
        ("Travel time (min),Prob", [(2, "75%"), (6, "1/4")]),
        ("time,count", [(2, 30), (6, 10)]),
        ("time", [(2,), (6,), (2,), (2,)]),
        ("time,id", [(2, 1), (6, 2), (2, 3), (2, 4)]),
        ("time", [([2, 2, 6, 2],)]),
        ("duration", [(pd.Series([2, 2, 6, 2]),)]),
        ("time", [({2: 0.75, 6: 0.25},)]),
        ("time,probability", [([2, 6], [0.75, 0.25])]),
        ("samples", [(np.array([2, 2, 6, 2]),)]),
        ("law", [(stats.rv_discrete(values=([2, 6], [0.75, 0.25])),)]),
        ("time", [(stats.rv_discrete(values=([1, 5], [0.75, 0.25]))(loc=1),)]),
    ],
)
def test_one_histogram_in_every_form(headers, rows):
    frame = table(f"from,to,{headers}", *(("a", "b", *row) for row in rows))
    for source in [frame, graph_of(frame)] if len(rows) == 1 else [frame]:
        assert outcomes(rm.road_network(source, **ENDS)) == outcomes(LAW)


@pytest.mark.parametrize(
    "columns",
    [
        {"mean": 10, "std": 3},
        {"mean": 10, "variance": 9},
        {"time": 10, "cv": 0.3},
        {"mean_time_min": 10, "sd_time_min": 3, "n": 200},
        {"Time (mean)": 10, "Time (std)": 3},
        {"free_flow_time": 7, "avg": 10, "Std. dev.": 3},
        {"cost": 7, "mean": 10, "var": 9},
    ],
)
@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_the_mean_and_the_variance_are_kept(columns, family):
    for source in table("u,v", ("a", "b")).assign(**columns), one_link(**columns):
        times, chances = law_of(source, family=family)
        assert times @ chances == pytest.approx(10, rel=1e-12)
        assert (times - 10) ** 2 @ chances == pytest.approx(9, rel=1e-4)


@pytest.mark.parametrize("cv", [0.05, 0.3, 1, 2])
@pytest.mark.parametrize("family", ["lognormal", "gamma", "normal"])
def test_the_tail_is_kept(family, cv):
    law = {
        "lognormal": stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=1 / np.sqrt(1 + cv**2)),
        "gamma": stats.gamma(cv**-2, scale=cv**2),
        "normal": stats.truncnorm(-1 / cv, np.inf, 1, cv),
    }[family]
    tails = {tau: law.expect(lb=law.ppf(tau)) / (1 - tau) for tau in (0.5, 0.95, 0.999)}
    for times, chances in (
        law_of(one_link(mean=1, std=cv), family=family),
        law_of(one_link(time=law)),
    ):
        assert times.min() >= 0 and times @ chances == pytest.approx(law.mean(), rel=1e-6)
        for tau, exact in tails.items():
            assert tail_mean(times, chances, tau) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(("links", "points"), [(3, 128), (101, 64), (1_001, 32), (10_001, 16)])
def test_sums_of_gamma_links_match_their_closed_form(links, points):
    """Gamma laws of one scale add their shapes. The other links only make the network larger."""
    shapes, scale = np.array([2, 5, 11]), 1.5
    frame = pd.DataFrame({"from": range(links), "to": range(1, links + 1)})
    frame["mean"] = np.resize(shapes * scale, links)
    frame["variance"] = frame["mean"] * scale
    mdp = rm.road_network(frame, start=links - 3, goal=links, family="gamma")
    assert len(mdp.to_frame()) == links * points
    last = mdp.to_frame().tail(3 * points)
    mdp = rm.MDP.from_frame(last, start=links - 3, goal=links)
    for tau in 0.5, 0.95, 0.99:
        exact = gamma_avar(shapes.sum(), scale, tau)
        assert avar(mdp, tau, tol=5e-4) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("links", "error"), [(100, 2e-4), (1_000, 1e-3), (10_000, 3e-3), (10_001, 0.015)]
)
def test_one_link_is_as_accurate_as_the_manual_says(links, error):
    frame = pd.DataFrame({"from": range(links), "to": links, "mean": 1, "std": 0.3})
    mdp = rm.road_network(frame, start=0, goal=links, family="lognormal")
    link, sigma = mdp.to_frame().query("state == 0"), np.sqrt(np.log1p(0.3**2))
    for tau in np.linspace(0.5, 0.99, 99):
        exact = stats.norm.cdf(sigma - stats.norm.ppf(tau)) / (1 - tau)
        found = tail_mean(link["cost"].to_numpy(), link["probability"].to_numpy(), tau)
        assert found == pytest.approx(exact, rel=error)


def test_other_scipy_laws():
    for law, mean in [
        (stats.uniform(2, 4), 4),
        (stats.pareto(1.5), 3),
        (stats.poisson(3, loc=1), 4),
        (stats.geom(1e-3), 1000),
        (stats.Uniform(a=2, b=6), 4),
        (stats.Normal(mu=10, sigma=1), 10),
        (stats.rv_histogram(([1, 3], [0, 2, 4]), density=False), 2.5),
    ]:
        times, chances = law_of(one_link(time=law))
        assert times @ chances == pytest.approx(mean, rel=1e-6)
        assert law.support()[0] <= times.min() and times.max() <= law.support()[1]
    with pytest.warns(rm.RiskMDPWarning, match="cut at 0"):
        times, chances = law_of(one_link(time=stats.norm(1, 1)))
    assert times @ chances == pytest.approx(stats.truncnorm(-1, np.inf, 1).mean(), rel=1e-5)


def test_deployment_sends_a_law_to_road_network():
    with pytest.raises(rm.ModelError, match="use road_network"):
        rm.deployment(one_link(time=stats.expon()), **ENDS)


def test_each_edge_of_a_graph_may_give_its_time_its_own_way():
    graph = one_link(time=5)
    graph.add_edge("b", "c", mean=4, std=1, family="gamma")
    graph.add_edge("c", "d", distribution=stats.expon(scale=3))
    graph.add_edge("d", "e", time=[1, 3])
    graph.add_edge("e", "f", mean=1, variance=0)
    assert rm.solve(rm.road_network(graph, start="a", goal="f"), rm.Mean()).value == pytest.approx(
        15
    )


def test_the_policy_turns_by_the_time_spent():
    """Against every rule that maps the first link's time to one of two ways on."""
    first = {8: 0.5, 12: 0.25, 18: 0.25}
    ways = [{16: 0.8, 36: 0.2}, {25: 0.8, 28: 0.2}]
    rows = [("a", "j", *bar) for bar in first.items()]
    rows += [("j", "b", *bar) for way in ways for bar in way.items()]
    frame = table("from,to,time,probability", *rows).assign(road=list("aaabbvv"))
    mdp = rm.road_network(frame, **ENDS)
    late = [
        sum(
            p * q
            for (t, p), way in zip(first.items(), rule, strict=True)
            for u, q in way.items()
            if t + u > 40
        )
        for rule in itertools.product(ways, repeat=3)
    ]
    solution = rm.solve(mdp, rm.Exceeds(40))
    assert solution.value == pytest.approx(min(late)) and min(late) < min(late[0], late[-1])
    for spent, action in (8, ("b", 1)), (18, ("b", 0)):
        driver = solution.policy.controller()
        assert (driver.act("a"), driver.act("j", cost=spent)) == ("j", action)


def test_parallel_links():
    both = [("a", ("b", 0), *row[2:]) for row in LAW] + [("a", ("b", 1), "b", 1, 4)]
    bars = table("from,to,time,p", ("a", "b", 2, 0.75), ("a", "b", 4, 1), ("a", "b", 6, 0.25))
    seen = table("from,to,time", *(("a", "b", time) for time in (2, 4, 2, 6, 2)))
    for frame in bars.assign(link=[7, 3, 7]), seen.assign(link_id=list("xyxxx")):
        assert outcomes(rm.road_network(frame, **ENDS)) == outcomes(both)
    for frame in bars.iloc[[0, 2, 1]], seen.assign(road=list("xyxxx")):
        with pytest.warns(rm.RiskMDPWarning, match="parallel links"):
            assert outcomes(rm.road_network(frame, **ENDS)) == outcomes(both)
    assert outcomes(
        rm.road_network(graph_of(bars.iloc[[0, 2]], "MultiDiGraph"), **ENDS)
    ) == outcomes(LAW)
    costs = table("from,to,cost", ("a", "b", 5), ("a", "b", 6))
    assert rm.road_network(costs, **ENDS).actions == (("b", 0), ("b", 1))
    spread = table("from,to,mean,std", ("a", "b", 5, 1), ("a", "b", 6, 0))
    assert rm.road_network(spread, **ENDS, family="gamma").actions == (("b", 0), ("b", 1))
    graph = pytest.importorskip("networkx").MultiGraph()
    graph.add_edges_from([("b", "a", "lane", {"time": 3}), ("a", "b", "ferry", {"time": [1, 9]})])
    assert rm.road_network(graph, **ENDS).actions == (("b", "lane"), ("b", "ferry"))


def test_resources_and_endings():
    rows = [("a", "b", 2, 1), ("a", "b", 2, 3), ("a", "b", 2, 3), ("a", "b", 6, 1)]
    frame = table("from,to,time,fuel", *rows)
    expected = [
        ("a", "b", "b", 0.25, 2, 1),
        ("a", "b", "b", 0.5, 2, 3),
        ("a", "b", "b", 0.25, 6, 1),
    ]
    assert outcomes(rm.road_network(frame, **ENDS)) == outcomes(expected)
    for options, mean in [
        ({"goal": "b", "terminal_cost": {"b": 10}}, 13),
        ({"two_way": True, "stages": 3}, 9),
        ({"two_way": True, "discount": 0.5}, 6),
    ]:
        mdp = rm.road_network(frame, start="a", **options)
        assert rm.solve(mdp, rm.Mean()).value == pytest.approx(mean)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"mean": [5], "std": [1]}, {}, "taken as lognormal"),
        ({"mean": [5], "spread": [1]}, {}, "no time varies"),
        ({"time": [5], "stddev_est": [1]}, {}, "no time varies"),
        ({"time": [5]}, {"family": "gamma"}, "no time varies"),
        ({"time": [2, 6], "likelihood": [0.75, 0.25]}, {}, "'likelihood': 'count'"),
        ({"time": [8, 9], "travel_time": [2, 6]}, {}, "'travel_time' was not"),
    ],
)
def test_guesses_are_said_aloud(columns, options, message):
    with pytest.warns(rm.RiskMDPWarning, match=message):
        rm.road_network(pd.DataFrame(columns).assign(u="a", v="b"), **ENDS, **options)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [2, 6], "p": [0.5, 0.3]}, r"sum to 0.8, not 1 \(rows 0 and 1\)"),
        ({"time": [2, 6], "p": [75, 25]}, "sum to 100"),
        ({"time": [2, 6], "p": [1, None]}, r"probability is empty or NaN \(row 1\)"),
        ({"time": [2, None]}, r"time of an edge is empty or NaN \(row 1\)"),
        ({"time": [2, 6], "count": [0, 0]}, "counts of a link are all 0"),
        ({"mean": [5], "std": [-1]}, "std of an edge is -1"),
        ({"mean": [5, 5], "std": [1, None]}, r"std of an edge is empty or NaN \(row 1\)"),
        ({"mean": [None], "std": [1]}, "mean of an edge is empty"),
        ({"mu": [1], "sigma": [0.3]}, "its logarithm"),
        ({"mean": [1], "std": [1e200]}, "at most 1,000 times"),
        ({"mean": [0], "std": [1]}, "above 0 if the time varies"),
        ({"mean_min": [5], "std_s": [30]}, "different units"),
        ({"mean": [5], "std": [1], "family": ["gama"]}, "Did you mean 'gamma'"),
        ({"time": [[]]}, "list of observed times"),
        ({"time": [[1, -1]]}, "0 or more"),
        ({"time": [stats.gamma]}, "with its parameters given"),
        ({"time": [stats.pareto(1)]}, "finite mean"),
    ],
)
def test_mistakes(columns, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.road_network(pd.DataFrame(columns).assign(u="a", v="b"), **ENDS)
