"""Values of s that the user lists are solved one by one."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import AT_10, each_form, rover
from tests.support import case, each_solver


@each_solver
def test_the_whole_grid_gives_the_same_optimum(solver):
    lp = rm.OccupancyLP(case("two_dips"), rm.AVaR(0.95))
    tuned, whole = lp.solve(solver), lp.solve(solver, s_grid="all")
    assert whole.value == pytest.approx(tuned.value) == 10
    assert (tuned.scan.status == "solved").sum() == 1
    assert whole.scan.s.tolist() == list(range(11))
    assert (whole.scan.status == "solved").all()
    assert (
        tuned.scan.objective <= whole.scan.set_index("s").objective[tuned.scan.s].values + 1e-6
    ).all()


def test_a_given_grid_is_all_that_is_solved():
    solution = rm.OccupancyLP(case("two_dips"), rm.AVaR(0.95)).solve(s_grid=[2, 2.5])
    solved = solution.scan[solution.scan.status == "solved"]
    assert solved.s.tolist() == [2, 2.5]
    assert (solution.value, solution.lower_bound) == pytest.approx((10.8, 10))


@each_form
def test_listed_values_of_s(method):
    lp = rover(method=method, constraints=[rm.Mean("energy") <= 10])
    solution, by_hand = (
        lp.solve(s_grid=[7, 9.25]),
        rover(constraints=[rm.Mean("energy") <= 10], max_cost=12).model,
    )
    for s, value in solution.scan[solution.scan.status == "solved"][["s", "objective"]].values:
        by_hand.s = s
        pyo.SolverFactory("highs").solve(by_hand)
        assert value == pytest.approx(pyo.value(by_hand.objective))
    assert (solution.scan.status == "solved").sum() == 2
    assert solution.lower_bound == pytest.approx(AT_10)
    assert lp.solve(s_grid="all").value == pytest.approx(AT_10)
