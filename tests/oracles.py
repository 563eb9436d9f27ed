"""Slow, plain answers that share no code with the package."""

import itertools
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.optimize import linprog


def table(mdp):
    actions = defaultdict(lambda: defaultdict(list))
    for row in mdp.to_frame().itertuples():
        actions[row.state][row.action].append(row)
    return actions


class Brute:
    """Every deterministic history-dependent policy of a model with no cycle, and their mixtures."""

    def __init__(self, mdp):
        actions = table(mdp)

        def branch(outcomes):
            for picks in itertools.product(*(policies(x) for x, *_ in outcomes)):
                atoms, energy = defaultdict(float), 0.0
                for (_, p, cost, used), (rest, more) in zip(outcomes, picks, strict=True):
                    energy += p * (used + more)
                    for total, q in rest:
                        atoms[round(total + cost, 12)] += p * q
                yield tuple(sorted(atoms.items())), energy

        @cache
        def policies(state):
            if state in mdp.goals:
                return {(((0.0, 1.0),), 0.0)}
            return {
                policy
                for rows in actions[state].values()
                for policy in branch(
                    [(r.next_state, r.probability, r.cost, r.energy) for r in rows]
                )
            }

        every = sorted(set(branch([(x, p, 0, 0) for x, p in mdp.start.items()])))
        self.totals = np.array(sorted({total for atoms, _ in every for total, _ in atoms}))
        self.masses = np.array([[dict(atoms).get(t, 0) for t in self.totals] for atoms, _ in every])
        self.energy = np.array([energy for _, energy in every])
        self.mean = self.masses @ self.totals

    def exceeds(self, t):
        return self.masses @ (self.totals > t)

    def avar_at(self, tau, s):
        return s + self.masses @ np.maximum(self.totals - s, 0) / (1 - tau)

    def best(self, objective, rows=lambda s: []):
        """The least objective(s) and then the least mean, under rows(s) = [(values, bound)]."""

        def least(costs, rows):
            a, b = zip(*rows, (0 * costs, 0), strict=True)
            result = linprog(costs, a, b, [np.ones(len(costs))], [1])
            return result.fun if result.status == 0 else np.inf

        values = [least(objective(s), rows(s)) for s in self.totals]
        if (value := min(values)) == np.inf:
            return np.inf, np.inf
        ties = [s for s, v in zip(self.totals, values, strict=True) if v <= value + 1e-9]
        return value, min(least(self.mean, [*rows(s), (objective(s), value + 1e-10)]) for s in ties)


def least_avar(mdp, tau, most):
    """The least AVaR for whole costs and s <= most, from the greatest solution of Bellman's
    inequalities, which only policies that arrive can achieve."""
    live = [x for x in mdp.states if x not in mdp.goals]
    place = {cell: i for i, cell in enumerate(itertools.product(live, range(most + 1)))}
    a, b, actions = [], [], table(mdp)
    for (x, budget), i in place.items():
        for outcomes in actions[x].values():
            a.append(np.zeros(len(place)))
            a[-1][i] = 1
            b.append(sum(r.probability * max(r.cost - budget, 0) for r in outcomes))
            for r in outcomes:
                if r.next_state in live:
                    a[-1][place[r.next_state, max(budget - int(r.cost), 0)]] -= r.probability
    excess = linprog(-np.ones(len(place)), a, b).x
    return min(
        s + sum(p * excess[place[x, s]] for x, p in mdp.start.items()) / (1 - tau)
        for s in range(most + 1)
    )


def least_avar_under_a_budget(mdp, tau, energy):
    """The least AVaR for whole costs under a bound on the mean energy, and then the least mean.

    Each s has its own LP, in the occupancies of a state, what is left of s, and an action.
    """
    actions = table(mdp)
    live = [x for x in mdp.states if x not in mdp.goals]

    def program(s):
        place = {cell: i for i, cell in enumerate(itertools.product(live, range(s + 1)))}
        choices = [(x, left, rows) for x, left in place for rows in actions[x].values()]
        flow, start = np.zeros((len(place), len(choices))), np.zeros(len(place))
        totals = np.zeros((len(choices), 3))
        for j, (x, left, rows) in enumerate(choices):
            flow[place[x, left], j] += 1
            for r in rows:
                totals[j] += r.probability * np.array([max(r.cost - left, 0), r.cost, r.energy])
                if r.next_state in live:
                    flow[place[r.next_state, max(left - int(r.cost), 0)], j] -= r.probability
        for x, p in mdp.start.items():
            start[place[x, s]] = p
        excess, cost, used = totals.T
        first = linprog(excess, [used], [energy], flow, start)
        assert first.status == 0, first.message

        def least_mean():
            return linprog(cost, [used, excess], [energy, first.fun + 1e-11], flow, start).fun

        return s + first.fun / (1 - tau), least_mean

    optima = [program(0)]
    while len(optima) <= (best := min(value for value, _ in optima)) + 1e-9:  # since s <= AVaR
        optima.append(program(len(optima)))
    return best, min(least_mean() for value, least_mean in optima if value <= best + 1e-9)


def surrogate_avar(mdp, tau, horizon, step, most):
    """The paper's optimum, by recursion."""
    actions = table(mdp)

    @cache
    def excess(x, budget, left):
        if x in mdp.goals or not left:
            return max(-budget, 0)
        return min(
            sum(
                r.probability * excess(r.next_state, budget - r.cost // step, left - 1)
                for r in rows
            )
            for rows in actions[x].values()
        )

    return step * min(
        s + sum(p * excess(x, s, horizon) for x, p in mdp.start.items()) / (1 - tau)
        for s in range(most)
    )


def drive(mdp, policy, runs, seed=0):
    """The totals of runs in which the policy's own controller acts."""
    actions, random = table(mdp), np.random.default_rng(seed)
    robot, totals = policy.controller(seed=seed), []
    starts, shares = zip(*mdp.start.items(), strict=True)
    for _ in range(runs):
        robot.reset()
        state, paid, total, used = starts[random.choice(len(starts), p=shares)], 0, 0, {}
        while state not in mdp.goals:
            rows, draw = (
                actions[state][robot.act(state, cost=paid, resources=used)],
                random.random(),
            )
            row = next((r for r in rows if (draw := draw - r.probability) < 0), rows[-1])
            state, paid, total = row.next_state, row.cost, total + row.cost
            used = {name: getattr(row, name) for name in mdp.resources}
        totals.append(total)
    return np.array(totals)
