"""GLPK is stopped when it pivots in circles, and only then."""

import math
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from riskmdp.lp.solvers.backends.glpk import Glpk
from riskmdp.lp.solvers.interfaces import interface_of
from riskmdp.lp.solvers.job import Job
from riskmdp.lp.solvers.solver import Solver
from tests.lp.support import AT_10, rover
from tests.support import case, town

OUT = "TIME LIMIT EXCEEDED; SEARCH TERMINATED"
SLOW = f"*     3: obj =   1.3e+01 inf =   1.5e-14 (1)\n{OUT}"
CIRCLES = f"* 56225: obj =   1.3e+01 inf =   1.5e-14 (1)\n{OUT}"
BRANCHES = f"Integer optimization begins...\n{CIRCLES}"


class Scripted:
    """A stand-in for GLPK that gives these logs in turn, and records each time limit."""

    name = "glpk"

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


def test_circling_is_a_failure_that_names_a_way_out():
    solver = Scripted([CIRCLES] * 2)  # with our options, and with its own
    m = rm.OccupancyLP(case("mix"), rm.AVaR(0.9)).model
    with pytest.raises(rm.SolverError, match="pivoted in circles.*method='columns'") as error:
        Solver(solver).solve(m, [], m.rho)
    assert error.value.reason == "failed"


class CirclingOnOccupancies(Scripted):
    """GLPK, which circles on an occupancy model and solves any other."""

    def solve(self, model, **settings):
        if model.component("rho") is not None:
            return super().solve(model, **settings)
        self._log = ""
        return pyo.SolverFactory("glpk").solve(model, **settings)


@pytest.mark.glpk
def test_where_glpk_circles_the_policy_of_the_search_stands():
    solver, budget = CirclingOnOccupancies([CIRCLES] * 2), [rm.Mean("energy") <= 10]
    with pytest.warns(rm.RiskMDPWarning, match="did not confirm.*pivoted in circles"):
        solution = rover(method="lp", constraints=budget).solve(solver)
    assert solver.clocks == [2, 2]
    assert (solution.lower_bound, solution.value) == pytest.approx((AT_10, AT_10))


@pytest.mark.glpk
@pytest.mark.filterwarnings("ignore:The solver did not confirm")
def test_a_bound_on_which_glpk_may_circle_is_solved():
    """Whether GLPK errs here depends on the last bit of its arithmetic. The answer does not."""
    mdp, late = town(2), rm.Exceeds(20)
    mean = rm.Mean() <= 1.1 * rm.solve(mdp, rm.Mean()).value
    with pytest.raises(rm.InfeasibleError) as refusal:
        rm.solve(mdp, rm.AVaR(0.9), constraints=[mean, late <= 1e-30], solver="glpk")
    ask = {"constraints": [mean, late <= refusal.value.nearest], "time_limit": 300}
    right = rm.solve(mdp, rm.AVaR(0.9), method="columns", solver="glpk", **ask).value
    solution = rm.solve(mdp, rm.AVaR(0.9), method="lp", solver="glpk", **ask)
    assert solution.value == pytest.approx(right)
    assert solution.distribution.exceeds(20) <= refusal.value.nearest * (1 + 1e-7)
