"""The Pyomo model of Sioux Falls at tau 0.95: its build, its solvers, and the search over s.

A cold solve is one call of a new Pyomo solver object on the whole model, handing over included.
"""

import math
from statistics import median

import pyomo.environ as pyo
from common import data_folder, timed, warm_up

import riskmdp as rm

RIGHT = 48.8410006
REPEATS = 3


def main() -> None:
    mdp = rm.deployment(data_folder(__doc__) / "roads/sioux_falls.csv", start=1, goal=20)
    warm_up()

    def build() -> rm.OccupancyLP:
        return rm.OccupancyLP(mdp, rm.AVaR(0.95))

    def cold(lp: rm.OccupancyLP, s: float) -> tuple[float, float]:
        lp.model.s = s
        seconds, results = timed(pyo.SolverFactory("highs").solve, lp.model)
        pyo.assert_optimal_termination(results)
        return seconds, pyo.value(lp.model.objective)

    lp = build()
    best_s, size = lp.model.s.value, len(lp.model.rho) + len(lp.model.theta)
    seconds = median(timed(build)[0] for _ in range(REPEATS))
    print(f"build: {size:,} variables in {seconds:.2f} s, {1e6 * seconds / size:.1f} µs each")

    once = median(cold(lp, best_s)[0] for _ in range(REPEATS))
    default = median(timed(build().solve)[0] for _ in range(REPEATS))
    print(f"one cold solve {once:.2f} s; lp.solve() {default:.2f} s, or {default / once:.2f} of it")

    for solver in "highs", "glpk", "cbc", "scip":
        for whole in True, False:
            solution = build().solve(solver, whole=whole)
            assert math.isclose(solution.value, RIGHT, rel_tol=1e-8)
            run = solution.scan.dropna().iloc[0]
            print(
                f"{solver}, whole={whole}: {run.seconds:.2f} s, {run.termination}, "
                f"{run.variables:,} variables and {run.constraints:,} constraints"
            )

    seconds, solution = timed(build().solve, "highs", s_grid="all")
    scan = solution.scan
    assert (scan.termination == "optimal").all() and (scan.variables == size).all()
    times, values = zip(*(cold(lp, s) for s in scan.s), strict=True)
    assert all(map(math.isclose, values, scan.objective))
    print(
        f"all {len(scan)} values of s: {seconds:.2f} s, beside {sum(times):.1f} s for a loop of "
        f"cold solves: {sum(times) / seconds:.1f} times faster"
    )


if __name__ == "__main__":
    main()
