"""The parts of the Pyomo model that stay when it grows."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base import ExpressionData, ParamData

from ..solvers.expressions import Expression


class Threshold(NamedTuple):
    """The Pyomo components of one AVaR term."""

    s: ParamData
    tau: ParamData
    avar_at_s: ExpressionData


class Frame(NamedTuple):
    """A model with our lasting components, which are held here and never looked up by name."""

    model: pyo.ConcreteModel
    thresholds: list[Threshold]
    overshoot: ExpressionData
    helper: pyo.Expression
    sent: Expression = 1  # the probability that a run starts at all: an optional member's binary


def new_frame(s: Sequence[float], tau: Sequence[float], on_new_s: Callable[..., bool]) -> Frame:
    """A frame for one AVaR term or several. Pyomo calls ``on_new_s`` whenever an s is set."""
    m = pyo.ConcreteModel(name="occupancy")
    real = {"mutable": True, "within": pyo.Reals}
    m.s = pyo.Param(initialize=s[0], validate=on_new_s, doc="threshold, in cost units", **real)
    m.tau = pyo.Param(initialize=tau[0], doc="level of risk", **real)
    m.overshoot = pyo.Expression(doc="E[(C - max_cost)+]")
    m.avar_at_s = pyo.Expression(doc="s + E[(C - s)+] / (1 - tau)")
    m.helper = pyo.Expression(pyo.NonNegativeIntegers, doc="means, probabilities and visits")
    thresholds = [Threshold(m.s, m.tau, m.avar_at_s)]
    if others := range(1, len(s)):
        m.other_s = pyo.Param(
            others, initialize={i: s[i] for i in others}, validate=on_new_s, **real
        )
        m.other_tau = pyo.Param(others, initialize={i: tau[i] for i in others}, **real)
        m.other_avar_at_s = pyo.Expression(others, doc="the same for each further AVaR term")
        thresholds += [
            Threshold(m.other_s[i], m.other_tau[i], m.other_avar_at_s[i]) for i in others
        ]
    for threshold in thresholds:
        threshold.s.parent_component().is_avar_threshold = True
    return Frame(m, thresholds, m.overshoot, m.helper)


def add_beside(block: pyo.Block, name: str, component: pyo.Component) -> pyo.Component:
    """Add a component, and return it. The user's own keep their names: it gets a "_" more."""
    while hasattr(block, name):
        name += "_"
    block.add_component(name, component)
    return component


def suffixes(m: pyo.Block, name: str) -> list[pyo.Suffix]:
    """The suffixes of this name on a block, and on the blocks around it."""
    if m is None:
        return []
    own = m.component(name)
    return [own] * isinstance(own, pyo.Suffix) + suffixes(m.parent_block(), name)


def is_threshold(leaf: ParamData) -> bool:
    """Whether a part of an expression is an s of any frame."""
    return leaf.is_parameter_type() and hasattr(leaf.parent_component(), "is_avar_threshold")
