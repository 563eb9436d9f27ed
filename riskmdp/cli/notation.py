"""Objectives and constraints, written as in Python. The text is parsed, and never run."""

import ast
import operator
from collections.abc import Callable
from typing import Any

from ..errors import ModelError
from ..measures.avar import AVaR
from ..measures.base import Constraint, Measure
from ..measures.deadlines import Exceeds, VaR
from ..measures.entropic import Entropic, EVaR
from ..measures.mean import Mean
from ..support.labels import show, suggest

_MEASURES = {kind.__name__: kind for kind in (AVaR, VaR, Mean, Exceeds, Entropic, EVaR)}
_MEASURES["CVaR"] = AVaR
_KNOWN = (
    "The measures are Entropic(beta), EVaR(tau), Mean(), AVaR(tau) or CVaR(tau), VaR(tau) and "
    "Exceeds(t). From Mean on, each may name a resource, as in Exceeds(10, energy)."
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.LtE: operator.le,
    ast.GtE: operator.ge,
}


def objective(text: str) -> Measure:
    """A measure, or a weighted sum of them."""
    return _parse(text, Measure, "objective", "0.7 * AVaR(0.95) + 0.3 * Mean()")


def constraint(text: str) -> Constraint:
    """``measure <= bound``."""
    return _parse(text, Constraint, "constraint", "Mean(energy) <= 6.5")


def _parse(text: str, kind: type, name: str, example: str) -> Any:
    try:
        found = _value(ast.parse(text.strip(), mode="eval").body)
    except ModelError as error:
        raise ModelError(f"In the {name} {show(text)}: {error}") from None
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        found = None
    if not isinstance(found, kind):
        raise ModelError(
            f"Cannot read the {name} {show(text)}. Write it like '{example}'. {_KNOWN}"
        )
    return found


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            return _OPERATORS[type(op)](_value(left), _value(right))
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("rm"), name), arguments, keywords):
            if name not in _MEASURES:
                raise ModelError(f"There is no measure {name}.{suggest(name, _MEASURES)} {_KNOWN}")
            named = {keyword.arg or "": _argument(keyword.value) for keyword in keywords}
            return _MEASURES[name](*map(_argument, arguments), **named)
    raise SyntaxError


def _argument(node: ast.expr) -> Any:
    """A number, or the name of a resource, which needs no quotes if it is one word."""
    match node:
        case ast.Name(name) | ast.Constant(str(name)):
            return name
    return _value(node)
