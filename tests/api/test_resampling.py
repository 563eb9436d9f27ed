"""What a solution says of a fitted model, and the spread of its measures beside closed forms."""

from types import FunctionType

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskmdp as rm
from tests.support import town

COLUMNS = ["state", "action", "next_state", "cost", "energy", "count"]
ROWS = [("a", "go", "b", 1, 2, 12), ("a", "go", "a", 1, 2, 3)]
# With its setback, the chance of success has this law.
SUCCESS = stats.beta(12, 4)


def fitted(rows=ROWS, goal="b", **options):
    return rm.from_runs(pd.DataFrame(rows, columns=COLUMNS), start="a", goal=goal, **options)


@pytest.mark.parametrize(
    ("measure", "ending", "success"),
    [
        (rm.Mean(), {}, lambda mean: 1 / mean),
        (rm.Mean("energy") <= 3, {}, lambda mean: 2 / mean),
        (rm.Exceeds(2), {}, lambda late: 1 - late**0.5),
        (rm.Exceeds(4, "energy") <= 0.1, {}, lambda late: 1 - late**0.5),
        (rm.Entropic(0.1), {}, lambda risk: (np.exp(-0.1) - 1) / (np.exp(-0.1 * risk) - 1)),
        (2 * rm.Mean(), {"stages": 2}, lambda twice: 2 - twice / 2),
        (rm.Mean(), {"discount": 0.5}, lambda mean: 2 / mean - 1),
    ],
    ids=lambda one: "" if isinstance(one, FunctionType) else str(one),
)
def test_each_draw_has_a_chance_from_the_beta_law(measure, ending, success):
    values = rm.resample(fitted(**ending), {"a": "go"}, measure, draws=150)
    assert stats.kstest(success(values), SUCCESS.cdf).pvalue > 0.05
    assert success(values).tolist() == pytest.approx(
        1 / rm.resample(fitted(), {"a": "go"}, rm.Mean(), 150)
    )


def test_the_tail_measures_of_a_geometric_law():
    mdp, k = fitted(), np.arange(200)
    stay = 1 - 1 / rm.resample(mdp, {"a": "go"}, rm.Mean(), draws=20).to_numpy()[:, None]
    expected = {
        rm.AVaR(0.9): (k + stay**k / (1 - stay) / 0.1).min(axis=1),
        rm.VaR(0.9): (stay**k <= 0.1).argmax(axis=1),
        rm.Disutility(np.square): ((1 + stay) / (1 - stay) ** 2).ravel(),
    }
    for measure, values in expected.items():
        assert rm.resample(mdp, {"a": "go"}, measure, draws=20).tolist() == pytest.approx(values)


def test_each_progress_of_a_mission_has_the_same_draw():
    rows = [*ROWS, ("b", "go", "a", 0, 0, 1e12)]
    mdp = fitted(rows, goal=rm.Mission("F (b & F (a & F b))", a="a", b="b"))
    values = rm.resample(mdp, lambda _: "go", rm.Mean(), draws=300)
    assert stats.kstest(2 / values, SUCCESS.cdf).pvalue > 0.05


def test_only_what_was_observed_is_drawn():
    edges = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": 1})
    edges = edges.assign(successes=[12, None], trials=[15, None])
    mdp = rm.deployment(edges, start="a", goal="c", speeds={"go": (1, 0.25)})
    values = rm.resample(mdp, rm.solve(mdp, rm.Mean()), rm.Mean(), seed=1)
    assert len(values) == 200 and stats.kstest(1 / (values - 4), SUCCESS.cdf).pvalue > 0.05
    with pytest.raises(rm.ModelError, match="no observations"):
        rm.resample(town(), rm.solve(town(), rm.Mean()), rm.Mean())
    with pytest.raises(rm.ModelError, match="not supported"):
        rm.resample(fitted(discount=0.9), {"a": "go"}, rm.AVaR(0.9, "energy"))


def test_a_solution_names_the_rarest_action_on_which_its_runs_rely():
    rows = [
        ("a", "go", "<b>", 1, 0, 999),
        ("a", "go", "ditch", 1, 0, 1),
        ("a", "fly", "c", 99, 0, 1),
    ]
    mdp = fitted([*rows, ("<b>", "on", "c", 1, 0, 7), ("ditch", "out", "c", 1, 0, 1)], goal="c")
    robots = {k: rm.OccupancyLP(mdp, rm.AVaR(0.9)) for k in range(2)}
    solutions = [rm.solve(mdp, one) for one in (rm.AVaR(0.9), rm.Mean(), rm.Entropic(0.01))]
    for solution in *solutions, rm.OccupancyLP(mdp, rm.Mean()).solve(), rm.Team(robots).solve():
        assert "fitted model only" in repr(solution)
        assert "'on' in '<b>', observed 7 times" in repr(solution)
        assert "&lt;b&gt;" in solution._repr_html_() and "fitted" in solution._repr_html_()
    assert rm.solve(town(), rm.Mean()).least_observed is None
