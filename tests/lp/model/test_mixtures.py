"""The model over policies: when it is built, and what it cannot take."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import AT_10, exact, rover


def test_past_the_limit_the_model_is_over_policies():
    assert rover(limits=rm.Limits(variables=20)).solve().method == "columns"
    with pytest.raises(rm.TooLargeError, match="columns"):
        rover(limits=rm.Limits(variables=20), method="lp")
    lp = rover(limits=rm.Limits(variables=len(rover().model.rho)))
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    assert "method lp" in repr(lp)
    exact(solution := lp.solve(), AT_10)
    assert solution.method == "columns"
    with pytest.raises(rm.ModelError, match="method must be"):
        rover(method="sweep")


def test_what_the_model_over_policies_cannot_take_is_named():
    lp = rover(method="columns")
    lp.model.far = pyo.Constraint(expr=lp.expected("cost") <= lp.model.s)
    with pytest.raises(rm.ModelError, match="far cannot be part.*method='lp'"):
        lp.solve()
