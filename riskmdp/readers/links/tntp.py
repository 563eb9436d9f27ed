"""TNTP network files: lines of metadata in angle brackets, then one line for each link."""

import re
from numbers import Integral

import numpy as np

from ...errors import ModelError, warn
from ..tables.delimited import read_delimited
from .headers import LinkHeaders
from .quantities import quantity
from .record import Links, table_links

_STANDARD = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_METADATA = re.compile(r"\s*<([^<>]*)>(.*)")


def tntp_links(text: bytes, name: str, headers: LinkHeaders) -> Links:
    """The time is the free-flow time. Nodes below FIRST THRU NODE are zones."""
    lines = text.decode().split("\n")
    facts = {m[1].strip().upper(): m[2].strip() for m in map(_METADATA.match, lines) if m}
    if "TOTAL OD FLOW" in facts:
        raise ModelError(f"{name} holds trips, not links. Read the file that ends in _net.tntp.")
    body = ["" if line.lstrip()[:1] in "<~" else line for line in lines]
    rows = [line.replace(";", " ").split() for line in body]
    first = next((i for i, row in enumerate(rows) if row), None)
    if first is None:
        raise ModelError(f"There are no links in {name}.")
    # Only tabs can show an empty cell, but some files also use them to line their columns up.
    tabbed = [_between_tabs(line) if row else [] for line, row in zip(body, rows, strict=True)]
    is_full = len(tabbed[first]) == max(map(len, rows))
    if _is_even(tabbed) and (is_full or _named(lines[:first], tabbed[first], headers)):
        rows = tabbed
    extras = (f"column_{i + 1}" for i in range(10, len(rows[first])))
    standard = [*_STANDARD.split(), *extras][: len(rows[first])]
    titles = _named(lines[:first], rows[first], headers) or standard
    for number, row in enumerate(rows, 1):
        if row and len(row) != len(rows[first]):
            raise ModelError(
                f"A link of {name} has {len(row)} values (row {number}), and the first has "
                f"{len(rows[first])}. Is one missing, or the file cut off?"
            )
    if (said := _whole(facts, "NUMBER OF LINKS", name)) not in (None, sum(map(bool, rows))):
        warn(f"{name} says that it has {said:,} links, but has {sum(map(bool, rows)):,}.")
    # As a plain table, with each link on the line that it has in the file.
    plain = "\n".join(map("\t".join, [titles, *rows[1:]])).encode()
    links = table_links(read_delimited(plain, name, headers, "."))
    links.lists_edges = True
    thru = _whole(facts, "FIRST THRU NODE", name) or 0
    links.zones = np.array([isinstance(x, Integral) and 0 < int(x) < thru for x in links.nodes])
    return _without_closed(links, name)


def _between_tabs(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip().removesuffix(";").removesuffix("\t").split("\t")]


def _is_even(rows: list[list[str]]) -> bool:
    """Whether all the links have as many cells, with no more than one value in each."""
    is_split = not any(" " in cell for row in rows for cell in row)
    return is_split and len({len(row) for row in rows if row}) == 1


def _named(above: list[str], row: list[str], headers: LinkHeaders) -> list[str] | None:
    """The names in the last comment above the links, if they fit this row."""
    comments = [line for line in above if line.lstrip().startswith("~")]
    for line in reversed(comments):
        for separator in r"\t+", r"\s{2,}", r"\s+":
            cells = [cell.strip() for cell in re.split(separator, line.strip("~; \t\r"))]
            timed = [cell for cell in cells if quantity(cell) == "time"]
            if len(cells) == len(row) and headers.is_complete(cells[:2] + timed):
                return cells
    return None


def _whole(facts: dict[str, str], fact: str, name: str) -> int | None:
    if fact not in facts:
        return None
    if not (found := re.match(r"-?\d{1,18}\b", facts[fact])):
        raise ModelError(f"<{fact}> in {name} must be a whole number, not {facts[fact]!r}.")
    return int(found[0])


def _without_closed(links: Links, name: str) -> Links:
    """Some networks list links that nobody can take, such as the wrong way along a street."""
    time = links.numbers("time")
    reasons = {"whose time is infinite": time == np.inf}
    capacity = next((name for name in links.titles if name.lower().startswith("capacity")), None)
    if capacity is not None:
        untimed = (time == 0) | np.isnan(time)
        reasons["with no capacity and no time"] = (links.numbers(capacity) == 0) & untimed
    kept = np.ones(len(time), bool)
    for reason, closed in reasons.items():
        if closed.any() and (kept & ~closed).any():
            warn(
                f"Left out the links of {name} {reason}, as closed ({links.place(closed)}). To "
                "use them, give each a finite time."
            )
            kept &= ~closed
    return links if kept.all() else links.take(np.flatnonzero(kept))
