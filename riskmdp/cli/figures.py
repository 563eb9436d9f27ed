"""The figures of a policy, and which of them are only upper bounds."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from ..analysis.evaluation import evaluate_policy
from ..core.law import Law, TailAccuracy
from ..errors import TooLargeError
from ..measures.base import Measure, sum_of
from ..measures.distribution import Distribution, law_of, raised_by
from ..measures.terms import Term
from ..methods.solution import Solution
from ..model.mdp import MDP, model_of
from ..policies.policy import table_of
from ..support.limits import Limits

_NEVER = 1e-9  # a chance of missing a deadline that is not worth another evaluation


def accurate_distribution(
    mdp: MDP, solution: Solution, shown: Iterable[Measure], limits: Limits
) -> Distribution:
    """The distribution of the cost, followed as far as these measures need and the limits allow.

    A solve follows the runs only as far as its own terms need.
    """
    law, accuracy = law_of(solution.distribution), TailAccuracy()
    model, policy = model_of(mdp), table_of(solution.policy)
    with suppress(TooLargeError):
        for term in (term for measure in shown for term in sum_of(measure).terms):
            accuracy = accuracy.join(term.accuracy)
            if _in_tail(term, law) and not (term.is_probability and law.tail.mass < _NEVER):
                law = evaluate_policy(model, policy, {"cost": accuracy}, limits).laws["cost"]
    return Distribution(law, solution.expected())


def only_a_bound(measure: Measure, distributions: Mapping[str, Distribution]) -> bool:
    """Whether the policy's true figure may be less than the one from these distributions."""
    return any(
        _in_tail(term, law_of(one)) or raised_by(one)
        for term in sum_of(measure).terms
        if term.is_nonlinear
        and not term.is_exponential  # a mean and an exponential are always exact
        for one in [distributions[term.column]]
    )


def _in_tail(term: Term, law: Law) -> bool:
    if term.is_probability:
        return law.tail.mass > 0 and term.accuracy.up_to >= law.tail.start
    return bool(term.level) and not law.resolves_level(term.level or 0.0)
