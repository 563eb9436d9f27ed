"""A policy's action by state, and by the totals so far or the stage."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..errors import ModelError
from ..policies.policy import Policy, table_of
from ..support.arguments import column_name, whole
from ..support.labels import plain, show, suggest
from .canvas import Axes, axes, legend, matplotlib, sample, text, with_unit
from .fills import FILLS, fills
from .inputs import part
from .missions import progress_value
from .visits import visits

_MAX_ROWS = 20
_MAX_KEYS = 15
_OFTEN = 0.01  # expected visits


def policy(
    result: Any,
    *,
    states: Iterable[Hashable] | None = None,
    column: str | None = None,
    stage: int | None = None,
    progress: str | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """A policy's rules: a row for each state, and along it a band for each action.

    The axis is the total that the rules go by or, if there is none, the stage. Whatever else they
    depend on splits a state into several rows. A random choice splits a band by its probabilities.
    At most 20 rows are shown. Those that a Solution's runs visit come first, and then those that
    have several bands.

    Args:
        result: A Solution or a Policy.
        states: Show these states only.
        column: The total along the axis, "cost" or a resource, if the rules go by several.
        stage: Show this stage only, counting from 0.
        progress: Show this progress of a mission only, in the words of the column ``progress``.
        unit: The unit of the total along the axis.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        ModelError: The policy has no rule for a state, or does not go by ``column``.

    Example:
        >>> mdp = rm.deployment("models/deployment.csv", start="dock", goal="ward")
        >>> rm.plots.policy(rm.solve(mdp, rm.AVaR(0.95)), unit="min").get_xlabel()
        'cost so far (min)'
    """
    given = part(result, "policy", Policy)
    table, rules = table_of(given).lean, given.to_frame()
    if states is not None:
        rules = _of_states(rules, states)
    if progress is not None:
        progress_value(table.automaton, progress)
        rules = rules[rules["progress"] == progress].drop(columns="progress")
    if stage is not None:
        stage = min(whole(stage, "stage", 0), table.stages - 1)  # the last stage's rules go on
        rules = rules[rules["stage"] == stage] if "stage" in rules else rules
    if rules.empty:
        raise ModelError("There is nothing to plot: the policy has no rule for these states.")
    # The frame has the two ends of the cost first, and then those of each resource.
    ends = [str(name) for name in rules if str(name).endswith(("_from", "_below"))]
    totals = {name: ends[2 * i : 2 * i + 2] for i, name in enumerate(["cost", *table.resources])}
    varying = [name for name, (_, end) in totals.items() if np.isfinite(rules[end]).any()]
    keys = [name for name in ("plan", "stage", "progress") if name in rules]
    by_stage = column is None and not varying and stage is None and "stage" in keys
    if by_stage:
        keys.remove("stage")
        rules, label = _along_stages(rules, keys), "stage (the number of actions so far)"
    else:
        column = _known(next(iter(varying), "cost") if column is None else column, list(totals))
        rules = rules.assign(left=rules[totals[column][0]], right=rules[totals[column][1]])
        discounted = "discounted " if column == "cost" and table.discount < 1 else ""
        label = with_unit(f"{discounted}{text(column)} so far", unit)
    others = {name: totals[name] for name in varying if name != column}
    rows, all_shown = _rows(rules.assign(visits=1.0), keys, others)
    if not all_shown and (seen := visits(result)) is not None:
        if progress is not None:
            seen = seen[seen["progress"] == progress]
        if stage is not None and table.stages > 1:
            seen = seen[seen["stage"] == stage] if "stage" in seen else seen
        rows, _ = _rows(rules.assign(visits=_visits_of(rules, seen, keys)), keys, others)

    ax = axes(ax)
    ax.set_yticks(range(len(rows)), [name for name, _ in rows], fontsize=9)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=label)
    unvisited = [i for i, (_, row) in enumerate(rows) if not row["visits"].any()]
    for i in unvisited:
        ax.get_yticklabels()[i].set_color("0.55")
    note = ";\nno run visits the grey ones" if unvisited else ""
    ax.set_ylabel("state" if all_shown else f"state (a choice of {len(rows)} rows{note})")
    if progress is not None:
        ax.set_title(text(progress, 60), fontsize=10)
    if by_stage:
        ax.locator_params(axis="x", integer=True)
    shown = pd.concat([row.assign(row=i) for i, (_, row) in enumerate(rows)])
    _bands(ax, shown.sort_values(["row", "left"], kind="stable"), *_span(shown, by_stage))
    return ax


def _known(column: str, totals: list[str]) -> str:
    if column_name(column) not in totals:
        raise ModelError(
            f"No rule depends on {column!r}. column may be {' or '.join(map(repr, totals))}."
        )
    return column


def _along_stages(rules: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One band for each stretch of stages with the same sure action."""
    rules = rules.assign(place=pd.factorize(rules["state"])[0])
    rules = rules.sort_values([*keys, "place", "stage"], kind="stable")
    same, before = [*keys, "place", "action"], rules.shift()
    goes_on = (rules[same] == before[same]).all(axis=1) & (rules["probability"] == 1)
    goes_on &= rules["stage"] == before["stage"] + 1
    last = rules["stage"][~goes_on.shift(-1, fill_value=False)].to_numpy()
    return rules[~goes_on].assign(left=rules["stage"][~goes_on] - 0.5, right=last + 0.5)


def _visits_of(rules: pd.DataFrame, seen: pd.DataFrame, keys: list[str]) -> Floats:
    """For each rule, the expected visits to its state, with its values of the ``keys``."""
    keys = [key for key in keys if key in seen]
    both = pd.concat([rules[[*keys, "state"]].assign(visits=0.0), seen[[*keys, "state", "visits"]]])
    totals = both.groupby([*keys, pd.factorize(both["state"])[0]])["visits"].transform("sum")
    return totals.to_numpy()[: len(rules)]


def _rows(
    rules: pd.DataFrame, keys: list[str], others: dict[str, list[str]]
) -> tuple[list[tuple[str, pd.DataFrame]], bool]:
    """The name and the rules of each row that is shown, and whether those are all the rows."""
    group = rules.groupby([*keys, pd.factorize(rules["state"])[0]], sort=False).ngroup().to_numpy()
    sizes = np.bincount(group)
    rows = []
    chosen = _chosen(sizes, np.bincount(group, rules["visits"]) / sizes)
    for own in (rules[group == one] for one in chosen):
        parts = [([_key(key, own[key].iloc[0]) for key in keys], own)]
        for name, ends in others.items():
            parts = [
                ([*words, *more], piece)
                for words, several in parts
                for more, piece in _split(several, text(name, 16), *ends)
            ]
        state = text(own["state"].iloc[0], 24)
        rows += [(f"{state} ({', '.join(words)})" if words else state, row) for words, row in parts]
    often = np.array([row["visits"].max() for _, row in rows])
    shown = _chosen(np.array([len(row) for _, row in rows]), often)
    return [rows[i] for i in shown], max(len(sizes), len(rows)) <= _MAX_ROWS


def _key(name: str, value: Any) -> str:
    return text(value, 32) if name == "progress" else f"{name} {value}"


def _split(
    rules: pd.DataFrame, name: str, begin: str, end: str
) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """The rules in each interval of a total in which none of them changes, and words for it."""
    cuts = np.unique(rules[[begin, end]])
    for i, (low, high) in enumerate(pairwise(cuts)):
        above, below = f"{low:.5g} ≤ " if i else "", f" < {high:.5g}" if high < np.inf else ""
        words = [f"{above}{name}{below}"] if above or below else []
        yield words, rules[(rules[begin] <= low) & (low < rules[end])]


def _chosen(sizes: Ints, often: Floats) -> Ints:
    """The rows to show, given their numbers of rules and their expected visits."""
    rank = np.select([often >= _OFTEN, often > 0], [0, 2], 4) + (sizes == 1)
    shown = np.zeros(0, np.int64)
    for one in np.unique(rank):
        shown = np.union1d(shown, _spread(np.flatnonzero(rank == one), _MAX_ROWS - len(shown)))
    return shown


def _span(rules: pd.DataFrame, by_stage: bool) -> tuple[float, float]:
    """The ends of the axis, which show the first band and the last."""
    least, cuts = rules["left"].min(), rules["right"][np.isfinite(rules["right"])]
    if by_stage:
        return least, cuts.max()
    if cuts.empty:
        return max(least, -1.0), 1.0
    if np.isfinite(least):
        return least, 1.3 * cuts.max()
    margin = 0.2 * (cuts.max() - cuts.min() or abs(cuts.max()) or 1.0)
    return cuts.min() - margin, cuts.max() + margin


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


def _bands(ax: "Axes", rules: pd.DataFrame, low: float, high: float) -> None:
    """Draw the rules. A band bears its action's name or, if that is too long, a letter."""
    left = np.maximum(rules["left"].to_numpy(), low)
    width = np.minimum(rules["right"].to_numpy(), high) - left
    height = 0.86 * rules["probability"].to_numpy()
    filled = rules.groupby(["row", "left"])["probability"].cumsum().to_numpy()
    top = rules["row"].to_numpy() - 0.43 + 0.86 * filled - height
    codes, actions = pd.factorize(rules["action"])
    colours = fills(codes, rules["row"].to_numpy())
    x = left[:, None] + width[:, None] * [0, 1, 1, 0]
    y = top[:, None] + height[:, None] * [0, 0, 1, 1]
    bands = matplotlib("collections").PolyCollection(
        np.stack([x, y], axis=-1),
        facecolors=[colours[code] for code in codes],
        edgecolors="0.25",
        linewidths=np.where(width > (high - low) / 200, 0.6, 0),
    )
    ax.add_collection(bands)
    ax.set_xlim(low, high)

    # Sizes in points, allowing for the room that the labels and the legend will take.
    across, down = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    letters = width / (high - low) * 0.75 * across / 4.8
    tall = height / np.ptp(ax.get_ylim()) * down >= 7
    keys: dict[str, str] = {}
    taken = set(map(text, actions))
    spare = [letter for letter in ascii_uppercase if letter not in taken][:_MAX_KEYS]
    roomy = tall & (letters >= 1.5)
    for i in np.flatnonzero(roomy):
        name = text(actions[codes[i]], 30)
        if len(name) > letters[i]:
            if name not in keys and not spare:
                continue
            keys[name] = keys.get(name) or spare.pop(0)
            name = keys[name]
        ax.text(x[i].mean(), y[i].mean(), name, ha="center", va="center", fontsize=8, color="black")
    entries = [(sample(linestyle=""), f"{key}: {name}") for name, key in keys.items()]
    if len(actions) <= len(FILLS):  # an action with no room for a letter is known by its colour
        for code in np.setdiff1d(codes, codes[roomy]):
            swatch = sample(linestyle="", marker="s", color=colours[code], mec="0.25")
            entries.append((swatch, text(actions[code], 30)))
    if entries:
        legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), handlelength=0, frameon=False)
