"""Tours at tau 0.95 that end where they began, with the reading included.

Each is set beside the solve of a product that is made here by hand, over the sets of stops that
runs can have visited. That shares nothing with a mission but the solver, and must give its value.
"""

import math
import random
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from common import alone, data_folder, peak, timed, warm_up

import riskmdp as rm

OBJECTIVE = rm.AVaR(0.95)


def in_aisle(point: tuple[float, float]) -> bool:
    return 8 < point[0] < 11 and point[1] < 5


def is_ten(node: int) -> bool:
    return node == 10


# The file, the start, the stops, the zone, the least AVaR or a bracket, and the least mean.
TOURS: dict[str, tuple[Any, ...]] = {
    "Sioux Falls, 3 stops": (
        "roads/sioux_falls.csv",
        1,
        [13, 7, 20],
        is_ten,
        [98.3056651],
        76.6666667,
    ),
    "Sioux Falls, 8 stops": (
        "roads/sioux_falls.csv",
        1,
        [3, 7, 9, 13, 15, 17, 20, 23],
        None,
        [140.6961644],
        113.3333333,
    ),
    "Anaheim, 6 stops": (
        "roads/anaheim.csv",
        60,
        [273, 400, 410, 100, 200, 300],
        None,
        [98.695, 99.19],
        None,
    ),
    "depot, 3 stops": (
        "maps/depot.yaml",
        (2.1, 2.1),
        [(3.1, 7.6), (19.6, 4.4), (28.6, 4.4)],
        in_aisle,
        [324.5020071],
        302.936307,
    ),
}


def by_hand(mdp: rm.MDP, stops: list[Hashable], is_zone: Callable[[Any], bool] | None) -> rm.MDP:
    outcomes: dict[Hashable, list[Any]] = {}
    for state, *outcome in mdp.to_frame().iloc[:, :5].itertuples(index=False):
        outcomes.setdefault(state, []).append(outcome)

    def successors(pair: Any) -> Iterator[tuple[Any, ...]]:
        state, left = pair
        for action, target, *rest in () if is_zone and is_zone(state) else outcomes.get(state, ()):
            yield action, (target, left - {target}), *rest

    (home,) = mdp.start
    return rm.MDP.from_function(
        successors, start=(home, frozenset(stops)), goal=[(home, frozenset())]
    )


def measure(data: Path, name: str) -> str:
    warm_up()
    warnings.filterwarnings("ignore", "Actions that risk a dead end")  # of the zone, by hand
    file, start, stops, zone, bracket, mean = TOURS[name]
    is_map = file.startswith("maps")
    read = partial(rm.read_map, cell=0.25) if is_map else rm.deployment
    job = rm.Mission.tour(stops, then=start, avoid=zone)
    reading, mdp = timed(read, data / file, start=start, goal=job)
    solving, solution = timed(rm.solve, mdp, OBJECTIVE)
    megabytes = peak()
    assert solution.gap <= (0.01 if len(bracket) == 2 else 0), solution
    assert solution.lower_bound <= bracket[-1] + 1e-6 and bracket[0] - 1e-6 <= solution.value
    assert mean is None or math.isclose(rm.solve(mdp, rm.Mean()).value, mean, abs_tol=1e-6)

    product = by_hand(mdp, [rm.state_at(mdp, stop) for stop in stops] if is_map else stops, zone)
    plain, other = timed(rm.solve, product, OBJECTIVE)
    assert math.isclose(other.value, solution.value, rel_tol=solution.gap + 1e-9)
    return (
        f"| {name} | {solution.value:.3f} | {solution.gap:.2%} | {reading:.2f} | {solving:.2f} | "
        f"{megabytes:,.0f} | {plain:.2f} | {(reading + solving) / plain:.1f} |"
    )


def drive(data: Path, runs: int = 200, noise: float = 0.05) -> Counter[str]:
    """How the depot's runs end, for a stored policy that sees each pose with this much noise."""
    file, start, stops, zone, *_ = TOURS["depot, 3 stops"]
    job = rm.Mission.tour(stops, then=start, avoid=zone)
    mdp = rm.read_map(data / file, cell=0.25, start=start, goal=job)
    with tempfile.TemporaryDirectory() as folder:
        rm.solve(mdp, OBJECTIVE).policy.save(saved := Path(folder, "tour.json"))
        policy = rm.Policy.load(saved)
    outcomes: dict[Hashable, list[Any]] = {}
    for row in mdp.to_frame().itertuples():
        outcomes.setdefault((row.state, row.action), []).append(row)
    draws, ends = random.Random(0), Counter[str]()
    for _ in range(runs):
        robot, (state,), paid = policy.controller(), mdp.start, 0.0
        while True:
            seen = rm.state_at(policy, [draws.gauss(v, noise) for v in state], within=0.25)
            if robot.finished(seen):
                break
            rows = outcomes[state, robot.act(seen, paid)]
            (row,) = draws.choices(rows, [one.probability for one in rows])
            state, paid = row.next_state, row.cost
        ends[robot.progress(seen)] += 1
    return ends


if __name__ == "__main__":
    folder = data_folder(__doc__)
    print("| tour | value | gap | reading, s | solve, s | MB | solve by hand, s | ratio |")
    for tour in TOURS:
        print(alone(measure, folder, tour))
    print("The depot's tour, with 5 cm of noise:", dict(drive(folder)))
