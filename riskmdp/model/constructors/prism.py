"""Models in the PRISM language."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from ...missions.mission import Mission
from ...readers.prism import prism_rows
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
def read_prism(
    path: str | os.PathLike[str],
    *,
    goal: str | Mission | None = None,
    reward: str | None = None,
    constants: Mapping[str, Any] | None = None,
    valuations: bool = False,
    **ending: Unpack[Ending],
) -> MDP:
    """Read an MDP or a DTMC in the PRISM language. This needs stormpy.

    An action has its command's name. Where a state has several of one name they are "send",
    "send#2" and so on, and commands with no name are "#1", "#2" and so on.

    Args:
        path: The file.
        goal: A condition on states, such as ``'"done"'`` or ``"s1=12 & s2=12"``. Or a Mission,
            whose regions are the model's labels, such conditions, or functions of the state.
        reward: The reward structure that is the cost, as it stands: it is not negated. Its state
            and action rewards both count. It may be left out if there is only one, and "" is the
            one with no name. The others become resources; one called "cost" becomes "other_cost".
        constants: A value for each constant that the file leaves open.
        valuations: Whether states are texts such as ``"s=1 & x=0"``, and not Storm's numbers.

    Returns:
        The model.

    Raises:
        ModelError: Storm cannot build the model, or an argument does not fit it.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("count.nm").write_text(
        ...     "mdp module m x : [0..2]; [up] x < 2 -> (x' = x + 1); endmodule "
        ...     "rewards [up] true : 3; endrewards"
        ... )
        >>> rm.read_prism("count.nm", goal="x=2", valuations=True).states
        ('x=0', 'x=1', 'x=2')
    """
    has_stages = ending.get("stages") is not None
    return MDP(prism_rows(path, goal, reward, constants, valuations, has_stages), ending)
