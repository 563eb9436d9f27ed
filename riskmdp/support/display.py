"""Bounded, escaped text and HTML for reprs and messages."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from itertools import islice

MAX_ROWS = 12
MAX_CHARACTERS = 120


def clip(text: str, most: int = MAX_CHARACTERS) -> str:
    """Cut a text to at most ``most`` characters."""
    return text if len(text) <= most else text[: most - 1] + "…"


def some(labels: Iterable[object], total: int, most: int = 4) -> str:
    """Name the first few of ``total`` labels."""
    named = ", ".join(clip(repr(label), 40) for label in islice(labels, most))
    return named + (f" and {total - most:,} more" if total > most else "")


def listed(labels: Collection[object], most: int = 10) -> str:
    """Name the first few labels of a collection."""
    return some(labels, len(labels), most)


def card(title: str, facts: Mapping[str, object], *tables: str) -> str:
    """An HTML summary: a title, named facts, then any tables made by ``table``."""
    rows = "".join(
        f"<tr>{_cell('th', name)}{_cell('td', value)}</tr>" for name, value in facts.items()
    )
    # The two classes keep MathJax from reading a label's dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f"<table>{rows}</table>{''.join(tables)}</div>"
    )


def table(header: Sequence[object], rows: Iterable[Sequence[object]], total: int) -> str:
    """An HTML table of the first few of ``total`` rows."""
    lines = ["".join(_cell("th", name) for name in header[:MAX_ROWS])]
    lines += [
        "".join(_cell("td", value) for value in row[:MAX_ROWS]) for row in islice(rows, MAX_ROWS)
    ]
    if total > MAX_ROWS:
        lines.append(_cell("td", f"… {total - MAX_ROWS:,} more"))
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _cell(tag: str, value: object) -> str:
    text = f"{value:.9g}" if isinstance(value, float) else str(value)
    return f'<{tag} style="text-align:left">{escape(clip(text))}</{tag}>'
