"""Lanes beside the links of a map, and their labels. Widths are in points, whatever the scale."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .canvas import Axes, matplotlib
from .names import mark_boxes

_MEDIAN = 0.6  # points from a link to its first lane, which part the two directions
_FONT = 8
_ALONG = 0.5, 0.35, 0.65  # the places on a link at which its label is tried


def draw_lanes(ax: "Axes", links: Floats, widths: Floats, inner: Floats, **looks: Any) -> Any:
    """A lane on the right of each link, [link, end, (x, y)], outside those of width ``inner``."""
    across = _rightwards(ax, links) * (_MEDIAN + inner + widths / 2)
    lanes = matplotlib("collections").LineCollection(
        links,
        linewidths=widths,
        offsets=np.column_stack([across.real, across.imag]),
        offset_transform=matplotlib("transforms").Affine2D().scale(1 / 72)
        + ax.figure.dpi_scale_trans,
        **looks,
    )
    return ax.add_collection(lanes, autolim=False)


def label_lanes(
    ax: "Axes", links: Floats, widths: Floats, labels: Sequence[str], apart: float
) -> None:
    """Write along each link, beside a lane of its width, with an arrow for the direction.

    A label is left out if it would cover a name or a mark, or come within ``apart`` points of an
    earlier one.
    """
    ax.figure.figure.draw_without_rendering()  # settles the layout, and so where each label falls
    taken = [name.get_window_extent() for name in ax.texts if name.get_visible()]
    taken += [matplotlib("transforms").Bbox.from_extents(*box) for box in mark_boxes(ax)]
    for link, right, width, label in zip(
        links, _rightwards(ax, links), widths, labels, strict=True
    ):
        written = _write(ax, label, right, _MEDIAN + width + 0.8 * _FONT)
        if apart:  # there it may lie on a wall or on another lane
            written.set_bbox({"facecolor": "white", "linewidth": 0, "alpha": 0.9, "pad": 0.5})
        for along in _ALONG:
            written.xy = link[0] + along * (link[1] - link[0])
            if not (box := written.get_window_extent()).count_overlaps(taken):
                taken.append(box.padded(apart * ax.figure.dpi / 72))
                break
        else:
            written.remove()


def _write(ax: "Axes", label: str, right: complex, distance: float) -> Any:
    """A label that runs along a link, at a distance on its right, and is never upside down."""
    angle = math.degrees(cmath.phase(right * 1j))
    is_upright = -90 < round(angle) <= 90
    return ax.annotate(
        f"{label} →" if is_upright else f"← {label}",
        (0, 0),
        (distance * right.real, distance * right.imag),
        textcoords="offset points",
        rotation=angle if is_upright else angle + 180,
        fontsize=_FONT,
        ha="center",
        va="center",
        path_effects=[matplotlib("patheffects").withStroke(linewidth=2, foreground="white")],
        in_layout=False,
        zorder=5,
    )


def _rightwards(ax: "Axes", links: Floats) -> Any:
    """The unit vector on the page, as a complex number, to the right of each link's direction."""
    x, y = (links[:, 1] - links[:, 0]).T
    aspect = 1.0 if ax.get_aspect() == "auto" else float(ax.get_aspect())
    heading = x + 1j * y * aspect * (-1 if ax.yaxis_inverted() else 1)
    return -1j * np.exp(1j * np.angle(heading))
