"""What a header says: its words, its unit, and whatever else it has in brackets."""

import re
from collections.abc import Mapping
from typing import TypeVar

from ...support.labels import trim

T = TypeVar("T")


def by_word(spellings: Mapping[T, str]) -> dict[str, T]:
    """Invert a table of meanings, each with the words for it between spaces."""
    return {word: meaning for meaning, text in spellings.items() for word in text.split()}


CURRENCY_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|KRW|ZAR"
_SECONDS = by_word(
    {
        0.001: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }
)
_OTHER_UNITS = (
    "week weeks month months year years dollar dollars euro euros cents pounds yen percent pct "
    "m km cm mi miles ft meters metres kph kmh mph j kj wh kwh ah mah l kg steps"
)
_MEASURES = {*_SECONDS, *CURRENCY_CODES.casefold().split("|"), *_OTHER_UNITS.split()}
# In brackets these say nothing new either: (in 1000 $), (h:mm:ss), (0-1), P(s'|s, a).
_NOTATION = "in k thousand thousands million millions us unit units hh mm ss a u x y"
_IDLE = {*_MEASURES, *_NOTATION.split()}
_BRACKETS = re.compile(r"(?<=\S)\s*[(\[]([^()\[\]]*)[)\]]$")
_PRIME = re.compile(r"^([^'’‘]+)['’′]$")


def words(header: object) -> list[str]:
    """The words of a header, in lower case: "travelTime_min" has three."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _text(header))
    return re.findall(r"[^\W_]+", spaced.casefold())


def qualifier(header: object) -> str:
    """What a header ends with in brackets, unless that is a unit: "fail" for "P(fail)"."""
    found = _BRACKETS.search(_text(header))
    idle = not found or all(word in _IDLE or word.isdigit() for word in words(found[1]))
    return found[1] if found and not idle else ""


def stem(header: object) -> str:
    """A header without its case, spacing, punctuation and brackets."""
    return "".join(words(_PRIME.sub(r"\1 prime", _BRACKETS.sub("", _text(header)))))


def key(header: object) -> str:
    """The stem and the qualifier: "Cost (s)" gives "cost", and "P(fail)" gives "pfail"."""
    return stem(header) + "".join(words(qualifier(header)))


def without_unit(header: object) -> str:
    """The key of a header that ends in a unit with no brackets, such as "time_min"; else ""."""
    found = words(header)
    if len(found) < 2 or found[-1] not in _MEASURES:
        return ""
    return "".join(found[: -2 if found[-2] == "in" else -1])


def seconds_in_unit(header: object) -> float | None:
    """The length in seconds of the unit of time that a header ends with, if it does."""
    found = words(header)
    return _SECONDS.get(found[-1]) if found and ":" not in _text(header) else None


def in_percent(header: object) -> bool:
    """Whether a header says that its numbers are percentages."""
    return "%" in _text(header) or not {"percent", "pct"}.isdisjoint(words(header))


def _text(header: object) -> str:
    return trim(str(header))[:200]
