"""The counts of a deployment's trials: how often each edge was tried, and crossed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats
from ...errors import ModelError, warn
from ...support.labels import show
from ..tables.wording import by_word, key
from .record import Links

_COUNTS = by_word(
    {
        "successes": "successes nsuccess nsuccesses numsuccesses successcount succeeded",
        "failures": "failures failure fails failed nfail nfails nfailures numfailures failurecount",
        "trials": "trials attempts tries ntrials numtrials nattempts",
    }
)


class Trials(NamedTuple):
    """Per row of the links; NaN for a row with no counts."""

    successes: Floats
    trials: Floats
    columns: tuple[str, ...]  # those that were read


def read_trials(links: Links, used: Flags) -> Trials:
    """The counts, from any two of the successes, the failures and the trials."""
    found = {_COUNTS[key(name)]: name for name in links.titles if key(name) in _COUNTS}
    if len(found) < 2:
        for role, name in found.items():
            if role != "failures":  # which alone is a usual resource
                warn(
                    f"Column {show(name)} was read as a resource, since a probability needs two of "
                    "'successes', 'failures' and 'trials'. Name the other in columns=, or give "
                    "this one another name there."
                )
        return Trials(np.full(len(used), np.nan), np.full(len(used), np.nan), ())
    is_given = used & ~np.isnan([links.numbers(name, used) for name in found.values()]).all(axis=0)
    counts = {
        role: np.where(is_given, links.amounts(name, is_given), np.nan)
        for role, name in found.items()
    }
    for role, values in counts.items():
        links.refuse(found[role], values, values % 1 > 0, "a whole number")
    trials = counts["trials"] if "trials" in counts else counts["successes"] + counts["failures"]
    successes = counts["successes"] if "successes" in counts else trials - counts["failures"]
    failures = counts.get("failures", trials - successes)
    wrong = is_given & ~(
        (successes >= 0) & (failures >= 0) & np.isclose(successes + failures, trials)
    )
    if wrong.any():
        said = " and ".join(f"{values[wrong.argmax()]:g} {role}" for role, values in counts.items())
        raise ModelError(
            f"An edge has {said} ({links.first_place(wrong)}). The trials are the successes and "
            "the failures together."
        )
    _warn_of_repeats(links, is_given)
    return Trials(successes, trials, tuple(found.values()))


def _warn_of_repeats(links: Links, is_given: Flags) -> None:
    """Rows with the same ends, speed and time are more likely one edge's tallies than a choice."""
    own = {
        name: links.frame[name].astype(str).to_numpy()
        for name in ("speed", "time")
        if name in links.frame
    }
    alike = pd.DataFrame({"source": links.source, "target": links.target, **own})[is_given]
    if not links.lists_edges and len(
        rows := np.flatnonzero(is_given)[alike.duplicated(keep=False)]
    ):
        warn(
            f"Rows with the same ends, speed and time ({links.place(rows)}) were taken as parallel "
            "edges, of which a policy picks the luckiest. If they are one edge, add up their "
            "counts."
        )
