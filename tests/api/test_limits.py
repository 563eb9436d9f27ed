"""Extreme numbers, stated limits, and Ctrl-C."""

import math
import subprocess
import sys

import numpy as np
import pytest

import riskmdp as rm
from tests.support import ROOT, case, model, town

posix = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


@pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
def test_a_level_very_near_1(method):
    tau = 1 - 1e-9
    s = math.ceil(-math.log2(1 - tau))
    solution = rm.solve(case("retry"), rm.AVaR(tau), method=method)
    assert solution.value == pytest.approx(s + 2 ** (1 - s) / (1 - tau), rel=1e-9)
    assert solution.gap < 1e-7


@pytest.mark.parametrize("chance", [0.5, 1e-3, 1e-12])
def test_a_tiny_cost_beside_a_huge_one(chance):
    rows = [("start", "go", "goal", 1 - chance, 1e-6), ("start", "go", "goal", chance, 1e6)]
    solution = rm.solve(model(rows), rm.AVaR(0.95))
    truth = 1e-6 + min(chance / 0.05, 1) * (1e6 - 1e-6)
    assert solution.lower_bound <= truth * (1 + 1e-12) <= solution.value * (1 + 1e-11)
    assert solution.gap <= 0.01


@pytest.mark.parametrize(
    ("name", "ask"),
    [
        ("cells", {}),
        ("memory", {}),
        ("variables", {"method": "lp"}),
        ("memory", {"horizon": 10}),
        ("cells", {"method": "columns", "constraints": [rm.Mean("failures") <= 1]}),
    ],
)
def test_each_limit_refuses_and_says_how_to_raise_it(name, ask):
    with pytest.raises(rm.TooLargeError, match=rf"Limits\({name}="):
        rm.solve(town(), rm.AVaR(0.9), limits=rm.Limits(**{name: 50}), **ask)


@pytest.mark.parametrize(
    "ask",
    [{"tol": 1e-9}, {"tol": 0}, {"step": 1e-9}, {"horizon": 10**9}, {"method": "lp", "step": 1e-3}],
    ids=str,
)
def test_the_default_limits_refuse_what_cannot_be_done(ask):
    with pytest.raises(rm.TooLargeError):
        rm.solve(town(4, whole=False), rm.AVaR(0.9), **ask)


def test_a_far_deadline_is_refused():
    with pytest.raises(rm.TooLargeError, match="lower tau or the deadline"):
        rm.solve(case("retry"), rm.Exceeds(1e12))


def test_a_common_step_is_found_through_floating_point_noise():
    for step in 0.1, 1 / 3, 0.07, 1e-7, 250.0:
        costs = np.array([3, 7, 11]) * step
        rows = [(x, "go", x + 1, 1, cost) for x, cost in enumerate(costs)]
        solution = rm.solve(model(rows, 0, 3), rm.Exceeds(21 * step))
        assert (solution.step, solution.value) == (pytest.approx(step), 0)


def child(script):
    start = "import riskmdp as rm\nfrom tests.support import town\nrm.solve(town(), rm.AVaR(0.9))\n"
    command = [sys.executable, "-u", "-c", start + script]
    return subprocess.Popen(command, cwd=ROOT, text=True, stdout=subprocess.PIPE)


@posix
def test_a_machine_with_less_memory_than_the_limit():
    """The kernels are compiled first: LLVM aborts if it is the one to be refused memory."""
    script = """
import resource
from riskmdp.dp.jit.compiling import Interpreter
Interpreter.limit = Interpreter.limit_if_cached = 0.0
rm.solve(mdp := town(6, whole=False), rm.AVaR(0.9), step=1e-3)
size = int(open("/proc/self/statm").read().split()[0]) * 4096
resource.setrlimit(resource.RLIMIT_AS, (size + 2**28, size + 2**28))
try:
    rm.solve(mdp, rm.AVaR(0.9), step=1e-6, limits=rm.Limits(memory=1e12, cells=1e12))
except rm.TooLargeError as error:
    print(error)
"""
    with child(script) as process:
        assert "refused the memory" in process.communicate(timeout=300)[0]


@posix
def test_ctrl_c_stops_both_sweeps():
    script = """
import os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
mdp = town(60, whole=False)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    rm.solve(mdp, rm.AVaR(0.9), step=2e-4, limits=rm.Limits(cells=1e12))
except KeyboardInterrupt:
    others = [t for t in threading.enumerate() if t.name.endswith("(work)")]
    [thread.join(20) for thread in others]
    print("stopped", not any(thread.is_alive() for thread in others))
"""
    with child(script) as process:
        assert process.communicate(timeout=300)[0] == "stopped True\n"


def test_a_tail_too_long_to_follow_has_a_mean_and_no_avar():
    mdp = model([("start", "try", "goal", 1e-10, 1), ("start", "try", "start", 1 - 1e-10, 1)])
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(1e10)
    with pytest.raises(rm.TooLargeError):
        rm.solve(mdp, rm.AVaR(0.95))
