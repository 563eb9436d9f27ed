"""The names on a map, each moved to where it covers no mark and no other text.

The room between marks depends on the figure's size and layout, so this is done at each drawing.
"""

import math
from typing import Any

import numpy as np

from ..core.arrays import Flags, Floats
from .canvas import NAME, Axes, matplotlib

_FONTS = 9, 7  # the second is for a map on which some name finds no room beside its mark
_PAD = 1.0  # points of white around a name
_BELOW, _ABOVE = 6, 27  # points beyond the frame: up to the numbers of the axis, and for a line
_GAPS = 1.5, 7, 14, 22, 32, 45, 60  # points from the mark; past the first, a line leads to it
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def keep_names_clear(ax: "Axes") -> None:
    """Place all the names that ``annotate`` has put, or will put, on these axes."""
    placer = matplotlib("artist").Artist()
    placer.set(zorder=2.9, in_layout=False)  # it is drawn before the names, and over the links
    placer.draw = _Placer(ax)
    ax.add_artist(placer)


def mark_boxes(ax: "Axes") -> Floats:
    """The left, bottom, right and top of each mark, in pixels."""
    boxes = [np.zeros((0, 4))]
    for line in ax.lines:
        if line.get_visible() and line.get_marker() != "None":
            centres = line.get_transform().transform(line.get_xydata())
            radius = (line.get_markersize() + line.get_markeredgewidth()) / 2 * ax.figure.dpi / 72
            boxes.append(np.hstack([centres - radius, centres + radius]))
    return np.concatenate([box[np.isfinite(box).all(axis=1)] for box in boxes])


class _Placer:
    """The ``draw`` of an artist that moves the names, and draws the lines that lead to them."""

    def __init__(self, ax: "Axes") -> None:
        self._ax = ax

    def __call__(self, renderer: Any) -> None:
        ax = self._ax
        names = [one for one in ax.texts if one.get_label() == NAME]
        others = [one for one in (*ax.texts, ax.title) if one.get_label() != NAME]
        others = [one for one in others if one.get_visible() and one.get_text()]
        texts = np.array([one.get_window_extent(renderer).extents for one in others]).reshape(-1, 4)
        for font in _FONTS:
            leaders, is_crowded = self._place(names, font, mark_boxes(ax), texts, renderer)
            if not is_crowded:
                break
        for leader in leaders:
            line = matplotlib("lines").Line2D(*leader.T, color="0.3", linewidth=0.5)
            line.draw(renderer)

    def _place(
        self, names: list[Any], font: int, marks: Floats, texts: Floats, renderer: Any
    ) -> tuple[list[Floats], bool]:
        """Move each name, and hide one that has no room. Also tells if any is far from its mark."""
        ax, pixel = self._ax, self._ax.figure.dpi / 72
        points = ax.transData.transform(np.array([one.xy for one in names], float).reshape(-1, 2))
        centres, radii = (marks[:, :2] + marks[:, 2:]) / 2, (marks[:, 2] - marks[:, 0]) / 2
        taken, leaders, is_crowded, written = np.vstack([marks, texts]), [], False, set()
        gaps = np.repeat(_GAPS, len(_SIDES))[:, None] * pixel
        sides = np.tile(_SIDES, (len(_GAPS), 1))
        # A flat map has no room within its frame, so a name may jut out of it.
        low = np.maximum(np.add(ax.bbox.min, (0, -_BELOW * pixel)), ax.figure.bbox.min)
        high = np.minimum(np.add(ax.bbox.max, (0, _ABOVE * pixel)), ax.figure.bbox.max)
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        neighbours = (apart < 3 * font * pixel).sum(axis=1)
        for i in np.argsort(-neighbours, kind="stable"):  # those with least room choose first
            name, point = names[i], points[i]
            key = name.get_text(), *point  # two plots on one map give each name twice
            is_shown = bool(ax.bbox.padded(1).contains(*point)) and key not in written
            name.set(visible=is_shown, fontsize=font, ha="center", va="center", in_layout=False)
            if not is_shown:
                continue
            written.add(key)
            half = name.get_window_extent(renderer).size / 2 + _PAD * pixel
            is_own = np.linalg.norm(centres - point, axis=1) < 0.5
            middles = point + sides * (radii[is_own].max(initial=0) + gaps + half)
            boxes = np.hstack([middles - half, middles + half])
            is_inside = ((boxes[:, :2] >= low) & (boxes[:, 2:] <= high)).all(axis=1)
            free = np.flatnonzero(is_inside & ~_overlap(boxes, taken))
            if not len(free):
                name.set_visible(False)
                is_crowded = True
                continue
            # A name that is as near to another node as to its own needs a line as well.
            near = _distances(boxes[free], np.vstack([point, points[apart[i] > 0.5]]))
            rival = near[:, 1:].min(axis=1, initial=math.inf)
            is_plain = (free < len(_SIDES)) & (near[:, 0] + pixel < rival)
            best = free[is_plain.argmax()]
            name.set_position(tuple((middles[best] - point) / pixel))
            taken = np.vstack([taken, boxes[best]])
            if not is_plain.any():
                leaders.append(np.array([point, middles[best]]))
                is_crowded = True
        return leaders, is_crowded


def _overlap(boxes: Floats, others: Floats) -> Flags:
    """Whether each box overlaps any of the others."""
    meets = (boxes[:, None, :2] < others[:, 2:]) & (others[:, :2] < boxes[:, None, 2:])
    return np.asarray(np.any(np.all(meets, axis=2), axis=1))


def _distances(boxes: Floats, points: Floats) -> Floats:
    """[box, point]: how far the point is from the box."""
    nearest = np.clip(points, boxes[:, None, :2], boxes[:, None, 2:])
    return np.asarray(np.linalg.norm(nearest - points, axis=2))
