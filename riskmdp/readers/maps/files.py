"""What the formats of maps share: finding a file, its text, and the limit on its size."""

import codecs
import os
from pathlib import Path

from ...errors import ModelError, TooLargeError
from ...support.labels import show, suggest
from ..foreign import HEAD, refuse_foreign

MAX_PIXELS = 50_000_000


def existing(path: str | os.PathLike[str]) -> Path:
    """The path of a plain file that is in no foreign format."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(
            f"read_map takes the path of a .yaml or a .map file, not {show(path)}. For a map that "
            "is drawn as text, use grid_world."
        )
    file = Path(os.path.expanduser(path))
    if not os.path.isfile(file):
        beside = os.listdir(file.parent) if os.path.isdir(file.parent) else []
        raise ModelError(f"There is no file {show(str(file))}.{suggest(file.name, beside)}")
    refuse_foreign(_head(file, HEAD), file.name)
    return file


def read_text(file: Path, most: int) -> str:
    """A text of at most so many bytes. Both formats are ASCII but for comments and file names."""
    data = _head(file, most + 1)
    if len(data) > most:
        raise TooLargeError(f"{file.name} is larger than the {most:,} bytes that read_map takes.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _head(file: Path, size: int) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise ModelError(f"Cannot read {file.name}: {error.strerror}.") from None


def too_many_pixels(file: Path) -> TooLargeError:
    """The error for a map past the limit."""
    return TooLargeError(
        f"{file.name} has more than the {MAX_PIXELS:,} pixels that read_map takes. Crop the map, "
        "or save it at a coarser resolution."
    )
