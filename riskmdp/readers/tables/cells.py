"""Cells that hold no value: gaps, a spreadsheet's errors, and formulas never computed."""

UNCOMPUTED = "#UNCOMPUTED!"  # stands in for a formula that was saved with no result
_SHOWN = (
    "#DIV/0! #N/A #REF! #VALUE! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! "
    "#NV #WERT! #BEZUG! #ZAHL! #VALEUR! #NOM? #NOMBRE! #N/D #¡DIV/0! #¡REF! #¡VALOR! "
    "Err:502 Err:503 Err:504 Err:508 Err:509 Err:510 Err:511 Err:522 Err:523"
)
ERRORS = frozenset([*_SHOWN.split(), UNCOMPUTED])
_GAPS = frozenset(["", "na", "n/a", "n.a.", "null", "none", "?", "-", "--", "–", "—", "tbd"])


def is_blank(cell: object) -> bool:
    """Whether a cell that is not a missing value still holds nothing."""
    return isinstance(cell, str) and not cell.strip()


def is_gap(cell: object) -> bool:
    """Whether a cell is blank, or says that its value is missing."""
    return isinstance(cell, str) and cell.strip().casefold() in _GAPS


def is_error(cell: object) -> bool:
    """Whether a cell holds what a spreadsheet shows in place of a result."""
    return isinstance(cell, str) and cell.strip() in ERRORS


def error_message(name: str, cell: str, place: str) -> str:
    """What to say of such a cell in this column."""
    if cell == UNCOMPUTED:
        return (
            f"Column {name!r} holds a formula that was never computed ({place}). Open the workbook "
            "in a spreadsheet program, recalculate and save it, or write values and not formulas."
        )
    return f"Column {name!r} holds the error {cell.strip()} ({place}). Mend that cell's formula."
