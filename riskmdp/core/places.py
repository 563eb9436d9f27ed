"""The coordinates of a model's states, for plots and poses. No solution method uses them."""

import cmath
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats

FREE, UNKNOWN, OCCUPIED = range(3)
EDGE_TOL = 1e-6  # as a share of a cell's side: a point this near to a cell is in it


class Floor(NamedTuple):
    """An occupancy map, in metres."""

    pixels: NDArray[np.uint8]  # FREE, UNKNOWN or OCCUPIED; row 0 is the lowest
    resolution: float  # the side of a pixel
    origin: tuple[float, float] = (0.0, 0.0)  # the lower left corner
    yaw: float = 0.0  # the map is rotated about its origin by this angle, anticlockwise, in radians

    def to_world(self, offsets: Floats) -> Floats:
        """The (x, y) of points that are given from the map's corner, along its own sides."""
        return rotated(offsets, self.yaw) + self.origin


class Board(NamedTuple):
    """The rows and columns of an environment whose observations number its cells."""

    cells: tuple[tuple[str, ...], ...]  # [row][column]: "hole", "cliff" or ""
    moves: dict[Hashable, tuple[int, int]]  # of each action: by how many rows and columns it aims


class Places(NamedTuple):
    """The coordinates of the states, and the map on which they lie if there is one."""

    points: Floats  # per state: (x, y), or NaN where that is not known
    degrees: bool = False  # whether x is a longitude and y a latitude
    floor: Floor | None = None
    cell: float = 0.0  # on a floor: the side of the square around each point
    board: Board | None = None  # on which a point is a column and a row


def rotated(points: Floats, angle: float) -> Floats:
    """Each (x, y), rotated anticlockwise about (0, 0)."""
    turn = cmath.rect(1, angle)
    return points @ np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])


class Cells(NamedTuple):
    """Equal squares on a grid, row by row from the lowest."""

    centres: Floats
    side: float
    yaw: float

    def nearest(self, point: tuple[float, float]) -> tuple[int, float]:
        """The cell that is nearest to a point, and how far away it is: 0 if the point is in it.

        A point on the line between two cells belongs to the upper or the right one.
        """
        outside = np.abs(rotated(self.centres - point, -self.yaw)) - self.side / 2
        gaps = np.hypot(*np.maximum(outside, 0).T)
        noise = EDGE_TOL * self.side
        best = int(np.flatnonzero(gaps <= gaps.min() + noise)[-1])
        return best, float(gaps[best]) if gaps[best] > noise else 0.0
