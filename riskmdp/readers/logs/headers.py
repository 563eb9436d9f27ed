"""Which column of a log is which."""

from collections.abc import Mapping
from typing import Any

from ...errors import ModelError
from ...support.display import listed
from ..frames import OUTCOMES
from ..tables.headers import LOG_HEADERS, Headers, Layout

# ``time`` may hold time stamps or durations, which only its cells can tell.
STEPS = Layout(
    roles={
        "state": f"{OUTCOMES.roles['state']} obs observation",
        "next_state": f"{OUTCOMES.roles['next_state']} nextobs nextobservation obsnext",
        **{role: OUTCOMES.roles[role] for role in ("action", "cost", "reward")},
        **LOG_HEADERS,
        "time": "t elapsed",
        "probability": OUTCOMES.roles["probability"],
    },
    required=[["cost", "reward"], ["action"], ["state"]],
    labels=["run", "state", "action", "next_state"],
    weak={
        **{role: OUTCOMES.weak[role] for role in ("state", "action", "reward")},
        "cost": "c duration dt minutes seconds traveltime",
        "count": "n",
    },
    rivals={"cost": "costs price loss penalty reward", "reward": OUTCOMES.rivals["reward"]},
)
_CLOCKS = "time", "timestamp"


class LogHeaders(Headers):
    """The headers of a log, in which a column of times may stand in for the cost."""

    def __init__(self, columns: Mapping[Any, Any] | None) -> None:
        super().__init__(STEPS, columns)

    def roles_of(self, cells: Any) -> set[str | None]:
        """The roles that a row would name, if it were the header."""
        roles = super().roles_of(cells)
        return roles if roles.isdisjoint(_CLOCKS) else {*roles, "cost"}

    def _require(self, texts: list[str], names: dict[int, str | None], where: str) -> None:
        found = set(names.values())
        if "probability" in found and found.isdisjoint(LOG_HEADERS):
            raise ModelError(
                f"There is a column of probabilities in {where}, and none for 'run' or 'count'. So "
                "it is a model already: read it with read_table or MDP.from_frame."
            )
        missing = [role for role in ("state", "action") if role not in found]
        missing += ["cost"] if found.isdisjoint(["cost", "reward", *_CLOCKS]) else []
        missing += ["next_state"] if found.isdisjoint(["next_state", "run", "step"]) else []
        if missing:
            raise ModelError(
                f"There is no column for {', '.join(map(repr, missing))} in {where}, whose headers "
                f"are {listed([text for text in texts if text]) or 'empty'}. A log has a state, an "
                "action, a next_state or else a run, and a cost, a reward or a timestamp. Name a "
                f"column that is called otherwise with columns={{'its header': {missing[0]!r}}}"
                + (", or 'timestamp' for one." if missing[0] == "cost" else ".")
            )
