"""No file, however broken, raises anything but our own errors."""

import contextlib
import io
import re
import warnings
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import riskmdp as rm
from tests.readers.support import COLUMNS
from tests.readers.test_tables import CLEAN, GERMAN, ROWS, VARIANTS, workbook

SEEDED = settings(derandomize=True, deadline=None, max_examples=300, database=None)
FEWER = settings(SEEDED, max_examples=SEEDED.max_examples // 3)
EDGES = "source,target,time,speed,probability,length\nstart,a,1.5,,,3\na,goal,2,crawl,0.5,4\n"
PIECES = st.one_of(
    st.sampled_from([*'",;\t\n\r #%/-.', "", "nan", "inf", "1e999", "9" * 30, "1,234", "True"]),
    st.sampled_from([*COLUMNS, "start", "goal", "\0", "\ufeff", "reward", "time"]),
).map(str.encode) | st.binary(max_size=3)
CELLS = st.one_of(
    st.sampled_from([None, "", " ", "#N/A", "=1/3", "1,234", "80%", "start", "goal", "cost"]),
    st.booleans() | st.integers() | st.floats() | st.dates() | st.times(),
    st.timedeltas(pd.Timedelta(0), pd.Timedelta(days=9)),
)


@st.composite
def damaged(draw, texts):
    """One of the texts, with a few cells or separators changed."""
    parts = re.split(rb"([,;\n])", draw(st.sampled_from(texts)).encode())
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(parts)))
        parts[at : at + draw(st.sampled_from([0, 1, 1, 1, 2, 99]))] = [draw(PIECES)]
    return b"".join(parts)


def overwritten(data, content):
    """The bytes, with a few of them changed."""
    changed = bytearray(content)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, 999)) * len(changed) // 1000
        changed[at] = data.draw(st.sampled_from(b'019A<>"\0\xff'))
    return bytes(changed)


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    path = tmp_path_factory.mktemp("damaged") / "model"

    def attempt(content, reader=rm.read_table):
        path.write_bytes(content)
        with warnings.catch_warnings(), contextlib.suppress(rm.RiskMDPError):
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", rm.RiskMDPWarning)
            reader(path, start="start", goal="goal").to_frame()

    return attempt


@SEEDED
@given(damaged([CLEAN, GERMAN, VARIANTS["notes"]]) | st.binary())
def test_text_tables(attempt, content):
    attempt(content)


@SEEDED
@given(damaged([EDGES]))
def test_tables_of_edges(attempt, content):
    attempt(content, rm.deployment)


@FEWER
@given(st.dictionaries(st.tuples(st.integers(0, 5), st.integers(0, 4)), CELLS, max_size=4))
def test_workbooks_with_wrong_cells(attempt, changes):
    rows = enumerate([COLUMNS, *ROWS])
    cells = [[changes.get((i, j), cell) for j, cell in enumerate(row)] for i, row in rows]
    attempt(workbook(model=cells))


@pytest.fixture(scope="module")
def members():
    with zipfile.ZipFile(io.BytesIO(workbook(model=[COLUMNS, *ROWS]))) as book:
        return {name: book.read(name) for name in book.namelist()}


@FEWER
@given(st.data())
def test_workbooks_with_wrong_bytes(attempt, members, data):
    hit = data.draw(st.sampled_from([name for name in members if re.search("sheet|book", name)]))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as book:
        for name, content in members.items():
            book.writestr(name, overwritten(data, content) if name == hit else content)
    attempt(stream.getvalue())


@FEWER
@given(st.data())
def test_parquet_files(attempt, data):
    pytest.importorskip("pyarrow")
    attempt(overwritten(data, pd.DataFrame(ROWS, columns=COLUMNS).to_parquet()))
