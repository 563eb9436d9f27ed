"""The bundled examples, and the paper's experiment on our own graph."""

from functools import partial
from pathlib import Path

import pytest

import riskmdp as rm

MODELS = Path(__file__).parents[1] / "models"
# The paper counts the runs that cost 15 or more. Every total here is a whole number.
LATEST = 14
FORMS = pytest.mark.parametrize(
    "form", [{}, {"horizon": 20, "step": 1}], ids=["exact", "surrogate"]
)


@pytest.fixture(scope="module")
def hospital():
    return rm.deployment(MODELS / "deployment.csv", start="dock", goal="ward")


@FORMS
def test_the_risk_averse_policy_more_than_halves_the_tail(hospital, form):
    neutral = rm.OccupancyLP(hospital, rm.Mean(), **form).solve()
    averse = rm.OccupancyLP(hospital, rm.AVaR(0.95), **form).solve()

    # Just before a timeout the surrogate may act oddly, which only the rarest runs see.
    near = partial(pytest.approx, rel=1e-4 if form else 1e-6)
    assert neutral.value == near(1 / 0.5 + 1 / 0.4 + 3 / 0.9 + 1 / 0.6)
    assert averse.value == near(14.7243765)
    assert averse.gap < 1e-3
    assert averse.distribution.mean() == near(11.5351728)
    assert neutral.distribution.exceeds(LATEST) == near(0.05930455)
    assert averse.distribution.exceeds(LATEST) == near(0.02018827)

    runs = [rm.simulate(hospital, one.policy, runs=1000, seed=0).cost for one in (neutral, averse)]
    late = [(costs > LATEST).sum() for costs in runs]
    assert 45 <= late[0] <= 75
    assert late[1] < min(30, late[0] / 2)
    assert runs[0].mean() < runs[1].mean()
    assert runs[0].std() > runs[1].std()


def test_the_two_policies_take_different_routes(hospital):
    def leaves_lobby_for(objective):
        return rm.solve(hospital, objective).policy.controller().act("lobby", cost=2)[0]

    assert leaves_lobby_for(rm.Mean()) == "lift"
    assert leaves_lobby_for(rm.AVaR(0.95)) == "ramp"


@pytest.mark.parametrize(
    "load",
    [
        lambda: rm.grid_world((MODELS / "cliff.txt").read_text()),
        lambda: rm.read_table(MODELS / "maintenance.csv", start="week 1 good", goal="done"),
    ],
    ids=["cliff", "maintenance"],
)
def test_each_example_trades_mean_for_tail(load):
    mdp = load()
    neutral, averse = (rm.solve(mdp, goal).distribution for goal in (rm.Mean(), rm.AVaR(0.95)))
    assert neutral.mean() < averse.mean() - 1e-3
    assert averse.avar(0.95) < neutral.avar(0.95) - 1e-3


def test_the_rovers_battery_binds():
    rover = rm.deployment(MODELS / "rover.csv", start="base", goal="site")
    free = rm.solve(rover, rm.AVaR(0.95))
    held = rm.solve(rover, rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 10])
    assert free.expected("energy") > held.expected("energy") == pytest.approx(10)
    assert free.value < held.value


def test_the_index_names_every_model():
    index = (MODELS / "README.md").read_text(encoding="utf-8")
    assert all(f"`{path.name}`" in index for path in MODELS.iterdir() if path.suffix != ".md")
