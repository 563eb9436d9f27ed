"""Describe the public surface of whichever riskmdp is imported.

At a release, run `python -m tests.surface > tests/stored/surface_<commit>.json`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import pyomo.environ as pyo

import riskmdp as rm
from riskmdp.cli import main

ROVER = str(Path(__file__).parent.parent / "models/rover.csv")
BUILT_FOR_THE_USER = "MDP", "Policy", "Distribution", "Solution"


def arguments(function):
    """[name, kind, default] for each; the default is None if the argument is required."""

    def default(p):
        plain = p.default is None or isinstance(p.default, bool | int | float | str | tuple)
        return None if p.default is p.empty else repr(p.default) if plain else "an object"

    given = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p)] for p in given]


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(words) == 0
    return out.getvalue()


def keys(data, prefix=""):
    if isinstance(data, list):
        return keys(data[0], prefix) if data else []
    if not isinstance(data, dict):
        return []
    return [k for key in data for k in (prefix + key, *keys(data[key], f"{prefix}{key}."))]


def surface():
    mdp = rm.deployment(ROVER, start="base", goal="site")
    bound = rm.Mean("energy") <= 10
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.5), constraints=[bound])
    solution, report = lp.solve(), rm.check(mdp)
    policy, law = solution.policy, solution.distribution
    objects = [mdp, lp, solution, policy, policy.controller(), law, report, bound, rm.Limits()]
    objects += [rm.AVaR(0.5), rm.VaR(0.5), rm.Mean(), rm.Exceeds(1), rm.Disutility(abs)]
    objects += [rm.InfeasibleError(""), rm.SolverError("")]

    names = {"riskmdp": sorted(rm.__all__), "plots": sorted(rm.plots.__all__)}
    calls = {f"plots.{name}": arguments(getattr(rm.plots, name)) for name in rm.plots.__all__}
    for name in rm.__all__:
        thing = getattr(rm, name)
        if callable(thing) and name not in BUILT_FOR_THE_USER:
            with contextlib.suppress(ValueError):  # an error with no arguments of its own
                calls[name] = arguments(thing)
    for thing in objects:
        kind = type(thing).__name__
        inherited = dir(Exception) if isinstance(thing, Exception) else ()
        names[kind] = sorted(n for n in dir(thing) if n[0] != "_" and n not in inherited)
        for name in names[kind]:
            if inspect.ismethod(getattr(thing, name)):
                calls[f"{kind}.{name}"] = arguments(getattr(thing, name))
    names["Report fields"] = [field.name for field in dataclasses.fields(report)]

    frames = {
        "scan": solution.scan,
        "constraints": solution.constraints,
        "policy": policy.to_frame(),
        "distribution": law.to_frame(),
        "model": mdp.to_frame(),
        "simulate": rm.simulate(mdp, policy, 2),
        "frontier": rm.frontier(mdp, [0.5]),
        "deadline_curve": rm.deadline_curve(mdp, 8),
    }
    names |= {f"columns of {name}": list(frame) for name, frame in frames.items()}
    names["Pyomo"] = sorted(
        f"{part.name}: {part.ctype.__name__}, {part.dim()} indices"
        for part in lp.model.component_objects()
    )
    assert isinstance(lp.model, pyo.ConcreteModel)

    for command in "solve", "deploy", "check", "solvers":
        flags = re.findall(r"^  (--[\w-]+)", printed(command, "--help"), re.MULTILINE)
        names[f"flags of {command}"] = sorted(flags)
    model = ROVER, "--start", "base", "--goal", "site", "--json"
    jobs = ("deploy", *model, "--constraint", str(bound)), ("check", *model), ("solvers", "--json")
    names |= {f"JSON of {job[0]}": keys(json.loads(printed(*job))) for job in jobs}
    return {"names": names, "calls": calls}


if __name__ == "__main__":
    parts = (
        f'"{kind}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for kind, part in surface().items()
    )
    print("{" + ",\n".join(parts) + "}")
