"""What a line of your own Pyomo costs, at tau 0.95. Each time includes the build of the model.

On Sioux Falls a line is set beside no line, and on two cities beside the same constraint declared.
Last comes a choice of equipment, with a binary variable for each node.
"""

import math
from collections.abc import Callable
from statistics import median

import pyomo.environ as pyo
from common import data_folder, timed, warm_up

import riskmdp as rm

RISK = rm.AVaR(0.95)
SOLVERS = "highs", "glpk", "cbc"
NO_LINE, MEAN_40, ONE_LINK, EQUIPPED = 48.8410006, 52.3370602, 50.9317722, 53.1875362


def with_line(mdp: rm.MDP, line: Callable | None, solver: str = "highs") -> rm.Solution:
    lp = rm.OccupancyLP(mdp, RISK)
    if line:
        lp.model.line = pyo.Constraint(expr=line(lp))
    return lp.solve(solver)


def seconds(right: float, *arguments: object) -> float:
    """The median of three solves, each of which must be right and proved."""
    runs = [timed(with_line, *arguments) for _ in range(3)]
    assert math.isclose(runs[0][1].value, right, rel_tol=1e-8) and runs[0][1].gap < 1e-8
    return median(time for time, _ in runs)


def sioux_falls(mdp: rm.MDP) -> None:
    def link(lp: rm.OccupancyLP) -> object:
        return sum(lp.visits(6, action) for action in lp.actions if action[0] == 8) <= 0.5

    print("Sioux Falls  no line s   mean <= 40 s  ratio   one link s  ratio")
    for solver in SOLVERS:
        free = seconds(NO_LINE, mdp, None, solver)
        mean = seconds(MEAN_40, mdp, lambda lp: lp.expected("cost") <= 40, solver)
        one = seconds(ONE_LINK, mdp, link, solver)
        print(f"{solver:11}{free:11.2f}{mean:15.2f}{mean / free:7.1f}{one:13.2f}{one / free:7.1f}")


def city(name: str, mdp: rm.MDP, column: str, most: float, repeats: int) -> None:
    declared, written = [], []
    for _ in range(repeats):
        declared.append(timed(rm.solve, mdp, RISK, constraints=[rm.Mean(column) <= most]))
        written.append(timed(with_line, mdp, lambda lp: lp.expected(column) <= most))
    one, other = declared[0][1], written[0][1]
    assert other.gap <= 0.01 and other.lower_bound <= one.value and one.lower_bound <= other.value
    quick, slow = (median(time for time, _ in runs) for runs in (declared, written))
    print(
        f"{name}, {rm.Mean(column) <= most}: declared {quick:.2f} s, written {slow:.2f} s, ratio "
        f"{slow / quick:.2f}; {other.lower_bound:.4f} to {other.value:.4f}, by {other.method}",
        flush=True,
    )


def equip(mdp: rm.MDP, solver: str) -> tuple[rm.Solution, list[int]]:
    """The careful speed may be used only at equipped nodes, and two can be equipped."""
    rows = mdp.to_frame()
    careful = {x: {u for u in own.action if u[1] == "careful"} for x, own in rows.groupby("state")}
    lp = rm.OccupancyLP(mdp, RISK)
    m = lp.model
    m.equipped = pyo.Var(list(careful), within=pyo.Binary)
    m.budget = pyo.Constraint(expr=sum(m.equipped.values()) <= 2)
    m.needs = pyo.Constraint(
        list(careful),
        rule=lambda m, x: sum(lp.visits(x, u) for u in careful[x]) <= 2 * m.equipped[x],
    )
    return lp.solve(solver), [x for x in careful if m.equipped[x].value > 0.5]


def main() -> None:
    roads = data_folder(__doc__) / "roads"
    anaheim = rm.deployment(roads / "anaheim.csv", start=60, goal=410)
    warm_up()
    small = rm.deployment(roads / "sioux_falls.csv", start=1, goal=20)
    sioux_falls(small)
    for solver in SOLVERS:
        time, (solution, nodes) = timed(equip, small, solver)
        assert math.isclose(solution.value, EQUIPPED, rel_tol=1e-8) and nodes == [1, 2]
        print(f"2 equipped nodes of 23, {solver}: {nodes}, gap {solution.gap:.1g}, {time:.2f} s")
    city("Anaheim", anaheim, "cost", 19, repeats=5)
    chicago = rm.deployment(roads / "chicago.csv", start=1900, goal=12000)
    city("Chicago", chicago, "failures", 5, repeats=1)


if __name__ == "__main__":
    main()
