"""Every active component is honoured, or refused by name."""

import pyomo.environ as pyo
import pytest
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct, Disjunction
from pytest import approx

from riskmdp import ModelError
from riskmdp.lp.solvers.solver import Solver
from tests.lp.solvers.support import diet, solve

NO_SOS = "highs", "appsi_highs", "glpk", "appsi_cbc", "gurobi_direct_v2"


@pytest.mark.parametrize(("level", "best"), [(1, 20), (2, 18)])
def test_an_sos(name, level, best):
    m = diet()
    m.middle = pyo.Var(bounds=(0, 9))
    m.x[1].setub(9)
    m.x[0].setub(9)
    m.enough.set_value(m.x[0] + m.middle + m.x[1] >= 4)
    m.cost.expr += 7 * m.middle
    m.either = pyo.SOSConstraint(rule=lambda m: [m.x[0], m.middle, m.x[1]], sos=level)
    if name in NO_SOS:
        with pytest.raises(ModelError, match="SOSConstraint 'either'"):
            solve(name, m)
    else:
        assert solve(name, m)[1] == approx(best)
        assert pyo.value(m.cost) == approx(best)
    m.either.deactivate()
    assert solve(name, m)[1] == approx(14)


def test_a_disjunction_is_refused_until_it_is_transformed(name):
    m = diet()
    m.x.setub(9)
    m.either = Disjunction(expr=[[m.x[0] <= 1], [m.x[1] >= 3.5]])
    with pytest.raises(ModelError, match="Disjunction 'either'.*gdp.bigm"):
        solve(name, m)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert solve(name, m)[1] == approx(17)


def test_a_logical_constraint_is_refused_until_it_is_transformed(name):
    m = diet()
    m.part = pyo.Block()
    m.part.closed = pyo.BooleanVar()
    m.part.rule = pyo.LogicalConstraint(expr=m.part.closed.equivalent_to(True))
    with pytest.raises(ModelError, match="LogicalConstraint 'part.rule'"):
        solve(name, m)
    pyo.TransformationFactory("core.logical_to_linear").apply_to(m)
    m.cap.set_value(m.x[0] <= 2 - 2 * m.part.closed.get_associated_binary())
    assert solve(name, m)[1] == approx(20)


def test_a_piecewise_function_is_honoured(name):
    m = diet()
    m.x.setub(4)
    m.fee = pyo.Var()
    m.curve = pyo.Piecewise(
        m.fee, m.x[0], pw_pts=[0, 1, 4], f_rule=[0, 4, 5.5], pw_constr_type="EQ", pw_repn="CC"
    )
    m.cost.expr += m.fee
    assert solve(name, m)[1] == approx(18.5)


class Novelty(ActiveComponent):
    def __init__(self):
        super().__init__(ctype=Novelty)


@pytest.mark.parametrize("make", [Disjunct, Novelty])
def test_any_other_kind_is_refused_while_it_is_active(make):
    m, solver = diet(), Solver("highs")
    m.part = pyo.Block()
    m.part.odd = make()
    with pytest.raises(ModelError, match=f"{make.__name__} 'part.odd'"):
        solver.refuse_unsupported(m)
    m.part.deactivate()
    assert solve("highs", m)[1] == approx(14)


def test_a_domain_with_holes_is_refused():
    m = diet()
    m.sizes = pyo.Set(initialize=[0, 1.5, 5])
    m.x[1].domain = m.sizes
    with pytest.raises(ModelError, match=r"domain of the variable 'x\[1\]'"):
        solve("highs", m)


def test_a_solver_that_relaxes_integers_is_refused_them():
    class Ipopt:
        def solve(self, model, **settings):
            raise AssertionError

    m, solver = diet(), Solver(Ipopt())
    m.x[1].domain = pyo.NonNegativeIntegers
    with pytest.raises(ModelError, match=r"integer variable 'x\[1\]'"):
        solver.refuse_unsupported(m)
    m.x[1].fix(2)
    solver.refuse_unsupported(m)
