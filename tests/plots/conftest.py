from pathlib import Path

import pytest

import riskmdp as rm

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture(autouse=True)
def figures():
    """Draw whatever a test has plotted, since bad text fails only then."""
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield pyplot
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


@pytest.fixture(scope="session")
def hospital():
    return rm.deployment(MODELS / "deployment.csv", start="dock", goal="ward")


@pytest.fixture(scope="session")
def averse(hospital):
    return rm.solve(hospital, rm.AVaR(0.95))


@pytest.fixture(scope="session")
def neutral(hospital):
    return rm.solve(hospital, rm.Mean())
