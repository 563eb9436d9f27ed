"""The paper's approximation, with a horizon and a number of levels."""

import riskmdp as rm
from tests.methods.support import each_method
from tests.support import case, model


def test_levels_give_the_papers_step():
    mdp = model([("start", "a", "mid", 1, 2), ("mid", "a", "goal", 1, 5)])
    assert rm.OccupancyLP(mdp, rm.AVaR(0.5), horizon=4, levels=16).step == 4 * 5 / 16
    assert rm.OccupancyLP(mdp, rm.AVaR(0.5), horizon=4, levels=2).step == 2
    solution = rm.solve(mdp, rm.AVaR(0.5), horizon=4, levels=2)
    assert (solution.lower_bound, solution.value) == (6, 7)


@each_method
def test_a_bound_is_kept_after_the_timeout(method):
    constraints = [rm.Mean("energy") <= 9]
    solution = rm.solve(
        case("mix"), rm.AVaR(0.95), constraints=constraints, horizon=3, method=method
    )
    assert solution.expected("energy") <= 9 * (1 + 1e-9)
    assert solution.lower_bound <= 5 <= solution.value + 1e-9
