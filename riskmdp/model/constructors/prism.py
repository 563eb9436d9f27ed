"""Models in the PRISM language."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from ...readers.prism import prism_rows
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
def read_prism(
    path: str | os.PathLike[str],
    *,
    goal: str,
    reward: str | None = None,
    constants: Mapping[str, Any] | None = None,
    valuations: bool = False,
    **ending: Unpack[Ending],
) -> MDP:
    """Read an MDP or a DTMC in the PRISM language. This needs stormpy.

    ``goal`` is a condition on states, such as ``'"done"'`` or ``"s1=12 & s2=12"``. ``constants``
    gives a value to each constant that the file leaves open.

    ``reward`` names the reward structure that is the cost, and may be left out if there is only
    one. Its state and action rewards both count. The other structures become resources; one that
    is called "cost" becomes "other_cost".

    The states are Storm's numbers or, with ``valuations=True``, texts such as ``"s=1 & x=0"``. An
    action has its command's name. Where a state has several of one name they are "send", "send#2"
    and so on, and commands with no name are "#1", "#2" and so on.
    """
    return MDP(
        prism_rows(path, goal=goal, reward=reward, constants=constants, valuations=valuations),
        ending,
    )
