"""The tree of all histories of a small model, from its raw rows, and the best policy on it.

A policy, randomised and history-dependent, is a flow through the tree. So any sum of means over the
leaves is a linear program, and nothing is shared with the package.
"""

import itertools
from collections import defaultdict, namedtuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog, minimize_scalar

import riskmdp as rm

COLUMNS = ["state", "action", "next_state", "probability", "cost", "energy"]
Move = namedtuple("Move", "state action stage spent energy")


def random_rows(seed, states=3, cyclic=False, costs=(0, 1, 2, 5), energies=(0, 1, 3), noise=0.0):
    """Rows from state 0 to the goal ``states``, with two actions and up to two outcomes of each."""
    random, rows = np.random.default_rng(seed), []
    for x, action in itertools.product(range(states), "ab"):
        first = random.choice([0.125, 0.5, 0.75, 1])
        for i, p in enumerate([first, 1 - first][: 1 + (first < 1)]):
            onward = not cyclic or (action == "a" and i == 0)
            target = int(random.integers(x + 1 if onward else 0, states + (x > 0)))
            amounts = [random.choice(among) for among in (costs, energies)]
            rows.append((x, action, target, p, *(amounts * (1 + noise * random.random(2)))))
    return rows


def build(rows, **ending):
    return rm.MDP.from_frame(pd.DataFrame(rows, columns=COLUMNS[: len(rows[0])]), **ending)


class Histories:
    def __init__(
        self, rows, start, goal=None, stages=None, discount=1, terminal_cost=None, failure_cost=None
    ):
        actions = defaultdict(lambda: defaultdict(list))
        for state, action, *outcome in rows:
            actions[state][action].append(outcome)
        hopeful = {goal}
        for _ in rows:
            hopeful |= {row[0] for row in rows if row[2] in hopeful}
        leaves, nodes, self._paths = [], [], []

        def grow(state, t, cost, energy, parent, p, path=()):
            failed = failure_cost is not None and state not in hopeful
            if state == goal or t == stages or failed:
                last = (terminal_cost or {}).get(state, 0) + (failure_cost if failed else 0)
                leaves.append((parent, p, cost + discount**t * last, energy, failed))
                self._paths.append(path)
                return
            own = [next(numbers) for _ in actions[state]]
            nodes.append((own, parent, p))
            for flow, (action, outcomes) in zip(own, actions[state].items(), strict=True):
                for to, q, paid, used in outcomes:
                    longer = (*path, Move(state, action, t, round(cost, 11), used))
                    grow(to, t + 1, cost + discount**t * paid, energy + used, flow, q, longer)

        numbers = itertools.count(1)  # flow 0 is the start, and is 1
        for state, p in (start if isinstance(start, dict) else {start: 1}).items():
            grow(state, 0, 0, 0, 0, p)
        self._size = next(numbers)
        self.balance = np.zeros((len(nodes) + 1, self._size))
        self.balance[-1, 0] = 1
        for i, (own, parent, p) in enumerate(nodes):
            self.balance[i, own], self.balance[i, parent] = 1, -p
        parent, self._chance, cost, energy, self.failed = np.array(leaves, float).T
        self._parent, self.cost, self.energy = parent.astype(int), cost.round(11), energy.round(11)

    def least(self, values, *bounds):
        """The least mean of a value for each leaf, under bounds (values, most) on other means."""
        rows, most = zip(*bounds, (0 * values, 0), strict=True)
        whole = np.arange(len(self.balance)) == len(self.balance) - 1
        result = linprog(self.mean(values), list(map(self.mean, rows)), most, self.balance, whole)
        return result.fun if result.status == 0 else np.inf

    def mean(self, per_leaf):
        """The mean of a value for each leaf, as a coefficient for each flow."""
        return np.bincount(self._parent, self._chance * per_leaf, self._size)

    def added_up(self, amount):
        """For each leaf, the sum of a function of each move on the way to it."""
        return np.array([sum(map(amount, path)) for path in self._paths], float)

    def least_avar(self, totals, tau, *bounds):
        return min(self.least(avar_at(totals, tau, s), *bounds) for s in np.unique(totals))

    def least_entropic(self, beta, *bounds):
        centre = self.least(self.cost)
        return centre + np.log(self.least(np.exp(beta * (self.cost - centre)), *bounds)) / beta


def avar_at(totals, tau, s):
    return s + np.maximum(totals - s, 0) / (1 - tau)


def evar(atoms, tau):
    """Of (total, probability) pairs."""
    totals, masses = np.array(atoms).T
    top = totals.max()

    def at(log_t):
        t = np.exp(log_t)
        return top + t * np.log(masses @ np.exp((totals - top) / t) / (1 - tau))

    return min(minimize_scalar(at, bounds=(-30, 8), options={"xatol": 1e-10}).fun, top)


def drive(rows, robot, runs, start=0, goal=None, stages=None, discount=1, seed=0):
    """The total cost and energy of runs in which a controller is told each plain step."""
    actions, random = defaultdict(list), np.random.default_rng(seed)
    for state, action, *outcome in rows:
        actions[state, action].append(outcome)
    totals = np.zeros((runs, 2))
    for run in range(runs):
        robot.reset()
        state, t, paid, used = start, 0, 0, 0
        while state != goal and t != stages:
            outcomes = actions[state, robot.act(state, paid, {"energy": used})]
            draw = random.random()
            state, _, paid, used = next((o for o in outcomes if (draw := draw - o[1]) < 0), None)
            totals[run] += discount**t * paid, used
            t += 1
    return totals.round(11).T
