"""A nonlinear part is solved, or refused by name."""

import math

import pyomo.environ as pyo
import pytest
from pytest import approx

from riskmdp import ModelError
from riskmdp.lp.solvers.solver import Solver
from tests.lp.solvers.support import GUROBI, SCIP, diet

QUADRATIC = {*GUROBI, *SCIP} - {"gurobi_direct_v2"}


@pytest.mark.parametrize(
    ("part", "change", "takers", "best"),
    [
        ("cost", lambda m: m.cost.expr + m.x[0] ** 2, {"highs", *QUADRATIC}, 17.75),
        ("cap", lambda m: m.x[0] ** 2 <= 1, QUADRATIC, 17),
        ("cap", lambda m: pyo.exp(m.x[0]) <= math.e, SCIP, 17),
        ("cost", lambda m: m.cost.expr + m.x[0] ** 3, SCIP, 18),
    ],
)
def test_a_part_is_solved_or_refused(name, part, change, takers, best):
    m, solver = diet(), Solver(name)
    m.component(part).set_value(change(m))
    if name in takers:
        solver.refuse_nonlinear([m.cap, m.cost])
        assert solver.optimum(m, m.x) == approx(best, rel=1e-5)
    else:
        with pytest.raises(ModelError, match=f"'{part}' is .* solver {name} .* such as 'scip'"):
            solver.refuse_nonlinear([m.cap, m.cost])


def test_a_product_with_a_fixed_variable_is_linear():
    m, solver = diet(), Solver("highs")
    m.on = pyo.Var()
    m.on.fix(2)
    m.cap.set_value(m.on * m.x[0] <= 2)
    solver.refuse_nonlinear([m.cap])
    assert solver.optimum(m, m.x) == approx(17)


def test_highs_takes_no_quadratic_objective_beside_integers():
    m = diet()
    m.cost.expr += m.x[0] ** 2
    m.x[1].domain = pyo.NonNegativeIntegers
    with pytest.raises(ModelError, match=r"objective 'cost'.*integer variable 'x\[1\]'"):
        Solver("highs").refuse_unsupported(m)


@pytest.mark.parametrize("name", ["scip_direct"])
@pytest.mark.parametrize("function", [abs, pyo.atan])
def test_a_function_that_is_not_handed_to_scip(name, function):
    m = diet()
    m.cap.set_value(function(m.x[0]) <= 1)
    with pytest.raises(ModelError, match=f"function {function.__name__} in the constraint 'cap'"):
        Solver(name).refuse_nonlinear([m.cap])


def test_an_unknown_solver_is_refused_nothing():
    class Unknown:
        def solve(self, model, **settings):
            raise AssertionError

    m = diet()
    m.cap.set_value(pyo.atan(m.x[0]) <= 1)
    assert Solver(Unknown()).refuse_nonlinear([m.cap]) is None
