"""Resources that are discounted as the cost is, against the textbook's occupancy LP."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.discounting import Endless
from tests.histories import Histories, build, random_rows
from tests.methods.support import each_method

BOTH = ["wear", "fuel"]


def working(**ending):
    """Action 0 earns 1 and wears 1. Action 1 does neither."""
    resources = {"wear": [[1, 0]], "fuel": 1}
    return rm.MDP.from_arrays(
        np.ones((2, 1, 1)), reward=[[1, 0]], resources=resources, start=0, **ending
    )


@each_method
@pytest.mark.parametrize("stages", [None, 5])
@pytest.mark.parametrize("seed", range(4))
def test_the_textbook_constrained_mdp(seed, stages, method):
    model = Endless(seed, discount=0.9, goal=seed % 2 == 1)
    mdp = model.mdp(discounted=BOTH, stages=stages)
    least = model.textbook("wear", {}, stages)
    assert rm.solve(mdp, rm.Mean("wear"), method=method).value == pytest.approx(least)
    bounds = {"wear": least + 1}
    bounds["fuel"] = model.textbook("fuel", bounds, stages) + 0.5
    lp = rm.OccupancyLP(
        mdp, rm.Mean(), constraints=[rm.Mean("wear") <= bounds["wear"]], method=method
    )
    lp.model.tank = pyo.Constraint(expr=lp.expected("fuel") <= bounds["fuel"])
    solution, best = lp.solve(), model.textbook("cost", bounds, stages)
    assert [solution.lower_bound, solution.value] == pytest.approx([best, best])
    runs = rm.simulate(mdp, solution.policy, 400)
    for name in BOTH:
        assert lp.expected(name)() == pytest.approx(solution.expected(name))
        assert solution.expected(name) <= bounds[name] + 1e-7
        error = 4 * runs[name].sem() + 1e-8
        assert runs[name].mean() == pytest.approx(solution.expected(name), abs=error)
    with pytest.raises(rm.InfeasibleError) as caught:
        rm.solve(mdp, rm.Mean(), constraints=[rm.Mean("wear") <= least - 1], method=method)
    assert caught.value.nearest == pytest.approx(least)


@each_method
@pytest.mark.parametrize("stages", [None, 4])
@pytest.mark.parametrize("seed", [1, 4])
def test_beside_an_avar_of_the_cost(seed, stages, method):
    rows = random_rows(seed, states=4)
    ending = {"start": 0, "goal": 4, "discount": 0.5, "stages": stages}
    tree = Histories(rows, **ending)
    energy = Histories([(*row[:4], row[5], 0) for row in rows], **ending).cost
    most = tree.least(energy) + 0.1
    mdp = build(rows, **ending, discounted=["energy"])
    solution = rm.solve(mdp, rm.AVaR(0.6), constraints=[rm.Mean("energy") <= most], method=method)
    best = tree.least_avar(tree.cost, 0.6, (energy, most))
    assert solution.lower_bound - 1e-9 <= best <= solution.value + 1e-9
    assert solution.gap <= 0.01
    runs = rm.simulate(mdp, solution.policy, 4000).energy
    assert runs.mean() == pytest.approx(solution.expected("energy"), abs=4 * runs.sem() + 1e-9)


def test_nothing_is_unrolled():
    mdp = working(discount=0.9, discounted=["wear"])
    lp = rm.OccupancyLP(mdp, rm.Mean(), constraints=[rm.Mean("wear") <= 4], tol=0)
    solution = lp.solve()
    assert len(lp.model.rho) == 2
    assert (solution.value, solution.gap) == pytest.approx((-4, 0))
    assert solution.expected("fuel") == np.inf


@pytest.mark.parametrize("stages", [None, 3])
def test_the_law_of_a_discounted_resource(stages):
    mdp = working(discount=0.5, discounted=["wear"], stages=stages)
    law = rm.evaluate(mdp, {0: {0: 0.5, 1: 0.5}}, column="wear")
    # The binary digits of the total are fair coins, so it is uniform on [0, 2] or on its quarters.
    mean, avar = (0.875, 1.375) if stages else (1, 1.5)
    assert law.mean() == pytest.approx(mean)
    assert avar - 1e-9 <= law.avar(0.5) <= 1.01 * avar


def test_no_endless_law_under_a_policy_that_counts_its_cost():
    rows = [(0, "go", 1, 0.5, cost, 1) for cost in (0, 4)]
    rows += [(1, "safe", 2, 1, 3, 1), (1, "risky", 2, 0.8, 0, 0), (1, "risky", 2, 0.2, 8, 0)]
    mdp = build(rows, start=0, goal=2, discount=0.9, discounted=["energy"])
    solution = rm.solve(mdp, rm.Exceeds(5))
    assert solution.expected("energy") == pytest.approx(1 + 0.9 / 2)
    with pytest.raises(rm.ModelError, match="only the mean of 'energy'.*simulate"):
        rm.evaluate(mdp, solution.policy, column="energy")


@pytest.mark.parametrize("stages", [None, 3])
@pytest.mark.parametrize(
    "measure", [rm.AVaR(0.5, "wear"), rm.VaR(0.5, "wear"), rm.Exceeds(1, "wear")]
)
def test_a_nonlinear_measure_is_refused(measure, stages):
    mdp = working(discount=0.5, discounted=["wear"], stages=stages)
    with pytest.raises(rm.ModelError, match="'wear' is discounted.*Mean"):
        rm.solve(mdp, measure)
    with pytest.raises(rm.ModelError, match="'wear' is discounted.*Mean"):
        rm.OccupancyLP(mdp, rm.Mean()).exceeds(1, "wear")


def test_a_policy_that_counts_the_plain_total_is_refused():
    plain = working(discount=0.5, stages=3)
    policy = rm.solve(plain, rm.Mean(), constraints=[rm.Exceeds(1, "wear") <= 0]).policy
    with pytest.raises(rm.ModelError, match="plain total of 'wear'"):
        rm.simulate(working(discount=0.5, stages=3, discounted=["wear"]), policy)


@pytest.mark.parametrize("names", ["wear", ["wear", "wear"], {"cost", "wear"}, np.array(["wear"])])
def test_ways_to_name_a_resource(names):
    mdp = pickle.loads(pickle.dumps(working(discount=0.5, discounted=names)))
    assert repr(mdp).endswith("discount 0.5, discounted 'wear'>")
    assert "discounted" in mdp._repr_html_()
    assert rm.check(mdp).ended_by == "discount"
    assert rm.solve(mdp, rm.Mean()).expected("wear") == pytest.approx(2)


def test_a_discount_of_one_changes_nothing():
    mdp = working(discount=1, stages=3, discounted=["fuel"])
    assert rm.solve(mdp, rm.AVaR(0.5, "fuel")).value == pytest.approx(3)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ({"discount": 0.5, "discounted": ["waer"]}, "discounted=.*Did you mean 'wear'"),
        ({"discount": 0.5, "discounted": ["failed"]}, "no column 'failed'"),
        ({"stages": 3, "discounted": ["wear"]}, "no discount. Give discount="),
        ({"discount": 0.5, "discounted": True}, "a list of names"),
        ({"discount": 0.5, "discounted": {"wear": 0.9}}, "a list of names"),
        ({"discount": 0.5, "discounted": [["wear"]]}, "a list of names"),
    ],
)
def test_bad_names(ending, message):
    with pytest.raises(rm.ModelError, match=message):
        working(**ending)


@pytest.mark.filterwarnings("ignore::riskmdp.RiskMDPWarning")
def test_a_column_that_the_reader_skipped():
    edges = pd.DataFrame({"source": [0, 1], "target": [1, 2], "time": 1, "slope": [-1, 2]})
    with pytest.raises(rm.ModelError, match="discounted=.*'slope'") as caught:
        rm.deployment(edges, start=0, goal=2, discount=0.9, discounted=["slope"])
    assert "has no column" not in str(caught.value)


def test_failures_may_be_discounted():
    rows = [(0, "go", 1, 1, 1), (1, "go", 2, 0.75, 1), (1, "go", 3, 0.25, 1), (3, "go", 3, 1, 1)]
    mdp = build(rows, start=0, goal=2, discount=0.5, failure_cost=9, discounted=["failed"])
    assert rm.solve(mdp, rm.Mean("failed")).value == pytest.approx(0.5 * 0.25)
