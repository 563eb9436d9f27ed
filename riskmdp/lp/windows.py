"""The windows ``stage=`` and ``spent=`` of a helper, and what the model must count for them."""

import math
from typing import Any

from ..errors import ModelError
from ..measures.deadlines import ExceedsTerm
from ..methods.discretisation.steps import Discretisation
from ..methods.pricing.tallies import ALWAYS, Tally, Window
from ..support.arguments import number, whole
from .edits.caveats import rounding_error
from .model.manager import ModelManager, cap_for
from .sizing import resize


def stage_window(stage: Any) -> Window:
    """The user's ``stage``: one stage, or a pair of them."""
    if stage is None:
        return ALWAYS
    if not _is_pair(stage):
        if isinstance(stage, tuple | list | range):
            raise ModelError(f"stage is one stage or a pair, such as 2 or (2, 5); not {stage!r}.")
        return whole(stage, "stage", 0), whole(stage, "stage", 0) + 1
    low, high = _ends(stage, "stage")
    for end in {low, high} - set(ALWAYS):
        whole(end, "Each end of stage", 0)
    return low if low > 0 else -math.inf, high


def spent_window(spent: Any) -> Window:
    """The user's ``spent``: a pair of costs so far."""
    if spent is not None and not _is_pair(spent):
        raise ModelError(
            f"spent is a pair, not {spent!r}. Give (2, 6) for 2 <= cost so far < 6, or (7, None)."
        )
    return ALWAYS if spent is None else _ends(spent, "spent")


def include_tally(manager: ModelManager, tally: Tally) -> None:
    """Make the model tell apart the stages and the costs so far at which a tally's windows end."""
    discretisation, purposes = manager.discretisation, []
    if stages := [int(end) for end in tally.stage if math.isfinite(end)]:
        _check_stage(discretisation, tally, stages[-1])
        discretisation = discretisation.with_stages(stages[-1])
        purposes.append("stage=")
    if costs := [end for end in tally.spent if math.isfinite(end)]:
        discretisation = discretisation.including([ExceedsTerm("cost", costs[-1])])
        purposes.append(f"spent={costs[-1]:.12g}")
        model = discretisation.model
        is_monotone = len(costs) == 1 and not (model.signed or model.timing.discount < 1)
        if discretisation.scales[0].is_rounded and (discretisation.horizon or not is_monotone):
            raise rounding_error("This window of spent=", discretisation)
    if purposes:
        cap = cap_for([tally], discretisation.grid("up"))
        resize(manager, discretisation, cap, " and ".join(purposes))


def _check_stage(discretisation: Discretisation, tally: Tally, last_end: int) -> None:
    timing, horizon = discretisation.model.timing, discretisation.horizon
    if horizon and last_end > horizon:
        raise ModelError(
            f"stage= goes past the horizon of {horizon}, after which stages are not told apart. "
            "Use a longer horizon, or none."
        )
    if timing.stages and tally.stage[0] >= timing.stages:
        raise ModelError(
            f"No action is taken at stage {tally.stage[0]:g}: the model's stages are 0 to "
            f"{timing.stages - 1}. Name one of those."
        )
    if tally.column and timing.accrues_for_ever(tally.column) and tally.stage[1] == math.inf:
        raise ModelError(
            f"{tally.column!r} is not discounted and runs may go on for ever, so its window must "
            f"end. Subtract the earlier stages from expected({tally.column!r}) instead."
        )


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2


def _ends(pair: Any, name: str) -> Window:
    low, high = (
        none if end is None or end == none else number(end, f"Each end of {name}")
        for end, none in zip(pair, ALWAYS, strict=True)
    )
    if low >= high:
        raise ModelError(
            f"{name}={pair!r} is empty: a window holds its first end and not its second. Give a "
            "second end above the first, or None."
        )
    return low, high
