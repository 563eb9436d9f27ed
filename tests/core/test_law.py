"""A deferred law is computed once, and only when it is needed."""

import pickle

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.core.law import DeferredLaw, Law, Tail
from riskmdp.dp.evaluation import forward
from tests.support import case


def test_a_deferred_law_is_computed_once():
    calls = []

    def compute():
        calls.append(1)
        return Law(np.array([1.0, 3.0]), np.array([0.5, 0.5]), Tail())

    law = DeferredLaw(compute)
    assert not calls
    assert (law.quantile(0.4), law.avar(0.5), law.exceeds(2)) == (1, 3, 0.5)
    assert len(calls) == 1


@pytest.mark.parametrize("ending", [{}, {"discount": 0.5}], ids=str)
def test_a_mean_needs_no_forward_pass_and_the_solution_still_pickles(ending, monkeypatch):
    mdp = case("history", **ending)
    with monkeypatch.context() as patch:
        patch.delattr(forward, "distribution")
        solution = pickle.loads(pickle.dumps(rm.solve(mdp, rm.Mean())))
        entropic = solution.distribution.entropic(0.1)
    exact = rm.evaluate(mdp, solution.policy)
    assert entropic == pytest.approx(exact.entropic(0.1))
    assert solution.distribution.avar(0.8) == pytest.approx(exact.avar(0.8))
