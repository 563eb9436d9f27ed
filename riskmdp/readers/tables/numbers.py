"""Numbers as people type them: 0,5 and 1 234.5 and 80% and 1/3 and ($1,200.00)."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np

from .wording import CURRENCY_CODES

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]*))?"
)
_WORDS = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "∞": math.inf}
_WORDS |= {"-inf": -math.inf, "-infinity": -math.inf, "nan": math.nan, "": math.nan}
_CURRENCY = re.compile(
    rf"(?:US|AU|CA|NZ|HK|[ACR])?\$|[€£¥₹₩₽₺₪]|(?<![A-Za-z])(?:{CURRENCY_CODES}|kr\.?|zł|Kč)(?![A-Za-z])"
)
_POINT_CURRENCIES = ("$", "£", "¥", "₹", "US$")  # written first, these go with a decimal point
_NO_CENTS = re.compile(r"(?<=\d)([.,])[-–—]{1,2}$")  # 1.200,- is 1.200,00


class AmbiguousError(Exception):
    """A number such as 1,234, where nothing tells whether the mark is the decimal one."""


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and any(mark in cell for mark in {".", ","} - marks):
            text = _unsigned_money(_normal(cell))[0].removesuffix("%").strip()
            if _EITHER.fullmatch(text) or _decimal(text, None) is None:
                continue
            last = max(".,", key=text.rfind)
            marks.add(last if text.count(last) == 1 else ".,".replace(last, ""))
    return marks


def may_group_thousands(cells: Sequence[str]) -> bool:
    """Whether a column is like 900 and 1.200. No way of printing decimals gives both."""
    return any(cell.isdigit() for cell in cells) and any(
        cell.endswith("0") and _EITHER.fullmatch(cell) for cell in cells
    )


def parse(cell: object, decimal: str | None) -> float | None:
    """The number in a cell, NaN for an empty one, or None for anything else."""
    if not isinstance(cell, str):
        try:
            return float(cell) if isinstance(cell, Real | Decimal | np.bool_) else None
        except (OverflowError, ValueError):
            return math.inf
    if (decimal == "." or "." not in cell) and _PLAIN.fullmatch(cell):
        return float(cell)
    text = _normal(cell)
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    text, sign = _unsigned_money(text)
    value = _quantity(text, decimal)
    return None if value is None else sign * value


def currency(cell: object) -> str:
    """The currency that a cell names, or ""."""
    found = _CURRENCY.search(cell) if isinstance(cell, str) else None
    return found[0] if found else ""


def money_decimal(cell: str, seen: str | None) -> str | None:
    """The decimal mark of an amount such as 1.200 €, given the one that other numbers use.

    Money seldom has three decimals, so other numbers can only vouch for a thousands mark.
    """
    if seen and seen not in cell:
        return seen
    return "." if seen != "," and cell.strip("-−( ").startswith(_POINT_CURRENCIES) else None


def _unsigned_money(text: str) -> tuple[str, int]:
    """An amount without its currency and the accountants' ways to write a minus, and its sign."""
    if text[:1].isdigit() and text[-1].isdigit():
        return text, 1
    text, count = _CURRENCY.subn("", text, count=1)
    text = _NO_CENTS.sub(r"\g<1>00", text.strip())
    if count and re.fullmatch(r"[-–—]\s*\?*", text):
        return "0", 1
    signed = re.fullmatch(r"-\s*(\d.*)|(\d[^-]*)-", text)
    if signed and (count or re.search(r"[.,]\d\d-$", text)):
        return (signed[1] or signed[2]).strip(), -1
    if bracketed := re.fullmatch(r"\(\s*(\d[^()]*)\)", text):
        return bracketed[1].strip(), -1
    return text, 1


def _quantity(text: str, decimal: str | None) -> float | None:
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
    return cell.strip().strip("\ufeff\u200b").strip()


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
