"""What all plots share: axes, line styles that survive greyscale, and text that stays text."""

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

from ..support.display import clip
from ..support.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # matplotlib is optional, and is imported only when something is drawn
    Axes = Any

Entries: TypeAlias = list[tuple[Any, str]]  # of a legend: each artist with its label

NAME = "_name"  # the label, in matplotlib's sense, of what ``annotate`` writes
BLUE, ORANGE = "#0b4f8a", "#e07b00"
_COLOURS = [BLUE, ORANGE, "#1b8a5a", "#000000", "#b8508f", "#56a0d3", "#7a7a7a"]
_DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3))]
_MAX_AIRY = 8  # the lines of a legend that fit below the top of even a flat map


def matplotlib(module: str) -> ModuleType:
    """One of matplotlib's modules."""
    return require(f"matplotlib.{module}", package="matplotlib", extra="plot")


def axes(ax: "Axes | None", inches: tuple[float, float] = (6.4, 4)) -> "Axes":
    """The user's axes, or those of a new figure."""
    if ax is not None:
        return ax
    # The "constrained" layout misjudges the margins of a map, whose proportions are fixed.
    return matplotlib("pyplot").subplots(figsize=inches, layout="compressed")[1]


def style(series: int) -> dict[str, Any]:
    """Both colour and dashes differ from one series to the next."""
    return {"color": _COLOURS[series % len(_COLOURS)], "linestyle": _DASHES[series % len(_DASHES)]}


def annotate(ax: "Axes", label: str, point: Any, offset: tuple[int, int], align: str) -> None:
    """Write beside a point; the offset is in points. On a map, ``names`` moves it from there."""
    box = {"facecolor": "white", "linewidth": 0, "alpha": 0.8, "pad": 1}
    ax.annotate(
        label, point, offset, textcoords="offset points", ha=align, fontsize=9, bbox=box, label=NAME
    )


def sample(**looks: Any) -> Any:
    """A line that appears in the legend only."""
    return matplotlib("lines").Line2D([], [], **looks)


def text(label: object, most: int = 40) -> str:
    """A user's label, bounded, in which a dollar sign begins no mathematics."""
    words = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return clip(" ".join(words.split()), most).replace("$", r"\$")


def with_unit(name: str, unit: str) -> str:
    """The label of an axis of costs."""
    return f"{name} ({text(unit)})" if unit else name


def legend(ax: "Axes", entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """A legend of (artist, label) pairs."""
    # The labels go in afterwards, as matplotlib 3.9 drops one that begins with an underscore.
    box = ax.legend([artist for artist, _ in entries], ["-"] * len(entries), fontsize=9, **options)
    for placeholder, (_, label) in zip(box.get_texts(), entries, strict=True):
        placeholder.set_text(label)


def side_legend(ax: "Axes", entries: Entries) -> None:
    """A legend to the right of a map. A long one is centred, and a longer one set more tightly."""
    lines = sum(1 + label.count("\n") for _, label in entries)
    if lines <= _MAX_AIRY:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "labelspacing": 0.8}
    else:
        spacing = 0.8 if lines <= 2 * _MAX_AIRY else 0.4
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "labelspacing": spacing}
    legend(ax, entries, frameon=False, **place)
