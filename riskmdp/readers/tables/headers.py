"""Which column of a table is which, whatever the case, order and spelling of its headers."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import ModelError
from ...support.display import some
from ...support.labels import show, suggest, trim
from ..record import free_name

_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$")
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of table has."""

    roles: Mapping[str, str]  # each role, with the other headers that mean it
    required: Sequence[Sequence[str]]  # one role of each group must be there
    labels: Sequence[str]  # the roles that hold labels, not numbers


def key(header: object) -> str:
    """A header without its case, spacing, punctuation and unit: "Cost (s)" gives "cost"."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", trim(str(header))[:200]).casefold())


class Headers:
    """Names the columns of a table, given its layout and the user's ``columns=``."""

    def __init__(self, layout: Layout, columns: Mapping[Any, Any] | None) -> None:
        if columns is None:
            columns = {}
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
        self.aliases = {
            alias: role for role, others in layout.roles.items() for alias in others.split()
        }

    def score(self, cells: Sequence[object]) -> int:
        """How many of the required columns a row would name, if it were the header."""
        keys = {key(cell) for cell in cells if isinstance(cell, str) and cell}
        roles = {self.exact.get(text) or self.aliases.get(text) for text in keys}
        for pair in self.columns.items():
            for header, name in (pair, pair[::-1]):
                if key(header) in keys:
                    roles.add(self.exact.get(key(name)))
        return sum(not roles.isdisjoint(group) for group in self.layout.required)

    def name(self, headers: Sequence[object], where: str) -> list[str | None]:
        """Each column's role, or else its own name, or None if it is to be left out."""
        texts = ["" if header is None else trim(str(header)) for header in headers]
        names = self._given(texts, where)
        for i, text in enumerate(texts):
            if _UNNAMED.fullmatch(text):
                names.setdefault(i, None)
        for known in (self.exact, self.aliases):
            self._claim(known, texts, names, where)
        self._require(texts, names, where)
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
        self, known: Mapping[str, str], texts: list[str], names: dict[int, str | None], where: str
    ) -> None:
        """Give each role that is still open to the one free column whose header means it."""
        meanings = {i: known.get(key(text)) for i, text in enumerate(texts) if i not in names}
        for role in self.layout.roles:
            group = next((group for group in self.layout.required if role in group), [role])
            found = [i for i, meaning in meanings.items() if meaning == role]
            if not found or any(name in group for name in names.values()):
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

    def _require(self, texts: list[str], names: dict[int, str | None], where: str) -> None:
        required = self.layout.required
        missing = [group[0] for group in required if set(group).isdisjoint(names.values())]
        if not missing:
            return
        spare = [text for i, text in enumerate(texts) if i not in names]
        example = show(spare[0]) if len(spare) == len(missing) == 1 else "'its header'"
        raise ModelError(
            f"There is no column for {', '.join(map(repr, missing))} in {where}, whose headers are "
            f"{_listed(texts)}.{suggest(missing[0], spare)} The table needs a header row with "
            f"{', '.join(group[0] for group in required)}; name a column that is called otherwise "
            f"with columns={{{example}: {missing[0]!r}}}."
        )


def _find(header: object, texts: list[str]) -> list[int]:
    """The columns with this header: as it is typed or, failing that, loosely."""
    return [i for i, text in enumerate(texts) if text == trim(str(header))] or [
        i for i, text in enumerate(texts) if key(text) == key(header) != ""
    ]


def _listed(texts: list[str]) -> str:
    named = [text for text in texts if text]
    return some(named, len(named), most=10) or "empty"
