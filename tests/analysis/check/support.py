"""Random models as lists of rows, and what brute force says of them."""

import itertools
from collections import defaultdict

import numpy as np

from tests.readers.support import build

GOALS = ("goal", "home")


def random_rows(seed, size=4, circling=0.0, costs=(1, 2, 3, 5)):
    """Each action may lead to a lower state or a goal, except with the probability ``circling``."""
    random, rows = np.random.default_rng(seed), []
    places = [*GOALS, *range(size)]
    for x in range(size):
        for action in range(random.integers(1, 3)):
            targets = [places[i] for i in random.integers(0, len(places), 3)]
            if action and random.random() < circling:
                targets = random.integers(0, size, 3).tolist()
            else:
                targets[0] = places[random.integers(0, x + 2)]
            shares = random.integers(1, 6, 3)
            for y, p in zip(targets, shares / shares.sum(), strict=True):
                rows.append((x, action, y, p, float(random.choice(costs))))
    return rows


def model_of(rows):
    """The model that starts in its highest state."""
    goals = [goal for goal in GOALS if any(row[2] == goal for row in rows)]
    return build(rows, start=rows[-1][0], goal=goals)


def chains(rows):
    """For each stationary policy, P[x, y] and the mean cost c[x]; the last y is the goals."""
    actions = defaultdict(set)
    for x, action, *_ in rows:
        actions[x].add(action)
    n = len(actions)
    for policy in itertools.product(*(actions[x] for x in range(n))):
        moves, cost = np.zeros((n, n + 1)), np.zeros(n)
        for x, action, y, p, c in rows:
            if action == policy[x]:
                moves[x, n if y in GOALS else y] += p
                cost[x] += p * c
        yield moves, cost


def path_probabilities(moves, path):
    """Of every way to go on from a path to the goals that repeats no state."""
    for y in np.flatnonzero(moves[path[-1]]):
        if y == len(moves):
            yield moves[path[-1], y]
        elif y not in path:
            yield from (moves[path[-1], y] * p for p in path_probabilities(moves, [*path, y]))


def brute_gamma(rows):
    """γ as the paper defines it; 0 if some policy leaves some state with no path."""
    return min(
        min(path_probabilities(moves, [x]), default=0)
        for moves, _ in chains(rows)
        for x in range(len(moves))
    )


def brute_rest(rows, horizon):
    """The greatest expected cost after ``horizon`` actions, over policies that change by stage."""
    every = [(moves[:, :-1], cost) for moves, cost in chains(rows)]
    rests = [np.linalg.solve(np.eye(len(moves)) - moves, cost) for moves, cost in every]
    for _ in range(horizon):
        rests = [moves @ rest for moves, _ in every for rest in rests]
    return max(rest[-1] for rest in rests)
