"""The JSON form of a policy, as docs/policies.md describes it."""

import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..core.arrays import owners
from ..core.automaton import Automaton
from ..core.memory import Counter
from ..core.rules import Rules
from ..core.steps import MAX_INTEGER, Rounding
from ..core.tolerances import PROBABILITY_SUM_TOL
from ..errors import ModelError
from ..support.files import write_whole
from .table import PolicyTable

FORMAT, VERSION = "riskmdp-policy", 3


def write(path: str | os.PathLike[str], policy: PolicyTable) -> None:
    """Write a policy atomically, in the oldest version that can hold it."""
    counting = {
        "column": policy.column,
        "discount": policy.discount,
        "signed": policy.signed,
        "counters": [counter.to_json() for counter in policy.layout.counters],
    }
    version = 3 if policy.automaton else 1 if policy.cost_alone else 2
    document = {
        "format": FORMAT,
        "version": version,
        "step": policy.step,
        "rounding": policy.rounding,
        **(counting if version > 1 else {}),
        **({"mission": policy.automaton.to_json()} if policy.automaton else {}),
        **({"ends_after": policy.ends_after} if policy.ends_after else {}),
        "states": [_encode(label) for label in policy.states],
        "actions": [_encode(label) for label in policy.actions],
        "plans": [
            {"share": share, **{name: part.tolist() for name, part in rules._asdict().items()}}
            for share, rules in policy.plans
        ],
    }
    write_whole(path, json.dumps(document, allow_nan=False, separators=(",", ":")).encode() + b"\n")


def read(path: str | os.PathLike[str]) -> PolicyTable:
    """Read a policy, and check all of it."""
    name = repr(os.fspath(path))
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise ModelError(f"Cannot read the policy {name}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise ModelError(
            f"{name} is cut off, or is not JSON ({error}). Copy or save the policy again."
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError(f"{name} is not a riskmdp policy. Give a file that Policy.save wrote.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ModelError(
            f"{name} has format version {version}, and this riskmdp reads up to version {VERSION}. "
            "Upgrade riskmdp."
        )
    try:
        return _parse(document)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ModelError(f"The policy {name} is damaged: {cause}. Save it again.") from error


def _parse(document: dict[str, Any]) -> PolicyTable:
    _expect(document["version"] in (1, 2, 3), "its version is not known")
    states, actions = (_decode(_list(document, key)) for key in ("states", "actions"))
    step, rounding = document["step"], document["rounding"]
    _expect(0 < len(set(states)) == len(states), "its states are not distinct")
    _expect(step is None or _positive(step), "its step is not a positive number")
    _expect(rounding in get_args(Rounding), "its rounding is not known")
    table = PolicyTable(states, actions, [], step and float(step), rounding)
    if document["version"] >= 2:
        table = _with_counting(document, table)
    _expect(("mission" in document) == (document["version"] == 3), "its mission and version differ")
    if "mission" in document:
        table = replace(
            table, memories=(_automaton(document["mission"], len(states)), *table.memories)
        )
    if (last := document.get("ends_after")) is not None:
        _expect(_positive(last) and last == int(last), "its number of stages is not whole")
        table = replace(table, ends_after=int(last))
    listed = _list(document, "plans")
    plans = [(float(plan["share"]), _rules(plan, len(actions), table.signed)) for plan in listed]
    shares = [share for share, _ in plans]
    _expect(_are_probabilities(shares, sum(shares)), "its plans' shares do not sum to 1")
    rows = {len(rules.bounds) - 1 for _, rules in plans}
    table = replace(table, plans=plans)
    _expect(rows == {table.layout.rows} and table.stages > 0, "a state has no row")
    _expect(step is not None or not any(r.since.any() for _, r in plans), "it has no step")
    return table


def _with_counting(document: dict[str, Any], table: PolicyTable) -> PolicyTable:
    """The table with the keys that version 2 adds."""
    column, discount, signed = document["column"], document["discount"], document["signed"]
    _expect(isinstance(column, str) and isinstance(signed, bool), "what it counts is not known")
    _expect(_positive(discount) and discount <= 1, "its discount is not above 0 and at most 1")
    _expect(column == "cost" or (discount == 1 and not signed), "a resource is counted as a cost")
    counters = []
    for entry in _list(document, "counters"):
        name, step, rounding, cap = (entry[key] for key in Counter._fields)
        _expect(isinstance(name, str) and name != "cost", "a counter names no resource")
        _expect(_positive(step) and rounding in ("up", "down"), "a counter's step is wrong")
        _expect(_positive(cap) and cap == int(cap), "a counter's cap is not a whole number")
        counters.append(Counter(name, float(step), rounding, int(cap)))
    names = [counter.column for counter in counters] + ([column] if table.step else [])
    _expect(len(set(names)) == len(names), "a resource is counted twice")
    discount, memories = float(discount), tuple(counters)
    return replace(table, column=column, discount=discount, signed=signed, memories=memories)


def _automaton(entry: dict[str, Any], states: int) -> Automaton:
    """The mission that version 3 adds."""
    formula, words = entry["formula"], _list(entry, "progress")
    _expect(all(isinstance(text, str) for text in (formula, *words)), "its mission has no words")
    letter, initial, following = (
        np.array(_list(entry, key), float) for key in ("letters", "first", "next")
    )
    shapes = (
        letter.shape,
        initial.ndim,
        following.shape if words else (len(following), len(initial)),
    )
    _expect(shapes == ((states,), 1, (len(words), len(initial))), "its mission's lists do not fit")
    for part, size in (letter, len(initial)), (np.append(initial, following), len(words) + 2):
        _expect(np.isin(part, np.arange(size)).all(), "its mission has an index out of range")
    return Automaton.of(
        formula, words, *(part.astype(np.int64) for part in (letter, initial, following))
    )


def _positive(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < math.inf


def _are_probabilities(values: Any, sums: Any) -> bool:
    return bool(np.all(np.greater(values, 0)) and np.all(abs(sums - 1) < PROBABILITY_SUM_TOL))


def _rules(plan: dict[str, Any], actions: int, signed: bool) -> Rules:
    parts = [np.array(_list(plan, key)) for key in Rules._fields]
    _expect(all(p.ndim == 1 and p.dtype.kind in "if" for p in parts), "a plan holds a non-number")
    for part in parts[:3]:  # other programs may write 12 as 12.0
        is_whole = (part == np.rint(part)) & (abs(part) < MAX_INTEGER)
        _expect(is_whole.all(), "an index is not whole")
    bounds, since, action = (part.astype(np.int64) for part in parts[:3])
    probability = parts[3].astype(float)
    _expect(len(bounds) > 0 and bounds[0] == 0 and (np.diff(bounds) >= 0).all(), "bounds fall")
    _expect(
        bounds[-1] == len(since) == len(action) == len(probability), "its lists differ in length"
    )
    _expect(((action >= 0) & (action < actions)).all(), "a rule names no action")
    first = np.diff(owners(bounds), prepend=-1) > 0
    rise = np.diff(since, prepend=0)
    in_order = np.where(first, (since == 0) | signed, rise >= 0)
    _expect(in_order.all(), "a state's rules are out of order")
    sums = np.add.reduceat(probability, np.flatnonzero(first | (rise > 0)))
    _expect(_are_probabilities(probability, sums), "a probability is wrong")
    return Rules(bounds, since, action, probability)


def _list(document: dict[str, Any], key: str) -> list[Any]:
    _expect(isinstance(document[key], list), f"{key!r} is not a list")
    return list(document[key])


def _expect(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def _encode(label: Any) -> Any:
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if isinstance(label, float) and not math.isfinite(label):
        return {"float": repr(label)}
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [_encode(part) for part in label]
    if isinstance(label, frozenset):
        return {"frozenset": [_encode(part) for part in sorted(label, key=repr)]}
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    raise ModelError(
        f"The label {label!r} is a {type(label).__name__}, which a policy file cannot hold. Label "
        "states and actions with text, numbers, None, bytes, or tuples or frozensets of those."
    )


def _decode(value: Any) -> Any:
    match value:
        case list():
            return tuple(_decode(part) for part in value)
        case {"frozenset": list(parts)}:
            return frozenset(_decode(parts))
        case {"float": str(text)}:
            return float(text)
        case {"bytes": str(text)}:
            return bytes.fromhex(text)
        case dict():
            raise ValueError("a label is of no known kind")
    return value
