"""Many problems: in this process, on pools, and on a Dask cluster of local processes."""

import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from functools import partial
from unittest.mock import MagicMock

import pytest

import riskmdp as rm
from riskmdp.api import batch
from tests.readers.support import build

SPAWN = multiprocessing.get_context("spawn")
ROWS = [("start", "try", "goal", 0.5, 1), ("start", "try", "start", 0.5, 1)]
RETRY = build(ROWS)


def problem(k, **changes):
    """The worst 2^-k of the runs failed k times and have 2 more tries ahead: AVaR is k + 2."""
    return {"mdp": RETRY, "objective": rm.AVaR(1 - 2.0**-k), **changes}


def values(answers):
    return [round(a.value, 6) if isinstance(a, rm.Solution) else type(a) for a in answers]


class Awkward(Exception):
    """It pickles, but cannot be unpickled."""

    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


def raise_awkward(cost):
    raise Awkward("no", "way")


def raise_key_error(cost):
    raise KeyError("mine")


def die_once(marker, cost):
    """The identity, but the first process to call it is killed."""
    if not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return cost


class Counted(rm.MDP):
    """Counts how often it is pickled in this process."""

    shipped = 0

    def __getstate__(self):
        Counted.shipped += 1
        return super().__getstate__()


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, SPAWN) as pool:
        yield pool


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=[None, "threads", "processes", "dask"])
def executor(request):
    return request.param and request.getfixturevalue(request.param)


def test_order_is_kept_and_a_failure_stays_in_its_place(executor):
    problems = [
        problem(9),
        problem(1, tolerance=0.1),
        problem(3, mdp=build([("start", "go", "goal", 1, 7)])),
        {"mdp": RETRY},
        problem(1, mdp="model.csv"),
        RETRY,
        problem(1, objective=rm.Disutility(raise_key_error)),
        problem(1),
    ]
    answers, wrong = rm.solve_many(iter(problems), executor), rm.ModelError
    assert values(answers) == [11, wrong, 7, wrong, wrong, wrong, KeyError, 3]
    assert str(answers[1]).startswith("Problem 1 has 'tolerance', which solve does not take.")
    assert "Problem 3 has no 'objective'" in str(answers[3])
    assert answers[0].policy.controller().act("start") == "try"
    assert rm.solve_many([], executor) == []


def test_linear_programs_and_the_attributes_of_their_errors(executor):
    problems = [problem(k, solver="highs") for k in range(1, 7)]
    problems += [problem(1, constraints=[rm.Mean() <= 1.5]), problem(1, solver="no-such-solver")]
    *solved, infeasible, missing = rm.solve_many(problems, executor)
    assert values(solved) == [3, 4, 5, 6, 7, 8]
    assert (infeasible.constraint, infeasible.nearest) == (rm.Mean() <= 1.5, pytest.approx(2))
    assert missing.reason == "missing"


def test_errors_keep_their_attributes_through_pickling():
    for error in (
        rm.InfeasibleError("no", rm.Exceeds(3) <= 0.1, 0.125, 4),
        rm.SolverError("slow", "time limit"),
    ):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


@pytest.mark.parametrize("name", ["processes", "dask"])
def test_what_cannot_be_pickled_fails_alone(name, request):
    lock = threading.Lock()
    problems = [
        problem(1, objective=rm.Disutility(lambda cost: lock and cost)),
        problem(1, mdp=build([("start", lock, "goal", 1, 1)])),
        problem(1, objective=rm.Disutility(raise_awkward)),
        problem(2),
    ]
    *failed, solved = rm.solve_many(problems, request.getfixturevalue(name))
    assert all(isinstance(error, Exception) for error in failed) and values([solved]) == [4]
    assert str(failed[2]) == "Awkward: no way"


def test_a_broken_pool_keeps_what_was_solved(tmp_path):
    fatal = problem(1, objective=rm.Disutility(partial(die_once, tmp_path / "pid")))
    with ProcessPoolExecutor(1, SPAWN) as pool:
        answers = rm.solve_many([problem(1), fatal, problem(2)], pool)
        assert values(answers) == [3, BrokenProcessPool, BrokenProcessPool]
        assert values(rm.solve_many([problem(1)], pool)) == [BrokenProcessPool]


def test_dask_gets_a_shared_model_once(dask):
    mdp = Counted.from_frame(RETRY.to_frame(), start="start", goal="goal")
    counts = []
    for size in (1, 6):
        Counted.shipped = 0
        answers = rm.solve_many([problem(k, mdp=mdp) for k in range(size)], dask)
        assert values(answers) == list(range(2, size + 2))
        counts.append(Counted.shipped)
    assert counts[0] == counts[1] > 0


def test_dask_loses_nothing_when_a_worker_is_killed(dask, tmp_path):
    workers = dask.run(os.getpid).values()
    fatal = problem(1, objective=rm.Disutility(partial(die_once, tmp_path / "pid")))
    problems = [*map(problem, range(6)), fatal, *map(problem, range(6, 12))]
    assert values(rm.solve_many(problems, dask)) == [*range(2, 8), 2, *range(8, 14)]
    assert int((tmp_path / "pid").read_text()) in workers


def test_ctrl_c_cancels_what_is_pending():
    class Interrupted(Future):
        def result(self):
            raise KeyboardInterrupt

    class Idle(Executor):
        def submit(self, *_):
            futures.append(Interrupted())
            return futures[-1]

    futures = []
    with pytest.raises(KeyboardInterrupt):
        rm.solve_many(map(problem, range(4)), Idle())
    assert [future.cancelled() for future in futures] == [True] * 4


def test_progress_counts_the_problems(monkeypatch):
    bar = MagicMock()
    monkeypatch.setattr(batch, "progress", lambda label, total: nullcontext(bar))
    rm.solve_many(map(problem, range(3)))
    with ThreadPoolExecutor(1) as pool:
        rm.solve_many(map(problem, range(2)), pool)
    assert bar.update.call_count == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([problem(1)], "problems is a list, not a dict"),
        ([[], 4], "running executor"),
        ([[], ThreadPoolExecutor], "running executor"),
    ],
)
def test_mistakes_in_the_call_itself(arguments, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.solve_many(*arguments)
