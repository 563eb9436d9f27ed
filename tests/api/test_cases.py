"""Small models, each a trap, with answers worked out by hand."""

from itertools import product

import pytest

import riskmdp as rm
from tests.support import SOLVERS, case

ANSWERS = {  # tau, AVaR, mean
    "retry": (0.95, 6.25, 2),
    "history": (0.8, 13.3, 8.26),
    "ties": (0.95, 20, 4.7),
    "two_dips": (0.95, 10, 10),
    "stall": (0.95, 200 / 9, 100 / 9),
    "free_loop": (0.8, 29 / 3, 16 / 3),
    "dead_end": (0.95, 20 / 3, 10 / 3),
    "same_target": (0.95, 9, 9),
    "mix": (0.95, 2, 2),
    "rare": (0.95, 15, 15),
    "decimals": (0.95, 101 / 90, 91 / 90),
}
WAYS = [("sweep", None), *product(("lp", "columns"), SOLVERS)]
each_way = pytest.mark.parametrize(("method", "solver"), WAYS)


@each_way
@pytest.mark.parametrize("name", ANSWERS)
def test_value_bound_and_mean(name, method, solver):
    tau, avar, mean = ANSWERS[name]
    solution = rm.solve(case(name), rm.AVaR(tau), method=method, solver=solver)
    assert solution.method == method
    assert solution.value == pytest.approx(avar, rel=1e-10)
    assert solution.lower_bound == pytest.approx(avar, rel=1e-9)
    assert solution.distribution.mean() == pytest.approx(mean, rel=1e-9)


@each_way
def test_waiting_out_the_timeout_gives_only_a_lower_bound(method, solver):
    solution = rm.solve(case("stall"), rm.AVaR(0.95), horizon=10, method=method, solver=solver)
    assert solution.lower_bound == pytest.approx(10)
    assert solution.value >= 200 / 9
    assert solution.value == pytest.approx(rm.evaluate(case("stall"), solution.policy).avar(0.95))


@pytest.mark.parametrize(("method", "solver"), WAYS[1:])
def test_a_budget_is_met_by_randomising(method, solver):
    ask = {"method": method, "solver": solver}
    solution = rm.solve(case("mix"), rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 9], **ask)
    assert (solution.value, solution.expected("cost")) == pytest.approx((5, 2.5))
    assert solution.expected("energy") <= 9 * (1 + 1e-9)
    assert "randomised" in repr(solution.policy)
    with pytest.raises(rm.InfeasibleError, match="nearest bound that can be met is 2") as error:
        rm.solve(case("mix"), rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 1], **ask)
    assert error.value.nearest == pytest.approx(2)
