"""Small teams, and their optima by an enumeration of the thresholds on trees of histories."""

import itertools

import numpy as np
import pyomo.environ as pyo
from scipy.linalg import block_diag
from scipy.optimize import linprog

import riskmdp as rm
from tests.histories import Histories, avar_at, build, random_rows
from tests.support import ROOT

TWO_ROVERS = 22.1949021915  # from base and from flats, with a mean energy of 17 in all
TAUS = 0.9, 0.6, 0.8


def rovers(method=None, energy=17, **options):
    robots = {}
    for start in "base", "flats":
        mdp = rm.deployment(ROOT / "models/rover.csv", start=start, goal="site")
        robots[start] = rm.OccupancyLP(mdp, rm.AVaR(0.95), method=method)
    team = rm.Team(robots, **options)
    team.model.battery = pyo.Constraint(expr=used(robots) <= energy)
    return team, robots


def used(robots, column="energy"):
    return sum(lp.expected(column) for lp in robots.values())


def random_members(seed, count, costs=(0, 1, 2, 5), noise=0.0, **ending):
    """The models of some members, and their trees."""
    ending = {"start": 0, "goal": 3} | ending
    options = {"cyclic": "stages" in ending, "costs": costs, "noise": noise}
    rows = [random_rows(10 * seed + k, **options) for k in range(count)]
    return [build(own, **ending) for own in rows], [Histories(own, **ending) for own in rows]


def tight_budget(trees, share=0.2):
    """An energy that all together can keep, and that their best policies seldom do."""
    return sum((1 - share) * t.least(t.energy) - share * t.least(-t.energy) for t in trees)


def least(trees, objective, *rows):
    """The least sum of the members' means, under bounds on other such sums.

    The objective has a value for each leaf of each tree, or 0. A row is the same with its bound,
    and then perhaps its coefficient of one more variable, which is free and is minimised too.
    """

    def flows(values):
        return np.concatenate([tree.mean(own) for tree, own in zip(trees, values, strict=True)])

    free = [row[2] if len(row) > 2 else 0 for row in rows]
    balance = block_diag(*(tree.balance for tree in trees), np.zeros((0, 1)))
    whole = np.concatenate([np.eye(len(tree.balance))[-1] for tree in trees])
    result = linprog(
        np.append(flows(objective), any(free)),
        [np.append(flows(row[0]), weight) for row, weight in zip(rows, free, strict=True)] or None,
        [row[1] for row in rows] or None,
        balance,
        whole,
        [(0, None)] * (balance.shape[1] - 1) + [(None, None)],
    )
    return result.fun if result.status == 0 else np.inf


def every_threshold(trees, taus=TAUS):
    """For each choice of a threshold for each member, their AVaRs there, leaf by leaf."""
    pairs = zip(trees, taus, strict=False)
    own = ([avar_at(tree.cost, tau, s) for s in np.unique(tree.cost)] for tree, tau in pairs)
    return itertools.product(*own)


def least_sum(trees, *rows, taus=TAUS):
    return min(least(trees, avars, *rows) for avars in every_threshold(trees, taus))


def only(k, values, count):
    """A row's values, for one member alone."""
    return [values if j == k else 0 for j in range(count)]


def robots_on(mdps, methods=("lp", "columns", None), taus=TAUS, **options):
    members = zip(mdps, itertools.cycle(methods), taus, strict=False)
    return {
        k: rm.OccupancyLP(mdp, rm.AVaR(tau), method=method, **options)
        for k, (mdp, method, tau) in enumerate(members)
    }
