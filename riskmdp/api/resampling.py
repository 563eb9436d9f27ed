"""The spread of a measure over the models that the observations leave plausible."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.binding import as_table
from ..analysis.evaluation import evaluate_policy
from ..core.arrays import gather, owners
from ..core.fit import Fit
from ..errors import ModelError
from ..measures.base import Constraint, Measure
from ..methods.discretisation.resources import refuse_unsupported
from ..methods.task import validate_task
from ..model.mdp import MDP, model_of
from ..model.record import Model
from ..support.arguments import whole
from ..support.limits import Limits, within_memory
from ..support.progress import progress

MIN_WEIGHT = 1e-12  # of an outcome in a draw, so that each stays possible


@within_memory
def resample(
    mdp: MDP, policy: Any, measure: Measure | Constraint, draws: int = 200, seed: int | None = 0
) -> pd.Series:
    """A policy's measure on each of some models that the observations leave plausible.

    In each, the probabilities of every fitted action are drawn from the Dirichlet law that has its
    counts, setbacks included. The spread is a guide and no proof: it knows no outcome that was
    never observed, nor that the policy was chosen on these same observations.

    Args:
        mdp: A model from ``from_runs``, or from links with trials or observed times.
        policy: Any that ``evaluate`` takes.
        measure: Any measure, or a constraint for the measure that it bounds.
        draws: How many models.
        seed: Fixes the draws; None takes fresh ones.

    Returns:
        The measure on each model. With rounded costs, each is an upper bound as in ``evaluate``.

    Raises:
        ModelError: The model was not fitted to observations, or the policy does not fit it.

    Example:
        >>> mdp = rm.from_runs("models/runs.csv", goal="ward")
        >>> solution = rm.solve(mdp, rm.AVaR(0.95))
        >>> values = rm.resample(mdp, solution, rm.AVaR(0.95))
        >>> bool(values.quantile(0.05) < solution.value < values.quantile(0.95))
        True
    """
    model, draws = model_of(mdp), whole(draws, "draws", 1)
    if model.fit is None:
        raise ModelError(
            "The model has no observations to resample. Build it with from_runs, with deployment "
            "from successes and trials, or with road_network from observed times."
        )
    measure = measure.measure if isinstance(measure, Constraint) else measure
    task, table = validate_task(model, measure, ()), as_table(model, policy)
    refuse_unsupported(model, [term for term in task.terms if term.is_nonlinear])
    totals = "cost", *(term.column for term in task.terms if term.is_nonlinear)
    accuracies = {total: task.accuracy(total) for total in totals}
    if not task.disutilities:  # the others need no more of the tail than they ask for
        accuracies = {
            total: one._replace(target_tail_mass=min(one.max_tail_mass, 1.0))
            for total, one in accuracies.items()
        }
    random = np.random.default_rng(None if seed is None else whole(seed, "seed", 0))
    values = []
    with progress("draws", draws) as bar:
        for drawn in _plausible(model, model.fit, draws, random):
            values.append(task.objective.value(evaluate_policy(drawn, table, accuracies, Limits())))
            bar.update()
    return pd.Series(values, pd.RangeIndex(draws, name="draw"), name=str(measure))


def _plausible(model: Model, fit: Fit, draws: int, random: np.random.Generator) -> Iterator[Model]:
    """Models to evaluate on, with drawn probabilities. Each progress of a mission has the same."""
    world, full = model.world, model.full
    choice = owners(world.outcomes)
    counts = fit.observed_of(owners(world.choices), world.action) + fit.caution
    fitted = np.flatnonzero(counts[choice] > 0)
    shape = world.probability[fitted] * counts[choice[fitted]]
    copied = gather(
        world.outcomes, world.choice_of(owners(full.choices) % world.size, full.action)
    )[1]
    for _ in range(draws):
        weight = world.probability.copy()
        weight[fitted] = np.maximum(random.standard_gamma(shape), MIN_WEIGHT)
        probability = weight / np.bincount(choice, weight)[choice]
        yield replace(model, full=replace(full, probability=probability[copied]))
