"""The named solver solves the model at the best s."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import each_form, rover
from tests.support import case, each_solver


@each_solver
def test_a_dual_suffix_holds_the_prices_of_the_best_s(solver):
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    m = lp.model
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 9.9)
    price = lp.solve(solver).constraints.shadow_price[0]
    # One unit of energy is an eighth of the runs strolling, each 4 dearer, and tau is 0.95.
    assert price == pytest.approx(10) == -m.dual[m.battery]


@each_form
@each_solver
def test_the_log_can_be_seen(method, solver, capfd):
    rover(method=method).solve(solver, tee=True)
    assert "optimal" in capfd.readouterr().out.lower()


@pytest.mark.glpk
def test_a_solver_that_fails_on_any_model_is_not_passed_over():
    with pytest.raises(rm.SolverError, match="glpk failed"):
        rover().solve("glpk", solver_options={"no-such-option": 1})
