"""The reward structures in the text of a PRISM model.

Storm gives a goal no rewards, since it does not explore one. It does label it, so each item of a
structure gets a label that says where it applies.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags
from .umb import Archive

UNNAMED = "riskmdp_unnamed"


class RewardItem(NamedTuple):
    """One line of a reward structure."""

    label: str
    on_action: bool
    guard: str
    value: str


def name_rewards(text: str) -> str:
    """Name the reward structure that has no name, which Storm's export would call "default"."""
    return re.sub(
        r'//.*|"[^"\n]*"|\b(rewards)\b(?!(?:\s|//.*\n)*")',
        lambda found: f'rewards "{UNNAMED}"' if found[1] else found[0],
        text,
    )


def items_of(text: str, reward: str) -> Iterator[RewardItem]:
    """The items of a structure that could be meant for a goal."""
    pattern = rf'\brewards\s*"{re.escape(reward)}"(.*?)\bendrewards\b'
    body = re.search(pattern, re.sub("//.*", "", text), re.DOTALL)
    for i, line in enumerate(body[1].split(";") if body else []):
        _, bracket, rest = line.rpartition("]")
        # The colon after the guard is the first that no question mark is waiting for.
        colons = (found.start() for found in re.finditer(":", rest))
        at = next((c for c in colons if rest.count("?", 0, c) == rest.count(":", 0, c)), None)
        if at is not None and not (bracket and rest[:at].strip() == "true"):
            yield RewardItem(f"riskmdp_item{i}", bool(bracket), rest[:at], rest[at + 1 :])


def with_labels(text: str, items: list[RewardItem]) -> str:
    """The model with a label for the states in which each item is not 0."""
    labels = (f'label "{item.label}" = ({item.value}) != 0 & ({item.guard});' for item in items)
    return "\n".join([text, *labels])


def rewards_on_goals(
    program: Any, archive: Archive, items: list[RewardItem], goals: Flags
) -> dict[int, float]:
    """Each goal's reward, or infinity if it depends on variables.

    A reward for an action counts only if it applies in no other state than a goal.
    """
    written = np.zeros(archive.size)
    for item in items:
        applies = archive.label(item.label)
        if applies[goals].any() and not (item.on_action and applies[~goals].any()):
            substituted = program.substitute_formulas().substitute_constants()
            value = substituted.get_label_expression(item.label).get_operand(0).get_operand(0)
            amount = math.inf if value.contains_variables() else value.evaluate_as_double()
            written[applies] += amount
    return {x: float(written[x]) for x in np.flatnonzero(goals & (written != 0)).tolist()}
