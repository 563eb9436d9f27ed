"""The ``.map`` files of the Moving AI Lab's pathfinding benchmarks."""

import re
from pathlib import Path

import numpy as np

from ...core.places import FREE, OCCUPIED, Floor
from ...errors import ModelError
from .files import MAX_PIXELS, read_text, too_many_pixels

_OPEN = ".GS"  # ground, ground and swamp
_SHUT = "@OTW"  # out of bounds, the same, trees, and water, which cannot be entered from land
_FORM = "A MovingAI map begins with the lines 'type octile', 'height H', 'width W' and 'map'."


def read_movingai(file: Path) -> Floor:
    """A floor with a pixel of one metre for each tile."""
    text = read_text(file, 2 * MAX_PIXELS)
    lines = [(n, line.strip()) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
    begins = next((i for i, (_, line) in enumerate(lines) if line.lower() == "map"), None)
    if begins is None:
        raise ModelError(f"{file.name} has no line 'map'. {_FORM}")
    header, rows = "\n".join(line for _, line in lines[:begins]), lines[begins + 1 :]
    height, width = _size(file, header, "height"), _size(file, header, "width")
    if height * width > MAX_PIXELS:
        raise too_many_pixels(file)
    for number, row in rows:
        if rest := row.lstrip(_OPEN + _SHUT):
            raise ModelError(
                f"Line {number} of {file.name} has the unknown tile {rest[0]!r}. The free tiles "
                f"are {' '.join(_OPEN)} and the others are {' '.join(_SHUT)}."
            )
        if len(row) != width:
            raise ModelError(
                f"Line {number} of {file.name} has {len(row)} tiles, and the header says that the "
                f"width is {width}. Make them agree."
            )
    if len(rows) != height:
        raise ModelError(
            f"{file.name} has {len(rows)} rows of tiles, and its header says that the height is "
            f"{height}. Is the file whole?"
        )
    kinds = np.full(128, OCCUPIED, np.uint8)
    kinds[list(_OPEN.encode())] = FREE
    tiles = np.frombuffer("".join(row for _, row in reversed(rows)).encode(), np.uint8)
    return Floor(kinds[tiles].reshape(height, width), resolution=1.0)


def _size(file: Path, header: str, name: str) -> int:
    found = re.findall(rf"^{name}\s+([1-9][0-9]{{0,17}})$", header, re.MULTILINE | re.IGNORECASE)
    if len(found) != 1:
        raise ModelError(f"{file.name} must give its {name} once, as a whole number. {_FORM}")
    return int(found[0])
