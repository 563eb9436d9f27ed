"""Labels of states and actions: plain values, their spelling, and near matches."""

import ast
import re
import unicodedata
import warnings
from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np

from .display import clip

# Three zeros are left out: "1.000" and "1,000" may mean a thousand.
WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,29})(?:[.,](?:0{1,2}|0{4,}))?")

_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b")  # no-break and zero-width spaces
_WHOLE_NUMBERS = re.compile(r"\(-?[0-9]{1,18}(?:, ?-?[0-9]{1,18})+\)")
_NUMPY = re.compile(r"np\.(?:u?int|float|str_)\d*\(([^()]*)\)")  # as in (np.int64(0), 1)
_MAX_SCANNED = 1_000_000
_MAX_COMPARED = 1_000


def plain(label: Any) -> Hashable:
    """A label with Python's own values in place of numpy's, and tuples in place of lists."""
    if type(label) in (str, int):
        return label
    if isinstance(label, np.ndarray):
        return plain(label.tolist())
    if isinstance(label, np.generic):
        return label.item()
    if type(label) in (tuple, list):
        return tuple(map(plain, label))
    return label


def trim(text: str) -> str:
    """A text without the invisible differences that editors and spreadsheets bring in."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).strip())


def spelling(label: object) -> str:
    """What a label looks like when typed: 1, 1.0 and " 1" are all "1", and "007" is itself."""
    text = trim(str(label))
    whole = WHOLE.fullmatch(text)
    return whole[1] if whole else text


def as_tuple(label: object) -> tuple[Hashable, ...] | None:
    """The tuple that a text such as "(0, 1)" spells, if it spells one."""
    if not isinstance(label, str) or label[:1] != "(" or label[-1] != ")" or len(label) > 500:
        return None
    if _WHOLE_NUMBERS.fullmatch(label):
        return tuple(map(int, label[1:-1].split(",")))
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's, about odd backslashes
            hash(value := ast.literal_eval(_NUMPY.sub(r"\1", label)))
    except (ValueError, TypeError, SyntaxError, RecursionError):
        return None
    return value if type(value) is tuple else None


def twin(label: object) -> Hashable:
    """A tuple's text, or the tuple that a text spells: a file holds either as the same cell."""
    return repr(plain(label)) if isinstance(label, tuple) else as_tuple(label) or object()


def show(label: object) -> str:
    """A label as a message quotes it."""
    return clip(repr(plain(label)), 60)


def suggest(label: object, labels: Iterable[object]) -> str:
    """``" Did you mean 'x'?"`` for the nearest other label, or ``""`` if none is near."""
    wanted = _folded(label)
    # One slip of the keyboard leaves the head or the tail of a word alone.
    half = (len(wanted) - 1) // 2
    head, tail = wanted[:half], wanted[len(wanted) - half :]
    first: dict[str, object] = {}
    alike: dict[str, object] = {}
    for other in islice(labels, _MAX_SCANNED):
        text = _folded(other)
        if text == wanted:
            if other != label:
                return f" Did you mean {show(other)}?"
        elif len(first) < _MAX_COMPARED:
            first.setdefault(text, other)
        elif (
            len(alike) < _MAX_COMPARED
            and abs(len(text) - len(wanted)) <= 1
            and (text.startswith(head) or text.endswith(tail))
        ):
            alike.setdefault(text, other)
    near = first | alike
    best = get_close_matches(wanted, near, n=1)
    return f" Did you mean {show(near[best[0]])}?" if best else ""


def _folded(label: object) -> str:
    return unicodedata.normalize("NFKC", str(label)[:80]).strip().casefold().lstrip("0")
