"""The steps of simulated runs, as a log."""

import numpy as np
import pandas as pd

from ..core.arrays import Arrays, Ints, offsets, owners_of
from ..core.augmented import AugmentedMDP
from ..errors import TooLargeError
from ..model.record import Model
from ..model.tabulating import label_column
from ..readers.record import free_name
from ..readers.tables.headers import LOG_HEADERS

MAX_STEPS = 5e7  # in all the runs, which is some gigabytes


def check_path_length(steps: float) -> None:
    """Refuse a log that is too long."""
    if steps > MAX_STEPS:
        raise TooLargeError(
            f"The runs have about {steps:.3g} steps, and paths=True lists at most {MAX_STEPS:.0e}. "
            "Ask for fewer runs."
        )


def path_frame(
    model: Model, augmented: AugmentedMDP[Arrays], run: Ints, outcome: Ints
) -> pd.DataFrame:
    """The log of some outcomes of the augmented MDP. Those of each run are in their order."""
    order = np.argsort(run, kind="stable")
    run, outcome = run[order], outcome[order]
    step = np.arange(len(run)) - offsets(np.bincount(run))[run]
    # The augmented MDP is whole copies of the model's outcomes, with its costs discounted.
    full, timing = model.full, model.timing
    outcome %= max(len(full.target), 1)
    choice, target = owners_of(full.outcomes, outcome), full.target[outcome]
    amounts = {name: values[outcome] for name, values in full.columns.items()}
    if timing.terminal is not None:
        amounts["cost"] += (step + 1 == timing.stages) * timing.discount * timing.terminal[target]
    states, user_state = label_column(model.states), augmented.layout.user_state
    log = {
        "run": run,
        "step": step,
        "state": states[user_state(owners_of(full.choices, choice))],
        "action": label_column(model.actions)[full.action[choice]],
        "next_state": states[user_state(target)],
        "cost": amounts.pop("cost"),
    }
    for name, values in amounts.items():
        log[free_name(name, {*log, *LOG_HEADERS})] = values
    return pd.DataFrame(log, copy=False)
