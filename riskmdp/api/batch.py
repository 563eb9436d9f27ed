"""Many problems at once, on any executor."""

import inspect
import pickle
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from ..errors import ModelError, RiskMDPError
from ..methods.solution import Solution
from ..support.executors import Dispatcher, dispatching
from ..support.labels import show, suggest
from ..support.progress import progress
from .solving import solve

_FORM = 'a dict of the arguments of solve, such as {"mdp": mdp, "objective": AVaR(0.95)}'


def solve_many(
    problems: Iterable[Mapping[str, Any]], executor: Any = None
) -> list[Solution | Exception]:
    """Solve many problems, on any executor. Ctrl-C cancels those that have not begun.

    Args:
        problems: For each, a dict of the arguments of ``solve``.
        executor: Any ``concurrent.futures`` executor or a Dask client, which is left open. With
            none, the problems are solved one after another in this process.

    Returns:
        The solutions, in the order of the problems. One that fails has its error in its place.

    Raises:
        ModelError: If ``problems`` is not a list, or ``executor`` is not one.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> problems = [{"mdp": mdp, "objective": rm.AVaR(tau)} for tau in (0.5, 0.9)]
        >>> [round(solution.value, 2) for solution in rm.solve_many(problems)]
        [6.5, 8.2]
    """
    if isinstance(problems, Mapping | str) or not isinstance(problems, Iterable):
        raise ModelError(
            f"problems is a list, not a {type(problems).__name__}. Each item is {_FORM}."
        )
    checked = [_outcome(_checked, problem, place) for place, problem in enumerate(problems)]
    valid = [problem for problem in checked if isinstance(problem, dict)]
    with dispatching(executor) as dispatcher, progress("Solving problems", len(valid)) as bar:
        answers = iter(_on(dispatcher, valid, bar) if dispatcher else _here(valid, bar))
    return [next(answers) if isinstance(problem, dict) else problem for problem in checked]


def _checked(problem: Any, place: int) -> dict[str, Any]:
    if not isinstance(problem, Mapping):
        raise ModelError(f"Problem {place} is a {type(problem).__name__}. It must be {_FORM}.")
    known = inspect.signature(solve).parameters
    for key in problem:
        if key not in known:
            hint = suggest(key, known) or f" It takes {', '.join(known)}."
            raise ModelError(f"Problem {place} has {show(key)}, which solve does not take.{hint}")
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in problem:
            raise ModelError(f"Problem {place} has no {key!r}. It must be {_FORM}.")
    return dict(problem)


def _here(problems: list[dict[str, Any]], bar: Any) -> list[Any]:
    answers = []
    for problem in problems:
        answers.append(_outcome(solve, **problem))
        bar.update()
    return answers


def _on(dispatcher: Dispatcher, problems: list[dict[str, Any]], bar: Any) -> list[Any]:
    def submit(mdp: Any, **options: Any) -> int:
        futures.append(dispatcher.submit(partial(_in_worker, options), dispatcher.sent(mdp), bar))
        return len(futures) - 1

    with dispatcher.cancelling() as futures:
        places = [_outcome(submit, **problem) for problem in problems]
        return [i if isinstance(i, Exception) else _outcome(futures[i].result) for i in places]


def _in_worker(options: dict[str, Any], mdp: Any) -> Solution | Exception:
    try:
        return solve(mdp, **options)
    except RiskMDPError as error:  # an answer, which Dask need not log as a crash
        traceback.clear_frames(error.__traceback__)
        return error
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # on its way back it would break a whole pool of processes
            raise RiskMDPError(f"{type(error).__name__}: {error}") from error
        raise


def _outcome(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """What a call returns, or else its error, which must not keep a solve's tables alive."""
    try:
        return function(*arguments, **options)
    except Exception as error:
        traceback.clear_frames(error.__traceback__)
        return error
