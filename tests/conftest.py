"""What every test shares: the solvers that it needs, and the riskmdp that its processes import.

A test names a solver by a parameter, or by a mark: ``glpk``, ``cbc``, ``gurobi`` or ``scip``.
Either way it gets the mark, and is skipped if the solver is missing.
With RISKMDP_ALL_SOLVERS set in the environment, a missing solver fails the whole run. SCIP is
excused only under a Pyomo that has no interface to pyscipopt.
"""

import functools
import os

import pyomo.environ as pyo
import pytest

from riskmdp import SolverError
from tests.lp.solvers.support import NAMES, SCIP, diet, solve
from tests.support import ROOT

OPTIONAL = "glpk", "cbc", "gurobi", "scip"


@functools.cache
def why_missing(name):
    try:  # by a solve, since an expired licence shows no sooner
        solve(name, diet())
    except SolverError as error:
        if error.reason == "missing" or "licen" in str(error).lower():
            return str(error)
        raise


def solvers_named_by(test):
    parameters = test.callspec.params.values() if hasattr(test, "callspec") else ()
    return [value for value in parameters if isinstance(value, str) and value in NAMES]


def pytest_sessionstart():
    if os.environ.get("RISKMDP_ALL_SOLVERS"):
        needed = [name for name in NAMES if name not in SCIP or name in pyo.SolverFactory]
        for why in filter(None, map(why_missing, needed)):
            pytest.exit(why, pytest.ExitCode.TESTS_FAILED)


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    for test in items:
        for solver in OPTIONAL:
            if any(solver in name for name in solvers_named_by(test)):
                test.add_marker(solver)


def pytest_runtest_setup(item):
    for name in solvers_named_by(item) or filter(item.get_closest_marker, OPTIONAL):
        if why := why_missing(name):
            pytest.skip(why)


@pytest.fixture(autouse=True, scope="session")
def processes_import_this_checkout():
    """An installed riskmdp may be older, and would compile every kernel a second time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        yield
