"""Random discounted models, and linear programs for them that share nothing with the package."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import riskmdp as rm


class Endless:
    """A model with three actions and the resources wear and fuel. It starts in state 0.

    The last state is the goal, which is entered rarely. With ``trap``, the one before it cannot be
    left, costs nothing and uses both resources, and the first action never risks it.
    """

    def __init__(self, seed, states=4, discount=0.6, goal=True, trap=False):
        random, size = np.random.default_rng(seed), states + trap + goal
        self.discount, self.goal = discount, size - 1 if goal else None
        self.p = np.zeros((3, size, size))
        for action, x in np.ndindex(3, states):
            self.p[action, x, random.choice(states, 2, replace=False)] = random.dirichlet([1, 1])
            if goal:
                self.p[action, x, -1] = random.choice([0.01, 0.1] + [0, 0] * (action > 0))
            if trap and action:
                self.p[action, x, states] = random.choice([0, 0, 0.001, 0.2])
        self.p[:, range(states, size), range(states, size)] = 1
        self.p /= self.p.sum(axis=2, keepdims=True)
        self.amounts = {"cost": random.integers(-2, 7, (size, 3)).astype(float)}
        for name in "wear", "fuel":
            self.amounts[name] = random.choice([0.0, 1, 2, 3], (size, 3))
            self.amounts[name][states:] = 1
        self.amounts["cost"][states:] = 0
        self.acting = size - goal

    def mdp(self, **ending):
        resources = {name: self.amounts[name] for name in ("wear", "fuel")}
        ending |= {"start": 0, "goal": self.goal, "discount": self.discount}
        return rm.MDP.from_arrays(self.p, cost=self.amounts["cost"], resources=resources, **ending)

    def textbook(self, objective, bounds, stages=None):
        """The least discounted total of a column, under bounds on other discounted totals."""
        leaving, entering = self._flows()
        if stages:
            flow = sparse.kron(sparse.eye(stages), leaving)
            flow -= self.discount * sparse.kron(sparse.eye(stages, k=-1), entering)
        else:
            flow = leaving - self.discount * entering
        return self._least(
            flow, lambda name: np.tile(self._of(name), stages or 1), objective, bounds
        )

    def undiscounted(self, objective, bounds, stages=45):
        """The same with only the cost discounted, which is left out after these stages.

        The flow of the last stage is stationary, and may stop where it can stay and use nothing.
        """
        leaving, entering = self._flows()
        used = sum(self.amounts[name] for name in {objective, *bounds} - {"cost"})
        free = np.ones(len(used), bool)
        for _ in used:
            free[: self.acting] = ((used + (self.p @ ~free).T) == 0).any(axis=1)[: self.acting]
        moves = sparse.eye(stages + 1, k=-1).tolil()
        moves[stages, stages] = 1
        flow = sparse.kron(sparse.eye(stages + 1), leaving) - sparse.kron(moves, entering)
        stops = np.zeros((flow.shape[0], self.acting))
        stops[-self.acting :] = np.diag(free[: self.acting])
        weights = np.append(self.discount ** np.arange(stages), 0)

        def total(name):
            by_stage = weights if name == "cost" else np.ones(stages + 1)
            return np.append(np.kron(by_stage, self._of(name)), np.zeros(self.acting))

        return self._least(sparse.hstack([flow, stops]), total, objective, bounds)

    def _of(self, name):
        return self.amounts[name][: self.acting].ravel()

    def _flows(self):
        """[state, choice]: the flow that leaves each state, and the flow that enters it."""
        n = self.acting
        return np.kron(np.eye(n), np.ones(3)), self.p[:, :n, :n].T.reshape(n, 3 * n)

    def _least(self, flow, total, objective, bounds):
        rows = np.reshape([total(name) for name in bounds], (len(bounds), flow.shape[1]))
        start = np.arange(flow.shape[0]) == 0
        result = linprog(total(objective), rows, list(bounds.values()), flow, start)
        return result.fun if result.status == 0 else np.inf
