"""The least automaton of a formula, over the letters that occur in a model.

Each part of the formula gets a small automaton by progression. These are then intersected one at a
time, and the result is minimised each time. So a tour of n stops ends with 2ⁿ + 2 states.
"""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Ints
from ..core.automaton import Automaton
from ..errors import TooLargeError
from .formulas import Formula, Part
from .progression import Progression, may_end, obligation_of
from .wording import words_for

MAX_STATES = 100_000  # of an automaton, at any point of its construction
MAX_TRANSITIONS = 5_000_000  # likewise
FEWER_STOPS = (
    "Each stop that may be visited in any order doubles the size. Use fewer stops, or fix the "
    "order of some, as in F (a & F b)"
)


class _Table(NamedTuple):
    """A deterministic automaton that begins in its state 0, before any letter."""

    following: Ints  # [state, letter]
    accepts: Flags


def automaton_of(formula: Formula, regions: Mapping[str, Flags], size: int) -> Automaton:
    """The automaton of a formula on ``size`` states, which lie in these regions."""
    names = formula.names
    letter, holds = _letters([regions[name] for name in names], size)
    table = _Table(np.zeros((1, len(holds)), np.int64), np.ones(1, bool))  # accepts every run
    progression = Progression()
    for part in formula.parts:
        own = _by_progression(
            part, holds[:, [names.index(name) for name in part.names]], progression
        )
        table = _minimised(_intersection(table, _minimised(own)))
    # A run ends as soon as it is accepted, so it makes no difference what would follow.
    here = np.arange(len(table.accepts))[:, None]
    table = _minimised(
        table._replace(following=np.where(table.accepts[:, None], here, table.following))
    )
    initial, following = _numbered(table)
    stops = [names.index(name) for name in formula.stops]
    words = words_for(initial, following, names, holds, stops)
    return Automaton.of(formula.text, words, letter, initial, following)


def _letters(regions: Sequence[Flags], size: int) -> tuple[Ints, Flags]:
    """Each state's letter, and [letter, region]: whether the region holds its states.

    The letters are sorted, so that their numbers do not depend on the order of the states.
    """
    letter = np.zeros(size, np.int64)
    for region in reversed(regions):
        letter = pd.factorize(2 * letter + region, sort=True)[0]
    example = np.unique(letter, return_index=True)[1]
    _check_size(1, len(example) * len(regions))
    holds = np.array([region[example] for region in regions], bool)
    return letter, holds.reshape(len(regions), len(example)).T


def _by_progression(part: Part, holds: Flags, progression: Progression) -> _Table:
    """The automaton of one part. ``holds`` has a column for each of its names."""
    names = part.names
    letters = [frozenset(compress(names, row)) for row in holds.tolist()]
    distinct = {letter: i for i, letter in enumerate(dict.fromkeys(letters))}
    states = [obligation_of(part.node)]
    number, rows = {states[0]: 0}, []
    for obligation in states:  # the list grows as the loop runs
        _check_size(len(states), len(letters))
        after = [progression.after(obligation, letter) for letter in distinct]
        for one in after:
            if number.setdefault(one, len(states)) == len(states):
                states.append(one)
        rows.append([number[one] for one in after])
    following = np.array(rows, np.int64)[:, [distinct[letter] for letter in letters]]
    return _Table(following, np.array(list(map(may_end, states))))


def _intersection(first: _Table, second: _Table) -> _Table:
    """The automaton over the pairs of states that some letters lead to."""
    width, letters = len(second.accepts), first.following.shape[1]
    levels, rows, known = [np.zeros(1, np.int64)], [], {0}
    while len(levels[-1]):
        one, other = np.divmod(levels[-1], width)
        rows.append(first.following[one] * width + second.following[other])
        fresh = sorted(set(pd.unique(rows[-1].ravel()).tolist()) - known)
        known.update(fresh)
        _check_size(len(known), letters)
        levels.append(np.array(fresh, np.int64))
    pairs = np.concatenate(levels)
    numbers = pd.factorize(np.concatenate([pairs, *rows], axis=None))[0]
    following = numbers[len(pairs) :].reshape(-1, letters)
    return _Table(following, first.accepts[pairs // width] & second.accepts[pairs % width])


def _minimised(table: _Table) -> _Table:
    """Moore's algorithm: split the classes of states until each letter respects them."""
    classes, count = pd.factorize(table.accepts)[0], 0
    while count <= classes.max():
        count, before = classes.max() + 1, classes
        for column in table.following.T:
            classes = pd.factorize(classes * count + before[column])[0]
    example = np.unique(classes, return_index=True)[1]
    return _Table(classes[table.following[example]], table.accepts[example])


def _numbered(table: _Table) -> tuple[Ints, Ints]:
    """The transitions of ``Automaton``, from a least table whose accepting state lasts.

    The values are numbered breadth first, from those that the first letter gives.
    """
    following, accepts = table
    is_numbered = (following == np.arange(len(accepts))[:, None]).all(axis=1)  # done, or broken
    levels = [np.zeros(1, np.int64)]
    while len(levels[-1]):
        reached = pd.unique(following[levels[-1]].ravel())
        levels.append(reached[~is_numbered[reached]])
        is_numbered[reached] = True
    order = np.concatenate(levels[1:])
    value = np.where(accepts, len(order), len(order) + 1)
    value[order] = np.arange(len(order))
    return value[following[0]], value[following[order]]


def _check_size(states: int, letters: int) -> None:
    if states > MAX_STATES or states * letters > MAX_TRANSITIONS:
        raise TooLargeError(
            f"The mission's automaton would pass the limit of {MAX_STATES:,} states or of "
            f"{MAX_TRANSITIONS:,} transitions. {FEWER_STOPS}."
        )
