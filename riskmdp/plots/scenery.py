"""What a policy is drawn on: a grid world, a floor plan or a graph."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Arrays, Flags, Floats, Ints, owners_of
from ..core.places import FREE, UNKNOWN, Floor, rotated
from ..errors import warn
from ..model.ending import FAILED
from ..model.record import Model
from ..support.display import some
from . import layout
from .canvas import ORANGE, Axes, Entries, annotate, matplotlib, sample, text
from .marks import fitted
from .names import keep_names_clear
from .shared_map import SharedMap

MAX_NAMED = 40
ENDS: dict[str, dict[str, Any]] = {
    "start": {"marker": "s", "mfc": "none", "mew": 1.3, "ms": 13},
    "goal": {"marker": "*", "color": ORANGE, "ms": 15},
    "failure": {"marker": "X", "color": "#b2182b", "mew": 0, "ms": 9},
}
_GRID = {
    "": "#ffffff",
    "hazard": "#fbdccb",
    "wall": "#a6a6a6",
    "hole": "#a9cbe8",
    "cliff": "#d9bf9e",
}
# In the order of FREE, UNKNOWN and OCCUPIED. The free cells are painted over the first.
_FLOOR = {"too near": "#fbdccb", "unknown": "#dcdcdc", "wall": "#4d4d4d"}


class Scene(NamedTuple):
    """Where the states of a map are drawn."""

    map: SharedMap
    points: Floats  # per state: (x, y), or NaN
    cells: Ints | None = None  # per state of a grid: its column and its row
    axes: bool = False  # whether the coordinates of a graph mean something

    @property
    def model(self) -> Model:
        """The map's only model."""
        (model,) = self.map.indices
        return model

    @property
    def has_names(self) -> bool:
        """Whether it is a graph so small that each node bears its label."""
        return self.cells is None and len(self.points) <= MAX_NAMED


def scene_of(shared: SharedMap, positions: Mapping[Any, Any] | None) -> Scene:
    """The user's positions, or else the model's own, or else a layout."""
    places = shared.places
    if positions is not None:
        return Scene(shared, layout.given(shared.states, positions))
    if places and places.floor:
        offsets = rotated(places.points - places.floor.origin, -places.floor.yaw)
        return Scene(shared, places.points, cells=(offsets / places.cell).astype(np.int64))
    if places and places.board:
        return Scene(shared, places.points, cells=places.points.astype(np.int64))
    if places:
        if lost := np.flatnonzero(np.isnan(places.points).any(axis=1)).tolist():
            warn(
                f"The nodes {some([shared.states[x] for x in lost], len(lost))} have no "
                "coordinates, so they and their links are not drawn. Give positions= to place them."
            )
        return Scene(shared, places.points, axes=True)
    if shared.is_grid_world:
        cells = np.array(shared.states)[:, ::-1]
        return Scene(shared, cells.astype(float), cells=cells)
    model, indices = next(iter(shared.indices.items()))
    start = int(indices[model.world.start.argmax()])
    return Scene(shared, layout.by_distance(len(shared.states), shared.edges, start))


def draw(ax: "Axes", scene: Scene) -> Entries:
    """Draw the scene of one model with its starts and goals, and return the legend's entries."""
    return draw_map(ax, scene) + _draw_ends(ax, scene)


def draw_map(ax: "Axes", scene: Scene) -> Entries:
    """Draw the scene alone, and return the legend's entries."""
    places = scene.map.places
    keep_names_clear(ax)
    if scene.cells is None:
        return _draw_graph(ax, scene)
    if places and places.floor:
        return _draw_floor(ax, scene, places.floor, places.cell)
    return _draw_grid(ax, scene.map, scene.cells)


def draw_marks(ax: "Axes", scene: Scene, marked: Flags, ms: float, **looks: Any) -> Any:
    """Mark some states, in a smaller size where they are crowded. Returns the legend's sample."""
    states, size = fitted(ax, scene.points, np.flatnonzero(marked), ms)
    edge = looks.get("mew", 1.0) * (size / ms) ** 2
    ax.plot(*scene.points[states].T, linestyle="", ms=size, **{**looks, "mew": edge})
    return sample(linestyle="", ms=ms, **looks)


def paint(ax: "Axes", scene: Scene, marked: Flags, colour: str) -> None:
    """Fill some cells of a grid world or a floor plan."""
    assert scene.cells is not None
    cells, places, limits = scene.cells[marked], scene.map.places, ax.axis()
    first, beyond = cells.min(axis=0), cells.max(axis=0) + 1
    fill = np.rint(255 * np.array(matplotlib("colors").to_rgba(colour, 0)))
    image = np.full((*(beyond - first)[::-1], 4), fill, np.uint8)
    image[(*(cells - first).T[::-1], 3)] = 255
    box = np.column_stack([first, beyond]).ravel()
    if places and places.floor:
        ax.imshow(image, extent=tuple(box * places.cell), **_on_floor(ax, places.floor))
    else:
        ax.imshow(image, extent=tuple(box - 0.5), origin="lower")
    ax.axis(limits)


def ends_of(model: Model) -> dict[str, Flags]:
    """Whether each state is a "start", a "goal" and a "failure"."""
    full = model.full
    goals, failures = full.goal, np.zeros(full.size, bool)
    if FAILED in full.columns:  # each place from which no goal can be reached is then a goal too
        failed = full.columns[FAILED] > 0
        failures[full.target[failed]] = True
        goals = goals & np.isin(np.arange(full.size), full.target[~failed])
    failures &= full.goal & ~goals & ~model.is_broken(np.arange(full.size))
    goals = model.at_any_progress(goals)
    if model.places and model.places.board:  # with no goal=, a run also ends in a hole
        column, row = model.places.points.astype(np.int64).T
        is_hole = np.array(model.places.board.cells)[row, column] == "hole"
        goals = goals & ~is_hole if (goals & ~is_hole).any() else goals
    return {
        "start": model.world.start > 0,
        "goal": goals,
        "failure": ~model.at_any_progress(~failures),
    }


def headings(model: Arrays, choices: Ints) -> Ints:
    """Where each choice leads: to its likeliest other state, or to its own if it never leaves."""
    found = []
    for choice, state in zip(choices, owners_of(model.choices, choices), strict=True):
        own = slice(*model.outcomes[choice : choice + 2])
        targets, place = np.unique(model.target[own], return_inverse=True)
        chances = np.bincount(place, model.probability[own]) * (targets != state)
        found.append(targets[chances.argmax()])
    return np.array(found, np.int64)


def _draw_grid(ax: "Axes", shared: SharedMap, cells: Ints) -> Entries:
    column, row = cells.T
    kinds = np.full((row.max() + 1, column.max() + 1), 2, np.int8)
    kinds[row, column] = 0
    for model, indices in shared.indices.items():
        if "hazards" in model.world.columns:
            hazards = indices[model.world.target[model.world.columns["hazards"] > 0]]
            kinds[row[hazards], column[hazards]] = 1
    if shared.places and shared.places.board:
        kinds[:] = [list(map(list(_GRID).index, line)) for line in shared.places.board.cells]
    ax.imshow(kinds, cmap=_fills(_GRID), vmin=0, vmax=len(_GRID) - 1)
    ax.set(xlabel="column", ylabel="row")
    ax.locator_params(integer=True, min_n_ticks=1)
    return _keys(_GRID, kinds)


def _draw_floor(ax: "Axes", scene: Scene, floor: Floor, cell: float) -> Entries:
    known = floor.pixels != UNKNOWN
    (left, right), (low, high) = (np.flatnonzero(known.any(i))[[0, -1]] + [0, 1] for i in (0, 1))
    pixels, box = floor.pixels[low:high, left:right], np.array([left, right, low, high])
    ax.imshow(
        pixels,
        cmap=_fills(_FLOOR),
        vmin=0,
        vmax=2,
        extent=tuple(box * floor.resolution),
        interpolation_stage="rgba",  # or a thin wall may vanish, or turn into unknown space
        **_on_floor(ax, floor),
    )
    paint(ax, scene, np.ones(len(scene.points), bool), "white")
    corners = np.array([(x, y) for x in box[:2] for y in box[2:]]) * floor.resolution
    x, y = floor.to_world(corners).T
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), xlabel="x (m)", ylabel="y (m)")
    covered = math.isclose(
        len(scene.points) * cell**2, (pixels == FREE).sum() * floor.resolution**2
    )
    return _keys(_FLOOR, pixels[pixels != FREE] if covered else pixels)


def _on_floor(ax: "Axes", floor: Floor) -> dict[str, Any]:
    """The arguments that place an image whose extent is given from the map's corner."""
    place = matplotlib("transforms").Affine2D().rotate(floor.yaw).translate(*floor.origin)
    return {"origin": "lower", "transform": place + ax.transData}


def _fills(colours: dict[str, str]) -> Any:
    return matplotlib("colors").ListedColormap(list(colours.values()))


def _keys(colours: dict[str, str], kinds: Any) -> Entries:
    return [
        (sample(marker="s", color=colour, linestyle="", markersize=10), name)
        for kind, (name, colour) in enumerate(colours.items())
        if name and (kinds == kind).any()
    ]


def _draw_graph(ax: "Axes", scene: Scene) -> Entries:
    points, edges, places = scene.points, scene.map.edges, scene.map.places
    small = scene.has_names
    # One line with gaps draws far faster than a collection of many.
    roads = np.concatenate([points[edges], np.full((len(edges), 1, 2), np.nan)], axis=1)
    ax.plot(*roads.reshape(-1, 2).T, color="0.8", linewidth=0.8 if small else 0.4, zorder=1)
    if small:
        ax.plot(*points.T, "o", color="white", mec="black", markersize=8, zorder=3)
        for state, point in zip(scene.map.states, points, strict=True):
            annotate(ax, text(state, 20), point, (0, 11), "center")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins((0.08 if scene.axes else 0.12) if small else 0.03)
    if not scene.axes:
        ax.set_axis_off()
    elif places and places.degrees:
        latitude = math.radians(np.nanmean(points[:, 1]))
        ax.set_aspect(1 / max(math.cos(latitude), 0.01), adjustable="datalim")
        ax.set(xlabel="longitude", ylabel="latitude")
        ax.ticklabel_format(useOffset=False)
        ax.locator_params(nbins=5)
    else:
        ax.set(xlabel="x", ylabel="y")
    return []


def _draw_ends(ax: "Axes", scene: Scene) -> Entries:
    ends, mission = ends_of(scene.model), scene.model.mission
    if mission and mission.placed.formula.stops:  # which are drawn in place of the goals
        del ends["goal"]
    return [
        (draw_marks(ax, scene, marked, mec="black", zorder=4, **ENDS[name]), name)
        for name, marked in ends.items()
        if marked.any()
    ]
