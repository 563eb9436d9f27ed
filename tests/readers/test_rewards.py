"""Models with rewards and no goal, and costs that are written on a goal."""

import numpy as np
import pytest
from scipy import sparse

import riskmdp as rm
from tests.readers.support import build

# The forest of pymdptoolbox's first example: wait or cut, with a fire one year in ten.
FOREST = np.array([[[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3])
TIMBER = np.array([[0, 0], [0, 1], [4, 2]])
CRASH = np.array([[[0, 0.8, 0.2], [0, 1, 0], [0, 0, 1]], [[0, 1, 0], [0, 1, 0], [0, 0, 1]]])
FINES = np.array([[1, 5], [0, 0], [100, 100]])


def min_expected_cost(mdp):
    return rm.solve(mdp, rm.Mean()).value


def by_outcome(values):
    return np.repeat(values.T[:, :, None], len(values), axis=2)


@pytest.mark.parametrize(
    "reward",
    [
        TIMBER,
        by_outcome(TIMBER),
        list(map(sparse.csr_matrix, by_outcome(TIMBER))),
        [0, 1, 4],
        [[0], [1], [4]],
    ],
)
def test_the_forest_agrees_with_backward_induction(reward):
    gain = TIMBER if len(reward) == 2 or reward is TIMBER else np.reshape(reward, (3, 1))
    for ending, steps in [({"stages": 10}, 10), ({"discount": 0.9}, 300)]:
        value = np.zeros(3)
        for _ in range(steps):
            value = (gain + ending.get("discount", 1) * (FOREST @ value).T).max(axis=1)
        mdp = rm.MDP.from_arrays(FOREST, reward=reward, start=0, **ending)
        assert min_expected_cost(mdp) == pytest.approx(-value[0])


@pytest.mark.parametrize("form", ["product", "pairs", "sparse"])
def test_a_discrete_dp_agrees_with_quantecon(form):
    markov = pytest.importorskip("quantecon.markov")
    random = np.random.default_rng(1)
    reward, chances = random.normal(size=(4, 4)), random.dirichlet(np.ones(4), (4, 4))
    reward[[0, 2, 2], [1, 0, 3]] = -np.inf
    ddp = markov.DiscreteDP(reward, chances, 0.9)
    if form != "product":
        s, a = random.permutation(np.argwhere(np.isfinite(reward))).T
        rows = sparse.csr_matrix(chances[s, a]) if form == "sparse" else chances[s, a]
        ddp = markov.DiscreteDP(reward[s, a], rows, 0.9, s, a)
    best = ddp.solve()
    for x in range(4):
        solution = rm.solve(rm.MDP.from_arrays(ddp, start=x), rm.Mean())
        assert solution.value == pytest.approx(-best.v[x])
        assert solution.policy.controller().act(x) == best.sigma[x]
    staged = markov.backward_induction(ddp, 5)[0][0, 0]
    assert min_expected_cost(rm.MDP.from_arrays(ddp, start=0, stages=5)) == pytest.approx(-staged)
    halved = rm.MDP.from_arrays(ddp, start=0, discount=0.5)
    ddp.beta = 0.5
    assert min_expected_cost(halved) == pytest.approx(-ddp.solve().v[0])
    with pytest.raises(rm.ModelError, match="its own rewards"):
        rm.MDP.from_arrays(ddp, cost=1, start=0)


def walk(x):
    return [("stay", x, 1, 0), ("bet", x + 1, 0.6, -1), ("bet", x - 1, 0.4, 1)]


def test_stages_end_the_search_of_endless_states():
    mdp = rm.MDP.from_function(walk, start=0, stages=10)
    assert sorted(mdp.states) == list(range(-10, 11)) and not mdp.dead_ends
    assert min_expected_cost(mdp) == pytest.approx(-2)
    assert min_expected_cost(
        build(mdp.to_frame().values.tolist(), start=0, goal=None, stages=10)
    ) == pytest.approx(-2)
    last = rm.MDP.from_function(walk, start=0, stages=2, terminal_cost={2: -10, 3: -20})
    assert min_expected_cost(last) == pytest.approx(-0.4 - 3.6)
    with pytest.warns(rm.RiskMDPWarning, match="No goal.*in 2 stages"):
        rm.MDP.from_function(walk, start=0, goal=3, stages=2)
    with pytest.raises(rm.TooLargeError, match="stages="):
        rm.MDP.from_function(walk, start=0, discount=0.9, max_states=50)


def test_a_function_needs_something_to_end_its_runs():
    def loop(x):
        return [("go", x, 1, -1)]

    assert min_expected_cost(rm.MDP.from_function(loop, start=0, discount=0.5)) == pytest.approx(-2)
    with pytest.raises(rm.ModelError, match="Nothing ends a run"):
        rm.MDP.from_function(loop, start=0)


def crash_table(**options):
    rows = [(s, a, t, CRASH[a, s, t], FINES[s, a]) for a, s, t in np.argwhere(CRASH).tolist()]
    return build(rows, start=0, goal=[1, 2], **options)


def crash_arrays(transitions=CRASH, **options):
    options = options if "reward" in options else {"cost": FINES} | options
    return rm.MDP.from_arrays(transitions, **{"start": 0, "goal": [1, 2], **options})


@pytest.mark.parametrize(
    "make",
    [
        crash_arrays,
        crash_table,
        lambda **more: crash_arrays(reward=-by_outcome(FINES), **more),
        lambda **more: crash_arrays(CRASH * [[1], [0], [0]], **more),
    ],
)
def test_a_cost_on_a_goal_names_terminal_cost(make):
    with pytest.warns(rm.RiskMDPWarning, match=r"terminal_cost=\{2: 100\}"):
        assert min_expected_cost(make()) == 1
    assert min_expected_cost(make(terminal_cost={2: 100})) == 5
    assert min_expected_cost(make(terminal_cost={2: 0})) == 1


def test_a_cost_on_goals_that_cannot_matter_gets_no_warning():
    assert min_expected_cost(crash_arrays(cost=[[1, 5], [7, 7], [7, 7]])) == 1
    assert min_expected_cost(crash_arrays(cost=1, discount=0.9)) == 1
    assert (
        min_expected_cost(crash_arrays(CRASH[1:], cost=[5, 0, 100])) == 5
    )  # state 2 is never entered


def test_one_prize_for_all_goals_matters_under_a_discount():
    with pytest.warns(rm.RiskMDPWarning, match="terminal_cost"):
        crash_arrays(reward=[0, 10, 10], discount=0.9)
