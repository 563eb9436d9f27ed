"""What each command does. Each imports only what it needs."""

import json
from argparse import Namespace
from typing import Any

import riskmdp as rm

from .text import NAMES, aligned, as_text


def solve(options: Namespace) -> None:
    """Solve a table of outcomes, edges or links, and compare with the risk-neutral policy."""
    from ..measures.base import sum_of
    from . import notation
    from .comparison import compare
    from .reading import read_model
    from .writing import check_paths, write_files

    tau = rm.AVaR(0.95 if options.tau is None else options.tau).tau
    objective = rm.AVaR(tau) if options.objective is None else notation.objective(options.objective)
    if options.tau is None:
        tau = next((t.level for t in sum_of(objective).terms if t.level is not None), tau)
    constraints = [notation.constraint(text) for text in options.constraint]
    limits = rm.Limits(**_given(options, "memory", "cells", "variables", prefix="max_"))
    check_paths(options)

    mdp = read_model(options)
    solution = rm.solve(
        mdp,
        objective,
        constraints=constraints,
        solver_options=dict(options.solver_option or ()) or None,
        limits=limits,
        **_given(options, "horizon", "step", "levels", "solver", "method", "tol", "time_limit"),
    )
    facts, distributions = compare(mdp, solution, constraints, tau, options.deadline, limits)
    try:
        write_files(options, solution.policy, dict(zip(NAMES, distributions, strict=True)), tau)
    finally:  # a full disk must not cost the user the answer
        _print(options, facts, as_text(facts))


def check(options: Namespace) -> None:
    """Report on a model."""
    from .reading import read_model

    flags = _given(options, "tau", "horizon", "step", "levels", "error")
    report = rm.check(read_model(options), **flags)
    _print(options, report.to_dict(), str(report))


def solvers(options: Namespace) -> None:
    """List the solvers."""
    from ..lp.solvers.finding import INSTALL, installed

    versions = installed()
    rows = [
        [name, f"missing; install it with: {INSTALL[name]}" if version is None else version]
        for name, version in versions.items()
    ]
    _print(options, versions, aligned(rows))


COMMANDS = {"solve": solve, "deploy": solve, "route": solve, "check": check, "solvers": solvers}


def _given(options: Namespace, *names: str, prefix: str = "") -> dict[str, Any]:
    """The flags that were set, so that the defaults stay the library's."""
    values = {name: getattr(options, prefix + name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _print(options: Namespace, data: Any, text: str) -> None:
    output = json.dumps(data, indent=2, allow_nan=False) if options.json else text
    print(f"{output}\n", end="")  # in one write, which `| head` cannot cut in two
