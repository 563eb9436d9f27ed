"""Grid worlds drawn as text."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ModelError
from ..support.arguments import number
from ..support.labels import show
from .record import Rows

_MOVES = {"up": (-1, 0), "down": (1, 0), "left": (0, -1), "right": (0, 1)}
_VEERS = np.array([[0, 2, 3], [1, 2, 3], [2, 0, 1], [3, 0, 1]])  # as meant, then to either side
_CELLS = ".FSG#H"
_LEGEND = "S is a start, G a goal, # a wall, H a hazard, and . or F is free"


def grid_rows(text: str | Iterable[str], slip: float, *, hazard_cost: float) -> Rows:
    """Read the arguments of ``grid_world``."""
    if not 0 <= number(slip, "slip") <= 1:
        raise ModelError(f"slip is a probability, from 0 to 1; got {show(slip)}.")
    return _rows(_cells(text), float(slip), number(hazard_cost, "hazard_cost", 0))


def _cells(text: Any) -> NDArray[np.uint8]:
    """The map as a matrix of character codes."""
    lines = text.splitlines() if isinstance(text, str) else text
    lines = list(lines) if isinstance(lines, Iterable) else [lines]
    if not all(isinstance(line, str) for line in lines):
        raise ModelError(
            f"A map is a text or a list of texts, not {show(text)}. For a file, pass its content."
        )
    rows = [row for line in lines if (row := "".join(line.lstrip("\ufeff").split()))]
    for i, row in enumerate(rows):
        if rest := row.lstrip(_CELLS):
            raise ModelError(
                f"The map has {rest[0]!r} at row {i}, column {len(row) - len(rest)}, counting "
                f"from 0. {_LEGEND}."
            )
        if len(row) != len(rows[0]):
            raise ModelError(
                f"Row {i} of the map has {len(row)} cells, and row 0 has {len(rows[0])}. Make "
                "them equally long. A space is not a cell: write a free one as a dot."
            )
    joined = "".join(rows)
    for mark, what in (("S", "start"), ("G", "goal")):
        if mark not in joined:
            raise ModelError(f"The map has no {what}. {_LEGEND}.")
    return np.frombuffer(joined.encode(), np.uint8).reshape(len(rows), -1)


def _rows(cells: NDArray[np.uint8], slip: float, hazard_cost: float) -> Rows:
    row, column = np.nonzero(cells != ord("#"))
    kind = cells[row, column]
    here = np.arange(len(kind), dtype=np.int32)
    index = np.full(np.add(cells.shape, 2), -1, np.int32)  # a wall runs around the map
    index[row + 1, column + 1] = here
    beside = np.column_stack([index[row + 1 + i, column + 1 + j] for i, j in _MOVES.values()])
    beside = np.where(beside < 0, here[:, None], beside)

    chances = np.array([1 - slip, slip / 2, slip / 2])
    veers, chances = _VEERS[:, chances > 0], chances[chances > 0]
    source, target = np.repeat(here, veers.size), beside[:, veers].ravel()
    hazards = ((kind == ord("H"))[target] & (target != source)).astype(np.float64)
    actions = np.repeat(np.arange(len(_MOVES), dtype=np.int8), len(chances))
    numbers = np.arange(max(cells.shape)).astype(object)  # the labels share their integers
    start = kind == ord("S")
    return Rows(
        list(zip(numbers[row], numbers[column], strict=True)),
        list(_MOVES),
        source,
        np.tile(actions, len(here)),
        target,
        np.tile(chances, len(_MOVES) * len(here)),
        {"cost": 1 + hazard_cost * hazards, "hazards": hazards},
        start / start.sum(),
        kind == ord("G"),
    )
