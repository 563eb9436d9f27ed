"""The paper's augmented MDP: the reachable triples (x, y, z), as arrays.

A *node* is such a triple, goals included. A *variable* is a node with one of its choices, and a
*move* is a variable with one of its outcomes. The grid's states already hold the memory z.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Arrays, Flags, Floats, Ints, gather, offsets, owners
from ...core.augmented import AugmentedMDP
from ...core.rules import Rules
from ...core.steps import from_steps
from ...dp.graphs.reachable import ReachablePairs
from ...dp.graphs.traversal import FAR
from ...dp.grid import Grid
from ...model.dead_ends import avoid_dead_ends
from ...support.time_limit import check_time_limit


class LayeredMDP:
    """A grid's MDP in layers by the cost so far, y. Its nodes are in order of state, then of y.

    The last layer holds the runs with y at the cap or above. Where gains lie ahead it begins so
    much higher that no run leaves it. ``check_size`` is told the number of variables as it rises.
    """

    def __init__(self, grid: Grid, cap: int, check_size: Callable[[float], None]) -> None:
        self.grid, self.cap, model = grid, cap, grid.model
        self._pairs = pairs = reachable_pairs(grid, cap, grid.lowest_ahead, check_size)
        # Per node. ``state`` is the grid's.
        self.state, self.y, self.is_last = pairs.node, pairs.spent, pairs.last
        self.x = grid.augmented.layout.user_state(self.state)
        self.z = grid.augmented.layout.memory_index(self.state)
        self.is_goal, self.size = model.goal[self.state], len(self.state)
        self.start = np.zeros(self.size)
        self.start[self.find(grid.starts, 0 * grid.starts)] = model.start[grid.starts]

        self.bounds, self.choice = gather(model.choices, self.state)  # per node; per variable
        self.node, self.u = owners(self.bounds), model.action[self.choice]

        self._moves, self.outcome = gather(model.outcomes, self.choice)  # per variable; per move
        self._variable, self._probability = owners(self._moves), model.probability[self.outcome]
        spent = self.y[self.node[self._variable]] + grid.steps[self.outcome]
        self.target = self.find(model.target[self.outcome], spent)
        check_time_limit()

    @property
    def is_capped(self) -> bool:
        """Whether any run can reach the last layer."""
        return bool(self.is_last.any())

    @cached_property
    def inflow(self) -> csr_array:
        """[i, j]: the probability that variable j leads to node i."""
        moves = self._probability, (self.target, self._variable)
        return csr_array(moves, shape=(self.size, len(self.choice)))

    @cached_property
    def as_grid(self) -> Grid:
        """The same MDP as a grid, with a state for each node and a choice for each variable."""
        grid = self.grid
        amounts = from_steps(grid.steps[self.outcome], grid.step).astype(float)
        proper = avoid_dead_ends(
            Arrays(
                choices=self.bounds,
                action=self.u,
                outcomes=self._moves,
                target=self.target,
                probability=self._probability,
                columns={"cost": amounts, grid.column: amounts},
                start=self.start,
                goal=self.is_goal,
            )
        )
        assert proper is not None
        return Grid(
            AugmentedMDP(proper, proper.size),
            column=grid.column,
            step=grid.step,
            rounding="none",
            limits=grid.limits,
            tie_break=grid.tie_break[self.choice],
        )

    def find(self, state: Ints, spent: Ints) -> Ints:
        """The node of each of the grid's states, with this cost so far."""
        return self._pairs.find(state, spent)

    def expectation(self, loss: Callable[[Ints], Floats]) -> tuple[float, Floats]:
        """E[loss(total)] as a constant and a coefficient for each variable, for a loss on steps
        that is linear from the cap on. Each rise is counted at the move that makes it certain.

        The flow after a rare move can vanish in a solver's tolerance; the flow before it does not.
        """
        grid, to_goal = self.grid, self.grid.cheapest_to_goal
        at_start = grid.model.start[grid.starts] @ loss(to_goal[grid.starts])
        before = (self.y + to_goal[self.state])[self.node[self._variable]]
        after = before + grid.detour[self.outcome]
        return float(at_start), self.per_variable(loss(after) - loss(before))

    def per_variable(self, values: Floats) -> Floats:
        """The mean of a value that is given for each move."""
        weighted = self._probability * values
        return np.bincount(self._variable, weighted, len(self.choice)).astype(float)

    def probabilities(self, rules: Rules) -> Floats:
        """The probability with which some rules on the grid choose each variable at its node."""
        draws = rules.at(self.state, np.where(self.is_last, FAR, self.y))
        node, model = owners(draws.bounds), self.grid.model
        nth = model.choice_of(self.state[node], draws.action) - model.choices[self.state[node]]
        chosen = self.bounds[node] + nth
        return np.bincount(chosen, draws.probability, len(self.choice)).astype(float)

    def grid_rules(self, by_node: Rules, fallback: Rules) -> Rules:
        """Rules with a row for each node, as rules on the grid.

        A cost so far that has no node follows the nearest node below it. A state with no node
        follows ``fallback``, and so does one with no node in the last layer, once it gets there.
        """
        grid, node, changes = self.grid, owners(by_node.bounds), by_node.changes()
        kept = ~changes | self.is_last[node]
        since = np.where(changes, by_node.since, self.y[node])
        own = self.state[node], since, by_node.action, by_node.probability
        acting, ending = np.unique(self.state[node]), self._without_last_layer()
        last = fallback.at(states := acting[ending[acting]], np.full(len(states), FAR))
        states = states[owners(last.bounds)]
        late = states, self.cap - grid.lowest_ahead[states], last.action, last.probability
        state, *fields = (np.append(a[kept], b) for a, b in zip(own, late, strict=True))
        order = np.argsort(state, kind="stable")
        bounds = np.searchsorted(state[order], np.append(acting, grid.model.size))
        rules = Rules(bounds, *(field[order] for field in fields))
        lowest = np.minimum(grid.cheapest_from_start[acting], 0)[owners(bounds)]
        rules = rules._replace(since=np.where(rules.changes(), rules.since, lowest))
        return fallback.with_rows(acting, rules.merged())

    def draws(self, probabilities: Floats) -> Rules:
        """The rules, with a row for each node, that choose the variables with these chances."""
        used = probabilities > 0
        actions = self.u[used]
        return Rules(offsets(used)[self.bounds], 0 * actions, actions, probabilities[used])

    def _without_last_layer(self) -> Flags:
        """Whether each of the grid's states lacks a node in the last layer, and needs a rule there.

        With a memory and no cap it does not: the stages themselves bound the total.
        """
        lacks = np.full(self.grid.model.size, self.is_capped or self.z.max() == 0)
        lacks[self.state[self.is_last]] = False
        return lacks


def reachable_pairs(
    grid: Grid, cap: int, to_come: Ints, check_size: Callable[[float], None]
) -> ReachablePairs:
    """A grid's states with their costs so far, which are told apart while they are below the cap
    with ``to_come`` added."""
    return ReachablePairs(
        grid.spans,
        grid.model.target,
        grid.steps,
        starts=grid.starts,
        to_goal=to_come,
        cap=cap,
        sizes=np.diff(grid.model.choices),
        check_size=check_size,
    )
