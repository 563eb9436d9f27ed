"""Models in the PRISM language, built by Storm."""

import os
import re
import tempfile
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.arrays import Ints
from ..errors import ModelError, RiskMDPError, warn
from ..support.display import clip, some
from ..support.extras import require
from ..support.labels import plain, show, suggest
from .prism_rewards import UNNAMED, items_of, name_rewards, rewards_on_goals, with_labels
from .record import Rows, free_name
from .tables.encodings import marked
from .tables.files import read_bytes
from .umb import Archive

_GOAL, _OVERLAP, _OUTSIDE = "riskmdp_goal", "overlap_guards", "out_of_bounds"


def prism_rows(
    path: str | os.PathLike[str],
    *,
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
        copy = Path(folder, "model.prism")
        text = source.decode(marked(source) or "utf-8", "replace").removeprefix("\ufeff")
        if needs_ranges:
            _refuse_unbounded(text, name)
        text = name_rewards(text)
        program = _instantiate(storm, _parse(storm, text, copy, name), constants, name)
        rewards = [structure.name for structure in program.reward_models]
        chosen = _choose_reward([_as_written(r) for r in rewards], reward, name) or UNNAMED
        if items := [] if goal is None else list(items_of(text, chosen)):
            program = _parse(storm, with_labels(text, items), copy, name)
            program = _instantiate(storm, program, constants, name)
        model = _build(storm, program, "false" if goal is None else goal, valuations, name)
        options = storm.io.UmbExportOptions()
        options.compression = storm.io.CompressionMode.NO_COMPRESSION
        storm.io.export_to_umb(model, Path(folder, "model.umb"), options=options)
        states = _valuations(model) if valuations else range(model.nr_states)
        del model
        archive = Archive(Path(folder, "model.umb"))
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


def _parse(storm: Any, text: str, copy: Path, name: str) -> Any:
    # Storm's parser takes neither a byte-order mark nor a comment that is not ASCII.
    copy.write_bytes(text.encode("ascii", "replace"))
    with _explained(storm, f"Cannot parse {name}"):
        return storm.parse_prism_program(copy, prism_compatibility=True, simplify=False)


def _as_written(name: str) -> str:
    return "" if name == UNNAMED else name


@contextmanager
def _explained(storm: Any, problem: str, advice: str = "") -> Iterator[None]:
    """Turn Storm's errors into ours, and keep it from also printing them."""
    level = storm.developer.get_log_level()
    storm.developer.set_log_level(storm.developer.LogLevel.OFF)
    try:
        yield
    except (RiskMDPError, MemoryError):
        raise
    except Exception as error:  # Storm's own exceptions arrive as several of Python's
        reason = re.sub(r"^\w+Exception: ", "", getattr(error, "message", str(error)))
        raise ModelError(f"{problem}: {clip(reason.strip(), 600)}{advice}") from None
    finally:
        storm.developer.set_log_level(level)


def _instantiate(storm: Any, program: Any, constants: Mapping[str, Any] | None, name: str) -> Any:
    if program.model_type.name not in ("MDP", "DTMC"):
        raise ModelError(f"{name} is a {program.model_type.name}; only an MDP or a DTMC is read.")
    if not isinstance(constants, Mapping | None):
        raise ModelError(f"constants is a dict, such as {{'N': 3}}; got {show(constants)}.")
    constants = constants or {}
    undefined = [constant.name for constant in program.constants if not constant.defined]
    for constant in constants:
        if constant not in undefined:
            hint = f" It leaves open: {some(undefined, len(undefined), most=10) or 'none'}."
            raise ModelError(
                f"{name} has no open constant {show(constant)}."
                + (suggest(constant, undefined) or hint)
            )
    if missing := [constant for constant in undefined if constant not in constants]:
        example = ", ".join(f"{constant!r}: …" for constant in missing)
        raise ModelError(f"{name} leaves constants open. Pass constants={{{example}}}.")
    values = {constant: plain(value) for constant, value in constants.items()}
    text = ",".join(f"{c}={str(v).lower() if type(v) is bool else v}" for c, v in values.items())
    with _explained(storm, f"Cannot set the constants of {name}"):
        return storm.instantiate_constants(program, text)[0] if text else program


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
            f"Name the cost with reward=, one of {some(rewards, len(rewards), most=10)}."
        )
    return reward


def _build(storm: Any, program: Any, goal: str, valuations: bool, name: str) -> Any:
    """Build every reachable state, and label the goals."""
    labels = [label.name for label in program.labels if not label.name.startswith("riskmdp_")]
    condition = f'"{goal.strip()}"' if goal.strip() in labels else goal  # a shell eats the quotes
    problem = f"Cannot use the goal {show(goal)}"
    advice = f"\nThe labels are: {some(labels, len(labels), most=10) or 'none'}."
    for label in re.findall(r'"(\w+)"', condition):
        if label not in (*labels, "init", "deadlock"):
            raise ModelError(f"{name} has no label {label!r}.{suggest(label, labels)}{advice}")
    with _explained(storm, problem, advice):
        formula = storm.parse_property(condition, program)
        options = storm.BuilderOptions([formula])
    options.set_build_all_reward_models()
    options.set_build_choice_labels()
    if len(labels) < len(program.labels):
        options.set_build_all_labels()
    # A variable that leaves its range would wrap around. Storm's exploration checks catch that
    # too, but they also refuse p + (1 - p) where it misses 1 by a last digit.
    options.set_add_out_of_bounds_state()
    options.set_build_state_valuations(valuations)
    options.set_add_overlapping_guards_label(program.model_type.name == "DTMC")
    with _explained(storm, f"Cannot build {name}"):
        model = storm.build_model(program, options=options)
    if model.labeling.contains_label(_OUTSIDE) and list(model.labeling.get_states(_OUTSIDE)):
        raise ModelError(
            f"A command in {name} takes a variable out of its declared range. Widen the range, or "
            "tighten the command's guard."
        )
    with _explained(storm, problem, advice):
        result = storm.model_checking(model, formula)
        if not result.is_qualitative():
            raise ModelError(f"{problem}: it is a query, not a condition on states such as 's=7'.")
        model.labeling.add_label(_GOAL)
        model.labeling.set_states(_GOAL, result.get_truth_values_vector())
    return model


def _valuations(model: Any) -> list[Hashable]:
    values = model.state_valuations
    columns = []
    for variable in sorted(values.get_all_variables(), key=lambda variable: variable.name):
        if variable.name == "_OutOfBoundsBit":  # Storm's own
            continue
        column = values.get_values_states(variable)
        texts = {value: f"{variable.name}={str(value).lower()}" for value in set(column)}
        columns.append(map(texts.__getitem__, column))
    return list(map(" & ".join, zip(*columns, strict=True)))


def _rows(archive: Archive, states: Any, rewards: list[str], reward: str, goal: str | None) -> Rows:
    goals = archive.label(_GOAL)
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
    if archive.initial.sum() > 1:
        warn(
            f"There are {archive.initial.sum():,} initial states. Each is taken as equally likely."
        )
    if (archive.label(_OVERLAP) & ~goals).any() and archive.has_action_rewards(reward):
        warn(
            "In some states of this DTMC several commands are enabled. Storm merges them and takes "
            "the mean of their action rewards, which keeps the mean cost but may understate its "
            "risk. Let a command of its own make the random choice between them."
        )
    action, actions = _actions(archive)
    return Rows(
        states, actions, source, action[archive.choice], archive.target, archive.probability,
        columns, archive.initial / archive.initial.sum(), goals,
    )  # fmt: skip


def _actions(archive: Archive) -> tuple[Ints, list[Hashable]]:
    """Each choice's action, and the labels, numbered where a state has several of one name."""
    named, names = archive.actions()
    pairs = pd.Series(archive.state * len(names) + named)
    repeat = pairs.groupby(pairs, sort=False).cumcount().to_numpy()
    action, codes = pd.factorize(repeat * len(names) + named)
    parts = (divmod(code, len(names)) for code in codes.tolist())
    return action, [f"{names[i]}#{k + 1}" if k or not names[i] else names[i] for k, i in parts]
