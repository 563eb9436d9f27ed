"""Curves of optima: against s, against the level of risk, and against the deadline."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import ModelError
from .canvas import BLUE, ORANGE, Axes, annotate, axes, legend, with_unit
from .inputs import columns, part

_MAX_MARKERS = 80
_LOOKS: dict[str, dict[str, Any]] = {
    "ruled out": {"color": "0.5", "ls": ":", "mfc": "white", "label": "ruled out (a lower bound)"},
    "solved": {"color": BLUE, "label": "solved"},
}


def scan(solution: Any, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """The objective against s: where it was solved, ruled out by a bound, or infeasible.

    With several AVaR terms, s is the threshold that ``solution.scan`` lists.

    Args:
        solution: A Solution of a problem with an AVaR term.
        unit: The unit of the cost, for the labels.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The solution has no scan.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> rm.plots.scan(rm.solve(mdp, rm.AVaR(0.95)), unit="min").get_xlabel()
        's (min)'
    """
    frame = part(solution, "scan", pd.DataFrame)
    if frame.empty or ("s" in frame and frame["s"].isna().all()):
        raise ModelError("This solution has no scan over s, which only an AVaR term calls for.")
    s, objective = columns(frame, "solution.scan", "s", "objective")
    status = frame.sort_values("s")["status"].to_numpy()
    solved, infeasible = status == "solved", status == "infeasible"

    ax = axes(ax)
    entries = []
    for name, looks in _LOOKS.items():
        shown = status == name
        if shown.any():
            # Among thousands of points, only those that no line would show get a marker.
            alone = shown & ~(np.append(shown[1:], False) & np.append(False, shown[:-1]))
            marked = shown if shown.sum() <= _MAX_MARKERS else alone
            values = np.where(shown, objective, np.nan)
            (line,) = ax.plot(s, values, marker="o", ms=4.5, markevery=marked.tolist(), **looks)
            entries.append((line, looks["label"]))
    if infeasible.any():
        top = np.full(infeasible.sum(), 0.97)
        (line,) = ax.plot(s[infeasible], top, "kx", ms=4.5, transform=ax.get_xaxis_transform())
        entries.append((line, "infeasible"))
    if solved.any():
        best = np.where(solved, objective, np.inf).argmin()
        (star,) = ax.plot(s[best], objective[best], "*", color=ORANGE, mec="black", markersize=14)
        entries.append((star, f"least: {objective[best]:.6g} at s = {s[best]:.6g}"))
        # At small s the objective is 1 / (1 - tau) times the mean, which would flatten the dip.
        finite, least = objective[np.isfinite(objective)], objective[best]
        low, high = finite.min(), least + max(abs(least), least - s.min())
        if finite.max() > high > low:
            ax.set_ylim(low - 0.08 * (high - low), high)
    ax.set(xlabel=with_unit("s", unit), ylabel=with_unit("objective", unit))
    legend(ax, entries, loc="best")
    return ax


def frontier(frame: pd.DataFrame, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """The least AVaR at each level against the mean of its policy.

    Args:
        frame: What ``riskmdp.frontier`` returns.
        unit: The unit of the cost, for the labels.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The frame is empty, or of another kind.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> rm.plots.frontier(rm.frontier(mdp, [0, 0.9])).get_xlabel()
        'mean cost'
    """
    tau, mean, avar = columns(frame, "riskmdp.frontier", "tau", "mean", "avar")
    ax = axes(ax)
    ax.plot(mean, avar, color=BLUE, marker="o" if len(tau) <= _MAX_MARKERS else "", markersize=5)
    named: list[complex] = []
    for i in reversed(range(len(tau))):
        spot = complex(mean[i] / (np.ptp(mean) or 1) / 3, avar[i] / (np.ptp(avar) or 1))
        if all(abs(spot - other) > 0.07 for other in named):
            named.append(spot)
            digits = 3 - int(np.log10(1 - tau[i]))
            annotate(ax, f"τ = {tau[i]:.{digits}g}", (mean[i], avar[i]), (-7, 3), "right")
    ax.margins(x=0.2, y=0.1)
    ax.set(xlabel=with_unit("mean cost", unit), ylabel=with_unit("least AVaR at level τ", unit))
    return ax


def deadline_curve(frame: pd.DataFrame, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """The best probability of meeting each deadline.

    Args:
        frame: What ``riskmdp.deadline_curve`` returns.
        unit: The unit of the cost, for the labels.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The frame is empty, or of another kind.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> rm.plots.deadline_curve(rm.deadline_curve(mdp, until=20)).get_xlabel()
        'deadline'
    """
    deadline, probability, upper = columns(
        frame, "riskmdp.deadline_curve", "deadline", "probability", "upper_bound"
    )
    ax = axes(ax)
    marker = "o" if len(deadline) <= _MAX_MARKERS else ""
    (line,) = ax.step(deadline, probability, where="post", color=BLUE, marker=marker, markersize=3)
    if (upper > probability + 1e-9).any():
        (bound,) = ax.step(deadline, upper, where="post", color=ORANGE, linestyle="--")
        legend(ax, [(line, "achieved"), (bound, "upper bound")], loc="lower right")
    ax.set(xlabel=with_unit("deadline", unit), ylabel="best probability of meeting it")
    ax.set_ylim(-0.03, 1.03)
    ax.grid(color="0.9")
    return ax
