"""``check``: what the paper's theory says about a model, before it is solved."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.steps import common_step, paper_step
from ...errors import ModelError
from ...model.mdp import MDP, model_of
from ...support import display
from ...support.arguments import level, number, whole
from ...support.labels import show
from ...support.limits import within_memory
from .assumptions import free_choice, trap
from .gamma import log_gamma
from .timeout import Bounds, timeout_bounds

_MAX_NAMED = 3  # states of a trap
_MIN_LOG10 = -300  # a smaller γ is shown as a power of ten
_MAX_IN_FULL = 1e12  # a longer horizon is shown with an exponent


@dataclass(frozen=True, repr=False, kw_only=True)
class Report:
    """The result of ``check``. ``print`` it for a summary; docs/check.md explains each attribute.

    The three bounds are in units of cost, and None with no ``horizon``. The two horizons are None
    with no ``error``.
    """

    states: int
    choices: int  # pairs of a state and an action
    outcomes: int
    dead_ends: tuple[Hashable, ...]
    positive_costs: bool  # Assumption 1
    zero_cost: tuple[Hashable, Hashable] | None  # its witness: a state and an action
    always_arrives: bool  # Assumption 2
    trap: tuple[tuple[Hashable, Hashable], ...]  # its witness: states, each with an action or None
    log10_gamma: float
    gamma_exact: bool  # otherwise γ is a lower bound
    ended_by: str  # "goal", "stages" or "discount": what keeps the total finite
    tau: float
    horizon: int | None
    step: float | None
    paper_bound: float | None
    sharp_bound: float | None
    rounding_bound: float | None
    error: float | None
    paper_horizon: float | None  # an int, or inf
    sharp_horizon: float | None

    @property
    def gamma(self) -> float:
        """The paper's γ. It is 0 if Assumption 2 fails, and also if it is too small for a float."""
        return float(10.0**self.log10_gamma)

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, in a form that ``json.dumps`` takes: an infinite number is None."""
        names = [field.name for field in fields(self)] + ["gamma"]
        return {name: _for_json(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        assumptions = self.positive_costs, self.always_arrives
        first, second = ("holds" if ok else "fails" for ok in assumptions)
        return f"<Report: {self.states:,} states; Assumption 1 {first}, Assumption 2 {second}>"

    def __str__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts))
        return "\n".join(f"{name:{width}}  {text}" for name, text in facts.items())

    def _repr_html_(self) -> str:
        return display.card("Check", self._facts())

    def _facts(self) -> dict[str, str]:
        facts = {
            "size": f"{self.states:,} states, {self.choices:,} choices, {self.outcomes:,} outcomes",
            "dead ends": display.some(self.dead_ends, len(self.dead_ends)) or "none",
            "Assumption 1": self._assumption_1(),
            "Assumption 2": self._assumption_2(),
            "gamma": self._gamma(),
        }
        if self.horizon is not None:
            facts |= {"timeout": self._timeout(), "rounding": self._rounding()}
        if self.error is not None:
            facts["horizon needed"] = self._needed()
        if not (self.positive_costs and self.always_arrives):
            facts["note"] = (
                "the exact form, which is solve with no horizon, needs neither assumption"
            )
        return facts

    def _assumption_1(self) -> str:
        if self.zero_cost is None:
            return "holds: every cost is positive"
        state, action = map(show, self.zero_cost)
        return f"fails: action {action} may cost nothing, or less, in state {state}"

    def _assumption_2(self) -> str:
        if not self.trap and self.ended_by == "stages":
            return "holds: every run ends with the last stage"
        if not self.trap and self.ended_by == "discount":
            return "holds in effect: the discount makes every total finite"
        if not self.trap:
            return "holds: every policy reaches a goal"
        if self.trap[0][1] is None and len(self.trap) == 1:
            return f"fails: state {show(self.trap[0][0])} is a dead end"
        named, others = self.trap[:_MAX_NAMED], len(self.trap) - _MAX_NAMED
        moves = ", ".join(f"{show(action)} in {show(state)}" for state, action in named)
        more = f" and {others:,} more" if others > 0 else ""
        return f"fails: a run circles for ever by taking {moves}{more}"

    def _gamma(self) -> str:
        if self.ended_by != "goal":
            return "not needed: the model is solved with no timeout"
        if not self.always_arrives:
            return "0"
        log10 = self.log10_gamma
        value = f"{self.gamma:.6g}" if log10 > _MIN_LOG10 else f"10^{log10:.6g}"
        return f"{value} (exact)" if self.gamma_exact else f"at least {value} (a lower bound)"

    def _timeout(self) -> str:
        if self.sharp_bound == math.inf:
            how_long = "very long" if self.always_arrives else "for ever"
            return f"no bound at horizon {self.horizon:,}: a policy may circle {how_long}"
        return (
            f"horizon {self.horizon:,} lowers AVaR({self.tau:.15g}) by at most "
            f"{self.sharp_bound:.6g} (the paper's bound: {self.paper_bound:.6g})"
        )

    def _rounding(self) -> str:
        if self.step is None:
            return "the costs have no common step; give a step or levels for a bound"
        if not self.rounding_bound:
            return f"none: step {self.step:.6g} divides every cost"
        return f"step {self.step:.6g} lowers AVaR by at most {self.rounding_bound:.6g}"

    def _needed(self) -> str:
        aim = f"an error of at most {self.error:.6g} in AVaR({self.tau:.15g})"
        if self.sharp_horizon == math.inf:
            return f"none is known to give {aim}"
        sharp, paper = map(_format_horizon, (self.sharp_horizon, self.paper_horizon))
        return f"{sharp} for {aim} (by the paper's bound: {paper})"


@within_memory
def check(
    mdp: MDP,
    *,
    tau: float = 0.95,
    horizon: int | None = None,
    step: float | None = None,
    levels: int | None = None,
    error: float | None = None,
) -> Report:
    """Test a model against the paper's two assumptions, and bound the error of its surrogate.

    Args:
        mdp: The model.
        tau: The level of the AVaR whose error is bounded.
        horizon: Bound how far the surrogate of this horizon can lie below the true optimum.
        step: The step to which that surrogate rounds its costs down.
        levels: In place of ``step``, the number of levels from which the paper derives it.
        error: Find the horizon that keeps the timeout's share of the error within this.

    Returns:
        A report. ``print`` it for a summary; docs/check.md explains its attributes.

    Raises:
        ModelError: If an argument is not valid, or if ``horizon`` or ``error`` is given for a model
            with stages, a discount or a cost below 0.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> rm.check(mdp).positive_costs
        True
    """
    model = model_of(mdp)
    full, timing = model.full, model.timing
    tau = level(tau)
    horizon = None if horizon is None else whole(horizon, "horizon", 1)
    error = None if error is None else number(error, "error", 0, strict=True)
    if (horizon or error) and (timing.depends_on_time or model.signed):
        raise ModelError(
            "The bounds on a horizon are for a model with no stages, no discount and no cost below "
            "0. This one is solved with no horizon, so check it without horizon and error."
        )
    zeta, rounding_bound = _step(full.cost, horizon, step, levels)

    def named(state: int, choice: int) -> tuple[Hashable, Hashable]:
        return model.label(state), mdp.actions[full.action[choice]] if choice >= 0 else None

    free = free_choice(full)
    if model.proper is None:  # stages or a discount end every run that meets no dead end
        trapped = tuple(named(x, -1) for x in np.flatnonzero(model.dead_ends)[:1].tolist())
        logarithm, exact = -math.inf, bool(trapped)
        bounds = Bounds(None, None, None, None)
    else:
        trapped = tuple(map(named, *(part.tolist() for part in trap(full))))
        logarithm, exact = (-math.inf, True) if trapped else log_gamma(full)
        bounds = timeout_bounds(model.proper, logarithm, tau, horizon, error)
    return Report(
        states=model.world.size,
        choices=len(model.world.action),
        outcomes=len(model.world.target),
        dead_ends=mdp.dead_ends,
        positive_costs=free is None,
        zero_cost=None if free is None else named(*free),
        always_arrives=not trapped,
        trap=trapped,
        log10_gamma=logarithm / math.log(10),
        gamma_exact=exact,
        ended_by="stages" if timing.stages else "discount" if timing.endless else "goal",
        tau=tau,
        horizon=horizon,
        step=zeta,
        rounding_bound=rounding_bound,
        error=error,
        **bounds._asdict(),
    )


def _step(
    cost: Floats, horizon: int | None, step: float | None, levels: int | None
) -> tuple[float | None, float | None]:
    """The step ζ, and how much rounding down to it can take from a run of ``horizon`` actions."""
    if step is not None and levels is not None:
        raise ModelError("Give step or levels, not both: each sets the step of the cost.")
    if horizon is None:
        if step is not None or levels is not None:
            raise ModelError("The bound on rounding is horizon times step. Give a horizon too.")
        return None, None
    if step is not None:
        step = number(step, "step", 0, strict=True)
    elif levels is not None and whole(levels, "levels", 1) and cost.any():
        step = paper_step(cost, horizon, levels)
    else:
        step = common_step(cost)
        return step, None if step is None else 0.0
    return step, horizon * step


def _format_horizon(horizon: Any) -> str:
    return f"{horizon:,}" if horizon < _MAX_IN_FULL else f"{horizon:.3g}"


def _for_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_for_json(part) for part in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else repr(value)
