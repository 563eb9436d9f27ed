"""From plans on the augmented MDP back to a policy in the user's labels."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Arrays, owners
from ...core.augmented import AugmentedMDP
from ...core.law import TailAccuracy
from ...core.rules import Plans, Rules
from ...dp.evaluation import forward
from ...dp.evaluation.policy_graph import policy_graph
from ...dp.grid import Grid
from ...model.record import Model
from ...policies.table import PolicyTable

FALLBACK_WEIGHT = 1e-300  # of a state's last action, which is thus taken only if no run gets there
MIN_PROBABILITY = 1e-15  # an action with a smaller share of a state's occupancy is dropped


def policy_from_grid_plans(
    model: Model, grid: Grid, plans: Plans, keeps_total: bool, is_constrained: bool
) -> PolicyTable:
    """The policy that follows plans made on a grid.

    It counts the grid's total if a rule depends on that, or if ``keeps_total`` asks for it.
    ``is_constrained`` says that the plans randomise in order to meet constraints.
    """
    plans = [(p, _markov_after_truncation(grid, rules, is_constrained)) for p, rules in plans]
    table = policy_from_plans(model, grid.augmented, plans)
    if not (keeps_total or any(rules.changes().any() for _, rules in plans)):
        return table.without_total()
    table = replace(table, step=grid.step, rounding=grid.rounding, column=grid.column)
    if grid.column == "cost":
        return replace(table, discount=model.timing.discount, signed=model.signed)
    return table


def policy_from_plans(model: Model, augmented: AugmentedMDP[Arrays], plans: Plans) -> PolicyTable:
    """The policy that follows plans whose rules do not depend on a total so far."""
    if model.timing.depends_on_time:  # the last stage of the augmented MDP has only goals
        acting = np.arange(augmented.layout.rows_before(augmented.layout.stages - 1))
        plans = [(share, rules.rows(acting)) for share, rules in plans]
    return PolicyTable(
        model.states,
        model.actions,
        plans,
        memories=augmented.memories,
        ends_after=model.timing.stages,
    )


def _markov_after_truncation(grid: Grid, rules: Rules, is_constrained: bool) -> Rules:
    """An equivalent plan whose rules ignore the cost so far once the cost has been truncated.

    At that stage the grid adds a bound on the cost to go, and a controller does not, so their
    totals differ from then on. No later payment depends on the total, so a state may draw its
    actions in proportion to their occupancy. Unless the plan ``is_constrained`` to meet
    constraints, those actions are equally good, and the last one is taken.
    """
    augmented, row = grid.augmented, owners(rules.bounds)
    if augmented.counted_stages is None:
        return rules
    late = rules.changes() & (augmented.layout.stage(row) >= augmented.counted_stages)
    if not late.any():
        return rules
    rows, shape = np.unique(row[late]), (augmented.model.size, int(rules.action.max()) + 1)
    last = rules.action[rules.bounds[rows + 1] - 1]
    weights = csr_array((np.full(len(rows), FALLBACK_WEIGHT), (rows, last)), shape=shape)
    if is_constrained:
        graph = policy_graph(grid.model, rules)
        steps = grid.steps[graph.outcome]
        _, occupancy = forward.distribution(graph, steps, grid.step, TailAccuracy(), grid.limits)
        pairs = graph.state[graph.node], grid.model.action[graph.choices(grid.model)]
        weights = weights + csr_array((occupancy, pairs), shape=shape)
    weights = weights[rows]
    weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    weights.data[weights.data < MIN_PROBABILITY] = 0
    weights.eliminate_zeros()
    bounds, action = (part.astype(np.int64) for part in (weights.indptr, weights.indices))
    return rules.with_rows(rows, Rules(bounds, 0 * action, action, weights.data))
