"""From a floor of pixels to a grid of cells, and the rows of a robot that moves on it."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import ndimage

from ...core.arrays import Flags, Floats
from ...core.places import FREE, Cells, Floor, Places, rotated
from ...errors import ModelError, TooLargeError, warn
from ...support.arguments import number
from ...support.labels import show
from ...support.positions import position
from ..ends import as_start, start_weights
from ..grids import GridMoves
from ..record import Rows
from ..regions import find_goal
from .files import MAX_PIXELS, existing
from .movingai import read_movingai
from .ros import read_ros

MAX_CELLS = 2_000_000  # that are free
_NOISE = 1e-6  # of a pixel: 0.15 / 0.03 is 5
_DIGITS = 9  # of a metre, in a label


class MapCells:
    """The free cells of a map. A state is the centre of one, in metres."""

    def __init__(self, path: str | os.PathLike[str], cell: float | None, radius: float) -> None:
        file = existing(path)
        if file.suffix.lower() not in (".yaml", ".yml", ".map"):
            raise ModelError(
                f"read_map takes a ROS map's .yaml file or a MovingAI .map file, not {file.name}. "
                "An image has no scale: give the .yaml file that names it. For a map that is drawn "
                "as text, use grid_world."
            )
        self._tiles = file.suffix.lower() == ".map"
        self._floor = floor = read_movingai(file) if self._tiles else read_ros(file)
        cell = floor.resolution if cell is None else number(cell, "cell", 0, strict=True)
        radius = number(radius, "radius", 0)
        self._sizes = f"cell={cell:g} and radius={radius:g}"
        self._free = _free_cells(floor, cell, radius)
        if not self._free.any():
            raise ModelError(
                f"No cell of {file.name} is free at {self._sizes}, in metres. "
                + (
                    "Make them smaller."
                    if (floor.pixels == FREE).any()
                    else "Nor is any pixel: check the map, and its negate and free_thresh."
                )
            )
        self._row, self._column = np.nonzero(self._free)
        offsets = (np.column_stack([self._column, self._row]) + 0.5) * cell
        centres = floor.to_world(offsets).round(_DIGITS) + 0.0  # and no -0.0
        self._cells = Cells(centres, cell, floor.yaw)

    def rows(self, slip: float, hazard_cost: float, start: Any, goal: Any) -> Rows:
        """The model. A move that stays put has hit something."""
        states = list(zip(*self._cells.centres.T.tolist(), strict=True))
        weights, named = np.zeros(len(states)), []

        def mark(given: Any, what: str) -> Flags:
            named.extend(points := _points(given, what))
            marked = np.zeros(len(states), bool)
            marked[[self._find(point, what) for point in points]] = True
            return marked

        for point, weight in _starts(start):
            named.append(point)
            weights[self._find(point, "start")] += weight
        found = find_goal(goal, states, mark)
        if self._tiles and all(float(x).is_integer() for point in named for x in point):
            warn(
                "The start and the goal are in metres from the lower left corner, and whole "
                "numbers lie between tiles. The tile (x, y) of a MovingAI scenario, which counts "
                f"y from the top, is at (x + 0.5, {len(self._floor.pixels) - 0.5:g} - y)."
            )
        moves = GridMoves(self._row.max() - self._row, self._column, slip)
        rows = moves.rows(states, weights, found, moves.target == moves.source, hazard_cost)
        rows.warnings = self._unreachable_goal_advice(weights > 0, found.marked)
        rows.advice = f"A narrow door may be shut at {self._sizes}."
        rows.places = Places(self._cells.centres, floor=self._floor, cell=self._cells.side)
        rows.find = self._find
        rows.again = partial(
            self.rows, slip, hazard_cost, start=as_start(states, weights), goal=found
        )
        return rows

    def by_state(self, costs: Mapping[Any, float]) -> dict[Hashable, float]:
        """``{(x, y): cost}``, with the state of each position in its place."""
        found: dict[Hashable, float] = {}
        for given, cost in costs.items():
            state = self._state(self._find(given, "terminal_cost's position"))
            if found.setdefault(state, cost) != cost and cost == cost:
                raise ModelError(
                    f"terminal_cost gives two costs to the cell around {state}. Keep one, or use "
                    "a smaller cell."
                )
        return found

    def _state(self, index: int) -> tuple[float, ...]:
        return tuple(self._cells.centres[index].tolist())

    def _find(self, given: Any, what: str) -> int:
        index, gap = self._cells.nearest(point := position(given, f"The {what}"))
        if gap:
            nearest = self._state(index)
            raise ModelError(
                f"The {what} ({point[0]:.9g}, {point[1]:.9g}) {self._obstacle(point)}. The nearest "
                f"free place is {nearest}, {math.dist(point, nearest):.3g} m away."
            )
        return index

    def _obstacle(self, point: tuple[float, float]) -> str:
        """Why a point is in no free cell."""
        floor, size = self._floor, np.array(self._floor.pixels.shape[::-1])
        pixel = rotated(np.subtract(point, floor.origin), -floor.yaw) / floor.resolution
        if ((pixel < 0) | (pixel >= size)).any():
            x, y = floor.to_world(size * floor.resolution)
            return (
                f"is off the map, whose corners are ({floor.origin[0]:.9g}, {floor.origin[1]:.9g}) "
                f"and ({x:.9g}, {y:.9g}) in metres"
            )
        if floor.pixels[int(pixel[1]), int(pixel[0])] != FREE:
            return "is inside a wall, or in unknown space"
        return f"is too near a wall, unknown space or the map's edge for {self._sizes}"

    def _unreachable_goal_advice(self, starts: Flags, goals: Flags) -> list[str]:
        room = ndimage.label(self._free)[0][self._row, self._column]
        if not goals.any() or np.isin(room[starts], room[goals]).all():
            return []
        return [
            f"No chain of free cells leads from the start to a goal at {self._sizes}. Smaller "
            "ones may open a narrow door."
        ]


def _starts(start: Any) -> list[tuple[tuple[float, float], float]]:
    weights = start_weights(start).items() if hasattr(start, "items") else [(start, 1.0)]
    return [(position(given, "The start"), weight) for given, weight in weights]


def _points(goal: Any, what: str) -> list[tuple[float, float]]:
    if goal is None and what == "goal":
        return []
    if isinstance(goal, str | Mapping) or not isinstance(goal, Iterable):
        raise ModelError(f"The {what} is (x, y) in metres, or a list of such; not {show(goal)}.")
    given = list(goal)
    if not given or isinstance(given[0], Real):
        return [position(goal, f"The {what}")]
    return [position(one, f"The {what}") for one in given]


def _free_cells(floor: Floor, cell: float, radius: float) -> Flags:
    """[row from the lowest, column]: whether the robot is clear wherever in that cell it is."""
    pixels_per_cell = cell / floor.resolution
    height, width = ((size + _NOISE) / pixels_per_cell for size in floor.pixels.shape)
    if min(height, width) < 1:
        return np.zeros((0, 0), bool)
    if height * width <= 1.01 * MAX_PIXELS:
        free = _clear(floor.pixels == FREE, radius / floor.resolution)
        for count in (height, width):
            free = _whole_rows(free, np.arange(int(count) + 1, dtype=float) * pixels_per_cell).T
        if np.count_nonzero(free) <= MAX_CELLS:
            return free
    raise TooLargeError(
        f"At cell={cell:g} the map has too many cells: read_map takes {MAX_PIXELS:,}, of which "
        f"{MAX_CELLS:,} may be free. Give a larger cell, in metres."
    )


def _clear(free: Flags, radius: float) -> Flags:
    """The free pixels that are at least so many pixels from any other kind, and from the edge."""
    if not radius or not free.any():
        return free
    (box,) = ndimage.find_objects(free.view(np.uint8))  # many maps are mostly unknown
    # The gap between two pixels is the distance from the centre of one to the nearest centre of a
    # neighbour of the other.
    inner = ndimage.minimum_filter(free[box], size=3, mode="constant")
    clear = np.zeros_like(free)
    clear[box] = inner & (ndimage.distance_transform_edt(inner) >= radius - _NOISE)
    return clear


def _whole_rows(free: Flags, lines: Floats) -> Flags:
    """For each band between two lines: whether all the pixels that it overlaps are free."""
    first = np.floor(lines[:-1] + _NOISE).astype(np.int64)
    last = np.ceil(lines[1:] - _NOISE).astype(np.int64).clip(first + 1, len(free)) - 1
    # A band shares its last pixel with the next one, unless their line lies between two pixels.
    return np.asarray(np.logical_and.reduceat(free[: last[-1] + 1], first) & free[last])
