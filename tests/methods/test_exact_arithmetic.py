"""Tiny probabilities, large penalties and bounds at the edge, against exact arithmetic."""

import math
import warnings
from fractions import Fraction
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.methods.rational import avar_at, least, means, policies, totals
from tests.support import SOLVERS, model

WAYS = [(None, None), ("columns", None), *product(("lp", "columns", "user constraints"), SOLVERS)]
KINDS = "rare", "penalty", "waits", "units"


def hard_rows(seed, kind):
    random, rows = np.random.default_rng(seed), []
    unit = float(random.choice([2.0**-30, 1e9])) if kind == "units" else 1
    for x in range(3):
        for action in range(2):
            rare = 10.0 ** -random.integers(5, 13) if kind == "rare" else random.choice([0.01, 0.1])
            second = random.choice([0, 0.375, rare, rare])
            waits = kind == "waits" and random.random() < 0.5
            leaves = 10.0 ** -random.integers(6, 13) if waits else 1
            for p in [1 - second, second][: 1 + (second > 0)]:
                to, cost = int(random.integers(x + 1, 4)), int(random.choice([0, 1, 2, 3, 7]))
                if p == rare and kind in ("rare", "penalty") and random.random() < 0.6:
                    to, cost = 3, 1e6 if kind == "penalty" else 40
                energy = int(random.integers(0, 4))
                rows.append((x, action, "goal" if to == 3 else to, p * leaves, cost * unit, energy))
            if waits:
                rows.append((x, action, x, 1 - leaves, 0, 0))
    return rows, unit


def bound_for(values, lowest, place):
    """A float just past the least that can be met, just short of it, or well past it."""
    if place == "short":
        return float(lowest) * (1 - 1e-5) if lowest else -1e-9 * float(max(values) or 1)
    most = lowest + (max(values) - lowest) * Fraction({"edge": 0, "near": 1e-6, "far": 0.3}[place])
    return float(most) if Fraction(float(most)) >= most else math.nextafter(float(most), math.inf)


def problem(seed, kind):
    """A model, an objective, a bounded measure, and the exact optimum for any bound on that."""
    rows, unit = hard_rows(seed, kind)
    laws, random = policies(rows), np.random.default_rng(seed + 1)
    tau, every = float(random.choice([0.5, 0.9, 0.99])), totals(laws)
    deadline = float(random.choice([3, 7, 20])) * unit
    energy, late = means(laws, lambda _, e: e), means(laws, lambda c, _: c > deadline)
    avars = [avar_at(laws, tau, s) for s in every]
    objective, measure, pairs = [
        (rm.AVaR(tau), rm.Mean("energy"), [(avar, energy) for avar in avars]),
        (rm.AVaR(tau), rm.Exceeds(deadline), [(avar, late) for avar in avars]),
        (rm.Mean("energy"), rm.AVaR(tau), [(energy, avar) for avar in avars]),
        (rm.Mean(), rm.Exceeds(deadline), [(means(laws, lambda c, _: c), late)]),
    ][seed % 4]

    def optimum(most):
        found = (least(costs, (values, most)) for costs, values in pairs)
        return min((value for value in found if value is not None), default=None)

    values = min((values for _, values in pairs), key=min)
    most = bound_for(values, min(values), random.choice(["edge", "edge", "near", "far", "short"]))
    return model(rows, 0), objective, measure, most, optimum


def solve(mdp, objective, measure, most, method, solver):
    if method != "user constraints":
        return rm.solve(mdp, objective, constraints=[measure <= most], method=method, solver=solver)
    lp = rm.OccupancyLP(mdp, objective)
    if isinstance(measure, rm.AVaR):
        lp.model.tau, body = measure.tau, lp.model.avar_at_s
    else:
        body = lp.expected("energy") if isinstance(measure, rm.Mean) else lp.exceeds(measure.t)
    lp.model.bound = pyo.Constraint(expr=body <= most)
    return lp.solve(solver)


def check(seed, kind, method, solver):
    mdp, objective, measure, most, optimum = problem(seed, kind)
    if (best := optimum(most)) is None:
        with pytest.raises(rm.InfeasibleError):
            solve(mdp, objective, measure, most, method, solver)
        return
    solution = solve(mdp, objective, measure, most, method, solver)
    assert solution.proof == "sweep"
    assert solution.lower_bound <= float(best) * (1 + 1e-9)
    assert solution.constraints.achieved[0] <= most * (1 + 1e-7)
    assert solution.value >= float(optimum(most * (1 + 1e-7))) * (1 - 1e-9)
    room = 0.01 if kind == "penalty" else 1e-6  # a penalty can make the step round the other costs
    assert solution.value <= float(best) * (1 + room)


@pytest.mark.parametrize(("method", "solver"), WAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_against_fractions(kind, method, solver):
    with warnings.catch_warnings():
        if kind == "waits" and method in ("lp", "user constraints"):  # too slow a loop for a solver
            warnings.filterwarnings("ignore", "The solver did not confirm")
        for seed in range(8):
            check(seed, kind, method, solver)


def test_the_oracle_on_a_mixture_worked_by_hand():
    assert least([1, 5, 9], ([4, 2, 0], 3)) == 3
    assert least([1, 5], ([4, 2], 1)) is None
