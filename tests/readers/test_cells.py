"""Cells as people fill them in: money, times, errors, merged ranges, and rows that have shifted."""

import io
import re
import zipfile
from datetime import time, timedelta
from pathlib import Path

import pandas as pd
import pytest

import riskmdp as rm
from riskmdp.readers.tables import numbers
from tests.readers.support import COLUMNS, build, outcomes

FILES = Path(__file__).parent / "files"
HEAD = ",".join(COLUMNS)


def load(path, **options):
    if path.suffix == ".xlsx":
        pytest.importorskip("python_calamine")
    return rm.read_table(path, **{"start": "dock", "goal": "ward", **options})


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / ("model.csv" if isinstance(content, str) else "model.xlsx")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return read


def costs(mdp):
    return mdp.to_frame()["cost"].tolist()


def priced(*cells, header="cost", separator="\t"):
    rows = [
        [*COLUMNS[:4], header],
        *(["dock", f"way{i}", "ward", "1", c] for i, c in enumerate(cells)),
    ]
    return "\n".join(separator.join(row) for row in rows)


def workbook(rows, merged=()):
    book, stream = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(stream)
    return stream.getvalue()


def rewritten(content, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(io.BytesIO(), "w") as new:
        stream = new.fp
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("merged-states.xlsx", [2, 12, 6]),
        ("accounting.csv", [1200, 0]),
        ("negative-dollars.csv", [1200]),
    ],
)
def test_files_that_are_read(name, right):
    assert costs(load(FILES / name)) == right


def test_files_that_are_questioned():
    with pytest.raises(rm.ModelError, match=r"\$1,200 \(row 2\) may be one number"):
        load(FILES / "split-number.csv")
    with pytest.raises(rm.ModelError, match=r"'1.200 €' \(row 2\).*decimal="):
        load(FILES / "euro-thousands.tsv")
    assert costs(load(FILES / "euro-thousands.tsv", decimal=",")) == [1200, 900]
    with pytest.warns(rm.RiskMDPWarning, match=r"\(row 3\) is never entered.*ditto"):
        load(FILES / "ditto.xlsx")


@pytest.mark.parametrize(
    ("text", "value"),
    {
        " $-   ": 0, "- €": 0, " $ -?? ": 0, "-$1,200.00": -1200, "$-5": -5, "- $ 5": -5,
        "($1,200.50)": -1200.5, "$ (7.25)": -7.25, "(500)": -500, "1,200.00-": -1200, "5- €": -5,
        "1.200,00 €": 1200, "−3,50 €": -3.5, "1.200,- €": 1200, "CHF 1'200.–": 1200, "R$ 3,50": 3.5,
        "12 EUR": 12, "USD 12": 12, "US$12": 12, "-": None, "$": None, "5-": None, "(-5)": None,
        "$5$": None, "5 EURO": None, "1$2": None, "1 € 200": None, "$1-5": None,
    }.items(),
)  # fmt: skip
def test_money_as_accountants_write_it(text, value):
    assert numbers.parse(text, None) == value


@pytest.mark.parametrize(
    ("cells", "right"),
    [
        (["$1,200", "$950"], [1200, 950]),
        (["$3.499"], [3.499]),
        (["1.200 €", "2,50 €"], [1200, 2.5]),
        (["€1,200", "€2.50"], [1200, 2.5]),
        (["1.200", "2.000"], [1.2, 2]),
        (["1.234", "2"], [1.234, 2]),
    ],
)
def test_three_digits_after_a_mark(read, cells, right):
    assert costs(read(priced(*cells))) == right


@pytest.mark.parametrize(
    "cells", [["1.200 €"], ["EUR 1.200", "0.5"], ["1,200 €"], ["1.200", "900"]]
)
def test_thousands_do_not_pass_for_decimals(read, cells):
    with pytest.raises(rm.ModelError, match=r"\(row 2\), which is ambiguous"):
        read(priced(*cells))


def test_two_currencies_get_a_warning(read):
    with pytest.warns(rm.RiskMDPWarning, match=r"mixes \$ and €"):
        read(priced("$5", "5 €"))


@pytest.mark.parametrize(
    ("header", "cells", "right"),
    [
        ("cost (min)", ["0:05:30", "5:30", "2", "1 day, 0:00:30"], [5.5, 5.5, 2, 1440.5]),
        ("cost_s", ["0 days 00:05:30.500000", "26:00:00"], [330.5, 93600]),
        ("Cost [h]", ["1:30", "0:45:00"], [1.5, 0.75]),
    ],
)
def test_times_are_read_in_the_unit_of_the_header(read, header, cells, right):
    assert costs(read(priced(*cells, header=header))) == right


def test_times_with_no_unit_are_seconds_and_that_is_said(read):
    row = ["dock", "go", "ward", 1]
    for make in [
        lambda: read(priced("0:05:30")),
        lambda: read(priced("5:30", header="cost (mm:ss)")),
        lambda: read(workbook([COLUMNS, [*row, time(0, 5, 30)]])),
        lambda: read(workbook([COLUMNS, [*row, timedelta(seconds=330)]])),
        lambda: build([[*row, pd.Timedelta("5min 30s")]], start="dock", goal="ward"),
    ]:
        with pytest.warns(rm.RiskMDPWarning, match="read as 330 seconds"):
            assert costs(make()) == [330]
    with pytest.warns(rm.RiskMDPWarning, match="read as 330 minutes"):
        read(workbook([[*COLUMNS[:4], "cost (min)"], [*row, time(5, 30)]]))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["5:30"], "minutes and seconds"),
        (["0:05:30", "4"], "unit is not known"),
        (["0:75:00"], "0:05:30"),
    ],
)
def test_unclear_times_are_refused(read, cells, message):
    with pytest.raises(rm.ModelError, match=message):
        read(priced(*cells))


def test_a_time_of_day_is_no_resource_but_a_duration_is(read):
    mdp = read(f"{HEAD},opens,wait (min)\ndock,go,ward,1,2,08:30:00,0:01:30")
    assert outcomes(mdp) == [("dock", "go", "ward", 1, 2, 1.5)]


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "-"])
def test_a_resource_with_more_gaps_than_numbers_is_still_named(read, gap):
    rows = [f"dock,{i},ward,1,2.5,{cell}" for i, cell in enumerate([3, gap, gap])]
    with pytest.raises(rm.ModelError, match=r"'energy'.*\(row 3\)"):
        read("\n".join([f"{HEAD},energy", *rows]))


@pytest.mark.parametrize("column", range(6))
@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "#DIV/0!"), ("=1/1", "never computed")])
def test_an_error_or_a_formula_with_no_result_is_refused(read, column, cell, message):
    row = ["dock", "go", "ward", 1, 2, 3]
    row[column] = cell
    with pytest.raises(rm.ModelError, match=rf"{message} \(row 2\)"):
        read(workbook([[*COLUMNS, "energy"], row]))


def test_formulas_count_only_once_they_are_computed(read):
    content = workbook([[*COLUMNS, "note"], ["dock", "go", "ward", 1, "=3*4", "why"]])
    empty = rb"</f><v ?/?>(</v>)?"
    assert costs(read(rewritten(content, empty, b"</f><v>12</v>"))) == [12]
    zero = rewritten(content, empty, b"</f><v>0</v>")  # as XlsxWriter leaves it
    with pytest.raises(rm.ModelError, match="never computed"):
        read(zero)
    assert costs(read(rewritten(zero, b'fullCalcOnLoad="1"', b""))) == [0]


def test_an_error_is_ignored_where_nothing_reads_it(read):
    rows = [
        [*COLUMNS, "note"],
        ["dock", "go", "ward", 1, 2, "#N/A"],
        ["ward", "go", "ward", "#N/A", "#REF!", "end"],
    ]
    assert costs(read(workbook(rows))) == [2]


def test_merged_titles_and_headers(read):
    rows = [
        ["Ward 3"],
        ["state", "action", "outcome"],
        [None, None, "to", "probability", "cost"],
        ["dock", "go", "ward", 0.5, 2],
        [None, None, None, None, 4],
    ]
    merged = ["A1:F1", "A2:A3", "B2:B3", "C2:F2", "E3:F3", "E4:F4", *(f"{c}4:{c}5" for c in "ABCD")]
    assert outcomes(read(workbook(rows, merged))) == [
        ("dock", "go", "ward", 0.5, c) for c in (2, 4)
    ]


def spreadsheet(*rows):
    """An ods file. A cell is a value, or the XML of its attributes and its text."""

    def cell(value):
        if value is None:
            return "<table:covered-table-cell/>"
        number = f'office:value-type="float" office:value="{value}"'
        plain = 'office:value-type="string"' if isinstance(value, str) else number
        attributes, text = value if isinstance(value, tuple) else (plain, value)
        return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"

    spaces = " ".join(
        f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="model">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return stream.getvalue()


def test_merged_cells_and_errors_in_ods(read):
    first = [
        ('office:value-type="string" table:number-rows-spanned="2"', "dock"),
        "a",
        "ward",
        1,
        2,
    ]
    assert costs(read(spreadsheet(COLUMNS, first, [None, "b", "ward", 1, 3]))) == [2, 3]
    error = 'table:formula="of:=1/0" office:value-type="float" office:value="0"'
    error += ' calcext:value-type="error"'
    with pytest.raises(rm.ModelError, match=r"#DIV/0! \(row 3\)"):
        read(spreadsheet(COLUMNS, first, [None, "b", "ward", 1, (error, "#DIV/0!")]))


@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_the_row_names_of_r(read, separator):
    text = '"state" "action" "to" "p" "cost" "note"\n"1" 3 1 2 1 9 "a"\n"4" 2 1 1 1 5 "b"\n'
    text = text.replace(" ", separator)
    assert outcomes(read(text, start=3, goal=1)) == [(2, 1, 1, 1, 5), (3, 1, 2, 1, 9)]
    with pytest.raises(rm.ModelError, match="row.names=FALSE"):
        read(text.replace('"', ""), start=3, goal=1)


def test_notes_with_no_header_are_no_row_names(read):
    assert costs(read(f"{HEAD}\ndock,a,hall,1,2,slow\nhall,a,ward,1,3,fast")) == [2, 3]


@pytest.mark.parametrize(
    ("extra", "row", "other"),
    [
        ("note", "$1,200", "$950"),
        ("why", "1,200,steep", "950,safe"),
        ("why", "2,50 €", "9 €,safe"),
        ("energy,why", "1,200,3,steep", "950,4,safe"),
    ],
)
def test_a_number_split_by_its_comma_is_refused(read, extra, row, other):
    with pytest.raises(rm.ModelError, match=r"\(row 3\) may be one number"):
        read(f"{HEAD},{extra}\ndock,a,ward,1,{other}\ndock,b,ward,1,{row}")


def test_a_number_in_a_column_of_text_gets_a_warning_unless_it_is_quoted(read):
    text = f"{HEAD},room\ndock,a,ward,1,5,hall\ndock,c,ward,1,5,lab\ndock,b,ward,1,1,"
    with pytest.warns(rm.RiskMDPWarning, match=r"1,200 \(row 4\)"):
        read(text + "200")
    assert costs(read(text + '"200"')) == [5, 5, 1]


def test_money_that_may_have_spilt_into_a_resource_or_a_label(read):
    text = f"{HEAD},energy\ndock,a,ward,1,$950,{{}}\ndock,b,ward,1,$1,{{}}"
    for rest in ("200", "050"):
        with pytest.warns(rm.RiskMDPWarning, match=rf"\$1,{rest} \(row 3\)"):
            read(text.format(3, rest))
    assert costs(read(text.format(3, 20))) == costs(read(text.format(300, 200))) == [950, 1]
    with pytest.raises(rm.ModelError, match=r"\$1,200 \(row 2\)"):
        read("cost,state,action,to,p,notes\n$1,200,dock,a,ward,1")
