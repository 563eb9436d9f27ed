"""The tuned search over s beside the plain one, on Sioux Falls at tau 0.95 with HiGHS.

Plain is the same exact model with no states merged below the cap, no s ruled out, and a fresh
solver for each s. Its build is not counted, and every tenth s stands for the rest.
"""

from statistics import median

import pyomo.environ as pyo
from common import data_folder, timed, warm_up

import riskmdp as rm


def plain_model(mdp: rm.MDP) -> tuple[pyo.ConcreteModel, float]:
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
    built = lp._program.augmented
    built.grid.cheapest_to_goal = (
        0 * built.grid.cheapest_to_goal
    )  # no run is known to reach the cap before it does
    lp._program.rebuild(built.grid, built.cap)
    return lp.model, lp.step


def main() -> None:
    folder = data_folder(__doc__)
    mdp = rm.deployment(folder / "roads/sioux_falls.csv", start=1, goal=20)
    right = 48.8410006003  # from a separate solver
    warm_up()
    m, step = plain_model(mdp)
    times, values = [], []
    for k in range(8, m.COSTS.last() + 1, 10):
        m.s = k * step
        times.append(timed(lambda: pyo.SolverFactory("highs").solve(m))[0])
        values.append(pyo.value(m.objective))
    assert abs(min(values) / right - 1) < 1e-6
    print(f"plain: {len(m.rho):,} rho, {m.COSTS.last() + 1} values of s; one solve takes")
    print(f"  {median(times):.2f} s (median), from {min(times):.2f} to {max(times):.2f} s")
    for solver in "highs", "glpk", "cbc":
        runs = [timed(rm.solve, mdp, rm.AVaR(0.95), solver=solver) for _ in range(3)]
        assert abs(runs[0][1].value / right - 1) < 1e-10
        seconds = median(seconds for seconds, _ in runs)
        print(
            f"tuned, {solver}: {seconds:.2f} s in all, {seconds / median(times):.2f} plain solves"
        )


if __name__ == "__main__":
    main()
