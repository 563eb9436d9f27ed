"""A time limit that ends a search leaves the best policy so far, in the error and in the model."""

import pickle
import time

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from riskmdp.lp.solvers.solver import Solver
from riskmdp.methods.decomposition.search import BranchAndBound
from riskmdp.methods.refinement.verdicts import GapTooWide
from tests.lp.solvers.support import market_split
from tests.lp.support import AT_10, RISK, each_form, rover
from tests.support import town


@pytest.fixture
def runs_out_after(monkeypatch):
    """Have the time run out once some function has been called so many times."""

    def arrange(owner, name, calls=1):
        now, function, made = time.monotonic, getattr(owner, name), []

        def counted(*arguments, **options):
            made.append(result := function(*arguments, **options))
            if len(made) == calls:
                monkeypatch.setattr(time, "monotonic", lambda: now() + 1000)
            return result

        monkeypatch.setattr(owner, name, counted)

    return arrange


def stopped(solve, *arguments, time_limit=100, **options):
    with pytest.raises(rm.SolverError, match="time limit") as caught:
        solve(*arguments, time_limit=time_limit, **options)
    assert caught.value.reason == "time limit"
    return caught.value


def is_held(lp, solution):
    assert pyo.value(lp.expected("energy")) == pytest.approx(solution.expected("energy"))
    assert pyo.value(lp.model.objective) >= solution.value - 1e-9
    assert solution.constraints.slack.min() >= -1e-7


@each_form
def test_the_first_incumbent_of_the_decomposition(method, runs_out_after):
    lp = rover(method=method)
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    runs_out_after(BranchAndBound, "note_feasible_value")
    error = stopped(lp.solve)
    solution = pickle.loads(pickle.dumps(error)).solution
    assert solution.lower_bound < AT_10 - 1e-6 < solution.value
    assert solution.gap > 1e-6
    assert ("method='columns'" in str(error)) == (method == "lp")
    is_held(lp, solution)


def test_with_no_incumbent_there_is_no_solution():
    assert stopped(rover().solve, time_limit=1e-9).solution is None


def test_the_search_of_the_solver(runs_out_after):
    m = (lp := rover(max_cost=18)).model
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    m.loose = pyo.Constraint(list(m.CHOICES), rule=lambda m, *k: m.rho[k] <= 9)
    runs_out_after(Solver, "solve")
    error = stopped(lp.solve)
    assert error.solution.lower_bound - 1e-9 <= AT_10 <= error.solution.value + 1e-9
    assert "columns" not in str(error)
    is_held(lp, error.solution)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_the_incumbent_of_a_solver_that_is_branching(solver):
    m = (lp := rover()).model
    m.hard = market_split()
    m.hard.cost.deactivate()
    m.objective.expr += m.hard.cost.expr
    next(iter(m.rho.values())).setub(5)
    solution = stopped(lp.solve, solver, time_limit=3).solution
    assert solution.lower_bound <= 8.405 < solution.value == pytest.approx(pyo.value(m.objective))
    assert solution.scan.termination.dropna().tolist() == ["time limit"]
    assert all(x.value in (0, 1) for x in m.hard.x.values())


def test_a_grid_of_s(runs_out_after):
    lp = rover(constraints=[rm.Mean("energy") <= 10])
    runs_out_after(Solver, "optimum", calls=2)
    solution = stopped(lp.solve, s_grid=[7, 8, 9, 10]).solution
    assert solution.scan.dropna().s.tolist() == [7, 8]
    assert solution.lower_bound == pytest.approx(AT_10) and solution.value > AT_10 + 0.1
    assert lp.model.s.value == 8
    is_held(lp, solution)


@pytest.mark.parametrize("when", ["first incumbent", "next step"])
def test_rounded_costs(when, runs_out_after):
    mdp = town(2, whole=False)
    ask = {"constraints": [rm.Mean("failures") <= 0.1], "method": "columns", "tol": 1e-3}
    right = rm.solve(mdp, RISK, **ask)
    runs_out_after(
        *(
            (GapTooWide, "next_trial")
            if when == "next step"
            else (BranchAndBound, "note_feasible_value")
        )
    )
    solution = stopped(rm.solve, mdp, RISK, **ask).solution
    assert 0 < solution.lower_bound <= right.value and right.lower_bound <= solution.value
    assert solution.expected("failures") <= 0.1 + 1e-9
