"""Models in the PRISM language. This folder holds all the code that uses stormpy."""

import os
import re
import tempfile
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.arrays import Ints
from ...errors import ModelError, warn
from ...support.display import listed
from ...support.extras import require
from ...support.labels import show, suggest
from ..record import Rows, free_name
from ..tables.encodings import marked
from ..tables.files import read_bytes
from .rewards import UNNAMED, items_of, name_rewards, rewards_on_goals, with_labels
from .storm import GOAL, OVERLAP, export_model, parse_program
from .umb import Archive


def prism_rows(
    path: str | os.PathLike[str],
    goal: str | None,
    reward: str | None,
    constants: Mapping[str, Any] | None,
    valuations: bool,
    needs_ranges: bool,
) -> Rows:
    """Read the arguments of ``read_prism``."""
    storm = require("stormpy", package="stormpy", extra="prism")
    if not isinstance(goal, str | None):
        raise ModelError(
            f"goal is a PRISM condition, such as 's=7' or '\"done\"'; got {show(goal)}."
        )
    source, name = read_bytes(path), Path(path).name
    with tempfile.TemporaryDirectory() as folder:
        copy, exported = Path(folder, "model.prism"), Path(folder, "model.umb")
        text = source.decode(marked(source) or "utf-8", "replace").removeprefix("\ufeff")
        if needs_ranges:
            _refuse_unbounded(text, name)
        text = name_rewards(text)
        program = parse_program(storm, text, constants, copy, name)
        rewards = [structure.name for structure in program.reward_models]
        chosen = _choose_reward([_as_written(r) for r in rewards], reward, name) or UNNAMED
        if items := [] if goal is None else list(items_of(text, chosen)):
            program = parse_program(storm, with_labels(text, items), constants, copy, name)
        condition = "false" if goal is None else goal
        states = export_model(storm, program, condition, valuations, exported, name)
        archive = Archive(exported)
        rows = _rows(archive, states, rewards, chosen, goal)
        rows.on_goals = rewards_on_goals(program, archive, items, rows.goal)
    return rows


def _refuse_unbounded(text: str, name: str) -> None:
    if found := re.search(r"(\w+)\s*:\s*int\b", re.sub("//.*", "", text)):
        raise ModelError(
            f"The variable {found[1]!r} of {name} has no range. Storm builds all the states, "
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


def _rows(archive: Archive, states: Any, rewards: list[str], reward: str, goal: str | None) -> Rows:
    goals = archive.label(GOAL)
    if goal is not None and not goals.any():
        raise ModelError(f"None of the {archive.size:,} reachable states meets the goal {goal!r}.")
    source = archive.state[archive.choice]
    used = ~goals[source]
    columns = {"cost": archive.reward(reward)}
    for name in rewards:
        if name != reward:
            values = archive.reward(name)
            if (values[used] >= 0).all():
                columns[free_name(_as_written(name) or "reward", columns)] = values
            else:
                warn(f"The reward {_as_written(name)!r} has negative values, so it is left out.")
    if (starts := archive.initial.sum()) > 1:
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
    return Rows(states, actions, *outcomes, columns, archive.initial / starts, goals)


def _actions(archive: Archive) -> tuple[Ints, list[Hashable]]:
    """Each choice's action, and the labels, numbered where a state has several of one name."""
    named, names = archive.actions()
    pairs = pd.Series(archive.state * len(names) + named)
    repeat = pairs.groupby(pairs, sort=False).cumcount().to_numpy()
    action, codes = pd.factorize(repeat * len(names) + named)
    parts = (divmod(code, len(names)) for code in codes.tolist())
    return action, [f"{names[i]}#{k + 1}" if k or not names[i] else names[i] for k, i in parts]
