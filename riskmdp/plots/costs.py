"""The distribution of the total cost."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..core.law import Law
from ..core.steps import common_step
from ..errors import ModelError
from ..measures.avar import AVaR
from ..measures.base import sum_of
from ..measures.distribution import Distribution, law_of
from ..support.arguments import level, number
from .canvas import axes, legend, sample, style, text, with_unit
from .inputs import part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 60
_MARKERS = "o^D"  # the mean, VaR, AVaR


def distribution(
    results: Any,
    *,
    tau: float | None = None,
    deadline: float | None = None,
    tail: bool = False,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """The total cost under a Solution or a Distribution, or under each of a dict {name: result}.

    Above the curves, one strip for each marks its mean, and its VaR and AVaR at ``tau``. That is by
    default the level in the objectives, if they have just one. ``tail=True`` shows P(C > t) on a
    log scale in place of the histogram.
    """
    named = results if isinstance(results, Mapping) else {"": results}
    if not named:
        raise ModelError("There is nothing to plot: the dict of results is empty.")
    given = [part(result, "distribution", Distribution) for result in named.values()]
    laws = [law_of(one) for one in given]
    tau = _common_level(list(named.values())) if tau is None else level(tau)
    marks = [
        [one.mean()] if tau is None else [one.mean(), one.value_at_risk(tau), one.avar(tau)]
        for one in given
    ]
    deadlines = [] if deadline is None else [number(deadline, "The deadline")]
    rare = min(1e-5, (1 - (tau or 0)) / 100) if tail else 2e-3
    right = max(*(_passed_by(law, rare) for law in laws), *map(max, marks), *deadlines)

    ax = axes(ax)
    strip = min(0.05, 0.3 / len(laws))
    free = 1 - strip * (len(laws) + 1)  # the share of the height that is left for the curves
    curves = _tails(ax, laws, right, rare, free) if tail else _bars(ax, laws, right, free, unit)
    entries = [(curve, text(name)) for curve, name in zip(curves, named, strict=True) if name != ""]
    entries += _strips(ax, marks, strip, tau)
    entries += [(ax.axvline(t, color="0.3", lw=0.8), f"deadline {t:g}") for t in deadlines]
    ax.set_xlabel(with_unit("total cost t" if tail else "total cost", unit))
    legend(ax, entries, loc="best", bbox_to_anchor=(0, 0, 1, free + strip / 2))
    return ax


def _common_level(results: Sequence[Any]) -> float | None:
    levels = {
        term.level
        for result in results
        if getattr(result, "objective", None)
        for term in sum_of(result.objective).terms
        if term.level is not None
    }
    return levels.pop() if len(levels) == 1 else None


def _survival(law: Law) -> tuple[Floats, Floats]:
    """The costs t that were followed, and P(C > t) at each."""
    return law.totals, law.survival[1:]


def _passed_by(law: Law, share: float) -> float:
    """The least known cost that no more than this share of the runs pass."""
    costs, beyond = _survival(law)
    return float(costs[beyond <= share].min(initial=costs.max(initial=0)))


def _bars(ax: "Axes", laws: Sequence[Law], right: float, free: float, unit: str) -> list[Any]:
    costs = np.unique(np.concatenate([law.totals for law in laws]))
    costs = costs[costs <= right] if (costs <= right).any() else np.array([right])
    left = costs[0]
    # Each bin spans the same number of possible totals, or the histogram would show false ripples.
    step = common_step(costs) or (right - left) / _MOST_BINS
    if len(costs) == 1:
        step = max(right, 1e-9) / 20
    width = step * max(math.ceil((right - left) / step / _MOST_BINS), 1)
    edges = left - step / 2 + width * np.arange((right - left + step / 2) // width + 2)
    heights = [np.histogram(law.totals, edges, weights=law.masses)[0] for law in laws]
    curves = []
    for i, height in enumerate(heights):
        if len(laws) <= 2:
            ax.stairs(height, edges, fill=True, color=style(i)["color"], alpha=0.15, linewidth=0)
        curves.append(ax.stairs(height, edges, linewidth=1.6, **style(i)))
    ax.set_ylim(0, (np.max(heights) or 1) / free)
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(ax.get_ylim()[1], 1)])
    binned = f" per {width:.3g} {text(unit)}".rstrip() if width > step else ""
    ax.set_ylabel(f"probability{binned}")
    return curves


def _tails(ax: "Axes", laws: Sequence[Law], right: float, rare: float, free: float) -> list[Any]:
    left = min(law.totals.min(initial=right) for law in laws)
    margin = 0.04 * ((right - left) or right or 1)
    curves = []
    for i, law in enumerate(laws):
        costs, beyond = _survival(law)
        t, chance = np.append(left - margin, costs), np.append(1, np.maximum(beyond, rare / 10))
        curves += ax.step(t, chance, where="post", linewidth=1.6, **style(i))
    ax.set(yscale="log", xlim=(left - margin, right + margin), ylim=(rare, rare ** (1 - 1 / free)))
    ax.set_yticks(10.0 ** np.arange(math.ceil(math.log10(rare) - 1e-9), 1))
    ax.set_yticks([], minor=True)
    ax.set_ylabel("P(total cost > t)")
    ax.grid(axis="y", color="0.9")
    return curves


def _strips(
    ax: "Axes", marks: Sequence[Sequence[float]], strip: float, tau: float | None
) -> list[tuple[Any, str]]:
    """Draw each result's marks on a line of its own style, and return the legend's entries."""
    place = ax.get_xaxis_transform()
    for i, values in enumerate(marks):
        height = 1 - strip * (i + 0.8)
        ends = (min(values), max(values)) if len(values) > 1 else _around(ax, values[0])
        ax.plot(ends, [height] * 2, transform=place, linewidth=1.2, **style(i))
        for value, marker in zip(values, _MARKERS, strict=False):
            ax.plot(value, height, marker, transform=place, color=style(i)["color"], markersize=6)
    names = ["mean"] if tau is None else ["mean", f"VaR({tau:.15g})", repr(AVaR(tau))]
    return [
        (sample(marker=marker, color="0.3", linestyle=""), name)
        for marker, name in zip(_MARKERS, names, strict=False)
    ]


def _around(ax: "Axes", value: float) -> tuple[float, float]:
    """A stretch just long enough for its dashes to be told."""
    reach = 0.06 * float(np.ptp(ax.get_xlim()))
    return value - reach, value + reach
