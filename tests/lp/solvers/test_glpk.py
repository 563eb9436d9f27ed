"""GLPK is stopped when it pivots in circles, and only then."""

import math
from types import SimpleNamespace

import pytest

import riskmdp as rm
from riskmdp.lp.solvers.backends.glpk import Glpk
from riskmdp.lp.solvers.interfaces import interface_of
from riskmdp.lp.solvers.job import Job
from tests.support import SOLVERS, case, town

OUT = "TIME LIMIT EXCEEDED; SEARCH TERMINATED"
SLOW = f"*     3: obj =   1.3e+01 inf =   1.5e-14 (1)\n{OUT}"
CIRCLES = f"* 56225: obj =   1.3e+01 inf =   1.5e-14 (1)\n{OUT}"
BRANCHES = f"Integer optimization begins...\n{CIRCLES}"


class Scripted:
    def __init__(self, logs):
        self.logs, self.options, self.clocks = iter(logs), {}, []

    def solve(self, model, load_solutions, options):
        self._log = next(self.logs)
        self.clocks.append(options.get("tmlim"))
        ending = SimpleNamespace(name="other" if OUT in self._log else "optimal")
        return SimpleNamespace(solver=SimpleNamespace(termination_condition=ending))


@pytest.mark.parametrize(
    ("logs", "options", "left", "ending", "clocks"),
    [
        ([SLOW, SLOW, ""], {}, math.inf, "optimal", [2, 8, 32]),
        ([SLOW, CIRCLES], {}, math.inf, "circling", [2, 8]),
        ([BRANCHES, ""], {}, math.inf, "optimal", [2, None]),
        ([SLOW, SLOW], {}, 6.5, "maxTimeLimit", [2, 5]),
        ([CIRCLES], {"tmlim": 50}, math.inf, "maxTimeLimit", [50]),
        (["LP HAS NO PRIMAL FEASIBLE SOLUTION\nOPTIMAL SOLUTION FOUND"], {}, 9, "optimal", [2]),
    ],
)
def test_the_clock(logs, options, left, ending, clocks):
    solver, m = Scripted(logs), rm.OccupancyLP(case("mix"), rm.AVaR(0.9)).model
    assert Glpk().run(interface_of(solver), Job(m, options, left)).termination == ending
    assert solver.clocks == clocks


@pytest.mark.parametrize("solver", [one for one in SOLVERS if one.values == ("glpk",)])
def test_a_bound_on_which_glpk_circles(solver):
    mdp, late = town(2), rm.Exceeds(20)
    mean = rm.Mean() <= 1.1 * rm.solve(mdp, rm.Mean()).value
    with pytest.raises(rm.InfeasibleError) as refusal:
        rm.solve(mdp, rm.AVaR(0.9), constraints=[mean, late <= 1e-30], solver=solver)
    ask = {
        "constraints": [mean, late <= refusal.value.nearest],
        "solver": solver,
        "time_limit": 300,
    }
    right = rm.solve(mdp, rm.AVaR(0.9), method="columns", **ask).value
    try:  # whether it circles hangs on the last bit of its arithmetic
        assert rm.solve(mdp, rm.AVaR(0.9), method="lp", **ask).value == pytest.approx(right)
    except rm.SolverError as error:
        assert error.reason == "failed"
        assert "method='columns'" in str(error)
