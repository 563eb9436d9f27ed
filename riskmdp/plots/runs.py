"""Seeded runs of a policy, with the ways that they take."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ..analysis.simulation import simulate
from ..core.steps import to_steps
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..policies.controller import Controller
from ..policies.policy import Policy
from ..policies.table import PolicyTable

_MAX_RUNS = 1000
_MAX_MOVES = 100_000  # no run begins after so many, in all
_MAX_EFFORT = 4  # times as many of both, where only the worst runs are counted
_MAX_LEGS = 10
_FADED = 0.01  # an endless run is left once a cost would count less than this


Move: TypeAlias = tuple[int, int, int]  # a row of the model, a choice and an outcome
# By row of the model, then by choice: the policy's count, in its steps, each time it took that.
Counts: TypeAlias = dict[int, dict[int, list[float]]]


@dataclass
class Leg:
    """What some runs did between two changes in a mission's progress, or else from start to end."""

    crossings: Counter[tuple[int, int]] = field(default_factory=Counter)  # runs over each edge
    ends: Counter[int] = field(default_factory=Counter)  # runs that ended it in each state
    is_several: bool = False  # whether it stands for all later ones too


@dataclass
class Traffic:
    """What some runs did."""

    counts: list[Counts]  # for each plan of the policy
    legs: list[Leg] = field(default_factory=lambda: [Leg()])
    runs: int = 0
    simulated: int = 0  # the runs among which those were the worst

    def add(self, path: list[int], states: int) -> None:
        """Count a run, given the rows of the model that it went through."""
        crossed, leg = set(), 0
        for (progress, x), (following, y) in pairwise(divmod(row, states) for row in path):
            if leg == len(self.legs) < _MAX_LEGS:
                self.legs.append(Leg())
            k = min(leg, _MAX_LEGS - 1)
            self.legs[k].is_several |= k < leg
            crossed |= {(k, x, y)} if x != y else set()
            if following != progress:
                self.legs[k].ends[y] += 1
                leg += 1
        for k, x, y in crossed:
            self.legs[k].crossings[x, y] += 1
        self.runs += 1


def traffic(mdp: MDP, policy: PolicyTable, worst: float) -> Traffic:
    """Run a policy many times, and count the ``worst`` share of the runs, by their cost."""
    simulate(mdp, Policy(policy), 1)  # refuses one that does not fit the model, or may never arrive
    model, effort = model_of(mdp), min(1 / worst, _MAX_EFFORT)
    full, draws = model.full, random.Random(0)
    robots = [Controller(replace(policy, plans=[(1.0, rules)]), 1) for _, rules in policy.plans]
    starts, moves = full.starts, 0
    runs: list[tuple[int, int, list[Move]]] = []
    while len(runs) < effort * _MAX_RUNS and moves < effort * _MAX_MOVES:
        (plan,) = draws.choices(range(len(robots)), [share for share, _ in policy.plans])
        (start,) = draws.choices(starts.tolist(), full.start[starts].tolist())
        runs.append((plan, start, list(_run(model, robots[plan], start, draws))))
        moves += len(runs[-1][2])
    seen = Traffic(counts=[{} for _ in robots], simulated=len(runs))
    if worst < 1:
        runs = sorted(runs, key=lambda run: -_cost(model, run[2]))[
            : max(round(worst * len(runs)), 1)
        ]
    steps = to_steps(full.columns[policy.column], policy.step or 1.0, policy.rounding)
    for plan, start, taken in runs:
        counted = 0.0
        for state, choice, outcome in taken:
            seen.counts[plan].setdefault(state, {}).setdefault(choice, []).append(counted)
            counted += float(steps[outcome])
        seen.add([start, *(int(full.target[outcome]) for *_, outcome in taken)], len(model.states))
    return seen


def _cost(model: Model, moves: list[Move]) -> float:
    """The total cost of a run."""
    full, timing, outcomes = model.full, model.timing, [outcome for *_, outcome in moves]
    total = full.cost[outcomes] @ timing.discount ** np.arange(len(moves))
    if timing.terminal is not None and moves:  # which is 0 at a goal
        total += timing.discount ** len(moves) * timing.terminal[full.target[outcomes[-1]]]
    return float(total)


def _run(model: Model, robot: Controller, state: int, draws: random.Random) -> Iterator[Move]:
    """The moves of one run."""
    full, timing = model.full, model.timing
    length = math.ceil(math.log(_FADED, timing.discount)) if timing.endless else timing.stages
    used: dict[str, float] = {}
    robot.reset()
    for _ in range(min(length or 10 * _MAX_MOVES, 10 * _MAX_MOVES)):
        if full.goal[state]:
            return
        action = robot.act(model.label(state), used.get("cost", 0.0), used)
        offered = range(full.choices[state], full.choices[state + 1])
        choice = next(c for c in offered if model.actions[full.action[c]] == action)
        low, high = full.outcomes[choice : choice + 2]
        outcome = draws.choices(range(low, high), full.probability[low:high].tolist())[0]
        yield state, choice, outcome
        used = {name: float(values[outcome]) for name, values in full.columns.items()}
        state = int(full.target[outcome])
