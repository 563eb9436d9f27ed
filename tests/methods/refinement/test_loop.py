"""The refinement loop, on scripted verdicts."""

import dataclasses
import pickle

import pytest

import riskmdp as rm
from riskmdp.dp.grid import OutOfRange
from riskmdp.measures.base import sum_of
from riskmdp.methods.discretisation.steps import discretise
from riskmdp.methods.method import Infeasible
from riskmdp.methods.refinement.loop import Trial, refine
from riskmdp.methods.refinement.verdicts import InfeasibleRoundedUp, StepTooCoarse
from riskmdp.methods.task import Task
from riskmdp.model.mdp import model_of
from riskmdp.support.limits import limit_error, refusal_of
from tests.support import town

OBJECTIVE = sum_of(rm.AVaR(0.9))


@pytest.fixture
def first():
    """Real costs, and so little effort that no finer step counts as cheap."""
    model = model_of(town(2, whole=False))
    return discretise(model, OBJECTIVE.terms, effort=-1, tol=0.01, limits=None)


def run(first, verdicts):
    """Raise these in turn, and return the discretisation of each trial."""
    verdicts, tried = list(verdicts), []

    def attempt(trial):
        tried.append(trial.discretisation)
        if verdicts:
            raise verdicts.pop(0)
        return tried

    return refine(attempt, Trial(first))


def test_a_discretisation_never_changes(first):
    grid = first.grid("up")
    step, max_total = first.step, grid.max_total
    _, finer, wider = run(first, [StepTooCoarse(0.1), OutOfRange()])
    assert finer.grid("up").step <= step / 10 and wider.grid("up").step > step
    assert (first.step, grid.max_total) == (step, max_total) and first.grid("up") is grid
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.scales = finer.scales


def test_each_cause_has_its_own_count(first):
    others, infeasible = [StepTooCoarse(0.9)] * 5, InfeasibleRoundedUp(Task(OBJECTIVE), False)
    assert len(run(first, others + [infeasible] * 3)) == 9
    with pytest.raises(Infeasible) as finding:
        run(first, others + [infeasible] * 4)
    assert finding.value.proof is None and finding.value.discretisations[0].step < first.step


def test_a_refusal_keeps_its_remedy_as_a_field_through_a_pickle():
    error = pickle.loads(pickle.dumps(limit_error(rm.Limits(), "cells", "Ask for less", 4e9)))
    assert refusal_of(error).remedy == "Ask for less"
    other = refusal_of(error)._replace(remedy="Wait").error()
    assert str(other) == str(error).replace("Ask for less", "Wait")
