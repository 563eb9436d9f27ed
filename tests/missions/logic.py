"""Temporal logic read off whole runs, from its definition. It shares nothing with the package."""

from collections import defaultdict

import numpy as np

from tests.histories import random_rows

NAMES = "abc"
UNARY, BINARY = ["!", "X", "F", "F", "G"], ["&", "&", "|", "=>", "U"]


def random_formula(random, depth=3):
    if depth == 0 or random.random() < 0.1:
        return str(random.choice(list(NAMES)))
    if random.random() < 0.5:
        return str(random.choice(UNARY)), random_formula(random, depth - 1)
    return str(random.choice(BINARY)), *(random_formula(random, depth - 1) for _ in "ab")


def text(formula):
    if isinstance(formula, str):
        return formula
    operator, *operands = formula
    parts = [f"({text(operand)})" for operand in operands]
    return f"{operator} {parts[0]}" if len(parts) == 1 else f" {operator} ".join(parts)


def holds(formula, run, i=0):
    """Whether a formula holds from place i of a run, which is a list of sets of names."""
    if isinstance(formula, str):
        return formula in run[i]
    operator, f, g = (*formula, None)[:3]
    later = range(i, len(run))
    return {
        "!": lambda: not holds(f, run, i),
        "&": lambda: holds(f, run, i) and holds(g, run, i),
        "|": lambda: holds(f, run, i) or holds(g, run, i),
        "=>": lambda: not holds(f, run, i) or holds(g, run, i),
        "X": lambda: i + 1 < len(run) and holds(f, run, i + 1),
        "F": lambda: any(holds(f, run, j) for j in later),
        "G": lambda: all(holds(f, run, j) for j in later),
        "U": lambda: any(
            holds(g, run, j) and all(holds(f, run, k) for k in range(i, j)) for j in later
        ),
    }[operator]()


def unrolled(rows, formula, regions):
    """The rows of an acyclic model, with whole runs as states. Those that satisfy it are "met"."""
    outcomes = defaultdict(list)
    for state, *outcome in rows:
        outcomes[state].append(outcome)

    def label(run):
        names = [{name for name in regions if x in regions[name]} for x in run]
        return "met" if holds(formula, names) else run

    tree, runs = [], [label((0,))]
    for run in runs:
        for action, target, *rest in [] if run == "met" else outcomes[run[-1]]:
            tree.append((run, action, label((*run, target)), *rest))
            runs += [tree[-1][2]] if tree[-1][2] not in runs else []
    return tree


def random_case(seed, **options):
    """Rows, a formula, its regions and the tree of runs. Some runs meet it, and none at once."""
    random = np.random.default_rng(seed)
    while True:
        rows = random_rows(int(random.integers(10**6)), states=5, **options)
        states = sorted({x for row in rows for x in (row[0], row[2])})
        regions = {name: [x for x in states if random.random() < 0.4] for name in NAMES}
        formula = "&", random_formula(random), ("F", random_formula(random, 2))
        tree = unrolled(rows, formula, regions)
        if any(row[2] == "met" and len(row[0]) > 1 for row in tree):
            return rows, text(formula), regions, tree
