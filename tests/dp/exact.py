"""Policy iteration in exact fractions, on the engine's own arrays."""

from fractions import Fraction

import numpy as np

import riskmdp as rm
from riskmdp.core.augmented import AugmentedMDP
from riskmdp.dp.grid import Grid
from riskmdp.model.mdp import model_of


class Unbounded(Exception):
    """A strict improvement led to a policy that never arrives."""


def grid_of(mdp):
    arrays = model_of(mdp).proper
    plain = AugmentedMDP(arrays, arrays.size)
    return Grid(plain, column="cost", step=1.0, rounding="none", limits=rm.Limits())


def outcomes_of(model):
    """Per choice: (outcome, target, probability), with the probabilities summing to exactly 1."""
    found = []
    for low, high in zip(model.outcomes[:-1], model.outcomes[1:], strict=True):
        probabilities = [Fraction(p) for p in model.probability[low:high]]
        found.append(
            [
                (low + i, int(model.target[low + i]), p / sum(probabilities))
                for i, p in enumerate(probabilities)
            ]
        )
    return found


def evaluate(policy, moves, cost):
    """{state: value}, for a policy {state: choice}; ``moves[choice]`` is [(target, chance)]."""
    states = list(policy)
    rows = [[Fraction(x == y) for y in states] + [Fraction(cost[policy[x]])] for x in states]
    for row, x in zip(rows, states, strict=True):
        for y, probability in moves[policy[x]]:
            if y in policy:
                row[states.index(y)] -= probability
    for i, pivot in enumerate(rows):
        if not pivot[i]:
            raise Unbounded
        for row in rows:
            if row is not pivot and row[i]:
                share = row[i] / pivot[i]
                row[:] = [a - share * b for a, b in zip(row, pivot, strict=True)]
    return {x: row[-1] / row[i] for i, (x, row) in enumerate(zip(states, rows, strict=True))}


def optimum(model, moves, cost, tie):
    """The least values by ``cost``, and the least by ``tie`` among their policies."""
    policy = {
        x: int(model.proper_choice[x]) for x in np.flatnonzero(model.proper_choice >= 0).tolist()
    }
    allowed = {x: range(model.choices[x], model.choices[x + 1]) for x in policy}
    found = []
    for costs in cost, tie:
        while True:
            value = evaluate(policy, moves, costs)
            q = {
                c: Fraction(costs[c]) + sum(p * value.get(y, 0) for y, p in moves[c])
                for x in policy
                for c in allowed[x]
            }
            best = {x: min(allowed[x], key=q.get) for x in policy}
            if not (better := {x: c for x, c in best.items() if q[c] < value[x]}):
                break
            policy |= better
        allowed = {x: [c for c in allowed[x] if q[c] == value[x]] for x in policy}
        found.append(value)
    return found


def stationary(model, running, tie):
    moves = [[(y, p) for _, y, p in choice] for choice in outcomes_of(model)]
    return optimum(model, moves, running, tie)


def curve(grid, objective, last):
    """J and its mean at the start, for the budgets cheapest..last. No step may be below 0."""
    model, outcomes = grid.model, outcomes_of(grid.model)
    slope, terminal = Fraction(objective.slope), [Fraction(t) for t in objective.terminal]
    own = [Fraction(g) for g in objective.running], [Fraction(g) for g in grid.tie_break]
    with_steps = [
        g + slope * sum(p * int(grid.steps[e]) for e, _, p in choice)
        for g, choice in zip(own[0], outcomes, strict=True)
    ]
    tail, layers = stationary(model, with_steps, own[1]), {}

    def at(y, b):
        if b <= 0:
            return tail[0].get(y, 0) - slope * b + terminal[0], tail[1].get(y, 0)
        if model.goal[y]:
            return terminal[min(b, len(terminal) - 1)], 0
        return layers[b][0][y], layers[b][1][y]

    def stays(e, y):
        return grid.steps[e] == 0 and not model.goal[y]

    moves = [[(y, p) for e, y, p in choice if stays(e, y)] for choice in outcomes]
    for b in range(1, last + 1):
        cost = [
            [
                g + sum(p * at(y, b - int(grid.steps[e]))[k] for e, y, p in to if not stays(e, y))
                for g, to in zip(own[k], outcomes, strict=True)
            ]
            for k in (0, 1)
        ]
        layers[b] = optimum(model, moves, *cost)
    return np.array(
        [
            [
                float(sum(Fraction(model.start[x]) * at(x, b)[k] for x in grid.starts))
                for k in (0, 1)
            ]
            for b in range(grid.cheapest, last + 1)
        ]
    )
