"""Where a team's pricing problems are solved: on the cores of this machine, or on an executor."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from ...core.augmented import AugmentedMDP
from ...dp.grid import OutOfRange
from ...dp.jit.runner import in_parallel
from ...dp.sweep.stationary import NegativeClass
from ...errors import RiskMDPError, SolverError
from ...support.executors import Dispatcher
from ...support.progress import progress
from ...support.time_limit import check_time_limit
from ..pricing.columns import ColumnPool
from ..pricing.tallies import Tally, TallyMatrix
from .members import Priced, PricingProblem, price_member

TWO_CORES = 500_000  # cells of a sweep, from which a second thread gains more than it costs

Answer: TypeAlias = Priced | NegativeClass | OutOfRange


class PricingJob(NamedTuple):
    """A member's pricing problem. A column is wanted for its pool if it beats this cost."""

    problem: PricingProblem
    cost_to_beat: float
    pool: ColumnPool

    @property
    def model_key(self) -> tuple[object, ...]:
        """The same for members that are priced on one grid, with the same tallies."""
        return id(self.pool.grid.steps), *self.pool.tally_matrix.tallies

    def as_function(self) -> partial[Answer]:
        """The work, as a function of the tallies on their grid."""
        return partial(price_member, self.problem, self.cost_to_beat, self.pool.accuracy)


class Workers:
    """The solver of pricing problems. Members that have the same problem share its answer."""

    def __init__(self, dispatcher: Dispatcher | None = None) -> None:
        self._dispatcher = dispatcher

    def price(self, jobs: Mapping[int, PricingJob]) -> dict[int, Answer]:
        """The answer for each member."""
        twins: dict[object, list[int]] = {}
        for member, job in jobs.items():
            twins.setdefault((job.model_key, job.problem, job.pool.accuracy), []).append(member)
        distinct = [jobs[max(same, key=lambda k: jobs[k].cost_to_beat)] for same in twins.values()]
        with progress("pricing, members", len(distinct)) as bar:
            dispatcher = self._dispatcher
            answers = (
                _on_executor(dispatcher, distinct, bar) if dispatcher else _here(distinct, bar)
            )
        by_member: dict[int, Answer] = {}
        for same, job, answer in zip(twins.values(), distinct, answers, strict=True):
            grid = job.pool.grid
            if isinstance(answer, Priced):
                grid.swept_cells = max(grid.swept_cells, answer.swept_cells)
                if answer.column:
                    answer.column.grid = grid
            by_member |= dict.fromkeys(same, answer)
        return by_member


def _here(jobs: Sequence[PricingJob], bar: Any) -> list[Answer]:
    answers: dict[int, Answer] = {}

    def work(queue: Iterator[int]) -> None:
        for i in queue:
            check_time_limit()
            answers[i] = jobs[i].as_function()(jobs[i].pool.tally_matrix)
            bar.update()

    grids = [job.pool.grid for job in jobs]
    is_long = len(jobs) > 1 and any(g.large or g.swept_cells > TWO_CORES for g in grids)
    both = partial(work, iter(range(len(jobs))))
    in_parallel(both, both, worth_a_thread=is_long)
    return [answers[i] for i in range(len(jobs))]


def _on_executor(dispatcher: Dispatcher, jobs: Sequence[PricingJob], bar: Any) -> list[Answer]:
    with _errors_explained(), dispatcher.cancelling() as futures:
        for job in jobs:
            grid, tallies = job.pool.grid, job.pool.tally_matrix
            if dispatcher.keeps_models:  # there a grid is made from its model, sent once
                make = partial(_tallies_on, grid.recipe, grid.max_total, tallies.tallies)
                key = job.model_key, grid.max_total
                tallies = dispatcher.kept(key, grid, make, dispatcher.sent(grid.augmented))
            futures.append(dispatcher.submit(job.as_function(), tallies, bar))
        return list(map(dispatcher.result, futures))


@contextmanager
def _errors_explained() -> Iterator[None]:
    try:
        yield
    except (RiskMDPError, MemoryError):
        raise
    except Exception as error:
        raise SolverError(
            f"The executor could not price a member ({type(error).__name__}: {error}). Check that "
            "it is running, and that each Disutility's function can be pickled; or use none."
        ) from error


def _tallies_on(
    recipe: Any, max_total: float, tallies: list[Tally], augmented: AugmentedMDP
) -> TallyMatrix:
    return TallyMatrix(recipe(augmented).with_max_total(max_total), tallies)
