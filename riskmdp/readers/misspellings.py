"""Warnings about labels that look like misspellings or ditto marks."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, compress, islice
from string import ascii_lowercase
from typing import Any

import numpy as np

from ..core.arrays import Ints
from ..support.labels import show, suggest
from .reach import beyond_stages
from .record import Rows

_MAX_NAMED = 3
_MAX_SCANNED = 10_000  # labels; they come in order of appearance, and ditto marks come early
_FEW_ORPHANS = 20  # more states than this that nothing enters are not misspellings
# In "roomA" and "roomB" the last letter is no part of the word.
_WORD = re.compile(r"[A-Z]?[a-z]{3,}|[A-Z][a-z]{2}")
_DITTO = re.compile(r"""-? ?(["“”„″〃]+|''|’’|,,) ?-?|ditto|(same )?as above""", re.IGNORECASE)
# These count only where nothing enters them. Two ditto marks in a CSV file quote all between them.
_STAND_IN = re.compile(r"[\W_]+|do\.|dto\.?|idem|same|[,;|].*|.*[\t\n].*", re.I | re.DOTALL)
# What pasting leaves on a label: a terminal's colours, HTML, Markdown's bold, and a full stop.
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?(b|i|em|strong|span)>|&nbsp;|\*\*|(?<=\w\w)\.$")


def misspelt(rows: Rows, sinks_are_usual: bool, stages: int | None = None) -> list[str]:
    """Warnings about states that may be misspellings of others."""
    used = ~rows.goal[rows.source]
    left = np.bincount(rows.source[used], minlength=len(rows.states)) > 0
    used &= rows.probability != 0
    moved = used & (rows.source != rows.target)  # a failed attempt stays where it was
    entered = np.bincount(rows.target[moved], minlength=len(rows.states)) > 0
    entered |= rows.start > 0
    stuck = entered & ~left & ~rows.found.named
    if stages and stuck.any():
        stuck &= ~beyond_stages(rows.source[used], rows.target[used], rows.start, stages)
    sinks = np.flatnonzero(stuck).tolist()
    if sinks_are_usual:  # numbered nodes all resemble one another
        sinks = [x for x in sinks if _is_word(rows.states[x])]
    warnings = []
    for x in sinks[:_MAX_NAMED]:
        hint = suggest(rows.states[x], compress(rows.states, left | rows.found.named))
        if hint or not sinks_are_usual:
            warnings.append(
                f"State {show(rows.states[x])}{_where(rows, used & (rows.target == x))} has no "
                f"rows of its own and is not a goal, so it is a dead end.{hint}"
            )
    if len(sinks) > _MAX_NAMED and not sinks_are_usual:
        warnings.append(f"So are {len(sinks) - _MAX_NAMED:,} more states.")
    if warnings and not sinks_are_usual:
        warnings.append(
            "No policy takes an action that risks a dead end. If that is meant, give the state a "
            "row that leads back to itself."
        )
    orphans = np.flatnonzero(left & ~entered)
    near = (
        f"{_never_entered(rows, x)} Did you mean {show(label)}?"
        for x, label in _near_matches(rows, orphans, np.flatnonzero(entered))
    )
    return warnings + list(islice(chain(_dittos(rows, orphans), near), _MAX_NAMED))


def misspelt_nodes(rows: Rows) -> list[str]:
    """The same for a network, where a two-way link both enters and leaves a misspelt node."""
    if warnings := misspelt(rows, sinks_are_usual=True):
        return warnings
    # A node "A" beside a node "a" is a way of naming them.
    named = [x for x, label in enumerate(rows.states) if isinstance(label, str) and len(label) > 1]
    if not named:
        return []
    size, nodes = len(rows.states), np.array(named)
    low, high = np.sort([rows.source, rows.target], axis=0).astype(np.int64)
    ends = np.divmod(np.unique((low * size + high)[low != high]), size)
    is_spur = np.bincount(np.concatenate(ends), minlength=size) == 1
    is_spur &= (rows.start == 0) & ~rows.found.named
    first: dict[str, int] = {}
    twins = (
        (x, rows.states[y]) for x in named if (y := first.setdefault(_fold(rows.states[x]), x)) != x
    )
    return [
        f"{show(rows.states[x])}{_where(rows, (rows.source == x) | (rows.target == x))} and "
        f"{show(label)} were taken as two nodes. If they are one, spell them alike."
        for x, label in islice(chain(twins, _near_matches(rows, nodes[is_spur[nodes]], nodes)), 1)
    ]


def _dittos(rows: Rows, orphans: Ints) -> Iterator[str]:
    """Labels that stand for the one in the row above."""
    advice = "If it is a ditto mark, write the label out."
    for x in orphans.tolist():
        label = rows.states[x]
        if isinstance(label, str) and (_DITTO.fullmatch(label) or _STAND_IN.fullmatch(label)):
            yield f"{_never_entered(rows, x)} {advice}"
    sides = ("State", rows.states, rows.target), ("Action", rows.actions, rows.action)
    for what, labels, column in sides:
        for i, label in enumerate(islice(labels, _MAX_SCANNED)):
            if isinstance(label, str) and _DITTO.fullmatch(label) and (column == i).any():
                where = _where(rows, column == i)
                yield f"{what} {show(label)}{where} was taken as a label. {advice}"


def _near_matches(rows: Rows, doubted: Ints, others: Ints) -> Iterator[tuple[int, str]]:
    """Each doubted state that differs from another's label in case, spacing, markup or a letter."""
    named = {rows.states[x]: x for x in doubted.tolist() if isinstance(rows.states[x], str)}
    folded = {_fold(label): x for label, x in named.items()}
    if not folded:
        return
    suspects = named if len(named) <= _FEW_ORPHANS else {}
    worded = [label for label in suspects if _WORD.search(str(label))]
    misspellings = {edit: named[label] for label in worded for edit in _one_letter_edits(label)}
    for y in others.tolist():
        if isinstance(label := rows.states[y], str):
            text = _fold(label)
            if (x := folded.get(text, misspellings.get(text))) is not None and x != y:
                yield x, label


def _one_letter_edits(label: Any) -> Iterator[str]:
    """What a label may have been before one letter of a longer word went wrong, folded."""
    text = label[:100]
    for word in _WORD.finditer(text):
        head, letters, tail = text[: word.start()], word[0], text[word.end() :]
        for i in range(len(letters) + 1):
            before, after = letters[:i], letters[i:]
            edits = [after[1:], after[1:2] + after[:1] + after[2:]]
            edits += [letter + rest for letter in ascii_lowercase for rest in (after, after[1:])]
            for edit in edits:
                if len(before + edit) > 3:
                    yield _fold(head + before + edit + tail)


def _never_entered(rows: Rows, x: int) -> str:
    where = _where(rows, rows.source == x)
    return f"State {show(rows.states[x])}{where} is never entered, so its rows are never used."


def _fold(label: Any) -> str:
    plain = _MARKUP.sub("", unicodedata.normalize("NFKC", label))
    return "".join(plain.casefold().split())


def _is_word(label: object) -> bool:
    return isinstance(label, str) and not any(map(str.isdigit, label))


def _where(rows: Rows, chosen: Any) -> str:
    return f" ({rows.place(np.flatnonzero(chosen))})" if rows.place and chosen.any() else ""
