"""Write a file whole, or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from ..errors import ModelError


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the path, then rename, so that a failure leaves any older file as it was."""
    final = Path(path).expanduser().resolve()
    draft = final.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if final.is_file():
                shutil.copymode(final, draft)
            elif final.exists():
                raise OSError(0, "it is not a plain file")
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror}. Name a file in a folder that "
            "exists, has room and may be written to."
        ) from error
