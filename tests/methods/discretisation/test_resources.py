"""Resources that are not discounted, in a model with a discount and no stages."""

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from riskmdp.methods.decomposition.dantzig_wolfe import DantzigWolfe
from riskmdp.methods.method import Request
from tests.discounting import Endless
from tests.histories import build
from tests.methods.discretisation.test_stages import first

is_declared = pytest.mark.parametrize("declared", [True, False])


def wearing(ending=0.01, *others, **keywords):
    """Each try uses 1, and ends the run with a small probability."""
    rows = [(0, "try", 0, 1 - ending, 1, 1), (0, "try", 1, ending, 1, 1), *others]
    return build(rows, start=0, goal=1, discount=0.9, **keywords)


def bounded(mdp, bounds, declared, method=None):
    if declared:
        rows = [rm.Mean(name) <= most for name, most in bounds.items()]
        return rm.solve(mdp, rm.Mean(), constraints=rows, method=method)
    lp = rm.OccupancyLP(mdp, rm.Mean(), method=method)
    for name, most in bounds.items():
        lp.model.add_component(name, pyo.Constraint(expr=lp.expected(name) <= most))
    return lp.solve()


def check(solution, best, bounds):
    assert solution.lower_bound - 1e-6 <= best <= solution.value + 1e-6
    assert solution.gap <= 0.01
    assert all(solution.expected(name) <= most * (1 + 1e-6) for name, most in bounds.items())


def test_a_helper_reads_the_true_total():
    lp = rm.OccupancyLP(wearing(), rm.Mean())
    used, solution = lp.expected("energy"), lp.solve()
    assert [used(), solution.expected("energy")] == pytest.approx([100, 100])


@is_declared
@pytest.mark.parametrize("seed", range(6))
def test_one_resource(seed, declared):
    model, method = Endless(seed, trap=seed % 2 == 1), ["lp", "columns"][seed // 2 % 2]
    mdp, least = model.mdp(), model.undiscounted("wear", {})
    check(rm.solve(mdp, rm.Mean("wear")), least, {})
    for bounds in {"wear": 1.2 * least + 1}, {"wear": 30 * least + 1}:
        check(bounded(mdp, bounds, declared, method), model.undiscounted("cost", bounds), bounds)
    with pytest.raises(rm.InfeasibleError) as caught:
        bounded(mdp, {"wear": 0.8 * least - 1}, declared, method)
    assert caught.value.nearest == pytest.approx(least)


@is_declared
@pytest.mark.parametrize("seed", [1, 2])
def test_two_resources(seed, declared):
    model = Endless(seed, trap=seed == 1)
    bounds = {"wear": 1.3 * model.undiscounted("wear", {}) + 1}
    mdp, least = model.mdp(), model.undiscounted("fuel", bounds)
    bounds["fuel"] = 1.2 * least + 1
    check(bounded(mdp, bounds, declared, "columns"), model.undiscounted("cost", bounds), bounds)
    with pytest.raises(rm.InfeasibleError) as caught:
        bounded(mdp, bounds | {"fuel": 0.9 * least}, declared, "columns")
    assert caught.value.nearest == pytest.approx(least, rel=1e-3)


@is_declared
def test_a_run_that_would_idle_for_ever_is_ended(declared):
    solution = bounded(wearing(1, (0, "idle", 0, 1, 0.05, 1)), {"energy": 1000}, declared)
    check(solution, 0.5, {"energy": 1000})


@is_declared
def test_a_total_that_is_infinite_for_every_policy(declared):
    rows = [(0, "go", 1, 0.5, 1, 1), (0, "go", 2, 0.5, 1, 1), (2, "spin", 2, 1, 1, 1)]
    mdp = build(rows, start=0, goal=1, discount=0.5)
    for most in 2, 1000:
        with pytest.raises(rm.ModelError, match="infinite for every policy.*discounted="):
            bounded(mdp, {"energy": most}, declared)
    assert set(rm.simulate(mdp, {0: "go", 2: "spin"}).energy) == {1, np.inf}


def test_a_grid_that_is_accurate_for_a_resource():
    def counted(discretisation):
        request = Request(task, [discretisation.grid("up")], 1e-10, wants_policy=True)
        ((_, column),) = DantzigWolfe().search(request).mixture
        return column.stats().means["energy"]

    leaving = (0, "leave", 1, 1, 50, 0)
    plain, task = first(wearing(0.01, leaving), rm.Mean())
    accurate = plain.accurate_for("energy")
    assert counted(accurate) == pytest.approx(100, rel=2e-9)
    assert accurate.accurate_for("energy") is accurate
    assert plain.accurate_for("cost") is plain
    for mdp in (
        wearing(1e-7, leaving),
        wearing(0.01, leaving, (0, "idle", 0, 1, 0, 1)),
        wearing(0.01, leaving, stages=5),
        wearing(0.01, leaving, discounted=["energy"]),
    ):
        other, _ = first(mdp, rm.Mean())
        assert other.accurate_for("energy") is other


def test_simulation_follows_a_resource_to_its_end():
    runs = rm.simulate(wearing(0.002), {0: "try"}, 400)
    assert runs.energy.mean() == pytest.approx(500, abs=4 * runs.energy.sem())
    with pytest.warns(rm.RiskMDPWarning, match="stopped while they could still use 'energy'"):
        assert rm.simulate(wearing(1e-12), {0: "try"}, 3).energy.isna().all()
