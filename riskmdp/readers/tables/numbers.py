"""Numbers as people type them: 0,5 and 1 234.5 and 80% and 1/3."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

import numpy as np

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]*))?"
)
_WORDS = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "∞": math.inf}
_WORDS |= {"-inf": -math.inf, "-infinity": -math.inf, "nan": math.nan, "": math.nan}
_CURRENCIES = "$€£¥"


class AmbiguousError(Exception):
    """A number such as 1,234, where nothing tells whether the mark is the decimal one."""


def is_blank(cell: object) -> bool:
    """Whether a cell that is not a missing value still holds nothing."""
    return isinstance(cell, str) and not cell.strip()


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and any(mark in cell for mark in {".", ","} - marks):
            text = _normal(cell).removesuffix("%").strip()
            if _EITHER.fullmatch(text) or _decimal(text, None) is None:
                continue
            last = max(".,", key=text.rfind)
            marks.add(last if text.count(last) == 1 else ".,".replace(last, ""))
    return marks


def parse(cell: object, decimal: str | None) -> float | None:
    """The number in a cell, NaN for an empty one, or None for anything else."""
    if not isinstance(cell, str):
        try:
            return float(cell) if isinstance(cell, Real | Decimal | np.bool_) else None
        except (OverflowError, ValueError):
            return math.inf
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = _normal(cell)
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text.endswith("%"):
        value = _decimal(text[:-1].strip(), decimal)
        # Shifting the digits gives exactly what 0.07 gives, where 7 / 100 need not.
        return None if value is None else float(Decimal(repr(value)).scaleb(-2))
    if "/" in text:
        above, below = (_decimal(part.strip(), decimal) for part in text.split("/", 1))
        return None if above is None or not below else above / below
    return _decimal(text, decimal)


def _normal(cell: str) -> str:
    if not cell.isascii():
        # Compatibility forms would turn 10² into 102 and 1½ into 11/2.
        if len(cell.strip()) > 1 and any(unicodedata.category(c) == "No" for c in cell):
            return cell
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("⁄", "/")
    return cell.strip().strip(_CURRENCIES + "\ufeff\u200b").strip()


def _decimal(text: str, decimal: str | None) -> float | None:
    """A number with no percent sign and no fraction bar."""
    if len(text) > 400:
        return None
    if either := _EITHER.fullmatch(text):
        if decimal is None:
            raise AmbiguousError
        return float(text.replace(either[1], "." if either[1] == decimal else ""))
    if _PLAIN.fullmatch(pointed := text.replace(",", ".")):
        return float(pointed)
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return None
