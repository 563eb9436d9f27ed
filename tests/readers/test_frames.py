"""Models from DataFrames: columns, labels, numbers, and what is refused."""

import contextlib
import io
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import riskmdp as rm
from riskmdp.model.mdp import model_of
from riskmdp.readers.tables import numbers
from tests.readers.support import COLUMNS, build, outcomes

ROWS = [
    ("start", "go", "hall", 0.75, 2),
    ("start", "go", "start", 0.25, 3),
    ("hall", "fast", "goal", 0.5, 1),
    ("hall", "fast", "goal", 0.5, 9),
]


def renamed(headers, columns=None, **extra):
    frame = pd.DataFrame(ROWS, columns=headers).assign(**extra)
    return rm.MDP.from_frame(frame, start="start", goal="goal", columns=columns)


@pytest.mark.parametrize(
    "headers",
    [
        ["State", "ACTION", "Next State", "Prob.", "Cost (s)"],
        ["from", "action", "to", "p", "costs"],
        [" state ", "act", "next-state", "prob", "cost [€]"],
        ["s", "a", "s_next", "p", "c"],
    ],
)
def test_usual_headers(headers):
    assert outcomes(renamed(headers)) == outcomes(ROWS)


@pytest.mark.parametrize("columns", [{"Minutes": "cost"}, {"cost": "minutes"}])
def test_columns_maps_other_headers_either_way_round(columns):
    assert outcomes(renamed([*COLUMNS[:4], "Minutes"], columns)) == outcomes(ROWS)


def test_a_displaced_cost_becomes_a_resource():
    mdp = renamed(COLUMNS, {"time": "cost"}, time=7)
    assert mdp.resources == ("other_cost",)
    assert outcomes(mdp) == outcomes([(*row[:4], 7, row[4]) for row in ROWS])


def test_only_numeric_columns_are_resources():
    extra = {"energy": ["1", "2", "3", "4"], "p": 1, "note": "why", "ok": True, "none": np.nan}
    assert renamed(COLUMNS, {"id": None}, id=-1, **extra).resources == ("energy", "p")


@pytest.mark.parametrize(
    ("headers", "columns", "extra", "message"),
    [
        ([*COLUMNS[:4], "time"], None, {}, r"no column for 'cost'.*columns=\{'time': 'cost'\}"),
        ([*COLUMNS[:3], "probabilty", "cost"], None, {}, "Did you mean 'probabilty'"),
        (COLUMNS, {"cots": "cost"}, {}, "no column 'cots'.*Did you mean 'cost'"),
        (COLUMNS, ["cost"], {}, "columns is a dict"),
        ([*COLUMNS[:3], "prob", "cost"], None, {"chance": 1}, "'prob' and 'chance'.*both be"),
        (COLUMNS, None, {"energy": [1, 2, "2 J", 4]}, r"'2 J' \(row 2\).*\{'energy': None\}"),
        (COLUMNS, None, {"energy": [1, -2, 3, 4]}, r"'energy' is negative, -2 \(row 1\)"),
        (COLUMNS, None, {"energy": [1, None, 3, 4]}, r"'energy' is empty or NaN \(row 1\)"),
        (COLUMNS, None, {"idoutcome": [1, 1, 2, 2]}, "alternative models"),
    ],
)
def test_wrong_columns(headers, columns, extra, message):
    with pytest.raises(rm.ModelError, match=message):
        renamed(headers, columns, **extra)


def test_a_reward_is_negated():
    text = "idstatefrom,idaction,idstateto,idoutcome,probability,reward\n1,1,2,0,1,-3\n2,1,3,0,1,0"
    frame = pd.read_csv(io.StringIO(text))
    mdp = rm.MDP.from_frame(frame, start=1, goal=3)
    assert outcomes(mdp) == [(1, 1, 2, 1, 3), (2, 1, 3, 1, 0)]
    assert not np.signbit(mdp.to_frame()["cost"]).any()
    assert (
        rm.solve(rm.MDP.from_frame(frame.assign(reward=5), start=1, goal=3), rm.Mean()).value == -10
    )


def test_labels_in_the_index():
    frame = pd.DataFrame(ROWS, columns=COLUMNS).set_index(["state", "action"])
    assert outcomes(rm.MDP.from_frame(frame, start="start", goal="goal")) == outcomes(ROWS)


@pytest.mark.parametrize("convert", [pd.DataFrame.convert_dtypes, lambda f: f.astype("category")])
def test_other_dtypes(convert):
    frame = convert(pd.DataFrame(ROWS, columns=COLUMNS))
    assert outcomes(rm.MDP.from_frame(frame, start="start", goal="goal")) == outcomes(ROWS)


def test_labels_are_plain_and_a_tuple_is_one_label():
    one = np.int64(1)
    rows = [((0, one), one, (1, one), 1, 1), ((1, 1), ("a", 2), frozenset("z"), 1, 1)]
    mdp = build(rows, start=(0, 1), goal=frozenset("z"))
    assert repr(mdp.states) == "((0, 1), (1, 1), frozenset({'z'}))"
    assert repr(mdp.actions) == "(1, ('a', 2))"
    assert build(rows, start=(0, 1), goal=(1, 1)).goals == ((1, 1),)


def test_types_that_pandas_made_up_are_undone():
    for text, goal, states in [
        ("1,a,2,1,1\n2,a,goal,1,1", "goal", "(1, 2, 'goal')"),
        ("1,a,2,1,1\n,,,,\n2,a,3,1,1", "3", "(1, 2, 3)"),
    ]:
        frame = pd.read_csv(io.StringIO(text), names=COLUMNS)
        assert repr(rm.MDP.from_frame(frame, start=1, goal=goal).states) == states


def test_several_starts_and_goals():
    mdp = build(ROWS, start={"start": 0.25, "hall": 0.75}, goal={"goal", "hall"})
    assert mdp.start == {"start": 0.25, "hall": 0.75}
    assert outcomes(mdp) == outcomes(ROWS[:2])
    assert outcomes(build(ROWS, goal=["start", "hall", "goal"])) == []


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ({"start": "strat"}, "start 'strat' is not a state.*Did you mean 'start'"),
        ({"goal": ["goal", "Hall"]}, "goal 'Hall' is not a state.*Did you mean 'hall'"),
        ({"goal": 17}, "The states are 'start', 'hall', 'goal'"),
        ({"goal": ("goal", "hall")}, "A tuple is one label"),
        ({"goal": []}, "goal is empty"),
        ({"start": ["start", "hall"]}, "or a dict"),
        ({"start": {"start": 0.5}}, "sum to 0.5"),
        ({"start": {}}, "sum to 0"),
        ({"start": {"start": 2, "hall": -1}}, "probability -1"),
    ],
)
def test_wrong_starts_and_goals(ends, message):
    with pytest.raises(rm.ModelError, match=message):
        build(ROWS, **ends)


def test_rows_that_leave_a_goal_or_cannot_happen_are_ignored():
    idle = [("goal", None, None, "-", -1), ("start", "go", "nowhere", 0, 1)]
    assert outcomes(build([*ROWS, *idle])) == outcomes(ROWS)


def split(*chances):
    return [("start", "go", "goal", chance, cost) for cost, chance in enumerate(chances)]


@pytest.mark.parametrize(
    "chances", [[0.333] * 3, [0.33] * 3, [0.17] * 6, ["33.3%"] * 3, [0.142857] * 7]
)
def test_rounding_is_rescaled_with_one_warning(chances):
    rows = [*split(*chances), *(("start", "other", *row[2:]) for row in split(*chances))]
    with pytest.warns(rm.RiskMDPWarning, match="1 more action.*rescaled") as caught:
        mdp = build(rows)
    assert len(caught) == 1 and caught[0].filename.endswith("support.py")
    assert mdp.to_frame()["probability"].tolist() == pytest.approx([2 / len(rows)] * len(rows))


@pytest.mark.parametrize(
    "chances",
    [[0.3] * 3, [0.5, 0.49], [0.5, 0.499], [0.999], [0], [0.01] * 90, [1, 1], [1e308] * 2],
)
def test_other_sums_are_refused(chances):
    with pytest.raises(rm.ModelError, match=r"State 'start', action 'go': probabilities sum to"):
        build(split(*chances))


def test_errors_give_the_index_of_the_rows():
    frame = pd.DataFrame(split(0.5, 0.4), [12, 13], COLUMNS)
    with pytest.raises(rm.ModelError, match=r"sum to 0.9, not 1 \(rows 12 and 13\)\."):
        rm.MDP.from_frame(frame, start="start", goal="goal")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("hall", "slow", "goal", -1, 1), r"probability is negative, -1 \(row 4\)"),
        (("hall", "slow", "goal", 1, np.inf), r"cost is infinite \(row 4\)"),
        (("hall", "slow", "goal", None, 1), r"probability is empty or NaN \(row 4\)"),
        (("hall", "slow", "goal", 100, 1), "percentages"),
        (("hall", "slow", "goal", 1, "soon"), r"'soon' \(row 4\), which is not a number"),
        (("hall", "slow", None, 1, 1), r"next_state is empty \(row 4\).*keep_default_na"),
    ],
)
def test_wrong_cells(row, message):
    with pytest.raises(rm.ModelError, match=message):
        build([*ROWS, row])


def test_a_misspelt_state_does_not_pass_quietly():
    with pytest.warns(rm.RiskMDPWarning, match=r"'hal' \(row 4\) has no rows.*mean 'hall'"):
        assert build([*ROWS, ("start", "run", "hal", 1, 1)]).dead_ends == ("hal",)
    with pytest.warns(rm.RiskMDPWarning, match=r"'Hall' \(row 4\) is never entered.*mean 'hall'"):
        build([*ROWS, ("Hall", "run", "goal", 1, 1)])
    with pytest.raises(rm.ModelError, match=r"arriving is 0.5\..*Did you mean 'goal'"):
        build([*ROWS[:3], ("hall", "fast", "gaol", 0.5, 9)])
    with pytest.raises(rm.ModelError, match=r"sum to 0.5.*action may be spelt.*mean 'fats'"):
        build([*ROWS[:3], ("hall", "fats", "goal", 0.5, 9)])


@pytest.mark.parametrize(
    ("text", "value"),
    {
        " 0,5 ": 0.5, ".5": 0.5, "0,333": 0.333, "1,5E-3": 0.0015, "7%": 0.07, "12,5 %": 0.125,
        "1/3": 1 / 3, "1 / 4": 0.25, "½": 0.5, "−2": -2, "１２": 12, "$3.50": 3.5,
        "1,234.5": 1234.5, "1.234,5": 1234.5, "1\u00a0234": 1234, "1'234.5": 1234.5,
        "1.234.567": 1234567, "1/0": None, "1 1/2": None, "1½": None, "10²": None, "1_0": None,
        "1,2,3": None, "12/05/2024": None, "3 min": None, "%": None,
    }.items(),
)  # fmt: skip
def test_numbers_as_typed(text, value):
    assert numbers.parse(text, None) == value


LABELS = st.sampled_from(["start", "goal", "a", 1, 1.0, "1", (0, 1)])
JUNK = st.one_of(
    st.sampled_from([None, pd.NA, pd.NaT, "", " ", "1,234", "#", [1], {}, 1j, b"x", 10**400, True]),
    st.sampled_from([pd.Timestamp(0), Fraction(1, 3), np.zeros(2), (1, [2]), "cost", "1e999%"]),
    st.floats(),
    st.text("0123456789.,%/-e ", max_size=6),
    st.text(max_size=3),
)


@st.composite
def broken_frames(draw):
    row = st.tuples(LABELS, LABELS, LABELS, st.sampled_from([1, 0.5, 0]), st.integers(0, 3))
    cells = [list(COLUMNS), *map(list, ROWS), *map(list, draw(st.lists(row, max_size=2)))]
    cells = [[*row, "energy" if i == 0 else 1] for i, row in enumerate(cells)]
    for _ in range(draw(st.integers(0, 3))):
        i, j, junk = draw(st.integers(0, len(cells) - 1)), draw(st.integers(0, 5)), draw(JUNK)
        for changed in cells[1:] if draw(st.integers(0, 5)) == 0 else [cells[i]]:
            changed[j] = junk if changed is not cells[0] else str(junk)
    frame = pd.DataFrame(cells[1:], columns=cells[0], dtype=object)
    with contextlib.suppress(OverflowError):
        frame = frame.infer_objects() if draw(st.booleans()) else frame
    return frame


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(broken_frames(), st.one_of(st.just("start"), st.just("start"), LABELS, JUNK))
def test_no_frame_raises_anything_but_our_errors(frame, start):
    with warnings.catch_warnings(), contextlib.suppress(rm.ModelError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", rm.RiskMDPWarning)
        model = model_of(rm.MDP.from_frame(frame, start=start, goal="goal")).full
        assert model.mean(np.ones(len(model.target))) == pytest.approx(1)
        assert all(np.isfinite(v).all() and (v >= 0).all() for v in model.columns.values())
