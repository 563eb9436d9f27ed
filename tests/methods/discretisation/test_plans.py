"""A solver's policy may still depend on the cost so far where a discount has truncated the cost."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import Histories, build, drive, random_rows

ENDING = {"start": 0, "goal": 3, "stages": 6, "discount": 0.3}


@pytest.mark.filterwarnings("ignore:The gap is")  # of the coarse step
@pytest.mark.parametrize(("seed", "most"), [(2, 3.3), (23, 4.5), (31, 6.7)])
def test_a_controller_uses_what_the_solver_planned(seed, most):
    rows = random_rows(seed, cyclic=True)
    limit = rm.Mean("energy") <= most
    lp = rm.OccupancyLP(build(rows, **ENDING), rm.AVaR(0.7), constraints=[limit], step=0.25)
    # A constraint on rho that never binds, so that the policy is the solver's own.
    lp.model.loose = pyo.Constraint(expr=sum(lp.model.rho.values()) <= 100)
    planned, solution = lp.expected("energy"), lp.solve()
    assert solution.expected("energy") == pytest.approx(planned())

    tree = Histories(rows, **ENDING)
    best = tree.least_avar(tree.cost, 0.7, (tree.energy, most))
    assert solution.lower_bound - 1e-9 <= best <= solution.value + 1e-9
    _, energy = drive(rows, solution.policy.controller(seed=0), 3000, **ENDING)
    assert energy.mean() == pytest.approx(planned(), abs=4 * energy.std() / 3000**0.5)
