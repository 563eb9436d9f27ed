"""A team's routes on one map, with the load on each link."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..model.record import Model
from .canvas import Axes, Entries, axes, matplotlib, sample, side_legend, style, text
from .inputs import members
from .lanes import draw_lanes, label_lanes
from .loads import crossings
from .marks import fitted
from .scenery import ENDS, Scene, draw_map, ends_of, scene_of
from .shared_map import join

_MAX_COLOURED = 5  # members
_LEAST_LOAD = 0.005  # which is 0.01 at two decimals
_MAX_LABELS = 120  # of the busiest links, that are tried
_LEAST_LABELLED = 0.2  # on a map with many short links, as a share of the greatest load
_APART = 60  # points between two labels there
_MARKS = {"start": 8, "goal": 13, "failure": 9}  # their sizes, in points


def team(
    solution: Any, *, positions: Mapping[Any, Any] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """A team's routes on one map, each link as wide as its load.

    The load is the expected number of crossings by all members together, computed with no sampling.
    Each direction is drawn on its own right. Up to five members have a colour each, side by side;
    with more, the colour shows the load. Members that are not sent are left out.

    Args:
        solution: What ``Team.solve`` returns. The members' states are joined by their labels.
        positions: ``{state: (x, y)}``, in place of the models' own coordinates or a layout.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The solution is not a team's, no member is sent, the members share no map, or
            ``positions`` lacks a state.

    Example:
        >>> robots = {}
        >>> for start in "base", "flats":
        ...     mdp = rm.deployment("models/rover.csv", start=start, goal="site")
        ...     robots[start] = rm.OccupancyLP(mdp, rm.AVaR(0.95))
        >>> rm.plots.team(rm.Team(robots).solve()).get_title()
        'expected crossings by 2 members'
    """
    sent = members(solution)
    models = {name: model for name, (model, _) in sent.items()}
    scene = scene_of(join(models, is_placed=positions is not None), positions)
    each = [crossings(scene.map, *member) for member in sent.values()]
    links, loads = _busiest_first(scene, sum(each[1:], each[0]))
    ends, is_small = scene.points[links], scene.has_names
    scale = (10 if is_small else 6) / loads.max(initial=2)  # points for each crossing

    ax = axes(ax, inches=(8, 5))
    scenery = draw_map(ax, scene)
    # A round cap closes the corners between short links, and would overshoot a named node.
    cap = "butt" if is_small else "round"
    if len(sent) <= _MAX_COLOURED:
        entries, inner = [], np.zeros(len(links))
        for k, (name, own) in enumerate(zip(sent, each, strict=True)):
            widths = scale * np.array([own[x, y] for x, y in links])
            used, colour = widths > 0, style(k)["color"]
            draw_lanes(ax, ends[used], widths[used], inner[used], colors=colour, capstyle=cap)
            entries.append((sample(color=colour, linewidth=4), text(name)))
            inner += widths
        scenery = entries + _draw_ends(ax, scene, models) + scenery
    else:
        lanes = _draw_loads(ax, ends[::-1], loads[::-1], scale, cap)
        side = "bottom" if scenery else "right"
        ax.figure.colorbar(lanes, ax=ax, location=side, shrink=0.5, aspect=30, label="load")
    if scenery:
        side_legend(ax, scenery)
    ax.set_title(_title(len(sent), len(solution.to_frame())), fontsize=10, pad=10)
    least = 0 if is_small else _LEAST_LABELLED * loads.max(initial=0)
    labelled = np.flatnonzero(loads >= least)[:_MAX_LABELS]
    ends, loads = ends[labelled], loads[labelled]
    labels = [f"{load:.2f}".rstrip("0").rstrip(".") for load in loads]
    label_lanes(ax, ends, scale * loads, labels, apart=0 if is_small else _APART)
    return ax


def _busiest_first(scene: Scene, loads: Any) -> tuple[Ints, Floats]:
    """The links that are drawn, as pairs of states, and their loads."""
    found = loads.tocoo()
    links = np.column_stack([found.row, found.col])
    is_placed = np.isfinite(scene.points[links]).all(axis=(1, 2))
    drawn = np.flatnonzero(is_placed & (found.data >= _LEAST_LOAD))
    drawn = drawn[np.argsort(-found.data[drawn], kind="stable")]
    return links[drawn], found.data[drawn]


def _draw_loads(ax: "Axes", links: Floats, loads: Floats, scale: float, cap: str) -> Any:
    """One lane for each link, the darker the busier."""
    shades = matplotlib("cm").magma_r(np.linspace(0.15, 0.9, 256))
    lanes = draw_lanes(ax, links, scale * loads, 0 * loads, array=loads, capstyle=cap)
    lanes.set(cmap=matplotlib("colors").ListedColormap(shades), clim=(0, loads.max(initial=1)))
    return lanes


def _draw_ends(ax: "Axes", scene: Scene, models: Mapping[Hashable, Model]) -> Entries:
    """Each member's starts and goals in its colour. Those at one state stand in a row."""
    marks = [
        (kind, style(k)["color"], *fitted(ax, scene.points, states, _MARKS[kind]))
        for k, model in enumerate(models.values())
        for kind, marked in ends_of(model).items()
        if len(states := scene.map.indices[model][marked])
    ]
    count = np.bincount(np.concatenate([states for _, _, states, _ in marks]))
    placed, below = np.zeros_like(count), -13 if scene.has_names else 0
    for kind, colour, states, size in marks:
        shifts = (placed[states] - (count[states] - 1) / 2) * (_MARKS["goal"] - 2)
        shifts *= size / _MARKS[kind]
        placed[states] += 1
        for shift in np.unique(shifts):
            moved = matplotlib("transforms").offset_copy(
                ax.transData, ax.figure, shift, below, "points"
            )
            points = scene.points[states[shifts == shift]]
            looks: dict[str, Any] = {**_mark(kind, colour), "ms": size}
            ax.plot(*points.T, **looks, transform=moved, scalex=False, scaley=False)
    return [(sample(**_mark(kind, "0.5")), kind) for kind in ENDS if kind in {m[0] for m in marks}]


def _mark(kind: str, colour: str) -> dict[str, Any]:
    looks = {"color": colour, "mec": "white", "mew": 0.7, "linestyle": "", "zorder": 4}
    return {"marker": ENDS[kind]["marker"], "ms": _MARKS[kind], **looks}


def _title(sent: int, size: int) -> str:
    who = f"{sent:,} of {size:,}" if sent < size else f"{size:,}"
    return f"expected crossings by {who} member{'s' * (size != 1)}"
