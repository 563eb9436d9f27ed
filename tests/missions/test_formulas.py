"""Formulas, and their automata beside the logic's definition."""

import itertools

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.missions.automata import automaton_of
from riskmdp.missions.formulas import parse
from riskmdp.missions.mission import specification_of

from .logic import NAMES, holds, random_formula, text


def apart(formula):
    """The automaton where each region is one state, and one more state is in none."""
    size = len(formula.names) + 1
    return automaton_of(
        formula, {n: np.arange(size) == i for i, n in enumerate(formula.names)}, size
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_automaton_is_done_just_when_a_run_first_satisfies_the_formula(seed):
    random = np.random.default_rng(seed)
    formula = random_formula(random, 4)
    states = [{name for name in NAMES if random.random() < 0.4} for _ in range(3)]
    regions = {name: np.array([name in state for state in states]) for name in NAMES}
    automaton = automaton_of(parse(text(formula)), regions, 3)
    for run in itertools.product(range(3), repeat=5):
        value = None
        for i, x in enumerate(run):
            value = automaton.update(value, x, {}) if i else automaton.first(x, {})
            is_met = holds(formula, [states[x] for x in run[: i + 1]])
            assert (value == automaton.done) == is_met, run[: i + 1]
            if is_met:
                break
    hopeful = {automaton.done}
    for _ in automaton.words:
        hopeful |= {q for q, row in enumerate(automaton.following) if hopeful & set(row)}
    assert hopeful == set(range(automaton.size)) - {automaton.broken}
    assert len(set(automaton.words)) == automaton.size


@pytest.mark.parametrize(
    ("short", "bracketed"),
    [
        ("G !a & F b", "(G (!a)) & (F b)"),
        ("F a & b", "(F a) & b"),
        ("a | b & c", "a | (b & c)"),
        ("!a U b & c", "((!a) U b) & c"),
        ("a U b U c", "a U (b U c)"),
        ("a => b => c", "a => (b => c)"),
        ("a | b => c", "(a | b) => c"),
        ('X"a"&!"b"\n', "(X a) & (!b)"),
    ],
)
def test_precedence(short, bracketed):
    assert [p.node for p in parse(short).parts] == [p.node for p in parse(bracketed).parts]


@pytest.mark.parametrize(
    ("formula", "marked", "message"),
    [
        ("G !zone & & F a", "& F a", "name, a bracket"),
        ("F (a & F b", "", "bracket at character 3 is not closed"),
        ("F a) & b", ") & b", "closes nothing"),
        ("F a b", "b", "is missing before this"),
        ("a && b", "&& b", "write & for &&"),
        ("a -> b", "-> b", "write => for ->"),
        ("GF a", "GF a", "write G F"),
        ('F "the dock', '"the dock', "not closed"),
        ("F s=7", "=7", "as a region"),
        ("a U", "", "is expected"),
        ("", "", "is expected"),
        ("a & " * 50 + "? b", "? b", "not a part of a formula"),
    ],
)
def test_a_syntax_error_is_marked(formula, marked, message):
    with pytest.raises(rm.ModelError, match=message) as caught:
        rm.Mission(formula)
    _, shown, mark = str(caught.value).split("\n")
    assert shown[mark.index("^") :] == marked


@pytest.mark.parametrize(
    "formula",
    ["(" * 5000 + "a" + ")" * 5000, "X " * 101 + "a", "a U " * 2000 + "a", "a | " * 30_000 + "a"],
    ids=["brackets", "next", "until", "length"],
)
def test_a_formula_past_a_limit(formula):
    with pytest.raises(rm.TooLargeError, match="limit"):
        rm.Mission(formula)


def test_a_formula_at_the_limit_of_depth():
    assert apart(parse("X " * 100 + "a")).done == 100
    ordered = "".join(f"F (a{i} & " for i in range(49)) + "true" + ")" * 49
    assert apart(parse(ordered)).done == 49


@pytest.mark.parametrize("stops", [1, 3, 10])
def test_a_tour_has_a_progress_for_each_set_of_stops(stops):
    tour = rm.Mission.tour(range(stops), then="dock", avoid="zone")
    assert apart(specification_of(tour).formula).done == 2**stops


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("F a & F b", ["a, b to go", "b to go", "a to go"]),
        ("F (a & F d) & F (c & F d)", ["a, c to go", "c to go", "a to go", "d to go"]),
        ("F (a & F (b & F a))", ["b to go", "b to go, after a", "a to go"]),
        ("F (a & X b | c)", ["under way", "under way, after a"]),
        ("X X a", ["a to go", "a to go (2)"]),
    ],
)
def test_the_words_for_each_progress(formula, words):
    assert list(apart(parse(formula)).words) == [*words, "done", "broken"]


def test_the_names_of_a_tour():
    def formula(*arguments, **more):
        return repr(rm.Mission.tour(*arguments, **more))

    assert formula([7, "F", [1, 2], len]) == '<Mission: F "7" & F "F" & F "stop 3" & F "stop 4">'
    assert formula({"a b": 1}, then={"dock": 2}) == '<Mission: F ("a b" & F dock)>'
    assert formula(["avoid"], avoid=3) == """<Mission: G !"avoid'" & F avoid>"""
    assert formula('say "hi"') == """<Mission: F "say 'hi'">"""
    with pytest.raises(rm.ModelError, match="nowhere to go"):
        rm.Mission.tour([], avoid=3)
    with pytest.raises(rm.ModelError, match="Mission.tour"):
        rm.Mission(["a", "b"])
