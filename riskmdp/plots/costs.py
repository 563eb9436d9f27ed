"""The distribution of the total cost, or of a resource."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.law import Law
from ..core.steps import common_step
from ..errors import ModelError
from ..measures.avar import AVaR
from ..measures.base import sum_of
from ..measures.distribution import Distribution, column_of, law_of
from ..methods.solution import Solution, distributions_of
from ..support.arguments import column_name, level, number
from ..support.labels import suggest
from .canvas import Axes, Entries, axes, legend, sample, style, text, with_unit
from .inputs import part

_MAX_BINS = 60
_UNSEEN = 2e-3  # the share of the runs that may lie to the right of a histogram
_MARKERS = "o^D"  # the mean, VaR, AVaR


def distribution(
    results: Any,
    *,
    tau: float | None = None,
    deadline: float | None = None,
    tail: bool = False,
    column: str | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """The distribution of the total cost, or of a resource, under one policy or several.

    Above the curves, one strip for each marks its mean, and its VaR and AVaR at ``tau``.

    Args:
        results: A Solution, a Distribution, or a dict ``{name: result}``.
        tau: By default the level in the objectives, if they have just one for this total.
        deadline: A total to mark with a line.
        tail: Show P(C > t) on a log scale in place of the histogram.
        column: The resource to show of a Solution, which knows the distribution of each one that
            its problem has an AVaR, a VaR or an Exceeds of. For any other, pass what
            ``evaluate(mdp, policy, column)`` returns.
        unit: The unit of the total, for the labels.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The results are of different totals, or a Solution does not know this one.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> policy = rm.solve(mdp, rm.AVaR(0.95)).policy
        >>> rm.plots.distribution(rm.evaluate(mdp, policy, "failures")).get_xlabel()
        'total failures'
    """
    named = results if isinstance(results, Mapping) else {"": results}
    if not named:
        raise ModelError("There is nothing to plot: the dict of results is empty.")
    column, given = _of_one_total(list(named.values()), column)
    laws = [law_of(one) for one in given]
    tau = _common_level(list(named.values()), column) if tau is None else level(tau)
    marks = [
        [one.mean()] if tau is None else [one.mean(), one.value_at_risk(tau), one.avar(tau)]
        for one in given
    ]
    deadlines = [] if deadline is None else [number(deadline, "The deadline")]
    rare = min(1e-5, (1 - (tau or 0)) / 100) if tail else _UNSEEN
    cut = [law.tail.start for law in laws if law.tail.mass > rare]
    right = max(*(_passed_by(law, rare) for law in laws), *map(max, marks), *deadlines, *cut)
    left = min(right, *map(_least, laws))

    ax = axes(ax)
    strip, total = min(0.05, 0.3 / len(laws)), f"total {text(column)}"
    free = 1 - strip * (len(laws) + 1)  # the share of the height that is left for the curves
    if tail:
        curves = _tails(ax, laws, min([left, *deadlines]), right, rare, free)
        ax.set(xlabel=with_unit(f"{total} t", unit), ylabel=f"P({total} > t)")
    else:
        curves = _bars(ax, laws, left, right, free, unit)
        ax.set_xlabel(with_unit(total, unit))
    entries = [(curve, text(name)) for curve, name in zip(curves, named, strict=True) if name != ""]
    entries += _strips(ax, marks, strip, tau)
    entries += [(ax.axvline(t, color="0.3", lw=0.8), f"deadline {t:g}") for t in deadlines]
    entries += _far_tails(ax, laws, rare)
    legend(ax, entries, loc="best", bbox_to_anchor=(0, 0, 1, free + strip / 2))
    return ax


def _of_one_total(results: Sequence[Any], column: str | None) -> tuple[str, list[Distribution]]:
    """The total that is meant, and each result's distribution of it."""
    if column is None:
        column = next((column_of(one) for one in results if isinstance(one, Distribution)), "cost")
    found = []
    for result in results:
        one = part(result, "distribution", Distribution)
        known = distributions_of(result) if isinstance(result, Solution) else {column_of(one): one}
        if column_name(column) not in known:
            raise ModelError(
                f"A {type(result).__name__} has the distribution of {', '.join(map(repr, known))}, "
                f"and not of {column!r}.{suggest(column, known)} For that of a resource, plot "
                f"evaluate(mdp, policy, column={column!r})."
            )
        found.append(known[column])
    return column, found


def _common_level(results: Sequence[Any], column: str) -> float | None:
    levels = {
        term.level
        for result in results
        if getattr(result, "objective", None)
        for term in sum_of(result.objective).terms
        if term.level is not None and term.column == column
    }
    return levels.pop() if len(levels) == 1 else None


def _passed_by(law: Law, share: float) -> float:
    """The least known cost that no more than this share of the runs pass."""
    costs, beyond = law.totals, law.survival[1:]
    return float(costs[beyond <= share].min(initial=costs[-1])) if len(costs) else law.tail.start


def _least(law: Law) -> float:
    """The least total to show. Gains, like costs, may have a long thin tail."""
    shown = (law.totals >= 0) | (np.cumsum(law.masses) > _UNSEEN / 2)
    return float(law.totals[shown].min(initial=math.inf))


def _far_tails(ax: "Axes", laws: Sequence[Law], rare: float) -> Entries:
    """Mark where a law ends, if many runs were not followed beyond."""
    return [
        (
            ax.plot(start, mass, ">", color=style(i)["color"], markersize=8)[0],
            f"{100 * mass:.3g}% at {start:g} or more",
        )
        for i, (mass, _, start) in enumerate(law.tail for law in laws)
        if mass > rare
    ]


def _bars(
    ax: "Axes", laws: Sequence[Law], left: float, right: float, free: float, unit: str
) -> list[Any]:
    costs = np.unique(np.concatenate([law.totals for law in laws]))
    costs = costs[(left <= costs) & (costs <= right)]
    # Each bin spans the same number of possible totals, or the histogram would show false ripples.
    step = common_step(np.abs(costs)) or (right - left) / _MAX_BINS
    if len(costs) <= 1:
        step = max(abs(left), abs(right), 1e-9) / 20
    width = step * max(math.ceil((right - left) / step / _MAX_BINS), 1)
    edges = left - step / 2 + width * np.arange((right - left + step / 2) // width + 2)
    heights = [np.histogram(law.totals, edges, weights=law.masses)[0] for law in laws]
    curves = []
    for i, height in enumerate(heights):
        if len(laws) <= 2:
            ax.stairs(height, edges, fill=True, color=style(i)["color"], alpha=0.15, linewidth=0)
        curves.append(ax.stairs(height, edges, linewidth=1.6, **style(i)))
    ax.set_ylim(0, (max(np.max(heights), *(law.tail.mass for law in laws)) or 1) / free)
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(ax.get_ylim()[1], 1)])
    binned = f" per {width:.3g} {text(unit)}".rstrip() if width > step else ""
    ax.set_ylabel(f"probability{binned}")
    return curves


def _tails(
    ax: "Axes", laws: Sequence[Law], left: float, right: float, rare: float, free: float
) -> list[Any]:
    margin = 0.04 * ((right - left) or abs(right) or 1)
    curves = []
    for i, law in enumerate(laws):
        t = np.append(law.totals.min(initial=left) - margin, law.totals)
        chance = np.append(1, np.maximum(law.survival[1:], rare / 10))
        if law.tail.mass > rare:
            t, chance = np.append(t, law.tail.start), np.append(chance, law.tail.mass)
        curves += ax.step(t, chance, where="post", linewidth=1.6, **style(i))
    ax.set(yscale="log", xlim=(left - margin, right + margin), ylim=(rare, rare ** (1 - 1 / free)))
    ax.set_yticks(10.0 ** np.arange(math.ceil(math.log10(rare) - 1e-9), 1))
    ax.set_yticks([], minor=True)
    ax.grid(axis="y", color="0.9")
    return curves


def _strips(
    ax: "Axes", marks: Sequence[Sequence[float]], strip: float, tau: float | None
) -> Entries:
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
