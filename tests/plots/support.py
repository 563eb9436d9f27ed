import pandas as pd

import riskmdp as rm


def legend(ax):
    return [label.get_text() for label in ax.get_legend().get_texts()]


def model(rows):
    """From "a" to "b", by these (state, action, next_state, probability, cost)."""
    frame = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost"])
    return rm.MDP.from_frame(frame, start="a", goal="b")


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def arrows(ax):
    (field,) = ax.collections
    return {(y, x): (v, u) for x, y, u, v in zip(field.X, field.Y, field.U, field.V, strict=True)}
