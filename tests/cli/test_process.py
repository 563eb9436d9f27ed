"""The command line as a process: its imports, its pipes and Ctrl-C."""

import json
import os
import signal
import subprocess
import sys

import pytest

from .support import HOSPITAL

COMMAND = [sys.executable, "-m", "riskmdp"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "riskmdp", "deploy", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--constraint" in done.stdout
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert imported.isdisjoint({"numpy", "pandas", "pyomo", "numba", "matplotlib"})


@posix
def test_a_closed_pipe_gets_one_line(shell):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "solvers"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141
    assert done.stderr == "riskmdp: error: The output was closed before all of it was written.\n"


@posix
def test_ctrl_c_gets_one_line(shell):
    os.mkfifo("slow.csv")
    process = subprocess.Popen(
        [*COMMAND, "deploy", "slow.csv", *HOSPITAL[2:]],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with open("slow.csv", "w"):  # returns once the command has opened it too
        process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == "riskmdp: error: Interrupted.\n"
    assert process.returncode == 130


def test_nothing_but_json_reaches_the_output(shell):
    command = [*COMMAND, *HOSPITAL, "--solver", "highs", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["value"] == pytest.approx(14.7243765)
