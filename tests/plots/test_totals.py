"""Plots of resources, gains, stages, a discount and failures."""

import numpy as np
import pytest

import riskmdp as rm
from tests.support import ROOT

from .support import arrows, legend, model, rows

MOVES = {(-1, 0): "up", (1, 0): "down", (0, -1): "left", (0, 1): "right"}
WAIT, CUT = [[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3


def forest(**ending):
    cost = np.array([[0.5, 0.5], [0.5, -0.5], [-3.5, -1.5]])
    return rm.MDP.from_arrays(np.array([WAIT, CUT]), cost=cost, start=0, **ending)


def bands(ax):
    """The row and the middle of each band, and the words in it."""
    return [(rows(ax)[round(y)], x, t.get_text()) for t in ax.texts for x, y in [t.get_position()]]


@pytest.fixture(scope="module")
def rover():
    return rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")


@pytest.fixture(scope="module")
def thrifty(rover):
    return rm.solve(rover, rm.AVaR(0.95), constraints=[rm.Exceeds(12, "energy") <= 0.1])


def test_the_distribution_of_a_resource(rover, thrifty):
    energy = rm.evaluate(rover, thrifty.policy, "energy")
    ax = rm.plots.distribution(energy, tail=True, unit="kWh")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("total energy t (kWh)", "P(total energy > t)")
    assert dict(ax.lines[0].get_xydata())[12] == pytest.approx(0.1)
    ax = rm.plots.distribution(thrifty, column="energy")
    assert legend(ax) == ["mean", "10% at 12.5 or more"]
    assert ax.patches[-1].get_data()[0].sum() == pytest.approx(0.9)
    with pytest.raises(rm.ModelError, match=r"evaluate\(mdp, policy, column='failures'\)"):
        rm.plots.distribution(thrifty, column="failures")
    with pytest.raises(rm.ModelError, match="not of 'energy'"):
        rm.plots.distribution({"a": energy, "b": thrifty.distribution})


@pytest.mark.parametrize("tail", [False, True])
@pytest.mark.parametrize("costs", [[-7], [-9, -8.5, -3], [-2, 0, 5]])
def test_gains_stay_in_view(costs, tail):
    mdp = model([("a", "go", "b", 1 / len(costs), cost) for cost in costs])
    ax = rm.plots.distribution(rm.solve(mdp, rm.Mean()), tail=tail, deadline=-10)
    left, right = ax.get_xlim()
    assert -12 < left < -10 and max(costs) < right < max(costs) + 2
    assert tail or ax.patches[-1].get_data()[0].sum() == pytest.approx(1)


def test_rules_by_a_resource(rover, thrifty):
    ax = rm.plots.policy(thrifty, states=["crater"], column="energy")
    assert ax.get_xlabel() == "energy so far"
    rules = thrifty.policy.to_frame().query("state == 'crater'")
    starts = {band.get_extents().x0 for band in ax.collections[0].get_paths()}
    assert starts == set(rules.energy_from) and len(starts) > 1
    ax = rm.plots.policy(thrifty, states=["crater"], column="cost")
    assert "crater (9.5 ≤ energy < 12)" in rows(ax)
    assert [words for row, _, words in bands(ax) if "9.5 ≤" in row] == ["site, eco"]
    assert thrifty.policy.controller().act("crater", 0, {"energy": 10}) == ("site", "eco")
    assert rm.plots.policy(rm.solve(rover, rm.AVaR(0.9, "energy"))).get_xlabel() == "energy so far"
    with pytest.raises(rm.ModelError, match="No rule depends on 'failures'"):
        rm.plots.policy(thrifty, column="failures")
    assert rm.plots.routes(rover, thrifty).collections[0].get_segments()


def test_rules_by_the_stage():
    ax = rm.plots.policy(rm.solve(forest(stages=8), rm.Mean()), states=[1])
    assert ax.get_xlabel().startswith("stage")
    assert bands(ax) == [("1", 3, "0"), ("1", 7, "1")]  # it pays to cut only at the last stage


def test_rules_by_a_total_below_zero():
    solution = rm.solve(forest(stages=8), rm.AVaR(0.9))
    ax = rm.plots.policy(solution, states=[1], stage=6)
    assert len(bands(ax)) > 1
    for row, spent, action in bands(ax):
        robot = solution.policy.controller()
        for _ in range(6):
            robot.act(0)
        assert (row, action) == ("1 (stage 6)", str(robot.act(1, spent))) and spent < 0


@pytest.mark.parametrize(("stage", "spent", "used"), [(0, 0, 0), (2, -3, 1), (4, 9, 0), (5, 30, 2)])
def test_arrows_at_any_moment(stage, spent, used):
    mdp = rm.grid_world("...\nSHG", 0.3, hazard_cost=1, stages=6, terminal_cost={(1, 2): -9})
    solution = rm.solve(mdp, rm.AVaR(0.5) + 20 * rm.Exceeds(1, "hazards"))
    ax = rm.plots.arrows(mdp, solution, stage=stage, spent=spent, resources={"hazards": used})
    assert len(arrows(ax)) == 5
    for cell, move in arrows(ax).items():
        robot = solution.policy.controller()
        for _ in range(stage):
            robot.act((0, 0), 0, {"hazards": 0})
        assert MOVES[tuple(np.sign(move))] == robot.act(cell, spent, {"hazards": used})
    with pytest.raises(rm.ModelError, match="the last is 5"):
        rm.plots.arrows(mdp, solution, stage=6)


@pytest.mark.parametrize(("ending", "edges"), [({"stages": 1}, 1), ({"discount": 0.6}, 4)])
def test_runs_end_with_no_goal(ending, edges):
    mdp = forest(**ending)
    solution = rm.solve(mdp, rm.AVaR(0.5))
    ax = rm.plots.routes(mdp, solution)
    assert len(ax.collections[0].get_segments()) == edges
    assert "goal" not in legend(ax) and legend(ax)[0] == "all 1,000 runs"
    for plot in (rm.plots.distribution, rm.plots.policy, rm.plots.scan):
        assert np.isfinite(plot(solution).axis()).all()


def test_the_scan_shows_a_dip_below_zero():
    solution = rm.solve(forest(stages=8), rm.AVaR(0.9))
    low, high = rm.plots.scan(solution).get_ylim()
    assert low < solution.value < 0 and high < solution.scan.objective.max()


def test_a_failure_is_no_goal():
    mdp = rm.read_table(
        ROOT / "tests/cases/dead_end.csv", start="start", goal="goal", failure_cost=2
    )
    places = {"start": (0, 0), "goal": (1, 0), "pit": (0, 1)}
    ax = rm.plots.routes(mdp, rm.solve(mdp, rm.Mean()), positions=places)
    marked = {line.get_marker(): line.get_xydata().tolist() for line in ax.lines}
    assert (marked["*"], marked["X"]) == ([[1, 0]], [[0, 1]])
