"""The job of ``dp/jit/second_core.py``: to compile what a solve needs beside its sweep."""

from ..dp.jit.compiling import Interpreter
from ..dp.sweep.bellman import fill_layers
from ..measures.avar import AVaR
from ..model.constructors.grids import grid_world
from .solving import solve


def main() -> None:
    """Solve a small model with every kernel compiled but the sweep, which the first process has."""
    Interpreter.limit = 0.0
    Interpreter.always = {fill_layers}
    solve(grid_world(["S.H.G", "....."]), AVaR(0.9))
