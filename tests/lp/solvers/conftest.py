"""Fixtures that run a test on every interface."""

import pyomo.environ as pyo
import pytest

from tests.lp.solvers.support import NAMES


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture(params=["by name", "as an object"])
def given(request, name):
    return name if request.param == "by name" else pyo.SolverFactory(name)
