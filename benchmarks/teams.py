"""Teams on three road networks at tau 0.95, to a gap of 1%.

Each time includes reading the network for each trip, and building every model.
"""

import math
from collections.abc import Callable, Hashable
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from common import alone, data_folder, peak, timed, warm_up
from scipy.sparse import csgraph, csr_array

import riskmdp as rm
from riskmdp.methods.decomposition import workers

Trips = list[tuple[int, int]]
Robots = dict[Hashable, rm.OccupancyLP]

TRIPS = Path(__file__).parent / "sioux_falls_trips.csv"  # random pairs of its nodes
FAILURES_EACH = 0.05
OPTIMA = {3: 93.7843126, 20: 418.2460815, 100: 2530.8622106}  # under that budget
CAPACITY, WITH_CAPACITIES = 3.1, (995.861, 996.857)  # a bracket for 40 trips


def robots_for(network: Path, trips: Trips, method: str = "columns") -> Robots:
    models = (rm.deployment(network, start=start, goal=goal) for start, goal in trips)
    return {k: rm.OccupancyLP(mdp, rm.AVaR(0.95), method=method) for k, mdp in enumerate(models)}


def with_budget(robots: Robots, most: float, optional: bool = False) -> rm.Team:
    team = rm.Team(robots, optional=optional)
    failures = sum(lp.expected("failures") for lp in robots.values())
    team.model.budget = pyo.Constraint(expr=failures <= most)
    return team


def under_a_budget(network: Path, trips: Trips, each: float = FAILURES_EACH) -> rm.Team:
    return with_budget(robots_for(network, trips), each * len(trips))


def links_of(network: Path) -> Trips:
    return list(pd.read_csv(network)[["source", "target"]].itertuples(index=False, name=None))


def under_capacities(network: Path, trips: Trips) -> rm.Team:
    team = rm.Team(robots := robots_for(network, trips))

    def rule(m: pyo.ConcreteModel, source: int, target: int) -> object:
        there = [lp for k, lp in robots.items() if trips[k][1] != source]
        tries = (lp.visits(source, u) for lp in there for u in lp.actions if u[0] == target)
        return sum(tries) <= CAPACITY

    team.model.capacity = pyo.Constraint(links_of(network), rule=rule)
    return team


def with_two_equipped_nodes(network: Path, trips: Trips) -> rm.Team:
    team, links = rm.Team(robots := robots_for(network, trips)), links_of(network)
    m, nodes = team.model, sorted({source for source, _ in links})
    m.equipped = pyo.Var(nodes, within=pyo.Binary)
    m.two, m.needs = pyo.Constraint(expr=sum(m.equipped.values()) <= 2), pyo.ConstraintList()
    for k, lp in robots.items():
        for x in set(nodes) - {trips[k][1]}:
            careful = sum(lp.visits(x, (to, "careful")) for source, to in links if source == x)
            m.needs.add(careful <= 10 * m.equipped[x])
    return team


def assigned(network: Path) -> rm.Team:
    trips = [(start, goal) for start in (1, 13, 7) for goal in (20, 10, 24)]
    robots = dict(zip(trips, robots_for(network, trips).values(), strict=True))
    team = with_budget(robots, 0.12, optional=True)
    team.model.once = pyo.ConstraintList()
    for end in 0, 1:
        for node in {trip[end] for trip in trips}:
            team.model.once.add(sum(team.model.sent[t] for t in trips if t[end] == node) == 1)
    return team


def random_trips(network: Path, count: int) -> Trips:
    """Between nodes that can all be reached from each other."""
    source, target = np.transpose(links_of(network))
    size = max(source.max(), target.max()) + 1
    graph = csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    part = csgraph.connected_components(graph, connection="strong")[1]
    nodes, random = np.flatnonzero(part == np.bincount(part).argmax()), np.random.default_rng(0)
    return [tuple(random.choice(nodes, 2, replace=False).tolist()) for _ in range(count)]


def report(name: str, build: Callable[[], rm.Team], *right: float) -> float:
    """Build and solve, and check the answer against its value or its bracket."""
    seconds, solution = timed(lambda: build().solve())
    assert solution.gap <= 0.01 and (solution.constraints.slack > -1e-7).all()
    if right:
        assert solution.lower_bound <= right[-1] + 1e-6 and right[0] - 1e-6 <= solution.value
    print(
        f"{name}: {solution.lower_bound:.7f} to {solution.value:.7f}, gap {solution.gap:.2%}, "
        f"{seconds:.1f} s, {peak():,.0f} MB",
        flush=True,
    )
    return seconds


def at_scale(network: Path, listed: Trips) -> None:
    warm_up()
    few = report("100 trips", lambda: under_a_budget(network, listed[:100]), OPTIMA[100])
    trips = random_trips(network, 1000)
    many = report("1,000 random trips", lambda: under_a_budget(network, trips))
    print(f"  that is {many / few:.1f} times as long", flush=True)


def beside_a_cold_solve(network: Path, trips: Trips) -> None:
    each = FAILURES_EACH / 2  # these trips would keep the usual budget anyway
    most = each * len(trips)
    by_columns = report("10 trips", lambda: under_a_budget(network, trips, each))
    by_lp, team = timed(lambda: with_budget(robots_for(network, trips, "lp"), most))
    solving, solution = timed(team.solve)
    assert solution.constraints.shadow_price[0] > 0
    cold, results = timed(pyo.SolverFactory("highs").solve, team.model)
    pyo.assert_optimal_termination(results)
    assert math.isclose(pyo.value(team.model.objective), solution.value, rel_tol=1e-6)
    print(
        f"  one cold solve of {team.model.nvariables():,} variables takes {cold:.1f} s, which is "
        f"{cold / by_columns:.0f} times that; with those variables built and confirmed, the search "
        f"takes {by_lp + solving:.1f} s, and a cold solve {cold / (by_lp + solving):.1f} times that"
    )


def beside_one_core(network: Path) -> None:
    trips = random_trips(network, 6)
    on_two = report("6 trips on Chicago", lambda: under_a_budget(network, trips, 2))
    with patch.object(workers, "in_parallel", lambda first, second, **_: (first(), second())):
        on_one = report("  priced on one core", lambda: under_a_budget(network, trips, 2))
    print(f"  two cores are {on_one / on_two:.2f} times as fast")


def main() -> None:
    roads = data_folder(__doc__) / "roads"
    sioux_falls, anaheim = roads / "sioux_falls.csv", roads / "anaheim.csv"
    listed = list(pd.read_csv(TRIPS).itertuples(index=False, name=None))
    alone(at_scale, sioux_falls, listed)
    warm_up()
    for count in 3, 20:
        trips = listed[:count]
        report(f"{count} trips", lambda t=trips: under_a_budget(sioux_falls, t), OPTIMA[count])
    report("2 equipped", lambda: with_two_equipped_nodes(sioux_falls, listed[:3]), 106.6914235)
    report("an assignment", lambda: assigned(sioux_falls), 63.8903203)
    report("capacities", lambda: under_capacities(sioux_falls, listed[:40]), *WITH_CAPACITIES)
    beside_a_cold_solve(sioux_falls, listed[:10])

    trips = random_trips(anaheim, 10)
    report("10 trips on Anaheim", lambda: under_a_budget(anaheim, trips, 0.5))
    beside_one_core(roads / "chicago.csv")


if __name__ == "__main__":
    main()
