"""A solve is open to a time limit, to Ctrl-C and to a fork, whatever it is busy with."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import riskmdp as rm
from riskmdp.dp.jit import compiling, second_core
from riskmdp.support.time_limit import limited_to
from tests.support import ROOT, town

posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and signals")
ROVER = """
import multiprocessing, signal, threading, numpy as np, pyomo.environ as pyo, riskmdp as rm
mdp = rm.deployment("models/rover.csv", start="base", goal="site")
def in_a_fork(job):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.apply_async(job).get(120))
"""


def printed(script, **environment):
    command, options = [sys.executable, "-c", ROVER + script], {"cwd": ROOT, "timeout": 200}
    return subprocess.check_output(command, env=os.environ | environment, text=True, **options)


@pytest.mark.parametrize(
    "objective", [rm.AVaR(0.9), rm.Mean(), rm.VaR(0.9), rm.EVaR(0.9), rm.Entropic(0.01)], ids=str
)
def test_the_time_limit_holds_with_no_solver(objective):
    with pytest.raises(rm.SolverError, match="time limit of 1e-09 s") as caught:
        rm.solve(town(), objective, time_limit=1e-9)
    assert caught.value.reason == "time limit"
    assert rm.solve(town(), objective, time_limit=600).gap < 1e-9


def double(x):
    return 2 * x


def test_the_time_limit_holds_while_a_kernel_compiles(monkeypatch):
    kernel, may_go_on = compiling.kernel(double), threading.Event()
    dispatcher = kernel.dispatcher(compiling.Compiler.form)
    compile_now = dispatcher.compile
    monkeypatch.setattr(
        dispatcher, "compile", lambda types: may_go_on.wait(60) and compile_now(types)
    )
    with pytest.raises(rm.SolverError, match="time limit"), limited_to(0.01):
        kernel.run_compiled(3)
    assert not dispatcher.signatures
    may_go_on.set()
    assert kernel.run_compiled(3) == 6


@posix
def test_a_binary_in_a_forked_worker():
    script = """
def job():
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
    lp.model.spare = pyo.Var(within=pyo.Binary)
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 9 + lp.model.spare)
    lp.model.objective.expr += 0.5 * lp.model.spare
    return lp.solve().value
rm.solve(mdp, rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 10])
in_a_fork(job)
"""
    assert float(printed(script)) == pytest.approx(11.2237085438)


@posix
@pytest.mark.slow
def test_a_fork_while_another_thread_compiles(tmp_path):
    script = """
from riskmdp.dp.graphs.traversal import group
from riskmdp.dp.jit import compiling
compiling.Compiler.announced = True
def job(kernel=compiling.kernel(group.function)):
    return kernel.run_compiled(np.arange(3), np.array([1, 0, 1]))[0].tolist()
threading.Thread(target=job, args=[group]).start()
while not compiling.Compiler.active:
    pass
in_a_fork(job)
"""
    assert printed(script, NUMBA_CACHE_DIR=str(tmp_path)) == "[1, 0, 2]\n"


@posix
@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_ctrl_c_while_highs_branches(solver):
    script = f"""
signal.signal(signal.SIGINT, signal.default_int_handler)
lp = rm.OccupancyLP(mdp, rm.Mean())
m, weights = lp.model, np.random.default_rng(0).integers(0, 100, (5, 40)).tolist()
m.pick, m.miss = pyo.Var(range(40), within=pyo.Binary), pyo.Var(range(10), bounds=(0, 1e4))
m.split = pyo.ConstraintList()
for i, row in enumerate(weights):
    picked = sum(w * m.pick[j] for j, w in enumerate(row))
    m.split.add(picked + m.miss[i] - m.miss[5 + i] == sum(row) // 2)
m.tied = pyo.Constraint(expr=sum(m.rho.values()) <= 50 + m.pick[0])
m.objective.expr += sum(m.miss.values())
print("solving")
lp.solve("{solver}")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}
    with subprocess.Popen([sys.executable, "-uc", ROVER + script], **pipes) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(1.5)  # by when HiGHS has begun a search of a minute or so
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[1].endswith("KeyboardInterrupt\n")
        finally:
            child.kill()


@pytest.mark.slow
def test_the_second_process_compiles_all_that_a_solve_needs_but_the_sweep(tmp_path):
    script = """
import atexit
from riskmdp.dp.jit import second_core
second_core._cores = lambda: 2
atexit.register = lambda stop, process, parent: print(process.wait())
second_core.compile_ahead()
"""
    assert printed(script, NUMBA_CACHE_DIR=str(tmp_path)) == "0\n"
    kept = {path.name.split("_vector")[0] for path in tmp_path.rglob("*.nbi")}
    assert {"propagation.propagate", "packing._pack"} <= kept and "bellman.fill_layers" not in kept


def test_no_second_process_without_a_plain_python(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", pytest.fail)
    monkeypatch.setattr(sys, "executable", "/opt/robot/planner")
    assert second_core.compile_ahead() is None
