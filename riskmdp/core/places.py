"""Where the states of a model lie. Only plots use this."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats

FREE, UNKNOWN, OCCUPIED = range(3)


class Floor(NamedTuple):
    """An occupancy map, in metres."""

    pixels: NDArray[np.uint8]  # FREE, UNKNOWN or OCCUPIED; row 0 is the lowest
    resolution: float  # the side of a pixel
    origin: tuple[float, float] = (0.0, 0.0)  # the lower left corner
    yaw: float = 0.0  # the map is turned about its origin by so many radians, anticlockwise


class Places(NamedTuple):
    """The coordinates of the states, and the map on which they lie if there is one."""

    points: Floats  # per state: (x, y), or NaN where that is not known
    degrees: bool = False  # whether x is a longitude and y a latitude
    floor: Floor | None = None
    cell: float = 0.0  # on a floor: the side of the square around each point
