"""A mission on a map: its stops, its zones, and the legs of the runs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Flags
from ..core.automaton import Automaton
from ..errors import ModelError
from ..model.missions import FollowedMission
from ..support.display import listed
from ..support.labels import show, suggest
from .canvas import Axes, Entries, annotate, sample, text
from .lanes import draw_lanes
from .runs import Leg
from .scenery import Scene, draw_marks, paint

_LEGS = [  # as many as there can be
    "#0b4f8a", "#e07b00", "#1b8a5a", "#b8508f", "#56a0d3",
    "#000000", "#b5a300", "#6a3d9a", "#8c564b", "#7a7a7a",
]  # fmt: skip
_ZONE, _STOP = "#e58b8b", "#a8dba8"
_MAX_MARKED = 12  # states of one stop, on a grid; a larger one is only painted


def progress_value(automaton: Automaton | None, progress: object) -> int:
    """The value of a policy's automaton that the user names by its words."""
    if automaton is None:
        raise ModelError("progress= is for a policy that follows a mission, and this one has none.")
    words = automaton.words[: automaton.done]
    if not isinstance(progress, str) or progress not in words:
        raise ModelError(
            f"The policy has no rules at the progress {show(progress)}.{suggest(progress, words)} "
            f"It has {listed(words)}, as its to_frame() shows."
        )
    return words.index(progress)


def draw_regions(ax: "Axes", scene: Scene, progress: str | None = None) -> Entries:
    """Draw the stops, and the states that break the mission: at one progress, or else at any."""
    if (mission := scene.model.mission) is None:
        return []
    automaton, regions = mission.automaton, mission.placed.regions
    stops = {name: regions[name] for name in mission.placed.formula.stops}
    breaks = automaton.following[: automaton.done] == automaton.broken
    if progress in automaton.words[: automaton.done]:
        breaks = breaks[[automaton.words.index(progress)]]
    at_stop = np.logical_or.reduce([np.zeros(len(scene.points), bool), *stops.values()])
    zone = breaks.any(axis=0)[automaton.letter] & ~(at_stop & (len(breaks) > 1))
    entries = _draw_region(ax, scene, zone, _ZONE, "keep out")
    entries += _draw_region(ax, scene, at_stop & ~zone, _STOP, "stop")
    for name, flags in stops.items():
        points = scene.points[flags & np.isfinite(scene.points).all(axis=1)]
        if scene.cells is not None and len(points) <= _MAX_MARKED:
            ax.plot(*points.T, "o", color=_STOP, mec="black", markersize=8, zorder=3.6)
        is_labelled = scene.has_names and [name] == _labels(scene, flags)
        if len(points) and not is_labelled:
            middle = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]
            annotate(ax, text(name, 24), middle, (0, 9), "center")
    return entries


def draw_legs(
    ax: "Axes", scene: Scene, legs: Sequence[Leg], least: float, per_run: float
) -> Entries:
    """Draw each leg in a colour of its own, in a lane to the right of those before it."""
    mission = scene.model.mission
    assert mission is not None
    taken: dict[tuple[int, int], float] = {}
    entries = []
    for k, (leg, colour) in enumerate(zip(legs, _LEGS, strict=False)):
        links = np.array(list(leg.crossings), np.int64).reshape(-1, 2)
        widths = least + per_run * np.array(list(leg.crossings.values()), float)
        inner = np.array([taken.get(link, 0.0) for link in leg.crossings])
        taken.update(zip(leg.crossings, inner + widths, strict=True))
        cap = "butt" if scene.has_names else "round"
        draw_lanes(ax, scene.points[links], widths, inner, colors=colour, capstyle=cap)
        name = f"leg {k + 1} and later" if leg.is_several else f"leg {k + 1}{_to(mission, leg)}"
        entries.append((sample(color=colour, linewidth=4), name))
    return entries


def _to(mission: FollowedMission, leg: Leg) -> str:
    """The stops at which a leg most often ends, and in what share of the runs if not in all."""
    regions, stops, ends = mission.placed.regions, mission.placed.formula.stops, Counter[str]()
    for state, runs in leg.ends.items():
        ends[" & ".join(name for name in stops if regions[name][state])] += runs
    names, runs = ends.most_common(1)[0] if ends else ("", 0)
    share = f" ({runs / ends.total():.0%})" if names and runs < 0.995 * ends.total() else ""
    return f", to {text(names, 24)}{share}" if names else ""


def _labels(scene: Scene, flags: Flags) -> list[str]:
    return [str(scene.map.states[x]) for x in np.flatnonzero(flags).tolist()]


def _draw_region(ax: "Axes", scene: Scene, flags: Flags, colour: str, name: str) -> Entries:
    if not flags.any():
        return []
    if scene.cells is not None:
        paint(ax, scene, flags, colour)
        return [(sample(marker="s", color=colour, linestyle="", markersize=10), name)]
    marker = "X" if colour == _ZONE else "o"
    looks = {"marker": marker, "color": colour, "mec": "black", "zorder": 3.2}
    return [(draw_marks(ax, scene, flags, 11, **looks), name)]
