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
    from .comparison import compare, solver_runs
    from .reading import read_model
    from .writing import check_paths, write_files

    tau = rm.AVaR(0.95 if options.tau is None else options.tau).tau
    objective = rm.AVaR(tau) if options.objective is None else notation.objective(options.objective)
    if options.tau is None:
        tau = next((t.level for t in sum_of(objective).terms if t.level is not None), tau)
    constraints = [notation.constraint(text) for text in options.constraint]
    limits = rm.Limits(**_given(options, "memory", "cells", "variables", prefix="max_"))
    if options.s_grid is not None:
        measures = objective, *(constraint.measure for constraint in constraints)
        _check_s_grid(options, any(t.has_threshold for m in measures for t in sum_of(m).terms))
    check_paths(options)

    mdp = read_model(options)
    problem = _given(options, "horizon", "step", "levels", "method", "tol")
    problem |= {"constraints": constraints, "limits": limits}
    solving = _given(options, "solver", "time_limit")
    solving["solver_options"] = dict(options.solver_option or ()) or None
    if options.s_grid is None:
        solution = rm.solve(mdp, objective, **problem, **solving)
    else:
        lp = rm.OccupancyLP(mdp, objective, **problem)
        solution = lp.solve(s_grid=options.s_grid, **solving)
    facts, distributions = compare(mdp, solution, constraints, tau, options.deadline, limits)
    if options.s_grid is not None:
        facts["scan"] = solver_runs(solution)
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


def _check_s_grid(options: Namespace, has_avar: bool) -> None:
    if options.method == "sweep":
        raise rm.ModelError(
            "--s-grid runs a solver at each s, and the sweep uses none. Use --method lp or "
            "--method columns, or leave one of the two flags out."
        )
    if not has_avar:
        raise rm.ModelError(
            "--s-grid lists values of AVaR's threshold s, and neither the objective nor a "
            "constraint has an AVaR. Leave it out."
        )


def _given(options: Namespace, *names: str, prefix: str = "") -> dict[str, Any]:
    """The flags that were set, so that the defaults stay the library's."""
    values = {name: getattr(options, prefix + name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _print(options: Namespace, data: Any, text: str) -> None:
    output = json.dumps(data, indent=2, allow_nan=False) if options.json else text
    print(f"{output}\n", end="")  # in one write, which `| head` cannot cut in two
