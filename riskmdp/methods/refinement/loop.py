"""The one refinement loop: try a discretisation, and let the verdict on it choose the next."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from ...core.arrays import Floats
from ...dp.grid import OutOfRange
from ...dp.sweep.sweep import COARSER_STEP_REMEDY
from ...errors import TooLargeError
from ...support.limits import refusal_of
from ..discretisation.steps import Discretisation
from ..method import Infeasible, MemberVerdicts
from ..result import GridResult
from ..task import Task

T = TypeVar("T")

MANY_PAYMENTS = 1000  # in a run, from which their number may be what makes a problem too large


class Margins(NamedTuple):
    """The amounts by which a task's bounds are lowered, so that they hold on the true model."""

    task: Task  # with the bounds as they were asked for
    result: GridResult  # of that task, whose lower bound and duals stand
    amounts: Floats  # for the first constraints, which are those that must hold
    rounds: int = 0
    is_abandoned: bool = False  # tightening failed, and the task is solved as it was asked for


class Trial(NamedTuple):
    """All that may change from one try to the next."""

    discretisation: Discretisation
    is_rough: bool = False  # whether the search over s may stop at a wider gap than usual
    last_gap: float = float("inf")  # that of the last discretisation, if it was too wide
    # These two belong to one discretisation.
    exact_up_to: float | None = None  # as in Task, once the first choice has proved too low
    margins: Margins | None = None

    def on(self, discretisation: Discretisation) -> "Trial":
        """The first trial on another discretisation."""
        return Trial(discretisation, self.is_rough, self.last_gap)


class Verdict(Exception):
    """The reason why a trial's result will not do. Each subclass is one cause, with its remedy."""

    def concerns(self, trial: Trial) -> bool:
        """Whether a member's trial may be to blame, where the verdict is on a whole team."""
        return trial.discretisation.may_be_refined

    def next_trial(self, trial: Trial, count: int) -> Trial:
        """What to try next, now that this cause has come ``count`` times. Raises if nothing
        helps."""
        raise NotImplementedError


def refine(attempt: Callable[..., T], *trials: Trial) -> T:
    """Call ``attempt`` with a trial for each member, until it returns and raises no verdict."""
    times_seen: Counter[tuple[int, type]] = Counter()
    try:
        while True:
            try:
                return attempt(*trials)
            except MemberVerdicts as found:
                verdicts = found.by_member
            except OutOfRange as needed:
                verdicts = {0: needed}
            except Verdict as verdict:
                concerned = [k for k, trial in enumerate(trials) if verdict.concerns(trial)]
                inexact = [k for k, trial in enumerate(trials) if not trial.discretisation.is_exact]
                verdicts = dict.fromkeys(concerned or inexact or [0], verdict)
            times_seen.update((k, type(one)) for k, one in verdicts.items())
            changed: dict[int, Trial] = {}  # members that share a trial go on sharing one
            for k, one in verdicts.items():
                if id(trials[k]) not in changed:
                    changed[id(trials[k])] = _next_trial(trials[k], one, times_seen[k, type(one)])
            trials = tuple(changed.get(id(trial), trial) for trial in trials)
    except Infeasible as infeasible:
        infeasible.discretisations = [trial.discretisation for trial in trials]
        raise
    except TooLargeError as error:
        raise _with_apt_remedy(error, trials[0].discretisation) from None


def for_each_member(work: Callable[[int], T], members: Iterable[int]) -> dict[int, T]:
    """Do some work for each of these members, and raise all of their verdicts together."""
    done: dict[int, T] = {}
    verdicts: dict[int, Exception] = {}
    for member in members:
        try:
            done[member] = work(member)
        except (Verdict, OutOfRange) as verdict:
            verdicts[member] = verdict
    if verdicts:
        raise MemberVerdicts(verdicts)
    return done


def _next_trial(trial: Trial, verdict: Exception, count: int) -> Trial:
    if isinstance(verdict, OutOfRange):
        return trial.on(trial.discretisation.widened(verdict))
    assert isinstance(verdict, Verdict)
    return verdict.next_trial(trial, count)


def _with_apt_remedy(error: TooLargeError, discretisation: Discretisation) -> TooLargeError:
    """The error, which advises a coarser step only if that would help."""
    if (refusal := refusal_of(error)) is None or refusal.remedy != COARSER_STEP_REMEDY:
        return error
    _, magnitude, payments = discretisation.neutral_estimate()
    if payments < MANY_PAYMENTS or discretisation.step * payments < magnitude / 2:
        return error
    remedy = (
        f"A run makes about {payments:.2g} payments, and each takes a whole step, so no tol or "
        "step makes this smaller. Minimise Mean(), which needs no step, or join many tries into "
        "one action"
    )
    return refusal._replace(remedy=remedy).error()
