"""What the tests of the inputs share."""

import pandas as pd

import riskmdp as rm

COLUMNS = ["state", "action", "next_state", "probability", "cost"]


def build(rows, extra=(), *, start="start", goal="goal", **options):
    """A model from a list of rows."""
    frame = pd.DataFrame(rows, columns=[*COLUMNS, *extra])
    return rm.MDP.from_frame(frame, start=start, goal=goal, **options)


def outcomes(source):
    """The rows of a model, or a list of rows, in a form that compares whatever their order."""
    rows = source.to_frame().astype(object).values.tolist() if hasattr(source, "goals") else source
    rounded = [(*row[:3], *(round(float(value), 12) for value in row[3:])) for row in rows]
    return sorted(rounded, key=repr)
