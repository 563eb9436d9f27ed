"""The kernel of Monte Carlo simulation."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.tolerances import STEP_TOL
from ..jit.compiling import kernel
from ..jit.runner import DONE, STOP
from .policy_graph import PolicyGraph

MIN_DISCOUNT = 1e-12  # a discount factor this small counts as 0


@kernel
def sample(
    graph: PolicyGraph,
    counted: Floats,
    amounts: Floats,
    visit_discount: Floats,
    is_discounted: Flags,
    goes_on: Flags,
    to_go: Floats,
    first: Ints,
    path: Ints,
    random: np.random.Generator,
    signal: Ints,
) -> Floats:
    """Simulate a run from each node in ``first``, and total each column of ``amounts[outcome]``.

    The rules are chosen by the total of ``counted``, as in the controller. Each outcome discounts
    the columns that are ``is_discounted`` from then on, by its ``visit_discount``. Once next to
    nothing is left of them, a run stops at the first node that is not ``goes_on``, and adds
    ``to_go[node]`` to its totals. The outcomes are written to ``path``, as far as it has room.
    """
    _, _, bounds, since, weight, outcomes, target, probability, _ = graph
    totals = np.zeros((len(first), amounts.shape[1]))
    taken = 0
    for i in range(len(first)):
        x, spent, discount = first[i], 0.0, 1.0
        while bounds[x] < bounds[x + 1] and (discount > 0 or goes_on[x]) and not signal[STOP]:
            rule, high = bounds[x], bounds[x + 1]
            while high - rule > 1:
                middle = (rule + high) // 2
                rule, high = (middle, high) if since[middle] <= spent + STEP_TOL else (rule, middle)
            draw = random.random() if weight[rule] < 1 else 0.0
            while draw >= weight[rule] and rule > bounds[x] and since[rule - 1] == since[rule]:
                draw -= weight[rule]
                rule -= 1
            e, last = outcomes[rule], outcomes[rule + 1] - 1
            draw = random.random() if e < last else 0.0
            while e < last and draw >= probability[e]:
                draw -= probability[e]
                e += 1
            if taken < len(path):
                path[taken] = e
            taken += 1
            x, spent = target[e], spent + counted[e]
            for k in range(amounts.shape[1]):
                totals[i, k] += discount * amounts[e, k] if is_discounted[k] else amounts[e, k]
            discount *= visit_discount[e]
            if discount <= MIN_DISCOUNT:
                discount = 0.0
        for k in range(amounts.shape[1]):
            totals[i, k] += to_go[x, k]
        signal[DONE] = i + 1
    return totals
