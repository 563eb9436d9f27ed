"""The method "columns" beside "lp" as the model grows, and then on two cities, at tau 0.95.

The growing model is a square town with whole travel times, under a bound on the mean that is
halfway between the risk-neutral mean and the risk-averse one. It grows until "lp" passes the limit
on variables. Most of its time is the build of the Pyomo model.
"""

from itertools import count

import numpy as np
import pandas as pd
from common import data_folder, peak, timed, warm_up

import riskmdp as rm

RISK = rm.AVaR(0.95)


def town(side: int) -> rm.MDP:
    nodes = np.arange(side * side).reshape(side, side)
    ends = np.hstack([[n[:-1].ravel(), n[1:].ravel()] for n in (nodes, nodes.T)])
    times = np.random.default_rng(0).integers(1, 6, ends.shape[1])
    edges = {"source": ends.ravel(), "target": ends[::-1].ravel(), "time": np.tile(times, 2)}
    return rm.deployment(pd.DataFrame(edges), start=0, goal=side * side - 1)


def growing() -> None:
    print("nodes  LP variables       AVaR      lp s  columns s   ratio")
    for side in count(4, 4):
        mdp = town(side)
        means = [rm.solve(mdp, measure).expected() for measure in (rm.Mean(), RISK)]
        bound = [rm.Mean() <= sum(means) / 2]
        quick, solution = timed(rm.solve, mdp, RISK, constraints=bound, method="columns")
        try:
            building, lp = timed(rm.OccupancyLP, mdp, RISK, constraints=bound, method="lp")
            solving, other = timed(lp.solve)
        except rm.TooLargeError:
            print(f"{side * side:5}      too many{solution.value:11.5f}{quick:21.2f}")
            return
        assert abs(other.value / solution.value - 1) < 1e-6
        slow, line = building + solving, f"{side * side:5}{len(lp.model.rho):14,}"
        print(
            f"{line}{solution.value:11.5f}{slow:10.1f}{quick:11.2f}{slow / quick:8.0f}", flush=True
        )


def city(name: str, mdp: rm.MDP, bound: object, tol: float) -> None:
    seconds, solution = timed(rm.solve, mdp, RISK, constraints=[bound], tol=tol)
    row = solution.constraints.iloc[0]
    print(
        f"{name}, {bound}: {solution.lower_bound:.4f} to {solution.value:.4f}, gap "
        f"{solution.gap:.2%}, by {solution.method} in {seconds:.1f} s and {peak():.0f} MB; "
        f"achieved {row.achieved:.6g}, shadow price {row.shadow_price:.3g}",
        flush=True,
    )


def main() -> None:
    folder = data_folder(__doc__)
    warm_up()
    anaheim = rm.deployment(folder / "roads/anaheim.csv", start=60, goal=410)
    city("Anaheim", anaheim, rm.Mean() <= 19, 0.01)
    chicago = rm.deployment(folder / "roads/chicago.csv", start=1900, goal=12000)
    city("Chicago", chicago, rm.Mean("failures") <= 5, 0.01)
    growing()


if __name__ == "__main__":
    main()
