"""Kernels are interpreted while that is cheap, and give the same answers once compiled."""

import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.dp.graphs import traversal
from riskmdp.dp.jit import compiling
from riskmdp.dp.jit.compiling import Compiler, Form, Interpreter, Kernel
from tests.dp.support import limit_interpreting
from tests.support import ROOT, model, random_model, town


def everything():
    """Figures from every kernel."""
    gains = [
        (0, 0, 1, 0.5, -2),
        (0, 0, 2, 0.5, 1),
        (0, 1, 3, 1, 0),
        (1, 0, 0, 1, 3),
        (3, 0, 3, 1, 1),
    ]
    found = []
    for mdp in random_model(3, cyclic=True), town(2, whole=False), model(gains, 0, 2):
        solution = rm.solve(mdp, rm.AVaR(0.8))
        found += [
            solution.lower_bound,
            solution.value,
            *solution.distribution.to_frame().probability,
        ]
        found += rm.simulate(mdp, solution.policy, 20, seed=0).cost.tolist()
    mdp = random_model(3, cyclic=True)
    return [*found, rm.evaluate(mdp, rm.solve(mdp, rm.AVaR(0.8)).policy, "energy").mean()]


def test_both_ways_give_the_same_bits(monkeypatch):
    limit_interpreting(monkeypatch, math.inf)
    interpreted = everything()
    limit_interpreting(monkeypatch, 0.0)
    assert everything() == interpreted


@pytest.mark.slow
def test_plain_numba_gives_the_same_bits(monkeypatch):
    limit_interpreting(monkeypatch, 0.0)
    hand_written = everything()
    monkeypatch.setattr(Compiler, "form", Form.SCALAR)
    assert everything() == hand_written


def test_a_call_that_outlasts_the_limit_is_restarted(monkeypatch):
    mdp = town(3, whole=False)

    def figures():
        solution = rm.solve(mdp, rm.AVaR(0.9))
        limit_interpreting(monkeypatch, seconds)
        return solution.value, rm.simulate(mdp, solution.policy, 3000, seed=1).cost.tolist()

    limit_interpreting(monkeypatch, seconds := 0.0)
    compiled = figures()
    monkeypatch.setattr(compiling, "SECONDS_PER_ITEM", 0.0)
    limit_interpreting(monkeypatch, seconds := 0.01)
    assert figures() == compiled
    assert Interpreter.spent >= seconds  # so the simulation was begun, and given up


@pytest.mark.parametrize("on_disk", [False, True])
def test_when_a_kernel_is_interpreted(monkeypatch, on_disk):
    monkeypatch.setattr(Interpreter, "spent", 0.0)
    kernel, small, large = Kernel(traversal.group.function), (np.zeros(10),), (np.zeros(10**7),)
    vars(kernel)["_is_cached"] = on_disk
    assert kernel.seconds_to_interpret(small) > 0
    Interpreter.spent = Interpreter.limit_if_cached
    assert (kernel.seconds_to_interpret(small) == 0) == on_disk
    Interpreter.spent = Interpreter.limit
    assert kernel.seconds_to_interpret(small) == 0
    Interpreter.spent = 0.0
    assert kernel.seconds_to_interpret(large) == 0


def test_a_compiled_kernel_is_found_on_disk():
    traversal.group.run_compiled(np.arange(3), np.arange(3))
    assert compiling.kernel(traversal.group.function)._is_cached == Compiler.can_cache


def test_a_first_small_solve_compiles_nothing(tmp_path):
    job = "deploy", "models/deployment.csv", "--start", "dock", "--goal", "ward"
    done = subprocess.run(
        [sys.executable, "-m", "riskmdp", *job],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "AVaR" in done.stdout and not done.stderr
    assert not list(tmp_path.rglob("*.nbi"))


def test_kernels_that_cannot_be_kept_are_not_said_to_be(monkeypatch, capsys):
    from numba.core.caching import CacheImpl

    monkeypatch.setattr(CacheImpl, "_locator_classes", [])  # as if no folder could be written to
    monkeypatch.setattr(Compiler, "can_cache", True)
    monkeypatch.setattr(Compiler, "announced", False)
    kernel = compiling.kernel(traversal.group.function)
    assert kernel.run_compiled(np.arange(3), np.array([1, 0, 1]))[0].tolist() == [1, 0, 2]
    said = capsys.readouterr().err
    assert "NUMBA_CACHE_DIR" in said and "are kept" not in said
    assert not kernel._is_cached


def test_no_other_folder_imports_numba_or_llvmlite():
    importers = {
        path.parent
        for path in (ROOT / "riskmdp").rglob("*.py")
        if re.search(r"^\s*(import|from) (numba|llvmlite)\b", path.read_text("utf-8"), re.M)
    }
    assert importers == {ROOT / "riskmdp/dp/jit"}
