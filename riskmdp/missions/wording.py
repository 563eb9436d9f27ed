"""The words for each progress of a mission, such as "a, c to go"."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..core.arrays import Flags, Ints

_MAX_RECALLED = 3  # letters, after "after"


def words_for(
    initial: Ints, following: Ints, names: Sequence[str], holds: Flags, stops: list[int]
) -> list[str]:
    """Distinct words for each value at which a mission goes on.

    They name the stops that every run must still enter. One at which all runs end is named only
    once no other is left. Values with the same stops are told apart by what leads to them.
    """
    stop_names, at_stop = [names[i] for i in stops], holds[:, stops]
    needed = _needed(following, at_stop)
    is_last = at_stop[(following == len(following)).any(axis=0)].all(axis=0)
    earlier = needed & ~is_last
    shown = np.where(earlier.any(axis=1, keepdims=True), earlier, needed).tolist()
    words = [", ".join(compress(stop_names, row)) for row in shown]
    words = [f"{listed} to go" if listed else "under way" for listed in words]
    if len(set(words)) == len(words):
        return words
    letters = [" & ".join(compress(names, row)) for row in holds.tolist()]
    is_shared = {word: count > 1 for word, count in Counter(words).items()}
    for value, history in enumerate(_histories(initial, following, letters)):
        if is_shared[words[value]] and history:
            words[value] += f", after {' then '.join(history)}"
    seen: Counter[str] = Counter()
    for value, word in enumerate(words):
        seen[word] += 1
        words[value] += f" ({seen[word]})" if seen[word] > 1 else ""
    return words


def _needed(following: Ints, at_stop: Flags) -> Flags:
    """[value, stop]: whether all the sequences of letters that meet the mission enter that stop."""
    done, bits = len(following), np.packbits(at_stop, axis=1)
    needed = np.full((done + 2, bits.shape[1]), 255, np.uint8)
    needed[done] = 0
    while True:
        now = np.bitwise_and.reduce(needed[following] | bits, axis=1)
        if np.array_equal(now, needed[:done]):
            return np.unpackbits(now, axis=1, count=at_stop.shape[1]).astype(bool)
        needed[:done] = now


def _histories(initial: Ints, following: Ints, letters: list[str]) -> list[tuple[str, ...]]:
    """For each value: the last regions on a shortest way to it. They are numbered breadth first."""
    values, first = np.unique(np.vstack([initial, following]), return_index=True)
    histories: list[tuple[str, ...]] = [()]  # the first is that of no letter at all
    for place in first[values < len(following)].tolist():
        before, letter = divmod(place, len(letters))
        histories.append(
            tuple(filter(None, (*histories[before], letters[letter])))[-_MAX_RECALLED:]
        )
    return histories[1:]
