"""Which column of a table is which, whatever the case, order and spelling of its headers."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from ...errors import ModelError, warn
from ...support.display import listed
from ...support.labels import show, suggest, trim
from ..record import free_name
from .wording import by_word, key, qualifier, stem, without_unit, words

_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
# Words that turn a probability round, as in "P(not stuck)" and "Prob. (crash)".
_CONTRARY = re.compile(r"\b(fail|crash|colli|block|stuck|slip|err|loss|risk|not?\b|un[a-z]{4})")
# The columns that make a table a log, or a table of counts, with their other headers.
LOG_HEADERS = {
    "run": "runid episode episodeid trajectory trajectoryid rollout trip tripid trial trialid",
    "step": "timestep stepid stepindex stage seq",
    "timestamp": "stamp headerstamp datetime clock starttime",
    "count": "counts frequency freq observations",
}
_MARKS_A_LOG = {*LOG_HEADERS, *by_word(LOG_HEADERS)}
FROM_RUNS = "For a log of runs, or counts of outcomes, use from_runs."


class IsALog(ModelError):
    """A table that lacks a column because it is a log. The command line then reads it as one."""


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of table has. Lists of headers or words are split at spaces."""

    roles: Mapping[str, str]  # each role, with the other headers that mean it
    required: Sequence[Sequence[str]]  # one role of each group must be there
    labels: Sequence[str]  # the roles that hold labels, not numbers
    weak: Mapping[str, str] = field(default_factory=dict)  # headers that may mean something else
    rivals: Mapping[str, str] = field(default_factory=dict)  # words that cast doubt on a weak one

    def group(self, role: str) -> Sequence[str]:
        """A role together with those that may take its place, as a reward may a cost's."""
        return next((group for group in self.required if role in group), [role])


class Match(IntEnum):
    """How a header comes to mean a role, from the surest way to the least sure."""

    EXACT = 0  # "Time (s)"
    ALIAS = 1  # "duration"
    WITH_UNIT = 2  # "time_min"
    WEAK = 3  # "weight"
    QUALIFIED = 4  # "time (at night)"


class Headers:
    """The rules that name a table's columns, from its layout and the user's ``columns=``."""

    def __init__(self, layout: Layout, columns: Mapping[Any, Any] | None) -> None:
        columns = {} if columns is None else columns
        if not isinstance(columns, Mapping) or not all(
            isinstance(name, Hashable) for name in columns.values()
        ):
            raise ModelError(
                "columns is a dict from a header in the table to what that column holds, "
                f"such as {{'minutes': {layout.required[-1][0]!r}}}; got {show(columns)}."
            )
        self.layout = layout
        self.columns = dict(columns)
        self.exact = {key(role): role for role in layout.roles}
        self.known = {
            header: (role, match)
            for match, lists in ((Match.ALIAS, layout.roles), (Match.WEAK, layout.weak))
            for header, role in by_word(lists).items()
        } | {header: (role, Match.EXACT) for header, role in self.exact.items()}

    def meaning(self, header: object) -> tuple[str, Match] | None:
        """The role that a header may mean, taken by itself, and how sure that is."""
        if found := self.known.get(key(header)):
            return found
        role, match = self.known.get(without_unit(header), ("", Match.WEAK))
        if match < Match.WEAK and role not in self.layout.labels:
            return role, Match.WITH_UNIT
        found = self.known.get(stem(header))
        return (found[0], Match.QUALIFIED) if found else None

    def score(self, cells: Sequence[object]) -> int:
        """How many of the required columns a row would name, if it were the header."""
        roles = self.roles_of(cells)
        return sum(not roles.isdisjoint(group) for group in self.layout.required)

    def roles_of(self, cells: Sequence[object]) -> set[str | None]:
        """The roles that a row would name, if it were the header."""
        texts = {cell for cell in cells if isinstance(cell, str) and cell}
        roles: set[str | None] = {found[0] for found in map(self.meaning, texts) if found}
        keys = {form(text) for text in texts for form in (key, stem)} if self.columns else ()
        for pair in self.columns.items():
            for header, name in (pair, pair[::-1]):
                if key(header) in keys:
                    roles.add(self.exact.get(key(name)))
        return roles

    def is_complete(self, cells: Sequence[object]) -> bool:
        """Whether a row would name all the required columns, if it were the header."""
        return self.score(cells) == len(self.layout.required)

    def name(self, headers: Sequence[object], where: str) -> list[str | None]:
        """Each column's role, or else its own name, or None if it is to be left out.

        A guess that could be wrong gets a warning, or is refused.
        """
        texts = ["" if header is None else trim(str(header)) for header in headers]
        unnamed = [i for i, text in enumerate(texts) if _UNNAMED.fullmatch(text)]
        names = dict.fromkeys(unnamed) | self._given(texts, where)
        meanings = {i: self.meaning(text) for i, text in enumerate(texts) if i not in names}
        for match in Match:
            fitting = {i: m[0] for i, m in meanings.items() if m and m[1] == match}
            self._claim(fitting, texts, names, where)
        self._require(texts, names, where)
        spare = [text for i, text in enumerate(texts) if i not in names]
        for i, meaning in meanings.items():
            if meaning and i in names:
                self._warn_of_guess(texts[i], *meaning, spare, where)
        for i, text in enumerate(texts):
            if i not in names:
                if texts.count(text) > 1:
                    raise ModelError(f"Two columns of {where} are named {show(text)}. Rename one.")
                names[i] = free_name(text, {*self.layout.roles, *filter(None, names.values())})
        return [names[i] for i in range(len(texts))]

    def _given(self, texts: list[str], where: str) -> dict[int, str | None]:
        """The names that ``columns=`` gives."""
        names: dict[int, str | None] = {}
        for header, name in self.columns.items():
            # {"cost": "minutes"} can only mean {"minutes": "cost"}.
            if header in self.layout.roles and name is not None and _find(name, texts):
                swapped = name not in self.layout.roles or not _find(header, texts)
                header, name = (name, header) if swapped else (header, name)
            found = _find(header, texts)
            if not found:
                raise ModelError(
                    f"There is no column {show(header)} in {where}."
                    + (suggest(header, texts) or f" It has {_listed(texts)}.")
                )
            if name is not None:
                name = self.exact.get(key(name)) or free_name(str(name), ())
                if name in names.values() or len(found) > 1:
                    raise ModelError(f"Two columns of {where} would be {name!r}. Rename one.")
            names.update(dict.fromkeys(found, name))
        return names

    def _claim(
        self, meanings: dict[int, str], texts: list[str], names: dict[int, str | None], where: str
    ) -> None:
        """Give each role that is still open to the one free column whose header means it."""
        for role in self.layout.roles:
            found = [i for i, meaning in meanings.items() if meaning == role]
            if not found or any(name in self.layout.group(role) for name in names.values()):
                continue
            found = [i for i in found if texts[i] == role] or found
            if len(found) > 1:
                first, second = texts[found[0]], texts[found[1]]
                fix = f"Choose with columns={{{show(first)}: {role!r}}}"
                raise ModelError(
                    f"Columns {show(first)} and {show(second)} of {where} could both be the "
                    f"{role}. {'Rename one' if first == second else fix}."
                )
            names[found[0]] = role

    def _warn_of_guess(
        self, text: str, role: str, match: Match, spare: list[str], where: str
    ) -> None:
        """Say so if a column was given a role that it may not have."""
        confirm = f"columns={{{show(text)}: {role!r}}}"
        if match == Match.QUALIFIED and role not in self.layout.labels:
            if role == "probability" and _CONTRARY.search(" ".join(words(qualifier(text)))):
                raise ModelError(
                    f"Column {show(text)} of {where} may be the opposite of the probability that "
                    f"is needed. If it is, put 1 minus it in a column 'probability'. If it is "
                    f"right as it stands, pass {confirm}."
                )
            warn(
                f"Column {show(text)} of {where} was read as the {role}, whatever "
                f"{show(qualifier(text))} means. Confirm that with {confirm}, or name another."
            )
        elif rival := next((t for t in spare if self._rivals(t, text, role, match)), None):
            warn_of_rival(text, role, rival, where)

    def _rivals(self, other: str, text: str, role: str, match: Match) -> bool:
        """Whether a column with no role could be meant in place of the one with this ``text``."""
        group = self.layout.group(role)
        its_role, its_match = self.meaning(other) or ("", Match.QUALIFIED)
        if its_role in group and its_role != role and its_match != Match.WEAK:
            return role not in self.layout.labels  # a cost and a reward
        if match < Match.WITH_UNIT:
            # Beside "Cost (max)", the brackets of "Cost (min)" hold no unit.
            bare = match == Match.EXACT and stem(text) == "".join(words(text))
            return (
                its_role == role and not bare and (match == Match.ALIAS or bool(qualifier(other)))
            )
        doubtful = {role, *self.layout.rivals.get(role, "").split()}
        return its_role in group or not doubtful.isdisjoint(words(other))

    def _require(self, texts: list[str], names: dict[int, str | None], where: str) -> None:
        required = self.layout.required
        missing = [group[0] for group in required if set(group).isdisjoint(names.values())]
        if not missing:
            return
        spare = [text for i, text in enumerate(texts) if i not in names]
        if looks_like_a_log([*texts, *names.values()]):
            raise IsALog(
                f"There is no column for {', '.join(map(repr, missing))} in {where}, whose headers "
                f"are {_listed(texts)}. {FROM_RUNS}"
            )
        example = show(spare[0]) if len(spare) == len(missing) == 1 else "'its header'"
        may_be_a_log = "probability" in missing or "action" in map(key, texts)
        raise ModelError(
            f"There is no column for {', '.join(map(repr, missing))} in {where}, whose headers are "
            f"{_listed(texts)}.{suggest(missing[0], spare)} The table needs a header row with "
            f"{', '.join(group[0] for group in required)}; name a column that is called otherwise "
            f"with columns={{{example}: {missing[0]!r}}}.{f' {FROM_RUNS}' * may_be_a_log}"
        )


def looks_like_a_log(headers: Iterable[object]) -> bool:
    """Whether a table has a column of actions, and one of runs, steps, time stamps or counts."""
    keys = set(map(key, headers))
    return "action" in keys and not keys.isdisjoint(_MARKS_A_LOG)


def warn_of_rival(text: str, role: str, rival: str, where: str) -> None:
    """Say that one column was given a role that another may have."""
    warn(
        f"Column {show(text)} of {where} was read as the {role}, and {show(rival)} was not. "
        f"Confirm that with columns={{{show(text)}: {role!r}}}, or name the other column there."
    )


def _find(header: object, texts: list[str]) -> list[int]:
    """The columns with this header: as it is typed or, failing that, loosely."""
    return (
        [i for i, text in enumerate(texts) if text == trim(str(header))]
        or [i for i, text in enumerate(texts) if key(text) == key(header) != ""]
        or [i for i, text in enumerate(texts) if stem(text) == key(header) != ""]
    )


def _listed(texts: list[str]) -> str:
    return listed([text for text in texts if text]) or "empty"
