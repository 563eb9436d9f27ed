"""The colours of the actions in a plot of a policy's rules."""

import numpy as np

from ..core.arrays import Ints

FILLS = [  # each is light enough for black text, and far from all the others
    "#a9d3f5", "#f6b26b", "#f4f4f4", "#8cc7a1", "#f7c1dc", "#ab9be0", "#fff0a0", "#a8a8a8",
    "#f27f7f", "#6fe8e8", "#a3bd4f", "#e57fc0", "#b8f5a8", "#b3a070", "#55aef5", "#c99a90",
]  # fmt: skip


def fills(action: Ints, row: Ints) -> list[str]:
    """The colour of each action, given the action and the row of each band.

    Once the colours run out, an action takes the one whose bands lie furthest from its own.
    """
    colours = []
    rows_of = np.zeros((len(FILLS), row.max() + 1), bool)  # the rows in which each colour is used
    for code in range(action.max() + 1):
        own = np.unique(row[action == code])
        distance = np.abs(np.arange(rows_of.shape[1])[:, None] - own).min(axis=1)
        best = np.where(rows_of, distance, np.inf).min(axis=1).argmax()
        rows_of[best, own] = True
        colours.append(FILLS[best])
    return colours
