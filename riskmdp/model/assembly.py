"""Check a model's rows and sort them into ``Arrays``."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Arrays, Flags, Floats, Ints, gather, offsets
from ..errors import ModelError, warn
from ..readers.record import Rows
from ..readers.rounding import EXACT, only_rounded
from ..support.labels import show, suggest

# These only choose the advice for probabilities that do not sum to 1.
PERCENT_TOL = 2  # a sum this near to 100 is one of percentages
REPEAT_TOL = 0.02  # a sum this near to 2, 3 and so on is one of repeated rows
MAX_REPEATS = 1e9  # keeps an infinite sum from being rounded


def assemble(rows: Rows) -> Arrays:
    """Drop the rows that leave a goal or have probability 0, and group the others by choice.

    This consumes ``rows``: each array is freed once it is copied, which bounds the peak memory.
    """
    used = ~rows.goal[rows.source]
    for name, values in {"probability": rows.probability, **rows.columns}.items():
        wrong = used & ~(np.isfinite(values) & ((values >= 0) | (name == "cost")))
        if wrong.any():
            _refuse_number(rows, name, values, wrong)

    order, outcomes = _sort(rows, used)
    totals = _probability_sums(rows, order, outcomes)
    firsts = order[outcomes[:-1]]
    choices = offsets(np.bincount(rows.source[firsts], minlength=len(rows.states)))
    action = rows.action[firsts].astype(np.int64, copy=False)
    del firsts, values, rows.source, rows.action, rows.place
    possible = (rows.probability > 0)[order]
    if not possible.all():
        order, outcomes = order[possible], offsets(possible)[outcomes]
    target, probability = rows.target[order].astype(np.int64, copy=False), rows.probability[order]
    del rows.target, rows.probability
    probability /= np.repeat(totals, np.diff(outcomes))
    columns = {name: rows.columns.pop(name)[order] for name in list(rows.columns)}
    columns["cost"] += 0.0  # turns -0.0, a negated reward of 0, into 0.0
    return Arrays(choices, action, outcomes, target, probability, columns, rows.start, rows.goal)


def _sort(rows: Rows, used: Flags) -> tuple[Ints, Ints]:
    """The used rows by state and action, and the bounds of each choice among them."""
    order = np.flatnonzero(used)
    key = rows.source[order].astype(np.int64, copy=False)
    key *= len(rows.actions)
    key += rows.action[order]
    if (key[1:] < key[:-1]).any():
        rank = np.argsort(key, kind="stable")
        order, key = order[rank], key[rank]
    boundary = np.ones(len(key) + 1, bool)
    boundary[1:-1] = key[1:] != key[:-1]
    return order, np.flatnonzero(boundary)


def _probability_sums(rows: Rows, order: Ints, outcomes: Ints) -> Floats:
    """The sum of each choice's probabilities, which may miss 1 by rounding alone."""
    with np.errstate(over="ignore"):
        totals = np.add.reduceat(rows.probability[order], outcomes[:-1], dtype=np.float64)
    off = np.flatnonzero(np.abs(totals - 1) > EXACT)
    if not len(off):
        return totals
    bounds, picked = gather(outcomes, off)
    wrong = off[~only_rounded(rows.probability[order[picked]], bounds)]
    named = wrong if len(wrong) else off
    choice = named[np.argmin(order[outcomes[named]])]
    members, total = order[outcomes[choice] : outcomes[choice + 1]], totals[choice]
    problem = _located(rows, members, f"probabilities sum to {total:.12g}, not 1")
    others = f" So it is with {_plural(len(named) - 1, 'more action')}." if len(named) > 1 else ""
    if not len(wrong):
        warn(f"{problem}{others} That looks like rounding, so they were rescaled.")
        return totals
    if abs(total - 100) < PERCENT_TOL:
        advice = "Divide percentages by 100, or write them with a % sign."
    elif total > 1.5 and abs(total - round(min(total, MAX_REPEATS))) < REPEAT_TOL:
        advice = "Are rows repeated, or do two actions have one name?"
    else:
        advice = "List each outcome of the action once, with its probability."
        advice += _spelling_hint(rows, members[0], order[outcomes[wrong]])
    raise ModelError(" ".join([f"{problem}{others}", advice, *rows.warnings]))


def _spelling_hint(rows: Rows, row: int, others: Ints) -> str:
    """A hint at a misspelt state or action, which splits a choice into two with wrong sums."""
    for what, labels, index, shared in (
        ("state", rows.states, rows.source, rows.action),
        ("action", rows.actions, rows.action, rows.source),
    ):
        near = (labels[i] for i in index[others[shared[others] == shared[row]]])
        if isinstance(label := labels[index[row]], str) and (hint := suggest(label, near)):
            return f" The {what} may be spelt in two ways.{hint}"
    return ""


def _refuse_number(rows: Rows, name: str, values: Floats, wrong: Flags) -> NoReturn:
    found = np.flatnonzero(wrong)
    value = float(values[found[0]])
    reward = name == "cost" and rows.negated
    subject = "the reward" if reward else f"the {name}"
    if name not in ("probability", "cost"):
        subject = f"the resource {show(name)}"
    if np.isnan(value):
        problem, advice = "is empty or NaN", "Give it a number."
    elif np.isinf(value):
        problem, advice = "is infinite", "Give it a finite number, or leave the action out."
    else:
        problem, advice = f"is negative, {value:.12g}", "It must be 0 or more."
    if name not in ("probability", "cost") and rows.remedy:
        advice += " " + rows.remedy.format(name=show(name))
    others = f" It is wrong in {_plural(len(found) - 1, 'more row')}." if len(found) > 1 else ""
    raise ModelError(f"{_located(rows, found[:1], f'{subject} {problem}')}{others} {advice}")


def _located(rows: Rows, members: NDArray[Any], problem: str) -> str:
    """A problem, with the state, the action and the rows of the source in which it lies."""
    state, action = rows.states[rows.source[members[0]]], rows.actions[rows.action[members[0]]]
    place = f" ({rows.place(members)})" if rows.place else ""
    return f"State {show(state)}, action {show(action)}: {problem}{place}."


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
