"""The syntax of a mission: linear temporal logic on finite runs.

A formula is held in negation normal form, as nested tuples whose first item is the operator:

    ("in", name), ("out", name)     the state is, or is not, in that region
    ("&", *parts), ("|", *parts)    with no parts, these are true and false
    ("X", f), ("N", f)              f holds from the next state, which only "X" requires to exist
    ("U", f, g), ("R", f, g)        until, and its dual, release
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn, TypeAlias

from ..errors import ModelError, TooLargeError

Node: TypeAlias = tuple[Any, ...]

MAX_DEPTH = 100  # operators and brackets, one inside another
MAX_LENGTH = 100_000  # characters
TRUE: Node = ("&",)
FALSE: Node = ("|",)

_TOKEN = re.compile(r'"[^"]*"|\w+|<?[=-]>|&&|\|\||\S')
_UNARY = "!", "X", "F", "G"
_PRECEDENCE = {"=>": 1, "|": 2, "&": 3, "U": 4}
_DUAL = {"in": "out", "&": "|", "|": "&", "X": "N", "U": "R", "R": "U"}
_OTHER_SPELLINGS = {"->": "=>", "&&": "&", "and": "&", "||": "|", "or": "|", "~": "!"}
_NO_OPERATOR = "one of &, |, => and U is missing before this"
_SHOWN = 40  # characters on either side of an error


class Part(NamedTuple):
    """One of the formulas that ``&`` joins at the top of a mission."""

    text: str
    node: Node

    @property
    def names(self) -> list[str]:
        """The names of its regions, in the order in which they first appear."""
        return list(dict.fromkeys(name for name, _ in _mentions(self.node, False)))


class Formula(NamedTuple):
    """A formula, as the conjunction of its parts."""

    text: str
    parts: tuple[Part, ...]

    @property
    def names(self) -> list[str]:
        """The names of its regions, in the order in which they first appear."""
        return list(dict.fromkeys(name for part in self.parts for name in part.names))

    @property
    def stops(self) -> list[str]:
        """The names of the regions that a run may have to enter later on."""
        found = {name for p in self.parts for name, is_stop in _mentions(p.node, False) if is_stop}
        return [name for name in self.names if name in found]


def parse(text: str) -> Formula:
    """Read a formula. The error for a wrong one marks the place."""
    if len(text) > MAX_LENGTH:
        raise TooLargeError(
            f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Join places "
            "that play the same part into one region."
        )
    parser = _FormulaParser(text)
    whole = parser.expression(0, 0)
    if parser.token:
        parser.refuse("this bracket closes nothing" if parser.token == ")" else _NO_OPERATOR)
    parts = (Part(text[one.begin : one.end], _normal(one, True, 0)) for one in _conjuncts(whole))
    return Formula(" ".join(text.splitlines()).strip(), tuple(parts))


def quoted(name: str) -> str:
    """A name as a formula writes it."""
    is_bare = name.isidentifier() and name not in (*_UNARY, "U", "true", "false")
    return name if is_bare else f'"{name}"'


class _Syntax(NamedTuple):
    """A formula as it is written, with its place in the text."""

    operator: str
    operands: tuple[Any, ...]  # a name, or other formulas
    begin: int
    end: int


class _FormulaParser:
    """A parser by precedence climbing."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _TOKEN.finditer(text)
        self.token, self._at, self._end = "", 0, 0
        self._advance()

    def expression(self, precedence: int, depth: int) -> _Syntax:
        """The longest formula from here whose binary operators bind more tightly than this."""
        left = self._operand(depth)
        while _PRECEDENCE.get(operator := self.token, 0) > precedence:
            own, operands = _PRECEDENCE[operator], [left]
            if operator in ("=>", "U"):  # these group to the right
                self._advance()
                operands.append(self.expression(own - 1, depth + 1))
            while self.token == operator:
                self._advance()
                operands.append(self.expression(own, depth))
            left = _Syntax(operator, tuple(operands), left.begin, operands[-1].end)
        return left

    def refuse(self, problem: str) -> NoReturn:
        """Raise an error that marks the present token."""
        if self.token in _OTHER_SPELLINGS:
            problem = f"write {_OTHER_SPELLINGS[self.token]} for {self.token}"
        elif self.token == '"':
            problem = "this quotation mark is not closed"
        elif self.token in ("W", "R", "<", "<=>", "<->", "["):
            problem = "the operators are ! & | => X F G U, and they take no bounds"
        elif self.token and not re.fullmatch(r'\w+|".*"|=>|[!&|()]', self.token, re.DOTALL):
            problem = (
                f"{self.token} is not a part of a formula, which has names, brackets and "
                "! & | => X F G U. Give a condition on states as a region, and use its name"
            )
        before = re.sub(r"\s", " ", self._text[: self._at])
        before = before if len(before) <= _SHOWN else "…" + before[-_SHOWN:]
        after = re.sub(r"\s", " ", self._text[self._at : self._at + _SHOWN])
        raise ModelError(
            f"The mission has a syntax error at character {self._at + 1}: {problem}.\n"
            f"    {before}{after}\n    {' ' * len(before)}^"
        )

    def _operand(self, depth: int) -> _Syntax:
        _check_depth(depth)
        token, begin = self.token, self._at
        if token in _UNARY:
            self._advance()
            inner = self._operand(depth + 1)
            return _Syntax(token, (inner,), begin, inner.end)
        if token == "(":
            self._advance()
            inner = self.expression(0, depth + 1)
            if self.token != ")":
                unclosed = f"the bracket at character {begin + 1} is not closed"
                self.refuse(_NO_OPERATOR if self.token else unclosed)
            return inner._replace(begin=begin, end=self._advance())
        if token == "U" or not re.fullmatch(r'\w+|".+"', token, re.DOTALL):
            self.refuse("a region's name, a bracket or one of ! X F G is expected here")
        if token in ("true", "false"):
            return _Syntax("&" if token == "true" else "|", (), begin, self._advance())
        end = self._advance()
        if re.fullmatch("[XFG]{2,}", token) and re.match(r'(?!U$)[\w"(!]', self.token):
            self._at = begin
            self.refuse(f"write {' '.join(token)}, with spaces")
        return _Syntax("in", (token.strip('"'),), begin, end)

    def _advance(self) -> int:
        """Go on to the next token, and return where the last one ended."""
        end, found = self._end, next(self._tokens, None)
        self.token = found[0] if found else ""
        self._at, self._end = found.span() if found else (end, end)
        return end


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise TooLargeError(
            f"The formula is nested more than {MAX_DEPTH} deep, which is the limit. Simplify it, "
            "or split the job into several missions."
        )


def _conjuncts(syntax: _Syntax) -> Iterator[_Syntax]:
    if syntax.operator == "&" and syntax.operands:
        for operand in syntax.operands:
            yield from _conjuncts(operand)
    else:
        yield syntax


def _normal(syntax: _Syntax, holds: bool, depth: int) -> Node:
    """The negation normal form of a formula or, if it is not to hold, of its negation."""
    _check_depth(depth)
    operator, operands = syntax.operator, syntax.operands
    if operator == "!":
        return _normal(operands[0], not holds, depth + 1)
    if operator != "in":
        signs = [holds != (operator == "=>" and i == 0) for i in range(len(operands))]
        operands = tuple(map(_normal, operands, signs, [depth + 1] * len(operands)))
    if operator in ("F", "G"):  # F f is true U f, and G f is false R f
        return ("U", TRUE, *operands) if (operator == "F") == holds else ("R", FALSE, *operands)
    operator = "|" if operator == "=>" else operator
    return operator if holds else _DUAL[operator], *operands


def _mentions(node: Node, is_awaited: bool) -> Iterator[tuple[str, bool]]:
    """Each name in a formula, and whether it stands for a region to be entered later on."""
    operator, *operands = node
    if operator in ("in", "out"):
        yield operands[0], is_awaited and operator == "in"
    elif operator in ("U", "R"):
        yield from _mentions(operands[0], False)
        yield from _mentions(operands[1], operator == "U")
    else:
        for operand in operands:
            yield from _mentions(operand, is_awaited or operator == "X")
