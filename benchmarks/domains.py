"""The field's benchmarks with rewards, stages and a discount: a 1% gap on AVaR(0.9) of the cost.

DATA/domains/ holds the tables of Hau et al. (github.com/MonkieDein/DRA-Q-LA), unchanged, with the
columns `idstatefrom, idaction, idstateto, probability, reward`. A cost is minus a reward.
"""

from pathlib import Path
from typing import NamedTuple

from common import alone, data_folder, peak, timed, warm_up

import riskmdp as rm


class Domain(NamedTuple):
    file: str
    start: int
    discount: float | None
    stages: int | None
    low: float  # the optimum lies between these
    high: float


# The values are from a separate solver, but those with 100 stages: they are riskmdp's own, on
# tables unrolled by hand.
DOMAINS = [
    Domain("machine.csv", 1, None, 10, 8.999936, 8.999936),
    Domain("ruin.csv", 8, None, 20, -7.1238884752, -7.1238884752),
    Domain("machine.csv", 1, 0.8, None, 4.5894, 4.5923),
    Domain("ruin.csv", 8, 0.95, None, -9.0322, -9.0271),
    Domain("riverswim.csv", 1, 0.98, 100, -381.95, -379.35),
    Domain("riverswim.csv", 1, 0.98, None, -751.42, -744.82),
    Domain("inventory1.csv", 1, 0.9, 100, -196.55, -194.45),
]


def measure(folder: Path, domain: Domain) -> str:
    warm_up()
    file, start, discount, stages, low, high = domain
    mdp = rm.read_table(folder / "domains" / file, start=start, discount=discount, stages=stages)
    seconds, solution = timed(rm.solve, mdp, rm.AVaR(0.9))
    assert solution.lower_bound <= high + 1e-8
    assert solution.value >= low - 1e-8
    assert solution.gap <= 0.01
    return (
        f"{file:15}{discount or '':>9}{stages or '':>7}{solution.lower_bound:11.4f}"
        f"{solution.value:11.4f}{solution.gap:8.2%}{seconds:8.2f}{peak():6.0f}"
    )


def main() -> None:
    folder = data_folder(__doc__)
    print("domain          discount stages      lower      value     gap       s    MB")
    for domain in DOMAINS:
        print(alone(measure, folder, domain), flush=True)


if __name__ == "__main__":
    main()
