"""A table whose columns are known by role, and whose cells are read as labels or numbers."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from functools import cached_property
from itertools import islice
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_bool_dtype, is_complex_dtype, is_numeric_dtype

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError, warn
from ...support.display import some
from ...support.labels import plain, show
from ..names import encode, factorize
from . import durations, numbers
from .cells import ERRORS, error_message, is_blank, is_error, is_gap
from .headers import Headers, Layout
from .wording import in_percent, key, seconds_in_unit

LEAVE_OUT = "If it is no resource, leave it out with columns={{{name}: None}}."
# The roles that hold a share, and the most that one can plausibly be.
LARGEST_SHARE = {"probability": 1, "failure_probability": 1, "cv": 3}
_MAX_PLACES = 5
_MAX_SCANNED = 100  # positions, of which several may come from one row of the user's
_SAMPLE = 1_000


@dataclass(eq=False)
class Table:
    """A user's table with its columns named. The user knows each row by the frame's index."""

    frame: pd.DataFrame  # each column is named by its role, or else by its own header
    layout: Layout
    from_file: bool = False  # labels were typed, so 1, "1" and " 1.0" are the same
    decimal: str | None = None  # the decimal mark, where the user gave it
    seen_decimal: str | None = None  # the one that the first rows of a file use
    usual_decimal: str | None = "."  # how to read 1.234 if no other cell settles it
    noun: str = "row"
    read_titles: Mapping[str, str] = field(default_factory=dict)  # of the columns that were read

    @property
    def titles(self) -> dict[str, str]:
        """Each column's header, as the user wrote it."""
        return {name: self._title(name) for name in self.frame.columns}

    def place(self, rows: NDArray[Any]) -> str:
        """Such as "rows 12 and 13", for some positions or for a mask."""
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        found = list(dict.fromkeys(self.frame.index[positions[:_MAX_SCANNED]]))
        named = [show(row) for row in found[:_MAX_PLACES]]
        if len(found) > _MAX_PLACES:
            named.append("more")
        if len(named) == 1:
            return f"{self.noun} {named[0]}"
        return f"{self.noun}s {', '.join(named[:-1])} and {named[-1]}"

    def first_place(self, rows: Flags) -> str:
        """Such as "row 12", for the first row that a mask marks."""
        return self.place(np.flatnonzero(rows)[:1])

    def labels(self, *roles: str) -> tuple[list[Ints], list[Hashable]]:
        """Each row's index into the labels that these columns share; -1 for an empty cell."""
        codes, labels = encode([self.frame[role] for role in roles], self.from_file)
        if self.from_file and not ERRORS.isdisjoint(labels):
            x = next(x for x, label in enumerate(labels) if label in ERRORS)
            role, column = next((r, c) for r, c in zip(roles, codes, strict=True) if (c == x).any())
            raise ModelError(error_message(role, str(labels[x]), self.place(column == x)))
        return codes, labels

    def refuse_empty(self, role: str, empty: Flags) -> None:
        """Raise if a row has no label in this column."""
        if not empty.any():
            return
        cells = _written(self.frame.iloc[int(empty.argmax())].tolist())
        advice = "Write it even where it repeats the row above. Delete totals, units and notes."
        if not self.from_file:
            advice = (
                "If pandas took a label such as NA for a missing value, read the file with "
                "read_table, or with keep_default_na=False."
            )
        raise ModelError(
            f"The {role} is empty ({self.place(empty)}), next to "
            f"{some(map(plain, cells), len(cells))}. {advice}"
        )

    def numbers(self, name: str, used: Flags | None = None, strict: bool = True) -> Floats:
        """The numbers of the used rows, by default of all.

        An empty cell gives NaN, and so does text unless ``strict``.
        """
        values = self._as_written(name, used, strict)
        return values / 100 if self._divisor(name) == 100 else values

    def warn_of_scale(self, name: str) -> None:
        """Warn if a header says percent, and its numbers are still read as fractions."""
        if self._divisor(name) == 1:
            warn(
                f"The numbers of column {show(self._title(name))} are all small, so they were read "
                "as fractions: 0.5 is 50%. If they are percentages, write each with a % sign; if "
                "not, take the percent out of the header."
            )

    def has_percent_signs(self, name: str) -> bool:
        """Whether some cell of a column has a percent sign of its own."""
        column = self.frame[name]
        return not is_numeric_dtype(column) and any("%" in c for c in column if isinstance(c, str))

    def _divisor(self, name: str) -> int | None:
        """100 or 1 for shares with a percent in their header and none in their cells; else None.

        Such a header does not settle the scale: a spreadsheet's cell that shows 80% holds 0.8.
        """
        is_share = name in LARGEST_SHARE and in_percent(self._title(name))
        if not is_share or self.has_percent_signs(name):
            return None
        too_large = self._as_written(name, None, strict=False) > LARGEST_SHARE[name]
        return 100 if too_large.any() else 1

    def _as_written(self, name: str, used: Flags | None, strict: bool) -> Floats:
        column = self.frame[name]
        if _is_real(column):
            return column.to_numpy(np.float64, na_value=np.nan)
        used = np.ones(len(column), bool) if used is None else used
        codes, distinct = factorize(column)
        cells = distinct.tolist()
        values = np.full(len(cells) + 1, np.nan)
        needed = np.flatnonzero(np.bincount(codes[used] + 1, minlength=len(cells) + 1)[1:])
        for i in needed.tolist():
            try:
                value = self._parse(cells[i], name)
            except (numbers.AmbiguousError, durations.TwoPartsError):
                self._refuse(name, cells[i], used & (codes == i), _ambiguity(cells[i]))
            if value is None and (strict or is_error(cells[i])):
                self._refuse(name, cells[i], used & (codes == i), _not_a_number(cells[i]))
            values[i] = np.nan if value is None else value
        self._warn_of_units(name, {cells[i]: values[i] for i in needed if abs(values[i]) > 0})
        return values[codes]

    def numeric_extras(self) -> list[str]:
        """The columns with no role, in which at least half of what is written is numbers."""
        extras = [name for name in self.frame.columns if name not in self.layout.roles]
        return [name for name in extras if self.is_numeric(name)]

    def is_numeric(self, name: str) -> bool:
        """Whether at least half of what is written in a column is numbers. Gaps do not count."""
        column = self.frame[name].dropna()
        if _is_real(column):
            return len(column) > 0 and not is_bool_dtype(column)
        written = list(islice((cell for cell in column if not is_gap(cell)), _SAMPLE))
        cells = [cell for cell in written if not is_error(cell)]
        lengths = durations.names_a_duration(self._title(name))
        count = sum(
            (lengths or isinstance(cell, timedelta))
            if durations.is_time(cell)
            else not isinstance(cell, bool) and numbers.parse(cell, ".") is not None
            for cell in cells
        )
        return 2 * count >= len(cells) and len(written) > 0

    def _title(self, name: str) -> str:
        return self.read_titles.get(name, name)

    def _parse(self, cell: object, name: str) -> float | None:
        if durations.is_time(cell):
            return None if name == "probability" else durations.length(cell, self._title(name))
        try:
            return numbers.parse(cell, self.decimal)
        except numbers.AmbiguousError:
            marks = {self.seen_decimal} if self.seen_decimal else self._marks
            seen = next(iter(marks)) if len(marks) == 1 else None
            if numbers.currency(cell):
                return numbers.parse(cell, numbers.money_decimal(str(cell), seen))
            if not marks and "," not in str(cell):
                return numbers.parse(cell, self.usual_decimal)
            return numbers.parse(cell, seen)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's numbers are seen to use."""
        names = [name for name in self.frame.columns if name not in self.layout.labels]
        texts = [name for name in names if not _is_real(self.frame[name]) and self.is_numeric(name)]
        return numbers.decimal_marks(cell for name in texts for cell in self.frame[name])

    def _refuse(self, name: str, cell: object, rows: Flags, problem: str) -> NoReturn:
        place = self.first_place(rows)
        what = self._title(name) if name == "time" else name  # a mean or a length may stand in
        message = f"Column {what!r} holds {show(cell)} ({place}), {problem}"
        if is_error(cell):
            message = error_message(what, str(cell), place)
        if name not in self.layout.roles:
            message += " " + LEAVE_OUT.format(name=show(name))
        raise ModelError(message)

    def _warn_of_units(self, name: str, read: Mapping[object, float]) -> None:
        """Speak up where the unit of a column's cells is a guess, or is not one unit."""
        title = self._title(name)
        if len(currencies := sorted({numbers.currency(cell) for cell in read} - {""})) > 1:
            warn(f"Column {title!r} mixes {' and '.join(currencies)}, and none was converted.")
        times = [cell for cell in read if durations.is_time(cell)]
        if not times:
            return
        unit = seconds_in_unit(title)
        advice = f"Name the unit in the header, as in '{name} (min)'."
        if unit is None and len(times) < len(read):
            other = next(cell for cell in read if not durations.is_time(cell))
            raise ModelError(
                f"Column {title!r} holds times such as {times[0]} beside numbers such as "
                f"{show(other)}, whose unit is not known. {advice}"
            )
        # Whoever types 5:30 into a spreadsheet gets five and a half hours.
        hours = all(isinstance(cell, time) and cell.hour and not cell.second for cell in times)
        if unit is None or (hours and unit < 3600):
            warn(
                f"In column {title!r}, {times[0]} was read as {read[times[0]]:g} "
                f"{durations.unit_name(title)}. "
                + (advice if unit is None else "Type minutes and seconds as 0:05:30.")
            )


def from_frame(frame: Any, headers: Headers, where: str = "the table", **facts: Any) -> Table:
    """A DataFrame as a ``Table``. Its rows are known by their index."""
    if not isinstance(frame, pd.DataFrame):
        raise ModelError(
            f"Expected a pandas DataFrame, not a {type(frame).__name__}. "
            "Use pandas.DataFrame(...) to make one, or read_table for a file."
        )
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if headers.score([*frame.columns, *levels]) > headers.score(list(frame.columns)):
        frame = frame.reset_index(levels, allow_duplicates=True)
    if not frame.index.is_unique:
        frame = frame.reset_index(drop=True)
    titles = list(frame.columns)
    return tidy(Table(frame, headers.layout, **facts), titles, headers.name(titles, where), where)


def tidy(table: Table, titles: Sequence[object], names: Sequence[str | None], where: str) -> Table:
    """Name a table's columns, and drop its empty rows, comments and repeats of the header."""
    kept = {i: name for i, name in enumerate(names) if name is not None}
    frame = table.frame.iloc[:, list(kept)].set_axis(list(kept.values()), axis=1)
    # Such a row has no number in the last required column, so few rows need a closer look.
    probe = next(name for name in table.layout.required[-1] if name in frame.columns)
    title = key(titles[names.index(probe)])
    suspect = frame[probe].isna().to_numpy(copy=True)
    if not _is_real(frame[probe]):
        codes, cells = factorize(frame[probe])
        odd = [
            type(c) is str and not c[:1].isdigit() and key(c) in ("", title) for c in cells.tolist()
        ]
        suspect |= np.array([*odd, True])[codes]
    if suspect.any():
        header = [key(titles[i]) for i in kept]
        positions = np.flatnonzero(suspect)
        filled = positions[frame.iloc[positions].notna().any(axis=1).to_numpy()]
        rows = frame.iloc[filled].astype(object).itertuples(index=False, name=None)
        suspect[filled] = [_is_filler(row, header) for row in rows]
        frame = frame[~suspect]
    if not len(frame):
        raise ModelError(f"There are no rows in {where}, only a header.")
    return replace(
        table, frame=frame, read_titles={name: str(titles[i]) for i, name in kept.items()}
    )


def _is_filler(row: Sequence[Any], header: list[str]) -> bool:
    cells = _written(row)
    if not cells or str(cells[0]).startswith(("#", "```") if len(cells) == 1 else "# "):
        return True
    return [key(cell) for cell in cells] == header


def _written(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if pd.isna(cell) is not True and not is_blank(cell)]


def _is_real(column: pd.Series) -> bool:
    return is_numeric_dtype(column) and not is_complex_dtype(column)


def _not_a_number(cell: object) -> str:
    advice = "Write it as 0.25, 25% or 1/4, with no unit."
    if isinstance(cell, date):
        advice = "A spreadsheet turns 1/3 into a date: type =1/3 there."
    elif is_gap(cell):
        advice = "Fill it in, with 0 if that is what it means."
    elif ":" in str(cell):
        advice = "Write a length of time as 0:05:30, or as a number."
    return f"which is not a number. {advice}"


def _ambiguity(cell: str) -> str:
    if ":" in cell:
        return (
            "which may be hours and minutes, or minutes and seconds. Write all three, as in "
            "0:05:30, or end the header with (h:mm) or (mm:ss)."
        )
    mark = "comma" if "," in cell else "point"
    return (
        f"which is ambiguous: the {mark} may mark decimals or thousands, and the other numbers do "
        'not settle it. Pass decimal="," or decimal="." with the file, or write the number with no '
        "thousands mark and with other than three decimals."
    )
