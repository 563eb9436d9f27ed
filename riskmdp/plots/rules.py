"""A policy's action by state and cost so far."""

from collections.abc import Hashable, Iterable
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..policies.policy import Policy
from ..support.labels import plain, show, suggest
from .canvas import axes, legend, matplotlib, sample, text, with_unit
from .inputs import part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 20
_MOST_KEYS = 15
_FILLS = ["#cfe3f5", "#f6b26b", "#f4f4f4", "#8cc7a1", "#f3d9e8", "#b3a7d6", "#fff0b3", "#bdbdbd"]


def policy(
    result: Any,
    *,
    states: Iterable[Hashable] | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """The rules of a Solution or a Policy: a row for each state, a band for each action.

    A random choice splits the row by its probabilities. At most 20 rows are shown, of ``states`` if
    given, with a preference for those whose action depends on the cost so far.
    """
    rules = part(result, "policy", Policy).to_frame()
    if states is not None:
        rules = _of_states(rules, states)
    if rules.empty:
        raise ModelError("There is nothing to plot: the policy has no rule for these states.")
    keys = [name for name in ("plan", "stage") if name in rules]
    row = rules.groupby([*keys, pd.factorize(rules["state"])[0]], sort=False).ngroup().to_numpy()
    sizes = np.bincount(row)
    shown = _spread(np.flatnonzero(sizes > 1), _MOST_ROWS)
    shown = np.union1d(shown, _spread(np.flatnonzero(sizes == 1), _MOST_ROWS - len(shown)))
    rules = rules.assign(row=np.searchsorted(shown, row))[np.isin(row, shown)]

    ax = axes(ax)
    names = [
        text(rule["state"], 24) + "".join(f" ({key} {rule[key]})" for key in keys)
        for rule in rules.drop_duplicates("row").to_dict("records")
    ]
    ax.set_yticks(range(len(names)), names, fontsize=9)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=with_unit("cost so far", unit), ylabel="state")
    if len(shown) < len(sizes):
        ax.set_ylabel(f"state ({len(shown)} of {len(sizes):,} rows)")
    _bands(ax, rules)
    return ax


def _of_states(rules: pd.DataFrame, states: Iterable[Hashable]) -> pd.DataFrame:
    if isinstance(states, str) or not isinstance(states, Iterable):
        raise ModelError(f"states is a list of states, not {show(states)}.")
    wanted, known = dict.fromkeys(map(plain, states)), set(rules["state"])
    for state in wanted:
        if state not in known:
            raise ModelError(f"The policy has no rule for {show(state)}.{suggest(state, known)}")
    return rules[np.array([state in wanted for state in rules["state"]], bool)]


def _spread(rows: Any, most: int) -> Any:
    """At most so many of the rows, evenly spaced."""
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def _bands(ax: "Axes", rules: pd.DataFrame) -> None:
    """Draw the rules. A band bears its action's name or, if that is too long, a letter."""
    right = 1.3 * rules["spent_from"].max() or 1.0
    left = rules["spent_from"].to_numpy()
    width = np.minimum(rules["spent_below"].to_numpy(), right) - left
    height = 0.86 * rules["probability"].to_numpy()
    filled = rules.groupby(["row", "spent_from"])["probability"].cumsum().to_numpy()
    top = rules["row"].to_numpy() - 0.43 + 0.86 * filled - height
    codes, actions = pd.factorize(rules["action"])
    x, y = (
        left[:, None] + width[:, None] * [0, 1, 1, 0],
        top[:, None] + height[:, None] * [0, 0, 1, 1],
    )
    bands = matplotlib("collections").PolyCollection(
        np.stack([x, y], axis=-1),
        facecolors=[_FILLS[code % len(_FILLS)] for code in codes],
        edgecolors="0.25",
        linewidths=np.where(width > right / 200, 0.6, 0),
    )
    ax.add_collection(bands)
    ax.set_xlim(0, right)

    # Sizes in points, allowing for the room that the labels and the legend will take.
    across, down = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    letters = width / right * 0.75 * across / 4.8
    tall = height / np.ptp(ax.get_ylim()) * down >= 7
    keys: dict[str, str] = {}
    taken = set(map(text, actions))
    spare = [letter for letter in ascii_uppercase if letter not in taken][:_MOST_KEYS]
    for i in np.flatnonzero(tall & (letters >= 1.5)):
        name = text(actions[codes[i]], 30)
        if len(name) > letters[i]:
            if name not in keys and not spare:
                continue
            keys[name] = keys.get(name) or spare.pop(0)
            name = keys[name]
        ax.text(x[i].mean(), y[i].mean(), name, ha="center", va="center", fontsize=8, color="black")
    if keys:
        entries = [(sample(linestyle=""), f"{key}: {name}") for name, key in keys.items()]
        legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), handlelength=0, frameon=False)
