"""Compressed files are read, unless they unpack to more than the limit."""

import bz2
import gzip
import io
import lzma
import struct
import tracemalloc
import zipfile

import pandas as pd
import pytest

import riskmdp as rm
from riskmdp.readers.tables import archives
from tests.readers.support import COLUMNS, outcomes
from tests.readers.test_tables import CLEAN, ROWS, workbook


def zipped(content, others=()):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ["model.csv", *others]:
            archive.writestr(name, content)
    return stream.getvalue()


each_kind = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "model").write_bytes(content)
        return rm.read_table(tmp_path / "model", start="start", goal="goal")

    return read


@each_kind
def test_a_packed_table_is_read(read, pack, monkeypatch):
    assert outcomes(read(pack(CLEAN.encode()))) == outcomes(ROWS)
    monkeypatch.setattr(archives, "ALWAYS_BYTES", 10)  # so that it is counted before it is kept
    assert outcomes(read(pack(CLEAN.encode()))) == outcomes(ROWS)
    with pytest.raises(rm.ModelError, match="Cannot read"):
        read(pack(CLEAN.encode())[:-30])


@each_kind
def test_the_limit_holds_for_each_kind(read, pack, monkeypatch):
    monkeypatch.setattr(archives, "ALWAYS_BYTES", 10**6)
    with pytest.raises(rm.TooLargeError, match="unpacks to more than 1 MB"):
        read(pack(b"\n" * 2 * 10**6))


def test_a_small_file_is_refused_before_it_fills_the_memory(read):
    content = gzip.compress(b"\n" * 10**7) * 60
    tracemalloc.start()
    with pytest.raises(rm.TooLargeError, match="unpacks to more than"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 70e6


def test_a_workbook_is_measured_whatever_size_it_claims(read, monkeypatch):
    pytest.importorskip("python_calamine")
    monkeypatch.setattr(archives, "ALWAYS_BYTES", 10**6)
    size = 3 * 10**6
    content = zipped(b" " * size, ["xl/workbook.xml"])
    for claimed in (size, 5):
        with pytest.raises(rm.TooLargeError, match="unpacks to more than"):
            read(content.replace(struct.pack("<I", size), struct.pack("<I", claimed)))


def test_a_cell_far_from_the_table_is_refused(read):
    book = pytest.importorskip("openpyxl").load_workbook(
        io.BytesIO(workbook(model=[COLUMNS, *ROWS]))
    )
    book["model"]["ZZ90000"] = "x"
    book.save(stream := io.BytesIO())
    with pytest.raises(rm.TooLargeError, match="row 90,000 and column 702"):
        read(stream.getvalue())


def test_parquet_is_measured_by_its_rows(read, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(archives, "MAX_BYTES", 10**6)
    with pytest.raises(rm.TooLargeError, match="read_parquet"):
        read(pd.DataFrame(1, range(30_000), COLUMNS).to_parquet())


def test_what_a_file_manager_adds_to_a_zip_is_passed_over():
    extras = ["__MACOSX/._model.csv", "plans/.DS_Store", "Thumbs.db"]
    assert archives.unpack(zipped(b"a,b", extras), "plans.zip") == b"a,b"
