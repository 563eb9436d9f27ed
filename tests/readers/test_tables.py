"""Table files as people save them."""

import gzip
import io
import sys

import pandas as pd
import pytest

import riskmdp as rm
from tests.readers.support import COLUMNS, outcomes

ROWS = [
    ("start", "go on", "café", 0.75, 1250.5),
    ("start", "go on", "NA", 0.25, 2),
    ("café", "None", "007", 1, 0.125),
    ("NA", "None", "007", 1, 3),
    ("007", "go on", "goal", 1, 1200),
]
HEAD = ",".join(COLUMNS) + "\n"
CLEAN = HEAD + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "model.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rm.read_table(path, **{"start": "start", "goal": "goal", **options})

    return read


def lines(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250").replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("1200", '"1,200"'),
    "quoted decimal commas": lines(lambda line: '"' + line.replace(";", '","') + '"', GERMAN),
    "Excel's sep line": "sep=;\n" + GERMAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace("go on", '"go on"').replace(",", "   "),
    "title": 'Ward 3, "state" of play\n\nExported; Monday\n' + CLEAN,
    "title that lists the columns": "# state, action, to, prob, cost\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "comments": CLEAN.replace("\nNA", "\n# slow, but sure, 1\nNA") + "#end\n",
    "empty rows": lines(lambda line: line + "\n\n,,,,\n   "),
    "empty columns": lines(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "trailing separators": HEAD + lines(lambda line: line + ",", CLEAN.removeprefix(HEAD)),
    "spaces": lines(lambda line: " " + line.replace(",", " ,\u00a0") + " "),
    "no-break space": CLEAN.replace("go on", "go\u00a0on", 1),
    "decomposed accent": CLEAN.replace("café", "cafe\u0301", 1),
    "reversed columns": lines(lambda line: ",".join(line.split(",")[::-1])),
    "other headers": CLEAN.replace(HEAD, "From,Action,Next State,Prob,COST\n"),
    "repeated header": CLEAN.replace("\nNA", f"\n{HEAD}NA"),
    "pandas' index": pd.DataFrame(ROWS, columns=COLUMNS).to_csv(),
    "percent and fraction": CLEAN.replace("0.75", "75%").replace("0.25", "1/4"),
    "notes": lines(lambda line: line + ',"a note,\nin two lines"').replace(
        ",\nin two lines", "", 1
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_gives_the_clean_model(read, variant):
    assert outcomes(read(VARIANTS[variant])) == outcomes(ROWS)


@pytest.mark.parametrize(
    ("page", "word"),
    [("cp1252", "café"), ("cp1252", "Küche"), ("cp1251", "коридор"), ("cp932", "ろうかの入口")],
)
def test_a_code_page_is_read_with_a_warning_that_shows_the_guess(read, page, word):
    content = CLEAN.replace("café", word).encode(page)
    with pytest.warns(rm.RiskMDPWarning, match=f"{page}, which gives '{word}' in row 2"):
        assert word in read(content).states
    assert word in read(content, encoding=page).states


@pytest.mark.parametrize(
    ("cell", "separator", "decimal", "value"),
    [("1.234", ";", ".", 1.234), ("1.234", ";", ",", 1234), ("1,234", ";", ",", 1.234),
     ("1,234", "\t", ".", 1234), ('"1,234"', ",", ",", 1.234)],
)  # fmt: skip
def test_an_ambiguous_number_is_not_guessed(read, cell, separator, decimal, value):
    text = (HEAD + "start,go,goal,1,").replace(",", separator) + cell
    with pytest.raises(rm.ModelError, match=r"\(row 2\), which is ambiguous.*decimal="):
        read(text)
    assert read(text, decimal=decimal).to_frame()["cost"].tolist() == [value]


def test_a_label_says_nothing_of_the_decimal_mark(read):
    text = HEAD + 'start,go,"0,1",1,1.234\n"0,1",go,goal,1,2\n'
    assert read(text).to_frame()["cost"].tolist() == [1.234, 2]


def test_numbers_keep_all_their_digits(read):
    costs = [0.1 + 0.2, 1 / 3, 1.234e-21]
    text = HEAD + "".join(f"start,{i},goal,1,{cost:.40f}\n" for i, cost in enumerate(costs))
    assert read(text).to_frame()["cost"].tolist() == costs


@pytest.mark.parametrize("start", [1, "1", 1.0, "1.0", " 1"])
@pytest.mark.parametrize(
    ("rows", "states"),
    [
        ("1,a,2,1,1\n2,a,3,1,1", (1, 2, 3)),
        ('1.0,a,"2",1,1\n\n 2.0 ,a,3,1,1', (1, 2, 3)),
        ("1,a,x,1,1\nx,a,3,1,1", ("1", "x", "3")),
        ("1.0,a,1.5,1,1\n1.5,a,3,1,1", ("1.0", "1.5", "3")),
        ("1,a,007,1,1\n007,a,7,1,1\n7,a,3,1,1", ("1", "007", "7", "3")),
        ("1,a,1e3,1,1\n1e3,a,+3,1,1\n+3,a,3,1,1", ("1", "1e3", "+3", "3")),
    ],
)
def test_the_start_is_found_however_it_was_typed(read, start, rows, states):
    mdp = read(HEAD + rows, start=start, goal="3")
    assert repr(mdp.states) == repr(states)
    assert (mdp.start, mdp.goals) == ({states[0]: 1}, states[-1:])


def test_labels_that_look_like_truth_values_stay_text(read):
    assert read(HEAD + "start,TRUE,goal,1,1\nstart,false,goal,1,1").actions == ("TRUE", "false")


def test_what_comes_late_in_a_long_file_is_still_seen(read):
    body = HEAD + "".join(f"{x},1,{x + 1},1,1\n" for x in range(140_000))
    mdp = read(body + "140000,1,007,1,1/2\n007,1,goal,100%,1\n", start=0)
    assert len(mdp.states) == 140_003 and mdp.to_frame()["cost"].sum() == 140_001.5
    with pytest.raises(rm.ModelError, match=r"more cells than the 5 .*\(row 140002\)"):
        read(body + "140000,1,goal,1,0,2,5\n", start=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + CLEAN.replace("0.25", "0.15"), r"sum to 0.9, not 1 \(rows 4 and 5\)"),
        (lines(lambda line: line + "\n").replace("1200", "inf"), r"infinite \(row 11\)"),
        (VARIANTS["notes"].replace("1200", ""), r"empty or NaN \(row 10\)"),
        (CLEAN.replace("0.125", "0,125"), r"more cells than the 5 of the header \(row 4\)"),
        (CLEAN.replace("NA,None", '"NA,None'), r"never closed \(row 5\)"),
        (CLEAN + "Total,,,,2455\n", r"action is empty \(row 7\), next to 'Total'"),
        (CLEAN[:-12], r"next_state is empty \(row 6\)"),
        (CLEAN.removeprefix(HEAD), "needs a header row"),
        (HEAD, "no rows"),
        ("\n\n", "is empty"),
        (CLEAN.encode() + b"start,\xe9,goal,1,1", "row 7 has a character in another encoding"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text table"),
        (VARIANTS["gzip"][:-9], "Cannot read"),
    ],
    ids=lambda value: value[:20] if len(value) < 60 and isinstance(value, str) else "",
)
def test_errors_name_the_row_in_the_file(read, content, message):
    with pytest.raises(rm.ModelError, match=message):
        read(content)


def test_wrong_arguments(read, tmp_path):
    for option, message in [("encoding", "no encoding"), ("decimal", "is "), ("sheet", "no sheet")]:
        with pytest.raises(rm.ModelError, match=message):
            read(CLEAN, **{option: "x"})
    for path, message in [
        (tmp_path / "modle.csv", "no file.*Did you mean 'model.csv'"),
        (tmp_path, "Cannot read"),
        (pd.DataFrame(), "from_frame"),
    ]:
        with pytest.raises(rm.ModelError, match=message):
            rm.read_table(path, start=0, goal=1)


def workbook(**sheets):
    pytest.importorskip("python_calamine")
    book, stream = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def test_a_workbook_with_a_cover_a_title_and_margins(read):
    table = [[], [None, "Ward 3"], [], *([None, *row] for row in [COLUMNS, *ROWS]), []]
    assert outcomes(read(workbook(cover=[["About"]], model=table))) == outcomes(ROWS)
    table[5][4] = pd.Timestamp(2024, 1, 4).date()
    with pytest.raises(rm.ModelError, match=r"\(row 6\).*turns 1/3 into a date"):
        read(workbook(model=table))


def test_a_workbook_may_type_one_label_in_two_ways(read):
    content = workbook(model=[COLUMNS, [1, 1, "2", "100%", 1], [2.0, "1", 3, 1, "2"]])
    assert repr(outcomes(read(content, start="1", goal=3))) == repr(
        [(1, 1, 2, 1.0, 1.0), (2, 1, 3, 1.0, 2.0)]
    )


def test_choosing_a_sheet(read):
    content = workbook(first=[COLUMNS, *ROWS], second=[COLUMNS, ["start", "go", "goal", 1, 1]])
    with pytest.warns(rm.RiskMDPWarning, match="'second' would also do"):
        assert outcomes(read(content)) == outcomes(ROWS)
    assert read(content, sheet="second").states == ("start", "goal")
    with pytest.raises(rm.ModelError, match="Did you mean 'second'"):
        read(content, sheet="Second")
    with pytest.raises(rm.ModelError, match="as a workbook"):
        read(content[:-100])


def test_parquet(read):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(ROWS, columns=COLUMNS)
    assert outcomes(read(frame.to_parquet())) == outcomes(ROWS)
    with pytest.raises(rm.ModelError, match=r"negative, -1 \(row 1\)"):
        read(frame.assign(probability=-1).to_parquet())
    with pytest.raises(rm.ModelError, match="as Parquet"):
        read(frame.to_parquet()[:-20])
    with pytest.raises(rm.ModelError, match="as Parquet"):
        read(frame.to_parquet(compression=None).replace("é".encode(), b"\xff\xff"))
    grid = rm.grid_world("S.\n.G")
    assert outcomes(read(grid.to_frame().to_parquet(), start=(0, 0), goal=(1, 1))) == outcomes(grid)


def test_a_missing_reader_gets_its_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(rm.RiskMDPError, match='pip install "python-calamine"'):
        read(b"PK\x03\x04")
