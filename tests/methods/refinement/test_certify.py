"""When the gap cannot be closed, or the bound is false, the solve says so."""

from contextlib import nullcontext
from dataclasses import replace

import pytest

import riskmdp as rm
from riskmdp.methods.decomposition.dantzig_wolfe import DantzigWolfe
from tests.methods.support import crashing, with_fuel


@pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
def test_the_advice_for_a_retry_that_hardly_ever_succeeds(method):
    mdp = with_fuel([(0, "try", "goal", 1e-9, 1), (0, "try", 0, 1 - 1e-9, 1)])
    with pytest.raises(rm.TooLargeError, match=r"no tol or step.*Minimise Mean\(\)"):
        rm.solve(mdp, rm.AVaR(0.9), method=method)
    with pytest.warns(match="did not confirm") if method == "lp" else nullcontext():
        assert rm.solve(mdp, rm.Mean(), method=method).value == pytest.approx(1e9)


def test_a_bound_above_the_value_is_not_clipped(monkeypatch):
    search = DantzigWolfe.search

    def false(*arguments):
        found = search(*arguments)
        return replace(found, lower_bound=found.lower_bound * 1.001)

    monkeypatch.setattr(DantzigWolfe, "search", false)
    with pytest.raises(rm.SolverError, match="neither figure can be trusted"):
        rm.solve(crashing(10), rm.AVaR(0.9))
