"""Bring a text file into UTF-8, whatever it was saved in."""

import codecs
import re

from ...errors import ModelError, warn
from ...support.labels import show

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950)]
_SAMPLE = 1 << 16


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """The same text in UTF-8, with no byte-order mark and with a newline ending each line."""
    encoding = marked(data) or encoding or _wide(data)
    if encoding:
        data = _decode(data, name, encoding).encode()
    if b"\0" in data:
        raise ModelError(
            f"{name} has a zero byte (row {_row(data, data.index(0))}), so it is damaged or is not "
            "a text table, a workbook or a Parquet file. Save the table again as CSV or xlsx."
        )
    if not encoding and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            _refuse_mixture(data, name, _row(data, error.start))
            data = _guess(data, name).encode()
    if b"\r" in data:
        data = re.sub(rb"\r\r+\n", b"\n", data) if b"\r\r\n" in data[:_SAMPLE] else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS's end of file


def marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)


def _row(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _refuse_mixture(data: bytes, name: str, row: int) -> None:
    """Read as a code page, UTF-8 with a stray byte would have all its sound letters garbled."""
    letters = re.findall(r"[^\x00-\x7f]", data.decode(errors="replace"))
    if letters.count("\ufffd") * 2 <= len(letters):
        raise ModelError(
            f"{name} looks like UTF-8, but row {row} has a character in another encoding. Type it "
            "again or, if the whole file is in a code page, name that, as in encoding='cp1252'."
        )


def _wide(data: bytes) -> str | None:
    """UTF-16 with no mark, which shows in a zero beside each letter of the header."""
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ModelError(
            f"{name} is not valid {encoding} at row {line}: it is cut off, or in another encoding. "
            "Save it again as UTF-8."
        ) from None
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"There is no encoding {show(encoding)}. One is 'cp1252'.") from None


def _guess(data: bytes, name: str) -> str:
    """Read a code page. Nothing in the file says which, so the user gets to check the guess."""
    from charset_normalizer import from_bytes

    lines = [(row, line) for row, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    cells = (cell for _, line in lines[:1000] for cell in re.split(rb"[,;\t]", line))
    sample = b" ".join(cell for cell in cells if not cell.isascii())
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False))
    # A few short labels fit many pages equally well. Then the commonest page is the best bet.
    tied = [m for m in matches if m.chaos <= matches[0].chaos + 0.1]
    western = not matches or any("cp1252" in m.could_be_from_charset for m in tied)
    page = "cp1252" if western else matches[0].encoding
    try:
        text = data.decode(page)
    except UnicodeDecodeError:
        raise ModelError(
            f"{name} is not UTF-8 (see row {lines[0][0]}), and its code page is not clear. "
            "Save it as UTF-8, or name the page, as in encoding='cp1250'."
        ) from None
    row, line = lines[0]
    words = re.split(r"[,;\t|]", line.decode(page, "replace"))
    warn(
        f"{name} is not UTF-8, and does not say what it is. It was read as {page}, which gives "
        f"{show(next((word for word in words if not word.isascii()), ''))} in row {row}. "
        f"Confirm or correct that with encoding={page!r}, or save the file as UTF-8."
    )
    return text
