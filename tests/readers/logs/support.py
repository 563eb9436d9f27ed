from collections import Counter, defaultdict

import pandas as pd

COLUMNS = ["run", "step", "state", "action", "next_state", "cost"]
# Three runs from a to c.
TIDY = [
    (1, 0, "a", "go", "b", 2),
    (1, 1, "b", "go", "c", 3),
    (2, 0, "a", "go", "a", 4),
    (2, 1, "a", "go", "b", 2),
    (2, 2, "b", "go", "c", 3),
    (3, 0, "a", "jump", "c", 9),
]


def log(rows=TIDY, without=()):
    return pd.DataFrame(rows, columns=COLUMNS).drop(columns=list(without))


def outcomes(mdp):
    """{(state, action, next_state, cost, *resources): probability}"""
    rows = mdp.to_frame().itertuples(index=False)
    found = {(*row[:3], *row[4:]): row[3] for row in rows}
    assert len(found) == len(mdp.to_frame())
    return found


def counted(steps, caution=1):
    """The same, by counting steps (state, action, next_state, cost, *resources)."""
    seen = defaultdict(list)
    for state, action, *rest in steps:
        seen[state, action].append(rest)
    found = Counter()
    for choice, rows in seen.items():
        for row in rows:
            found[*choice, *row] += 1 / (len(rows) + caution)
        if caution:
            worst = (max(0, *column) for column in list(zip(*rows, strict=True))[1:])
            found[*choice, choice[0], *worst] += caution / (len(rows) + caution)
    return dict(found)


FITTED = counted(row[2:] for row in TIDY)
