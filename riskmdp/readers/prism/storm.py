"""The calls to Storm: parse a program, set its constants, build its model and export it."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import ModelError, RiskMDPError
from ...support.display import clip, listed
from ...support.labels import plain, show, suggest

GOAL, OVERLAP, _OUTSIDE = "riskmdp_goal", "overlap_guards", "out_of_bounds"  # labels of states
BUILT_IN = "init", "deadlock"  # the labels that every model has


def parse_program(
    storm: Any, text: str, constants: Mapping[str, Any] | None, copy: Path, name: str
) -> Any:
    """The program in a text, with its constants set. Storm reads it from the file ``copy``."""
    # Storm's parser takes neither a byte-order mark nor a comment that is not ASCII.
    copy.write_bytes(text.encode("ascii", "replace"))
    with _explained(storm, f"Cannot parse {name}"):
        program = storm.parse_prism_program(copy, prism_compatibility=True, simplify=False)
    return _instantiate(storm, program, constants, name)


def export_model(
    storm: Any,
    parse: Callable[[], Any],
    text: str,
    conditions: Mapping[str, str],
    valuations: bool,
    file: Path,
    name: str,
) -> Sequence[Hashable]:
    """Build the model, write it to a UMB file, and return its states' labels.

    ``parse`` gives the program anew, since Storm can build each only once.

    ``conditions`` gives the labels to add. If ``GOAL`` is the only one, Storm stops at its states,
    unless it combines a label with something else. Writing the labels out makes Storm stop there
    too, but changes the states' numbers, which stored policies hold. So that is done only for a
    model that cannot be built past its goal.
    """
    stopping = {**conditions, GOAL: _as_one_expression(conditions[GOAL], text)}
    if unbounded_variable(text):
        conditions = stopping
    model = _build(storm, parse(), conditions, valuations, name)
    if _leaves_range(model) and conditions != stopping:
        model = _build(storm, parse(), stopping, valuations, name)
    if _leaves_range(model):
        raise ModelError(
            f"A command in {name} takes a variable out of its declared range. Widen the range, or "
            "tighten the command's guard."
        )
    options = storm.io.UmbExportOptions()
    options.compression = storm.io.CompressionMode.NO_COMPRESSION
    storm.io.export_to_umb(model, file, options=options)
    return _valuations(model) if valuations else range(model.nr_states)


def unbounded_variable(text: str) -> str | None:
    """The first variable of a program that has no range."""
    found = re.search(r"(\w+)\s*:\s*int\b", re.sub("//.*", "", text))
    return found[1] if found else None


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
            hint = suggest(constant, undefined)
            hint = hint or f" It leaves open: {listed(undefined) or 'none'}."
            raise ModelError(f"{name} has no open constant {show(constant)}.{hint}")
    if missing := [constant for constant in undefined if constant not in constants]:
        example = ", ".join(f"{constant!r}: …" for constant in missing)
        raise ModelError(f"{name} leaves constants open. Pass constants={{{example}}}.")
    values = {constant: plain(value) for constant, value in constants.items()}
    text = ",".join(f"{c}={str(v).lower() if type(v) is bool else v}" for c, v in values.items())
    with _explained(storm, f"Cannot set the constants of {name}"):
        return storm.instantiate_constants(program, text)[0] if text else program


def _build(
    storm: Any, program: Any, conditions: Mapping[str, str], valuations: bool, name: str
) -> Any:
    """Build every reachable state, and label those that meet each condition."""
    labels = [label.name for label in program.labels if not label.name.startswith("riskmdp_")]
    advice = f"\nThe labels are: {listed(labels) or 'none'}."
    formulas, problems = {}, {}
    for added, given in conditions.items():
        problems[added] = f"Cannot use the {'goal' if added == GOAL else 'region'} {show(given)}"
        condition = (
            f'"{given.strip()}"' if given.strip() in labels else given
        )  # a shell eats quotes
        for label in re.findall(r'"(\w+)"', condition):
            if label not in (*labels, *BUILT_IN):
                raise ModelError(f"{name} has no label {label!r}.{suggest(label, labels)}{advice}")
        with _explained(storm, problems[added], advice):
            formulas[added] = storm.parse_property(condition, program)
    with _explained(storm, problems[GOAL], advice):
        options = storm.BuilderOptions(list(formulas.values()))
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
    for added, formula in formulas.items():
        with _explained(storm, problems[added], advice):
            result = storm.model_checking(model, formula)
            if not result.is_qualitative():
                raise ModelError(
                    f"{problems[added]}: it is a query, not a condition on states such as 's=7'."
                )
            model.labeling.add_label(added)
            model.labeling.set_states(added, result.get_truth_values_vector())
    return model


def _leaves_range(model: Any) -> bool:
    labeling = model.labeling
    return bool(labeling.contains_label(_OUTSIDE) and list(labeling.get_states(_OUTSIDE)))


def _as_one_expression(condition: str, text: str) -> str:
    """Storm stops at a label or at an expression, but not at a mix. So write the labels out."""
    if re.fullmatch(r'\s*"\w+"\s*', condition) or "[" in condition:  # a label, or a path formula
        return condition
    meanings = dict(re.findall(r'\blabel\s*("\w+")\s*=([^;]*);', re.sub("//.*", "", text)))
    for label, meaning in meanings.items():
        condition = condition.replace(label, f"({' '.join(meaning.split())})")
    return condition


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
