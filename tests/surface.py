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

MODELS = Path(__file__).parent.parent / "models"
ROVER = str(MODELS / "rover.csv")
TRIP = {"start": "base", "goal": "site"}
JOBS = {
    "solve": (str(MODELS / "maintenance.csv"), "--start", "week 1 good", "--goal", "done"),
    "deploy": (ROVER, "--start", "base", "--goal", "site"),
    "route": (str(MODELS / "commute.csv"), "--start", "home", "--goal", "office"),
}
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


def python_interface(mdp):
    """The public names, the attributes of each kind of object, and the arguments of each call."""
    bound = rm.Mean("energy") <= 10
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.5), constraints=[bound])
    solution, report = lp.solve(), rm.check(mdp)
    policy, law = solution.policy, solution.distribution
    objects = [mdp, lp, solution, policy, policy.controller(), law, report, bound, rm.Limits()]
    objects += [rm.AVaR(0.5), rm.VaR(0.5), rm.Mean(), rm.Exceeds(1), rm.Disutility(abs)]
    objects += [rm.Entropic(1), rm.EVaR(0.5)]
    errors = rm.InfeasibleError, rm.SolverError, rm.ModelError, rm.TooLargeError
    objects += [error("") for error in (*errors, rm.RiskMDPError, rm.RiskMDPWarning)]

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
        if isinstance(thing, Exception):
            names[f"bases of {kind}"] = [base.__name__ for base in type(thing).__mro__[1:-2]]
        for name in names[kind]:
            if inspect.ismethod(getattr(thing, name)):
                calls[f"{kind}.{name}"] = arguments(getattr(thing, name))
    names["Report fields"] = [field.name for field in dataclasses.fields(report)]
    return names, calls


def columns(mdp):
    """The columns of each DataFrame that is returned."""
    solution = rm.solve(mdp, rm.AVaR(0.5), constraints=[rm.Mean("energy") <= 10], method="lp")
    policy = solution.policy
    staged = rm.deployment(ROVER, **TRIP, stages=3, terminal_cost={"site": -9})
    on_energy = rm.solve(mdp, rm.AVaR(0.9), constraints=[rm.Exceeds(12, "energy") <= 0.05])
    mixed = rm.solve(mdp, rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 10], method="columns")
    frames = {
        "scan": solution.scan,
        "constraints": solution.constraints,
        "policy": policy.to_frame(),
        "policy with stages": rm.solve(staged, rm.AVaR(0.5)).policy.to_frame(),
        "policy on a resource": on_energy.policy.to_frame(),
        "policy with plans": mixed.policy.to_frame(),
        "distribution": solution.distribution.to_frame(),
        "distribution of a resource": rm.evaluate(mdp, policy, "energy").to_frame(),
        "model": mdp.to_frame(),
        "model with a failure cost": rm.deployment(ROVER, **TRIP, failure_cost=9).to_frame(),
        "grid_world": rm.grid_world("S.G").to_frame(),
        "simulate": rm.simulate(mdp, policy, 2),
        "frontier": rm.frontier(mdp, [0.5]),
        "deadline_curve": rm.deadline_curve(mdp, 8),
    }
    return {f"columns of {name}": list(frame) for name, frame in frames.items()}


def pyomo_components(mdp):
    """The components of both formulations, with one AVaR term and with several."""
    one, two = rm.AVaR(0.5), rm.AVaR(0.5) + rm.AVaR(0.9)
    names = {}
    for title, objective, method in [
        ("Pyomo", one, "lp"),
        ("Pyomo with several AVaR terms", two, "lp"),
        ("Pyomo over policies", one, "columns"),
        ("Pyomo over policies, with several AVaR terms", two, "columns"),
    ]:
        lp = rm.OccupancyLP(mdp, objective, constraints=[rm.Mean("energy") <= 10], method=method)
        lp.solve()
        assert isinstance(lp.model, pyo.ConcreteModel)
        names[title] = sorted(
            f"{part.name}: {part.ctype.__name__}, {part.dim()} indices"
            for part in lp.model.component_objects()
        )
    return names


def command_line():
    """The commands, each one's flags and the values that they offer, and the keys of its JSON."""
    top = printed("--help")
    commands = re.findall(r"^    (\w+) ", top, re.MULTILINE)
    names = {"commands": commands}
    helps = {"riskmdp": top} | {command: printed(command, "--help") for command in commands}
    for command, text in helps.items():
        heads = " ".join(re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE))
        names[f"flags of {command}"] = sorted(re.findall(r"--[\w-]+", heads))
        names[f"choices of {command}"] = [
            f"{flag} {choice}"
            for flag, choices in re.findall(r"(--[\w-]+) \{(.*?)\}", heads)
            for choice in choices.split(",")
        ]
    jobs = {name: (*model, "--constraint", "Mean() <= 1e9") for name, model in JOBS.items()}
    for command, words in (jobs | {"check": JOBS["deploy"], "solvers": ()}).items():
        names[f"JSON of {command}"] = keys(json.loads(printed(command, *words, "--json")))
    return names


def surface():
    mdp = rm.deployment(ROVER, **TRIP)
    names, calls = python_interface(mdp)
    return {"names": names | columns(mdp) | pyomo_components(mdp) | command_line(), "calls": calls}


if __name__ == "__main__":
    parts = (
        f'"{kind}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for kind, part in surface().items()
    )
    print("{" + ",\n".join(parts) + "}")
