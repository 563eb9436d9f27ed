"""Where a team is priced, what its members share, and how a search is stopped."""

import threading
from concurrent.futures import Executor, Future

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from riskmdp.core.augmented import AugmentedMDP
from riskmdp.methods.decomposition import workers
from riskmdp.methods.decomposition.search import BranchAndBound
from tests.api.test_batch import dask, processes, threads  # noqa: F401
from tests.lp.solving.test_time_limit import runs_out_after, stopped  # noqa: F401
from tests.lp.support import RISK, each_form, exact
from tests.lp.team.support import TWO_ROVERS, robots_on, rovers, used
from tests.support import town


def on_one_town(count, mdp=None, **options):
    team = rm.Team(
        robots := robots_on([mdp or town()] * count, ["columns"], [0.9] * count), **options
    )
    team.model.failures = pyo.Constraint(expr=used(robots, "failures") <= 0.05 * count)
    return team


@pytest.fixture
def priced(monkeypatch):
    """The thread of each pricing problem that is solved in this process."""
    seen, price = [], workers.price_member

    def noted(*arguments):
        seen.append(threading.current_thread())
        return price(*arguments)

    monkeypatch.setattr(workers, "price_member", noted)
    return seen


@pytest.mark.parametrize("name", ["threads", "processes", "dask"])
def test_on_an_executor(name, request):
    team, robots = rovers("columns")
    team.model.late = pyo.Constraint(expr=robots["base"].visits("base", spent=(30, None)) <= 1)
    exact(team.solve(executor=request.getfixturevalue(name)), TWO_ROVERS)


def test_dask_gets_a_model_once_for_all_its_members_and_steps(dask, monkeypatch):  # noqa: F811
    shipped, counts = [], []
    monkeypatch.setattr(
        AugmentedMDP, "__getstate__", lambda self: shipped.append(1) or vars(self), raising=False
    )
    for team in (
        rm.Team({"a": rm.OccupancyLP(town(), RISK)}, optional=True),
        on_one_town(5, town(whole=False), tol=0.002),
    ):
        shipped.clear()
        solution = team.solve(executor=dask)
        counts.append(len(shipped))
    assert counts[0] == counts[1] > 0 and 0 < solution.gap <= 0.002


def test_members_on_one_model_share_their_sweeps(priced):
    one = on_one_town(30).solve()
    shared = len(priced)
    robots = robots_on([town() for _ in range(30)], ["columns"], [0.9] * 30)
    apart = rm.Team(robots)
    apart.model.failures = pyo.Constraint(expr=used(robots, "failures") <= 1.5)
    assert apart.solve().value == pytest.approx(one.value, rel=0.01)
    assert 2 * shared < len(priced) - shared and one.gap <= 0.01


def test_long_sweeps_are_priced_on_two_cores(priced, monkeypatch):
    monkeypatch.setattr(workers, "TWO_CORES", -1)
    barrier, price = threading.Barrier(2, timeout=60), workers.price_member

    def together(*arguments):
        if len(priced) < 2:
            barrier.wait()
        return price(*arguments)

    monkeypatch.setattr(workers, "price_member", together)
    exact(rovers("columns")[0].solve(), TWO_ROVERS)
    assert len(set(priced[:2])) == 2


@each_form
def test_a_time_limit_leaves_the_best_policies_so_far(method, runs_out_after):  # noqa: F811
    team, robots = rovers(method)
    runs_out_after(BranchAndBound, "note_feasible_value")
    solution = stopped(team.solve).solution
    assert solution.lower_bound < TWO_ROVERS < solution.value and len(solution.policies) == 2
    assert pyo.value(used(robots)) == pytest.approx(*solution.constraints.achieved)
    assert solution.constraints.slack[0] >= -1e-8
    assert "did not confirm" in repr(solution)


class Stuck(Executor):
    """It takes work, and never does it."""

    def __init__(self):
        self.futures = []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        return self.futures[-1]


def test_a_time_limit_cancels_the_work_on_an_executor():
    error = stopped(rovers("columns")[0].solve, time_limit=1, executor=(executor := Stuck()))
    assert error.solution is None and all(future.cancelled() for future in executor.futures)


@each_form
def test_after_ctrl_c_the_team_can_be_solved_again(method, priced, monkeypatch):
    (team, _), price = rovers(method), workers.price_member

    def interrupted(*arguments):
        if len(priced) == 5:
            raise KeyboardInterrupt
        return price(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(workers, "price_member", interrupted)
        team.solve()
    exact(team.solve(), TWO_ROVERS)


def test_what_an_executor_cannot_take_is_explained(processes):  # noqa: F811
    team = rm.Team({k: rm.OccupancyLP(town(2), rm.Disutility(lambda cost: cost**2)) for k in "ab"})
    with pytest.raises(rm.SolverError, match="executor could not .* can be pickled"):
        team.solve(executor=processes)
