"""Grid worlds drawn as text, and the moves on any grid."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Ints
from ..errors import ModelError
from ..support.arguments import number
from ..support.labels import show
from .ends import StateIndex, as_start
from .record import Rows
from .regions import Goal, find_goal

MOVES = {"up": (-1, 0), "down": (1, 0), "left": (0, -1), "right": (0, 1)}
_VEERS = np.array([[0, 2, 3], [1, 2, 3], [2, 0, 1], [3, 0, 1]])  # as meant, then to either side
_CELLS = ".FSG#H"
_LEGEND = "S is a start, G a goal, # a wall, H a hazard, and . or F is free"


def grid_rows(
    text: str | Iterable[str], slip: float, hazard_cost: float, goal: Any, needs_goal: bool
) -> Rows:
    """Read the arguments of ``grid_world``."""
    return _rows(
        _cells(text, needs_goal and goal is None), slip, hazard_cost, start=None, goal=goal
    )


def _rows(cells: NDArray[np.uint8], slip: float, hazard_cost: float, start: Any, goal: Any) -> Rows:
    """A start or a goal that is None is where the map marks it."""
    row, column = np.nonzero(cells != ord("#"))
    kind, moves = cells[row, column], GridMoves(row, column, slip)
    numbers = np.arange(max(cells.shape)).astype(object)  # the labels share their integers
    states = list(zip(numbers[row], numbers[column], strict=True))
    weights, found = (kind == ord("S")) / np.sum(kind == ord("S")), Goal(kind == ord("G"))
    if start is not None:
        weights = StateIndex(states).weights(start)
        start = as_start(states, weights)
    if goal is not None:
        found = find_goal(goal, states, StateIndex(states).mark)
    hazards = (kind == ord("H"))[moves.target] & (moves.target != moves.source)
    rows = moves.rows(states, weights, found, hazards, hazard_cost)
    rows.again = partial(_rows, cells, slip, hazard_cost, start=start, goal=found)
    return rows


def _cells(text: Any, needs_goal: bool) -> NDArray[np.uint8]:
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
    if "S" not in joined:
        raise ModelError(f"The map has no start. {_LEGEND}.")
    if needs_goal and "G" not in joined:
        raise ModelError(f"The map has no goal, and there is no stages= or discount=. {_LEGEND}.")
    return np.frombuffer(joined.encode(), np.uint8).reshape(len(rows), -1)


class GridMoves:
    """The outcomes of every move among some cells. A move that would leave them stays put."""

    def __init__(self, row: Ints, column: Ints, slip: float) -> None:
        if not 0 <= number(slip, "slip") <= 1:
            raise ModelError(f"slip is a probability, from 0 to 1; got {show(slip)}.")
        here = np.arange(len(row), dtype=np.int32)
        index = np.full((row.max() + 3, column.max() + 3), -1, np.int32)  # with a wall around it
        index[row + 1, column + 1] = here
        beside = np.column_stack([index[row + 1 + i, column + 1 + j] for i, j in MOVES.values()])
        beside = np.where(beside < 0, here[:, None], beside)

        chances = np.array([1 - slip, slip / 2, slip / 2], float)
        veers, chances = _VEERS[:, chances > 0], chances[chances > 0]
        self.source = np.repeat(here, veers.size)
        self.action = np.tile(np.arange(len(MOVES), dtype=np.int8).repeat(len(chances)), len(here))
        self.target = beside[:, veers].ravel()
        self.probability = np.tile(chances, len(MOVES) * len(here))

    def rows(
        self, states: list[Any], start: Floats, goal: Goal, hazards: Flags, hazard_cost: float
    ) -> Rows:
        """The model in which a move costs 1, and more if ``hazards`` marks its outcome."""
        cost = 1 + number(hazard_cost, "hazard_cost", 0) * hazards
        columns = {"cost": cost, "hazards": hazards.astype(float)}
        outcomes = self.source, self.action, self.target, self.probability
        return Rows(states, list(MOVES), *outcomes, columns, start, goal)
