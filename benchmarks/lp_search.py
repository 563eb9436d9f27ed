"""The search over s beside a plain one, on Sioux Falls at tau 0.95.

Plain is the same Pyomo model with no s ruled out, and a fresh HiGHS for each s. Its build is not
counted, and every tenth s stands for the rest.
"""

import math
from statistics import median

import pyomo.environ as pyo
from common import data_folder, timed, warm_up

import riskmdp as rm

RIGHT = 48.8410006


def main() -> None:
    mdp = rm.deployment(data_folder(__doc__) / "roads/sioux_falls.csv", start=1, goal=20)
    warm_up()
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
    m, times, values = lp.model, [], []
    for k in range(8, m.COSTS.last() + 1, 10):
        m.s = k * lp.step
        times.append(timed(lambda: pyo.SolverFactory("highs").solve(m))[0])
        values.append(pyo.value(m.objective))
    assert math.isclose(min(values), RIGHT, rel_tol=1e-6)
    print(f"plain: {len(m.rho):,} rho, {m.COSTS.last() + 1} values of s; one solve takes")
    print(f"  {median(times):.2f} s (median), from {min(times):.2f} to {max(times):.2f} s")
    for solver in "highs", "glpk", "cbc":
        runs = [timed(rm.solve, mdp, rm.AVaR(0.95), solver=solver) for _ in range(3)]
        assert math.isclose(runs[0][1].value, RIGHT, rel_tol=1e-8)
        seconds = median(seconds for seconds, _ in runs)
        print(
            f"search, {solver}: {seconds:.2f} s in all, {seconds / median(times):.2f} plain solves"
        )


if __name__ == "__main__":
    main()
