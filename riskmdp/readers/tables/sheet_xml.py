"""What calamine does not tell of a sheet, read from the XML of an xlsx or ods file.

calamine gives an empty cell for an error and for a formula with no result, knows no merged cells in
ods, and allocates every cell up to the farthest one before it can be asked where that is.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .cells import ERRORS, UNCOMPUTED

Cell = tuple[int, int]  # the row and the column, from 0

_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_FORMULA_OR_ERROR = re.compile(rb'[<:]f[ >/]|t="e"')
_MAX_REPEATS = 1_000  # of a faulty cell; the first is enough for a message


@dataclass
class Sheet:
    """A sheet of a workbook. Its XML gives the size and the faults, and calamine the rows."""

    height: int = 0
    width: int = 0
    faults: dict[Cell, str] = field(default_factory=dict)  # errors, and formulas with no result
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)  # the first and the last cell
    rows: list[list[Any]] = field(default_factory=list)  # from A1 on
    shows_faults: bool = False  # in xls and xlsb, an error looks like an empty cell


def xml_sheets(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    """Each sheet by its title, with no rows yet; none if this is neither xlsx nor ods."""
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return dict(_xlsx_sheets(archive))
    return dict(_ods_sheets(archive)) if "content.xml" in names else {}


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, Sheet]]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("xl", link.get("Target", "")) for link in links}
    members = {name.casefold(): name for name in archive.namelist()}
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
    for entry in book.iterfind("{*}sheets/{*}sheet"):
        path = paths.get(_attributes(entry).get("id"), "").lstrip("/").casefold()
        if path not in members:
            continue
        xml, sheet = archive.read(members[path]), Sheet(shows_faults=True)
        last = dict(_FILLED.findall(xml))  # each column's last row
        sheet.height = max(map(int, last.values()), default=0)
        sheet.width = max((_column(letters.decode()) + 1 for letters in last), default=0)
        if _FORMULA_OR_ERROR.search(xml):
            sheet.faults = _xlsx_faults(xml, stale)
        yield entry.get("name", ""), sheet


def _xlsx_faults(xml: bytes, stale: bool) -> dict[Cell, str]:
    faults: dict[Cell, str] = {}
    results: dict[Cell, str] = {}
    i = -1
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if _local(row.tag) != "row":
            continue
        i, j = int(row.get("r", i + 2)) - 1, -1
        for cell in row:
            j = _column(cell.get("r", "").rstrip("0123456789")) if cell.get("r") else j + 1
            parts = {_local(part.tag): part.text or "" for part in cell}
            if cell.get("t") == "e":
                faults[i, j] = _error(parts.get("v", ""))
            elif "f" in parts and (parts.get("v") or (cell.get("t") == "str" and "v" in parts)):
                results[i, j] = parts["v"]
            elif "f" in parts and "is" not in parts:
                faults[i, j] = UNCOMPUTED
        row.clear()
    # XlsxWriter stores 0 for every formula, and asks that all be computed when the file is opened.
    if stale and set(results.values()) == {"0"}:
        faults |= dict.fromkeys(results, UNCOMPUTED)
    return faults


def _ods_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, Sheet]]:
    sheet, i = Sheet(shows_faults=True), 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if _local(element.tag) == "table-row":
            count = int(_attributes(element).get("number-rows-repeated", 1))
            _ods_row(element, range(i, i + count), sheet)
            i += count
            element.clear()
        elif _local(element.tag) == "table":
            yield _attributes(element).get("name", ""), sheet
            sheet, i = Sheet(shows_faults=True), 0


def _ods_row(row: Element, rows: range, sheet: Sheet) -> None:
    j = 0
    for cell in row:
        about = _attributes(cell)
        count = int(about.get("number-columns-repeated", 1))
        if "value-type" in about or "formula" in about:
            sheet.height, sheet.width = rows.stop, max(sheet.width, j + count)
        down, across = (int(about.get(f"number-{k}-spanned", 1)) for k in ("rows", "columns"))
        if down * across > 1:
            sheet.merged.append(((rows[0], j), (rows[0] + down - 1, j + across - 1)))
        shown = "".join(cell.itertext()).strip()
        failed = about.get("value-type") == "error" or ("formula" in about and shown in ERRORS)
        if failed or ("formula" in about and "value-type" not in about and not len(cell)):
            for i in rows[:_MAX_REPEATS]:
                for k in range(j, j + min(count, _MAX_REPEATS)):
                    sheet.faults[i, k] = _error(shown) if failed else UNCOMPUTED
        j += count


def _error(shown: str) -> str:
    return shown if shown in ERRORS else "#ERROR!"


def _column(letters: str) -> int:
    return sum(26**k * (ord(letter) - 64) for k, letter in enumerate(letters[::-1])) - 1


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _local(name: str) -> str:
    return name.rpartition("}")[2]
