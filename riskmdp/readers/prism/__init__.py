"""Models in the PRISM language. This folder holds all the code that uses stormpy."""

import os
import re
import tempfile
from collections.abc import Hashable, Mapping
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...core.arrays import Ints
from ...errors import ModelError, warn
from ...missions.mission import Mission, Specification, specification_of
from ...support.display import listed
from ...support.extras import require
from ...support.labels import show, suggest
from ..ends import StateIndex, as_start
from ..record import Rows, free_name
from ..regions import Goal, check_names, is_empty, place
from ..tables.encodings import marked
from ..tables.files import read_bytes
from .rewards import UNNAMED, items_of, name_rewards, rewards_on_goals, with_labels
from .storm import BUILT_IN, GOAL, OVERLAP, export_model, parse_program, unbounded_variable
from .umb import Archive


class _Program(NamedTuple):
    """The text of a model, with the user's arguments that say how to read it."""

    text: str
    name: str
    reward: str | None
    constants: Mapping[str, Any] | None
    valuations: bool
    has_stages: bool


def prism_rows(
    path: str | os.PathLike[str],
    goal: Any,
    reward: str | None,
    constants: Mapping[str, Any] | None,
    valuations: bool,
    has_stages: bool,
) -> Rows:
    """Read the arguments of ``read_prism``."""
    source = read_bytes(path)
    text = source.decode(marked(source) or "utf-8", "replace").removeprefix("\ufeff")
    text = re.sub(r"\r\n?", "\n", text)  # or a comment would seem to run on past a bare return
    given = _Program(text, Path(path).name, reward, copy(constants), valuations, has_stages)
    return _built(given, start=None, goal=goal)


def _built(given: _Program, start: Any, goal: Any) -> Rows:
    """Storm explores no further than a goal that is a condition. For a mission it explores all."""
    storm, name = require("stormpy", package="stormpy", extra="prism"), given.name
    if not isinstance(goal, str | Mission | Goal | None):
        raise ModelError(
            f"goal is a PRISM condition, such as 's=7' or '\"done\"', or a Mission; got "
            f"{show(goal)}."
        )
    condition = goal if isinstance(goal, str) else None
    with tempfile.TemporaryDirectory() as folder:
        file, exported = Path(folder, "model.prism"), Path(folder, "model.umb")
        if condition is None or given.has_stages:
            _refuse_unbounded(given.text, name)
        text = name_rewards(given.text)
        parse = partial(parse_program, storm, constants=given.constants, copy=file, name=name)
        program = parse(text)
        rewards = [structure.name for structure in program.reward_models]
        chosen = _choose_reward([_as_written(r) for r in rewards], given.reward, name) or UNNAMED
        if items := [] if condition is None else list(items_of(text, chosen)):
            text = with_labels(text, items)
            program = parse(text)
        mission = (
            _with_labels(specification_of(goal), program) if isinstance(goal, Mission) else None
        )
        regions = [mission.regions[one] for one in mission.formula.names] if mission else []
        labels = {one: f"{GOAL}{i}" for i, one in enumerate(regions) if isinstance(one, str)}
        conditions = {GOAL: "false" if condition is None else condition}
        conditions |= {label: one for one, label in labels.items()}
        again = partial(parse, text)
        states = export_model(storm, again, text, conditions, given.valuations, exported, name)
        archive = Archive(exported)
        found = goal if isinstance(goal, Goal) else Goal(archive.label(GOAL))
        if mission:
            found = place(mission, states, lambda one, _: archive.label(labels[one]))
        elif condition is not None and not found.marked.any():
            raise ModelError(
                f"None of the {archive.size:,} reachable states meets the goal {goal!r}."
            )
        rows = _rows(archive, states, rewards, chosen, found, start)
        rows.on_goals = rewards_on_goals(program, archive, items, rows.goal)
    start = None if start is None else as_start(states, rows.start)
    rows.again = partial(_built, given, start=start, goal=found if found.mission else condition)
    rows.is_numbered_by_goal = not given.valuations
    return rows


def _with_labels(mission: Specification, program: Any) -> Specification:
    """The mission with each of the model's labels as a region, unless it has one of that name."""
    for name, region in mission.regions.items():
        if not (isinstance(region, str) or callable(region) or is_empty(region)):
            raise ModelError(
                f"The region {show(name)} is {show(region)}. On a PRISM model, give a condition "
                "such as 's=7', or a function of the state."
            )
    labels = [*(label.name for label in program.labels), *BUILT_IN]
    mission = mission._replace(regions={label: f'"{label}"' for label in labels} | mission.regions)
    check_names(mission)
    return mission


def _refuse_unbounded(text: str, name: str) -> None:
    if variable := unbounded_variable(text):
        raise ModelError(
            f"The variable {variable!r} of {name} has no range. Storm builds all the states, "
            "whatever stages or discount say, and might never finish. Give it a range, such as "
            "[0..100], and guard the commands that would leave it."
        )


def _as_written(name: str) -> str:
    return "" if name == UNNAMED else name


def _choose_reward(rewards: list[str], reward: str | None, name: str) -> str:
    if not rewards:
        raise ModelError(
            f'{name} has no rewards. To count steps, add: rewards "steps" true : 1; endrewards'
        )
    if reward is None and len(rewards) == 1:
        return rewards[0]
    if reward is None or reward not in rewards:
        problem = "has several rewards" if reward is None else f"has no reward {show(reward)}"
        raise ModelError(
            f"{name} {problem}.{suggest(reward, rewards)} "
            f"Name the cost with reward=, one of {listed(rewards)}."
        )
    return reward


def _rows(
    archive: Archive, states: Any, rewards: list[str], reward: str, goal: Goal, start: Any
) -> Rows:
    goals, source = goal.marked, archive.state[archive.choice]
    used = ~goals[source]
    columns = {"cost": archive.reward(reward)}
    for name in rewards:
        if name != reward:
            values = archive.reward(name)
            if (values[used] >= 0).all():
                columns[free_name(_as_written(name) or "reward", columns)] = values
            else:
                warn(f"The reward {_as_written(name)!r} has negative values, so it is left out.")
    if (starts := archive.initial.sum()) > 1 and start is None:
        warn(f"There are {starts:,} initial states. Each is taken as equally likely.")
    overlaps = archive.is_chain and (archive.label(OVERLAP) & ~goals).any()
    if overlaps and archive.has_action_rewards(reward):
        warn(
            "In some states of this DTMC several commands are enabled. Storm merges them and takes "
            "the mean of their action rewards, which keeps the mean cost but may understate its "
            "risk. Let a command of its own make the random choice between them."
        )
    action, actions = _actions(archive)
    outcomes = source, action[archive.choice], archive.target, archive.probability
    weights = archive.initial / starts if start is None else StateIndex(states).weights(start)
    return Rows(states, actions, *outcomes, columns, weights, goal)


def _actions(archive: Archive) -> tuple[Ints, list[Hashable]]:
    """Each choice's action, and the labels, numbered where a state has several of one name."""
    named, names = archive.actions()
    pairs = pd.Series(archive.state * len(names) + named)
    repeat = pairs.groupby(pairs, sort=False).cumcount().to_numpy()
    action, codes = pd.factorize(repeat * len(names) + named)
    parts = (divmod(code, len(names)) for code in codes.tolist())
    return action, [f"{names[i]}#{k + 1}" if k or not names[i] else names[i] for k, i in parts]
