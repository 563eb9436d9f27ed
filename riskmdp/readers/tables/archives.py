"""Unpack compressed files, and refuse the ones that would fill the memory."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator

from ...errors import ModelError, TooLargeError

MAX_BYTES = 10**9  # unpacked, whatever the size of the file
MAX_RATIO = 200  # of the unpacked size to the packed; a real table has 3 to 30
ALWAYS_BYTES = 50 * 10**6  # so much passes at any ratio
ZIP = b"PK\x03\x04"
# How a damaged or locked archive fails.
DAMAGE = OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile

_CHUNK = 1 << 20
# Folders, and what macOS and Windows add to them.
_NO_CONTENT = re.compile(r"^__MACOSX/|/$|(^|/)(\.DS_Store|Thumbs\.db|desktop\.ini)$")


def unpack(data: bytes, name: str) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip of one file. Others come back whole."""
    if _stream(data) is None:
        return data
    # Past a modest size the content is only counted at first, so a refusal costs no memory.
    size, kept = 0, []
    for chunk in _chunks(_stream(data)):
        size += len(chunk)
        _check_size(size, len(data), name, "unpack it yourself and read the result")
        if size <= ALWAYS_BYTES:
            kept.append(chunk)
    return b"".join(kept if size <= ALWAYS_BYTES else _chunks(_stream(data)))


def open_zip(data: bytes, name: str) -> zipfile.ZipFile:
    """A zipped workbook, once its members are known to be within the limit."""
    archive, size = zipfile.ZipFile(io.BytesIO(data)), 0
    for member in archive.infolist():
        for chunk in _chunks(_member(archive, member)):
            size += len(chunk)
            _check_size(size, len(data), name, "save the table as CSV")
    return archive


def _check_size(size: int, packed: int, name: str, remedy: str) -> None:
    if size > (most := min(MAX_BYTES, max(ALWAYS_BYTES, MAX_RATIO * packed))):
        raise TooLargeError(
            f"{name} unpacks to more than {most / 1e6:,.0f} MB, the limit for a compressed file of "
            f"{packed:,} bytes. If it is sound, {remedy}."
        )


def _stream(data: bytes) -> io.BufferedIOBase | None:
    packed = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=packed)
    if re.match(rb"BZh[1-9]1AY&SY", data):
        return bz2.BZ2File(packed)
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(packed)
    if data.startswith(ZIP) and zipfile.is_zipfile(packed):
        archive = zipfile.ZipFile(packed)
        files = [m for m in archive.infolist() if not _NO_CONTENT.search(m.filename)]
        return _member(archive, files[0]) if len(files) == 1 else None
    return None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> zipfile.ZipExtFile:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile unpacks the other kinds in pieces of any size.
        raise ModelError("it is zipped in an unusual way, so unpack it yourself")
    member.file_size = 2 * MAX_BYTES  # read to the true end, whatever size the archive claims
    return archive.open(member)  # type: ignore[return-value]


def _chunks(stream: io.BufferedIOBase | None) -> Iterator[bytes]:
    while stream and (chunk := stream.read(_CHUNK)):
        yield chunk
