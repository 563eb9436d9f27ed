"""The best policy of a small model in exact arithmetic. Nothing is shared with the package.

Every deterministic history-dependent policy is listed, and mixed by a simplex method on fractions.
The only cycles allowed are free waits in one state, which change no total.
"""

import itertools
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache


def policies(rows, start=0, goal="goal"):
    """Each policy's law, as ((cost, energy), probability) pairs."""
    actions = defaultdict(lambda: defaultdict(list))
    for state, action, to, *numbers in rows:
        if to != state:
            actions[state][action].append((to, *map(Fraction, numbers)))

    @cache
    def laws(state):
        if state == goal:
            return {(((0, 0), 1),)}
        found = set()
        for outcomes in actions[state].values():
            whole = sum(p for _, p, _, _ in outcomes)
            for picks in itertools.product(*(laws(to) for to, *_ in outcomes)):
                law = Counter()
                for (_, p, cost, energy), rest in zip(outcomes, picks, strict=True):
                    for (more, used), q in rest:
                        law[cost + more, energy + used] += p / whole * q
                found.add(tuple(sorted(law.items())))
        return found

    return sorted(laws(start))


def means(laws, f):
    """E[f(cost, energy)] under each policy."""
    return [sum(p * f(*totals) for totals, p in law) for law in laws]


def avar_at(laws, tau, s):
    return means(laws, lambda cost, _: s + max(cost - s, 0) / (1 - Fraction(tau)))


def totals(laws):
    return sorted({cost for law in laws for (cost, _), _ in law})


def least(costs, *bounds):
    """The least mean of the costs over mixtures that keep (values, most); None if none does.

    This is the dual simplex method, from the cheapest policy, with Bland's rule.
    """
    n, m = len(costs), len(bounds)
    rows = [
        [*(Fraction(v) for v in values), *(Fraction(i == k) for k in range(m)), Fraction(most)]
        for i, (values, most) in enumerate(bounds)
    ]
    rows += [[*[Fraction(1)] * n, *[0] * m, Fraction(1)], [*map(Fraction, costs), *[0] * (m + 1)]]
    basis = [*range(n, n + m), None]

    def pivot(i, j):
        rows[i], basis[i] = [v / rows[i][j] for v in rows[i]], j
        for k, row in enumerate(rows):
            if k != i and row[j]:
                rows[k] = [v - row[j] * w for v, w in zip(row, rows[i], strict=True)]

    pivot(m, min(range(n), key=costs.__getitem__))
    while short := [i for i in range(m + 1) if rows[i][-1] < 0]:
        i = min(short, key=basis.__getitem__)
        if not (entering := [j for j in range(n + m) if rows[i][j] < 0]):
            return None
        pivot(i, min(entering, key=lambda j: rows[-1][j] / -rows[i][j]))
    return -rows[-1][-1]
